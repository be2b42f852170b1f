"""Tests that the mean is linear in the regressors."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_TERMS
from hetfast._options import choose, is_finite_number, read_flag, whole_number
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._design import Design
from hetfast.diagnostics._arguments import read, run
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._contrasts import JointTest
from hetfast.inference._distributions import chi2_pvalue, f_pvalue
from hetfast.pipeline._solution import Solution
from hetfast.stats._added import Added, standardising, under_covariance
from hetfast.stats._fitted import row_order, rows_of, series_of

# Beyond this, the highest power of a standardised value rests on a row or two, and may overflow.
_HIGHEST_POWER = 30
# As a share of the response's sum of squares: below this the fitted values vary by rounding alone.
_FLAT = 1e-26
_TIED = 1e-9
_NO_TERMS = "The regressors are all constant or binary, so their powers add nothing to test."


def linear_reset(
    res: Any,
    power: Any = 3,
    test_type: str = "fitted",
    use_f: bool = False,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
) -> JointTest:
    """Ramsey's RESET: the Wald test of powers added to the regression.

    Parameters
    ----------
    res : results of OLS, WLS or GLS
    power : int or sequence of int, default 3
        Add the powers from 2 up to this one, or just these.
    test_type : {"fitted", "exog", "princomp"}, default "fitted"
        Powers of the fitted values, of each regressor that is not binary, or of the regressors'
        first principal component.
    use_f : bool, default False
        The F distribution, in place of chi-squared.
    cov_type, cov_kwds
        As for `fit`. The covariance of `res` plays no part.

    Returns
    -------
    What `wald_test` returns, with `statistic` and `pvalue`.
    """
    rows = rows_of(res, "linear_reset")
    powers, use_f = _read_powers(power), read_flag("use_f", use_f, False)
    test_type = test_type.lower() if isinstance(test_type, str) else test_type
    choose("test_type", test_type, ("fitted", "exog", "princomp"))
    choice, solution, labels = under_covariance(rows, cov_type, cov_kwds)
    return _core.as_one_call(
        lambda: _with_powers(solution, test_type, powers).wald(choice, solution, labels, use_f)
    )


def reset_ramsey(res: Any, degree: int = 5) -> JointTest:
    """RESET as an F test of the fitted values' powers from 2 to `degree`. See `linear_reset`."""
    return linear_reset(res, whole_number("degree", degree, 2), use_f=True)


def linear_lm(resid: Any, exog: Any, func: Callable[[Any], Any] | None = None) -> HypothesisTest:
    """The Lagrange multiplier test of linearity, against the squares of the regressors.

    Parameters
    ----------
    resid : array_like
        The residuals of OLS.
    exog : array_like
        Its regressors.
    func : callable, optional
        Given an array of the columns that vary, returns the terms to add in place of the squares.

    Returns
    -------
    tuple
        ``(lm, lm_pval, ftest)``, with attributes `statistic`, `pvalue` and `df`.
    """
    name = "LM test of linearity"

    def regress(design: Design) -> Added:
        residuals, columns = Residuals(design["resid"].columns).column, design["exog"].columns
        base = _core.least_squares(columns, residuals)
        if func is None:
            terms = _standard_regressors(base, columns, centre=True).square()
        else:
            varying = columns.take([j for j in range(columns.width) if j != base.constant])
            given = read({"resid": residuals.values()}, {"func(exog)": func(varying.to_numpy())})
            terms = given.complete()["func(exog)"].columns
        fit = _core.least_squares(_core.hstack(columns, terms), residuals)
        return Added(name, base, fit, design.nobs)

    added = run(read({"resid": resid}, {"exog": exog}), regress)
    lm = np.float64(added.nobs * added.share)
    values = lm, chi2_pvalue(lm, added.df), added.classical()
    return reported(HypothesisTest(values, name, "chi2", added.df, undefined=added.undefined))


def linear_rainbow(
    res: Any,
    frac: float = 0.5,
    order_by: Any = None,
    use_distance: bool = False,
    center: Any = None,
) -> HypothesisTest:
    """Utts's rainbow test: the F test that the middle rows fit no better than all of them.

    Parameters
    ----------
    res : results of OLS, WLS or GLS
    frac : float, default 0.5
        The share of the rows in the middle.
    order_by : str, list of str or array_like, optional
        The regressors to sort by, or the positions of the rows in their new order.
    use_distance : bool, default False
        Sort by the Mahalanobis distance from the regressors' mean.
    center
        Has no effect, as in statsmodels.

    Returns
    -------
    tuple
        ``(fstat, pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    solution = series_of(res, "linear_rainbow")
    if not is_finite_number(frac) or not 0 < frac < 1:
        raise ValueError(f"frac={frac!r} must lie between 0 and 1.")
    use_distance = read_flag("use_distance", use_distance, False)
    if use_distance and order_by is not None:
        raise ValueError("order_by and use_distance both set the order of the rows. Pass one.")
    if center is not None:
        warn("center has no effect: the middle rows are those of the order, or of the distances.")
    nobs, width = solution.design.nobs, solution.exog.width
    start = math.ceil(0.5 * (1 - frac) * nobs)
    end = min(math.floor(start + frac * nobs), nobs)
    too_few = f"frac={frac!r} is too small: the regressors use up its {end - start} rows. Raise it."
    if end == start:
        raise ValueError(too_few)

    weights = [] if solution.weights is None else [solution.weights]
    columns = _core.hstack(solution.exog, solution.endog, *weights)
    if use_distance or order_by is not None:
        order = (
            _by_distance(solution, start, end) if use_distance else row_order(solution, order_by)
        )
        columns = _core.take_rows(columns, np.sort(order[start:end]))
    else:
        columns = _core.slice_rows(columns, start, end - start)
    middle = _core.least_squares(
        columns.take(range(width)),
        columns.take([width]),
        columns.take([width + 1]) if weights else None,
    )
    df_middle = end - start - middle.rank
    df = nobs - solution.rank - df_middle, df_middle
    if df_middle < 1:
        raise ValueError(too_few)
    if df[0] < 1:
        raise ValueError(f"frac={frac!r} leaves no rows to test outside the middle. Lower it.")
    undefined = EXACT_FIT if solution.fit.exact_fit or middle.exact_fit else ""
    ratio = math.nan if undefined else max(solution.fit.ssr / middle.ssr - 1, 0.0)
    statistic = np.float64(ratio * df[1] / df[0])
    values = statistic, f_pvalue(statistic, *df)
    return reported(HypothesisTest(values, "Rainbow test", "F", df, undefined=undefined))


def _read_powers(power: Any) -> list[int]:
    is_list = np.iterable(power) and not isinstance(power, str)
    powers = [whole_number("power", each, 2) for each in (power if is_list else [power])]
    if not powers or len(set(powers)) < len(powers) or max(powers) > _HIGHEST_POWER:
        raise ValueError(f"power={power!r} must be distinct numbers from 2 to {_HIGHEST_POWER}.")
    return sorted(powers) if is_list else list(range(2, powers[0] + 1))


def _with_powers(solution: Solution, test_type: str, powers: list[int]) -> Added:
    fit, exog = solution.fit, solution.exog
    if fit.constant >= 0 and fit.rank == 1:
        raise ValueError(_NO_TERMS)
    # A shift changes the span of the powers unless all the lower ones are there too.
    centre = len(powers) == powers[-1] - 1
    if test_type == "exog":
        base = _standard_regressors(fit, exog, centre)
    elif test_type == "princomp":
        base = exog @ standardising(fit, _first_component(fit), centre=True)
    elif fit.ess <= _FLAT * fit.uncentered_tss:
        raise ValueError("The fitted values do not vary. Use test_type='exog'.")
    else:
        base = exog @ standardising(fit, fit.params[:, None], centre)
    if base.width * len(powers) > MAX_TERMS:
        raise ValueError(f"RESET would add over {MAX_TERMS:,} terms. Use test_type='fitted'.")
    raised = [base]
    while len(raised) < powers[-1]:
        raised.append(raised[-1] * base)
    return Added.to("RESET", solution, _core.hstack(*(raised[each - 1] for each in powers)))


def _standard_regressors(
    fit: _core.LeastSquares, exog: _core.Columns, centre: bool
) -> _core.Columns:
    """Those that take more than two values."""
    sample, chosen = exog.sample(), []
    for j in range(exog.width):
        if j != fit.constant and (len(np.unique(sample[:, j])) > 2 or _has_middle(exog.take([j]))):
            chosen.append(j)
    if not chosen:
        raise ValueError(_NO_TERMS)
    steps = standardising(fit, np.eye(exog.width)[:, chosen], centre)
    scales = steps[chosen, range(len(chosen))]
    columns = exog.take(chosen)
    if fit.constant >= 0:
        columns = columns + steps[fit.constant] * sample[0, fit.constant] / scales
    return _core.hstack(*(columns.take([j]) * float(scale) for j, scale in enumerate(scales)))


def _has_middle(column: _core.Columns) -> bool:
    scan = _core.scan(column)
    inside = (column > float(scan.minimum[0])) * (-column > -float(scan.maximum[0]))
    return bool(_core.scan(inside).maximum[0])


def _first_component(fit: _core.LeastSquares) -> FloatArray:
    """Its loadings. Beside a constant the regressors are standardised first."""
    steps = np.eye(len(fit.params))
    if fit.constant >= 0:
        factor = fit.r_factor
        ones = factor[:, fit.constant] / np.linalg.norm(factor[:, fit.constant])
        spreads = np.linalg.norm(factor - np.outer(ones, ones @ factor), axis=0)
        varies = spreads**2 > _FLAT * np.square(factor).sum(axis=0)
        steps = standardising(fit, steps[:, varies], centre=True)
    return np.asarray(steps @ np.linalg.svd(fit.r_factor @ steps).Vh[:1].T)


def _by_distance(solution: Solution, *cuts: int) -> IndexArray:
    """The rows by rising distance. Ties at a cut go by the regressors, and not by rounding."""
    exog, fit = solution.exog, solution.fit
    if fit.constant < 0 or solution.weights is not None:
        with_constant = exog if fit.constant >= 0 else _core.hstack(exog.constant(), exog)
        fit = _core.least_squares(with_constant, solution.endog)
    distances = fit.leverage().values()
    order = np.argsort(distances).astype(np.int64, copy=False)
    ranked = distances[order]
    for cut in cuts:
        if cut < len(order):
            low, high = np.searchsorted(ranked, ranked[cut] * np.array([1 - _TIED, 1 + _TIED]))
            tied = np.sort(order[low:high])
            order[low:high] = tied[np.lexsort(_core.take_rows(exog, tied).to_numpy().T[::-1])]
    return order
