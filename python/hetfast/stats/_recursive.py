"""Recursive residuals, and the tests of stability that rest on running sums."""

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import is_finite_number, whole_number
from hetfast._typing import FloatArray
from hetfast.diagnostics._arguments import read, run
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals
from hetfast.diagnostics._result import HypothesisTest, reported, warn_undefined
from hetfast.inference._distributions import two_sided_pvalue
from hetfast.pipeline._solution import Solution
from hetfast.stats._fitted import row_order, series_of, whitened

# Brown, Durbin and Evans's bands for the CUSUM, by their coverage.
_BANDS = {0.9: 0.85, 0.95: 0.948, 0.99: 1.143}
# Levels in per cent, and the critical values of the peak of a Brownian bridge.
_BRIDGE = ((1, 1.63), (5, 1.36), (10, 1.22))


def recursive_olsresiduals(
    res: Any, skip: int | None = None, lamda: float = 0.0, alpha: float = 0.95, order_by: Any = None
) -> tuple[FloatArray, ...]:
    """The errors of predicting each row from a fit on the rows before it, and their CUSUM.

    Parameters
    ----------
    res : results of OLS, WLS or GLS
    skip : int, optional
        The rows of the first fit; by default, as many as there are regressors.
    lamda : float, default 0
        A ridge penalty, added to the diagonal of X'X.
    alpha : {0.9, 0.95, 0.99}, default 0.95
        The coverage of the CUSUM's band.
    order_by : array_like, str or list of str, optional
        The positions of the rows in their new order, or the regressors to sort by.

    Returns
    -------
    rresid, rparams, rypred : ndarray
        The errors, the coefficients and the predictions. Row ``skip - 1`` has those of the first
        fit itself, and earlier rows are NaN.
    rresid_standardized, rresid_scaled : ndarray
        The errors scaled to unit variance, and to that of the model's (whitened) errors.
    rcusum : ndarray
        The running sum of the standardised errors, from row ``skip - 1``.
    rcusumci : ndarray
        The lower and the upper band, from row `skip`.
    """
    solution = series_of(res, "recursive_olsresiduals")
    if not is_finite_number(lamda) or lamda < 0:
        raise ValueError(f"lamda={lamda!r} must be a number that is not negative.")
    if not is_finite_number(alpha) or alpha not in _BANDS:
        raise ValueError(f"alpha={alpha!r} must be 0.9, 0.95 or 0.99: the band's coverage.")
    columns, skip = _ordered(solution, skip, order_by)
    width = solution.exog.width
    errors, shares, params = _core.recursive_least_squares(
        columns.take(range(width + 1)), lamda, skip - 1
    )
    # statsmodels starts with the first fit's own last residual, and one plus its leverage.
    errors[: skip - 1] = np.nan
    errors[skip - 1] *= shares[skip - 1]
    shares[skip - 1] = 1 / (2 - shares[skip - 1])
    scaled = errors * np.sqrt(shares)
    spread = scaled[skip:].std(ddof=1)
    if solution.fit.exact_fit and not lamda:
        warn_undefined("The CUSUM of recursive residuals", EXACT_FIT)
        spread = np.nan
    standardised = scaled / spread
    response = columns.take([width])
    if solution.precisions is not None:
        roots = columns.take([width + 1])
        errors, response = errors / roots.values(), response / roots
    count = len(errors) - skip
    band = _BANDS[alpha] * (count + 2 * np.arange(count)) / math.sqrt(count)
    return (
        errors,
        params.T,
        response.values() - errors,
        standardised,
        scaled,
        standardised[skip - 1 :].cumsum(),
        np.stack([-band, band]),
    )


def linear_harvey_collier(
    res: Any, order_by: Any = None, skip: int | None = None
) -> HypothesisTest:
    """The Harvey-Collier test of linearity: the t test that the recursive residuals have no mean.

    Parameters
    ----------
    res, order_by, skip
        As for `recursive_olsresiduals`.

    Returns
    -------
    tuple
        ``(tstat, pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    solution = series_of(res, "linear_harvey_collier")
    columns, skip = _ordered(solution, skip, order_by)
    count = columns.nrows - skip
    statistic, undefined = np.float64(np.nan), EXACT_FIT
    if not solution.fit.exact_fit:
        both = columns.take(range(solution.exog.width + 1))
        errors, shares, _ = _core.recursive_least_squares(both, 0.0, -1)
        scaled = _core.Columns([errors[skip:]]) * _core.Columns([shares[skip:]]).sqrt()
        mean = _core.least_squares(scaled.constant(), scaled)
        undefined = "the recursive residuals are all equal" if mean.exact_fit else ""
        if not undefined:
            statistic = mean.params[0] * math.sqrt(count * (count - 1) / mean.ssr)
    values = statistic, two_sided_pvalue(statistic, count - 1)
    name = "Harvey-Collier test"
    return reported(HypothesisTest(values, name, "t", count - 1, undefined=undefined))


def breaks_cusumolsresid(resid: Any, ddof: int = 0) -> HypothesisTest:
    """Ploberger and Kramer's test of stable coefficients, from the CUSUM of OLS residuals.

    Parameters
    ----------
    resid : array_like
        In time order, from a regression with a constant.
    ddof : int, default 0
        The number of coefficients, for the estimate of the variance.

    Returns
    -------
    tuple
        ``(sup_b, pval, crit)``, the last being levels in per cent with their critical values.
    """
    from scipy import special

    design = read({"resid": resid})
    nobs = design.nobs
    if whole_number("ddof", ddof, 0) >= nobs:
        raise ValueError(f"ddof={ddof} must be less than the {nobs} rows.")
    residuals = run(design, lambda design: Residuals(design["resid"].columns))
    statistic, undefined = np.float64(np.nan), residuals.why_constant()
    if not undefined:
        variance = residuals.moments[2] * nobs / (nobs - ddof)
        statistic = _core.partial_sum_peak(residuals.column) / np.sqrt(variance * nobs)
    values = statistic, special.kolmogorov(statistic), list(_BRIDGE)
    return reported(HypothesisTest(values, "OLS CUSUM test", "sup|B|", None, undefined=undefined))


def _ordered(solution: Solution, skip: Any, order_by: Any) -> tuple[_core.Columns, int]:
    """The whitened [X y] and the roots of any weights, in order; and the rows of the first fit."""
    width, nobs = solution.exog.width, solution.design.nobs
    skip = width if skip is None else whole_number("skip", skip, width)
    if nobs - skip < 2:
        raise ValueError(f"skip={skip} must leave at least 2 of the {nobs} rows.")
    if solution.rank < width:
        raise ValueError(
            "The regressors are collinear, so no first fit is unique. Drop the redundant ones."
        )
    columns = whitened(_core.hstack(solution.exog, solution.endog), solution)
    if solution.precisions is not None:
        columns = _core.hstack(columns, solution.precisions.sqrt())
    if order_by is not None:
        columns = _core.take_rows(columns, row_order(solution, order_by))

    def identify(count: int) -> bool:
        first = _core.slice_rows(columns, 0, count)
        return _core.least_squares(first.take(range(width)), first.take([width])).rank == width

    if not identify(skip):
        from bisect import bisect_left

        needed = bisect_left(range(nobs), True, lo=skip, key=identify)
        raise ValueError(
            f"The regressors are collinear on the first {skip} rows, from which the recursion "
            f"starts. Pass skip={needed}, or more."
        )
    return columns, skip
