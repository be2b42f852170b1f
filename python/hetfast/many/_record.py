"""The record of many regressions, a row for each. A file has each field under its name here."""

from typing import NamedTuple

from hetfast.records._base import Array, Columns, Integers, Labels, Terms, Value, record

# The messages that every kind of batch shares. A fit with nothing to report has the first.
FITTED = ""
TOO_FEW = "There are fewer rows than parameters, so nothing is estimated."
NO_DF = "There are as many parameters as rows, so the error variance cannot be estimated."
EXACT = "The fit is exact, so tests that rest on its residuals are undefined."
COLLINEAR = "The regressors are collinear, and the coefficients that are not identified are NaN."


class ShortRanks(NamedTuple):
    """What predicts for the `fits` whose regressors are collinear: for each, one of its
    `solutions`, and (k, k) `dependencies`, whose rows can be added to it."""

    fits: Integers
    solutions: Array
    dependencies: Array


class GroupEffects(NamedTuple):
    """One absorbed factor. `cells` rise, and are group * len(levels) + level. `values` has a row
    for each cell and a column for each outcome. If some fit is collinear, they hold where the
    regressors are at their `centres`, the cell's means, and not at zero."""

    terms: Terms
    levels: Labels
    cells: Integers
    values: Array
    centres: Array | None = None


@record
class ManyRegressions:
    """Each array has a row for each of `labels`, a pandas Index.

    `covariances` is (fits, k, k), or None if only `std_err` is kept. `df_inference` is None where
    it is `df_resid`. The message of fit i is ``messages[message_codes[i]]``.

    `by` names the columns of the groups, with None for labels that were given as values. With
    `outcomes`, the last level of `labels` is the outcome, and every group has a row for each.
    """

    formula: str
    names: list[str]
    labels: Labels
    params: Array
    std_err: Array
    nobs: Array
    df_resid: Array
    rsquared: Array
    scale: Array
    messages: list[str]
    message_codes: Integers
    cov_type: str = "nonrobust"
    use_t: bool = True
    covariances: Array | None = None
    df_inference: Array | None = None
    regressors: Columns | None = None
    response: str = ""
    by: Value = None
    outcomes: list[str] | None = None
    absorbed: list[str] | None = None
    clusters: list[str] | None = None
    weighted: bool = False
    short_ranks: ShortRanks | None = None
    effects: GroupEffects | None = None
    dropped: Value = None
    notes: list[str] | None = None
