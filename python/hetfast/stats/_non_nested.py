"""Tests between two regressions of one response, neither of which contains the other."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.diagnostics._residuals import EXACT_FIT
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._distributions import two_sided_pvalue
from hetfast.linear._models import OLS, WLS
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution
from hetfast.stats._added import Added, rotation_to, under_covariance
from hetfast.stats._fitted import rows_of
from hetfast.stats._stores import NonNestedTestResult, ResultsStore, with_store

if TYPE_CHECKING:
    import pandas as pd

# As a share of their spread, what two copies of a response may differ by: float32's rounding.
_SAME = 1e-6
# As a share of the response's length: a shorter vector is rounding noise.
_NOISE = 1e-13
_NO_DIFFERENCE = "one model's regressors reproduce what the other fits"
_APART = "each model's rows are gathered apart from the other's"


class _Union:
    """The regression on the columns of both. Every vector that the tests need lies in their span,
    so that its few coordinates stand for the rows."""

    def __init__(self, x: Solution, z: Solution) -> None:
        self.x, self.z = x, z
        shared = _shared_columns(x, z)
        own = [j for j in range(z.exog.width) if j not in shared]
        places = shared | {j: x.exog.width + place for place, j in enumerate(own)}
        self.of_x, self.of_z = list(range(x.exog.width)), [places[j] for j in sorted(places)]
        exog = _core.hstack(x.exog, z.exog.take(own)) if own else x.exog
        self.fit = fit = _core.least_squares(exog, x.endog, x.weights)
        if fit.rank <= max(x.rank, z.rank):
            raise ValueError(
                "The regressors of one model span those of the other, and this test is for "
                "models that are not nested. Use the larger one's compare_f_test()."
            )
        self.response: FloatArray = fit.r_factor @ fit.params
        self.beside_x = rotation_to(x.fit, fit, self.of_x)[:, x.rank :]
        self.beside_z = rotation_to(z.fit, fit, self.of_z)[:, z.rank :]
        # The fitted values of x, less what z explains of them, in the coordinates `beside_z`.
        self.unexplained: FloatArray = self.beside_z.T @ fit.r_factor[:, self.of_x] @ x.fit.params

    def why_undefined(self, vector: FloatArray) -> str:
        if self.x.fit.exact_fit or self.z.fit.exact_fit:
            return EXACT_FIT
        is_noise = np.linalg.norm(vector) <= _NOISE * math.sqrt(self.fit.uncentered_tss)
        return _NO_DIFFERENCE if is_noise else ""


def compare_j(
    results_x: Any, results_z: Any, store: bool = False, *, result_object: bool | None = None
) -> HypothesisTest:
    """Davidson and MacKinnon's J test: the t test of the first model's fitted values, added to
    the second. A small p value rejects the second.

    Parameters
    ----------
    results_x, results_z : results of OLS, WLS or GLS
        With the same response, rows and weights.
    store : bool, default False
        Whether to append `res_store`, whose `res_zx` is the auxiliary fit.
    result_object : bool, optional
        If true, the tuple always ends in `res_store`, which is None unless `store` is set.

    Returns
    -------
    tuple
        ``(tstat, pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    union = _union_of(results_x, results_z, "compare_j")
    x, z = union.x, union.z
    df = round(z.nobs) - z.rank - 1
    statistic, undefined = np.float64(np.nan), union.why_undefined(union.unexplained)
    if not undefined:
        direction = union.unexplained / np.linalg.norm(union.unexplained)
        residuals = union.beside_z.T @ union.response
        effect = direction @ residuals
        ssr = union.fit.ssr + np.square(residuals - effect * direction).sum()
        if df < 1 or ssr <= _NOISE**2 * union.fit.uncentered_tss:
            undefined = EXACT_FIT
        else:
            statistic = effect / np.sqrt(ssr / df)
    pvalue, kept = two_sided_pvalue(statistic, df), None
    if read_flag("store", store, False):
        from scipy import stats

        fit = _fitted(x.endog.values(), _core.hstack(x.fit.fitted(), z.exog), z)
        kept = ResultsStore(res_zx=fit, dist=stats.t(df), teststat=statistic, pvalue=pvalue)
    test = HypothesisTest((statistic, pvalue), "J test", "t", df, undefined=undefined)
    return with_store(reported(test), NonNestedTestResult, kept, result_object)


def compare_cox(
    results_x: Any, results_z: Any, store: bool = False, *, result_object: bool | None = None
) -> HypothesisTest:
    """Cox's test of the first model against the second. A small p value rejects the first.

    Parameters
    ----------
    results_x, results_z, store, result_object
        As for `compare_j`. The store has the auxiliary fits `res_dx` and `res_xzx`.

    Returns
    -------
    tuple
        ``(z, pvalue)``, with attributes `statistic` and `pvalue`.
    """
    union = _union_of(results_x, results_z, "compare_cox")
    x, z = union.x, union.z
    twice = union.beside_x.T @ union.beside_z @ union.unexplained
    undefined = union.why_undefined(twice)
    distance = variance = np.float64(np.nan)
    if not undefined:
        expected = x.fit.ssr + np.square(union.unexplained).sum()
        distance = x.nobs / 2 * np.log(z.fit.ssr / expected)
        variance = x.nobs * (x.fit.ssr / expected) * (np.square(twice).sum() / expected)
    statistic = distance / np.sqrt(variance)
    pvalue, kept = two_sided_pvalue(statistic, None), None
    if read_flag("store", store, False):
        from scipy import stats

        on_z = _fitted(x.fit.fitted().values(), z.exog, z)
        kept = ResultsStore(res_dx=on_z, res_xzx=_fitted(on_z.resid, x.exog, x), dist=stats.norm)
        vars(kept).update(c01=distance, v01=variance, q=statistic, pvalue=pvalue)
    test = HypothesisTest((statistic, pvalue), "Cox test", "z", None, undefined=undefined)
    return with_store(reported(test), NonNestedTestResult, kept, result_object)


def compare_encompassing(
    results_x: Any,
    results_z: Any,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """The F test of each model against the one that has the regressors of both.

    Parameters
    ----------
    results_x, results_z
        As for `compare_j`.
    cov_type, cov_kwds
        As for `fit`.

    Returns
    -------
    DataFrame
        Rows "x" and "z", for the model under test; columns stat, pvalue, df_num and df_denom.
    """
    import pandas as pd

    rows_x, rows_z = _rows_of_both(results_x, results_z, "compare_encompassing")
    choice, x, labels = under_covariance(rows_x, cov_type, cov_kwds)
    z = rows_z.solution if x is rows_x.solution else under_covariance(rows_z, cov_type, cov_kwds)[1]
    union, table = _core.as_one_call(_Union, x, z), []
    for base, kept in ((x, union.of_x), (z, union.of_z)):
        added = Added("Encompassing test", base.fit, union.fit, x.nobs, kept)
        test = added.wald(choice, x, labels, use_f=True)
        df = int(test.df_denom) if test.df_denom % 1 == 0 else test.df_denom
        table.append((test.statistic, float(test.pvalue), int(test.df_num), df))
    return pd.DataFrame(table, index=["x", "z"], columns=["stat", "pvalue", "df_num", "df_denom"])


def _rows_of_both(results_x: Any, results_z: Any, test: str) -> tuple[Rows[Any], Rows[Any]]:
    both = rows_of(results_x, test, "results_x"), rows_of(results_z, test, "results_z")
    for rows in both:
        rows.in_memory(test, _APART, "Fit the regressors of both in one model, and use f_test().")
    return both


def _union_of(results_x: Any, results_z: Any, test: str) -> _Union:
    x, z = _rows_of_both(results_x, results_z, test)
    return _core.as_one_call(_Union, x.solution, z.solution)


def _shared_columns(x: Solution, z: Solution) -> dict[int, int]:
    """Where x has each column of z that it repeats. Refuses other responses, rows or weights."""
    if x.design.nobs != z.design.nobs:
        raise ValueError(
            f"results_x has {x.design.nobs} rows and results_z has {z.design.nobs}. Fit both "
            "on the same rows: drop those that either lacks."
        )
    sampled = {column.tobytes(): j for j, column in enumerate(x.exog.sample().T)}
    found = {j: sampled.get(column.tobytes()) for j, column in enumerate(z.exog.sample().T)}
    pairs = {j: place for j, place in found.items() if place is not None}
    parts = [x.endog, x.endog - z.endog]
    if is_weighted := x.weights is not None or z.weights is not None:
        ones = x.endog.constant()
        parts.append((x.weights or ones) / (z.weights or ones) - 1.0)
    first = len(parts)
    if pairs:
        parts.append(z.exog.take(list(pairs)) - x.exog.take(list(pairs.values())))
    scan = _core.scan(_core.hstack(*parts))
    gaps = np.maximum(scan.maximum, -scan.minimum)
    if gaps[1] > _SAME * (scan.maximum[0] - scan.minimum[0]):
        raise ValueError(
            "results_x and results_z have different responses. Fit both to the same one, with "
            "the rows in the same order."
        )
    if is_weighted and (gaps[2] > _SAME or x.nobs != z.nobs):
        raise ValueError("results_x and results_z have different weights. Give both the same.")
    return {j: pairs[j] for j, gap in zip(pairs, gaps[first:], strict=True) if gap == 0}


def _fitted(endog: FloatArray, exog: _core.Columns, like: Solution) -> Any:
    if like.weights is None:
        return OLS(endog, exog.to_numpy()).fit()
    kind = "frequency" if like.frequency else "analytic"
    return WLS(endog, exog.to_numpy(), like.row_weights(), weight_type=kind).fit()
