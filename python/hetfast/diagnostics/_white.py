"""White's (1980) tests, whose squares and products exist only inside the core's tiles."""

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_TERMS
from hetfast._options import read_flag
from hetfast.data._design import Design
from hetfast.diagnostics._arguments import on_variables, read, run
from hetfast.diagnostics._auxiliary import Auxiliary, UntestableError, require_constant
from hetfast.diagnostics._residuals import Residuals, extremes, unit_sized
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._distributions import chi2_pvalue


class TooManyTermsError(UntestableError):
    """The squares and products of the regressors are too many to test."""


def het_white(
    resid: Any, exog: Any, interaction_terms: bool = True, *, fitted: Any = None
) -> HypothesisTest:
    """White's test: n R2 of the squared residuals on the regressors, their squares and products.

    Parameters
    ----------
    resid : array_like
        The residuals.
    exog : array_like
        The regressors, with a constant.
    interaction_terms : bool, default True
        If false, use only the square of each column, as statsmodels does.
    fitted : array_like, optional
        The fitted values. The test is then on them and their squares, which suits wide models.

    Returns
    -------
    tuple
        ``(lm, lm_pvalue, fvalue, f_pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    interaction_terms = read_flag("interaction_terms", interaction_terms, False)
    if fitted is None:
        return on_variables(white if interaction_terms else _white_on_squares, resid, "exog", exog)
    if not interaction_terms:
        raise ValueError("fitted= and interaction_terms=False are two different tests. Pass one.")

    def test(design: Design) -> HypothesisTest:
        return white_on_fitted(Residuals(design["resid"].columns), design["fitted"].columns)

    # No pass would read exog, so its values are checked here.
    return reported(run(read({"resid": resid, "fitted": fitted}, {"exog": exog}).complete(), test))


def spec_white(resid: Any, exog: Any) -> HypothesisTest:
    """White's specification test, which does not assume that the errors have one kurtosis.

    Parameters
    ----------
    resid : array_like
        The OLS residuals.
    exog : array_like
        The regressors, with a constant.

    Returns
    -------
    tuple
        ``(statistic, pvalue, df)``, which are also its attributes.
    """
    return on_variables(_specification, resid, "exog", exog)


def white(residuals: Residuals, exog: _core.Columns) -> HypothesisTest:
    return _on_products("White's test", residuals, exog).lm_test()


def white_on_fitted(residuals: Residuals, fitted: _core.Columns) -> HypothesisTest:
    counts = residuals.counts
    terms = _core.least_squares(
        _core.hstack(fitted.constant(), fitted), residuals.column, counts
    ).products()
    fit = _core.least_squares(terms, residuals.column.square(), counts)
    return Auxiliary("White's test on fitted values", fit, residuals).lm_test()


def _white_on_squares(residuals: Residuals, exog: _core.Columns) -> HypothesisTest:
    columns = (exog.take([position]) for position in range(exog.width))
    scaled = (unit_sized(column, max(map(abs, extremes(column)))) for column in columns)
    squares = _core.hstack(*scaled).square()
    # A column of -1 and 1 has a constant square, so the constant is looked for in exog itself.
    require_constant("exog", _core.least_squares(exog, residuals.column))
    fit = _core.least_squares(squares, residuals.column.square())
    return Auxiliary("White's test on squares only", fit, residuals).lm_test()


def _specification(residuals: Residuals, exog: _core.Columns) -> HypothesisTest:
    auxiliary = _on_products("White's specification test", residuals, exog)
    statistic, df = np.nan, auxiliary.df
    if not auxiliary.undefined:
        # White's Theorem 2 is 1'S (S'S)^-1 S'1, for S the centred terms times e^2 - s^2.
        excess = residuals.column.square() - residuals.moments[2]
        scores = auxiliary.fit.orthonormal().take(range(1, auxiliary.fit.rank)) * excess
        fit = _core.least_squares(scores, scores.constant())
        statistic, df = (auxiliary.nobs if fit.exact_fit else fit.ess), fit.rank
    values = (np.float64(statistic), chi2_pvalue(statistic, df), df)
    return HypothesisTest(values, auxiliary.name, "chi2", df, undefined=auxiliary.undefined)


def _on_products(name: str, residuals: Residuals, exog: _core.Columns) -> Auxiliary:
    # Products of an orthonormal basis span the same space, whatever the units and origins.
    basis = require_constant("exog", residuals.squares_on(exog))
    terms, nobs = basis.rank * (basis.rank + 1) // 2, round(basis.weight_sum)
    if terms > MAX_TERMS:
        raise _too_many_terms(name, terms, f"the limit of {MAX_TERMS:,}")
    # Dummies make many terms redundant, so outnumbering the rows is not yet a fault.
    crowded = basis.rank > 1 and terms >= nobs
    if crowded and _products_fit_any_response(basis):
        raise _too_many_terms(name, terms, f"{nobs:,} rows")
    fit = basis.on_products(residuals.column.square())
    if crowded and (fit.rank >= nobs or (fit.exact_fit and fit.ess > 0)):
        raise _too_many_terms(name, terms, f"{nobs:,} rows")
    return Auxiliary(name, fit, residuals)


def _products_fit_any_response(basis: _core.LeastSquares) -> bool:
    # The products have the rank of the elementwise square of the hat matrix, which is small here.
    columns = basis.orthonormal()
    if columns.nrows > MAX_TERMS or columns.is_remote:  # the fit itself will tell
        return False
    rows = columns.to_numpy()
    return bool(np.linalg.matrix_rank((rows @ rows.T) ** 2, hermitian=True) == len(rows))


def _too_many_terms(name: str, terms: int, limit: str) -> TooManyTermsError:
    return TooManyTermsError(
        name,
        f"its {terms:,} terms (squares and products of the regressors) are too many for {limit}",
        "Use het_white(resid, exog, fitted=results.fittedvalues), which tests the fitted values "
        "and their squares.",
    )
