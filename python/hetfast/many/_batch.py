"""ols_batch: one regression for each group of rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hetfast import _core
from hetfast._options import choose, reject_keywords
from hetfast.data._design import MISSING_OPTIONS
from hetfast.data._labels import AsLabels
from hetfast.data._numeric import is_sharded
from hetfast.many._batch_fit import Batch
from hetfast.many._batch_options import Options, read_options
from hetfast.many._batch_record import fit_by_group
from hetfast.many._batch_results import BatchResults
from hetfast.many._outcome_rows import OutcomeFormula
from hetfast.many._outcomes import fit_outcomes
from hetfast.many._record import ManyRegressions
from hetfast.many._results import warn_of_messages
from hetfast.many._shards import ShardedBatchResults, fit_shards_by_group
from hetfast.terms._build import Specification
from hetfast.terms._namespace import caller_namespace


def ols_batch(
    formula: str,
    data: Any,
    by: Any = None,
    *,
    weights: Any = None,
    weight_type: str = "analytic",
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    use_t: bool | None = None,
    convention: str | None = None,
    missing: str = "drop",
    absorb: Any = None,
    progress: bool | None = None,
    **kwargs: Any,
) -> BatchResults:
    """Fit one regression for each group of rows and each outcome, on all threads.

    A group that cannot be fitted gets NaN and a message, and does not stop the others.

    Parameters
    ----------
    formula : str
        As for `ols`, or with several outcomes, as in ``"y1 + y2 ~ x"``. Effects after ``|`` are
        absorbed within each group. It is evaluated once, so a transform such as ``center`` sees all
        the rows.
    data : frame or mapping
        Or `scan_parquet`'s result or a Dask DataFrame, which with `by` take classical and HC
        errors, and no absorbed effects.
    by : str, list of str or array_like, optional
        The columns whose labels make the groups, or the labels. The rows need not be sorted.
    weights, weight_type
        As for `wls`.
    cov_type : str
        "nonrobust", "HC0" to "HC5", "HC4m", "cluster" or "HAC", which takes each group's rows in
        the order given. Without `by`, any that `ols` takes.
    cov_kwds, use_t, convention
        As for the `fit` of one regression.
    missing : {"drop", "raise", "none"}
        What a missing value or label does. Only "drop" allows any.
    absorb : optional
        Further effects, as for `ols`.
    progress : bool, optional
        Force a progress bar on or off. By default long work shows one on a terminal or in a
        notebook.

    Returns
    -------
    BatchResults
        `params`, `bse`, `tvalues`, `pvalues`, `nobs`, `rsquared`, `scale` and `message`, a row for
        each group and outcome; `resid` and `predict()`.
    """
    namespace = caller_namespace(kwargs.pop("eval_env", None))
    reject_keywords("ols_batch()", kwargs, ols_batch.__kwdefaults__ or ())
    choose("missing", missing, MISSING_OPTIONS)
    options = read_options(weights, weight_type, cov_type, cov_kwds, use_t, convention, progress)
    vectors = options.weighting.per_row()
    spec = Specification(formula, missing, vectors, {}, absorb, None, None, namespace)
    if by is None or (isinstance(by, list | tuple) and not by):
        return fit_outcomes(spec, data, options)
    record, source = fit_groups(spec, data, "by", by, options)
    warn_of_messages(record)
    return ShardedBatchResults(record) if source is None else BatchResults(record, source)


def fit_groups(
    spec: Specification, data: Any, argument: str, by: Any, options: Options
) -> tuple[ManyRegressions, Batch | None]:
    """The record, and the rows if they are in memory. The caller knows `by` as `argument`."""
    spec = spec._replace(vectors={**spec.vectors, "by": AsLabels(argument, by)})
    if is_sharded(data):
        return fit_shards_by_group(spec, data, options), None
    design, gaps_differ = OutcomeFormula(spec).joined(data)
    are_named = _name_groups(design["by"], by)
    record, source = _core.as_one_call(fit_by_group, design, options, gaps_differ)
    if (
        not are_named
    ):  # a Series such as ``data.firm % 3`` bears the name of a column that it is not
        record.by = [None] * len(record.by)
    return record, source


def _name_groups(block: Any, by: Any) -> bool:
    """Whether `by` names columns. The arrays in a dict do not know their own names."""
    count = getattr(block.levels, "nlevels", 1)
    names = by
    if isinstance(by, str):
        names = [by] if count == 1 else [name.strip() for name in by.split("^")]
    if not isinstance(names, list | tuple) or len(names) != count:
        return False
    if not all(isinstance(name, str) for name in names):
        return False
    if count > 1:
        block.levels = block.levels.set_names(names)
    block.labels = ["^".join(names)]
    return True
