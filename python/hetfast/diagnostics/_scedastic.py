"""Tests that regress a measure of each residual's size on chosen variables."""

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import read_flag
from hetfast._warnings import warn
from hetfast.data._design import Design
from hetfast.diagnostics._arguments import on_variables, read, run
from hetfast.diagnostics._auxiliary import Auxiliary, require_constant
from hetfast.diagnostics._residuals import Residuals, extremes
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._distributions import two_sided_pvalue

# As a share of the root mean square. The logarithm of a smaller residual is that of its rounding.
_ZERO_RESIDUAL = 1e-10
_VARIANCE_OF_LOG_CHI2 = math.pi**2 / 2


def het_breuschpagan(resid: Any, exog_het: Any, robust: bool = True) -> HypothesisTest:
    """The Breusch-Pagan test of the squared residuals on `exog_het`.

    Parameters
    ----------
    resid : array_like
        The residuals.
    exog_het : array_like
        The variables that may drive the variance, with a constant.
    robust : bool, default True
        Koenker's form, n R2. If false, the original, which assumes normal errors.

    Returns
    -------
    tuple
        ``(lm, lm_pvalue, fvalue, f_pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    robust = read_flag("robust", robust, False)
    return on_variables(koenker if robust else breusch_pagan, resid, "exog_het", exog_het)


def het_glejser(resid: Any, exog_het: Any) -> HypothesisTest:
    """Glejser's test: n R2 of the absolute residuals on `exog_het`.

    Parameters
    ----------
    resid : array_like
        The residuals.
    exog_het : array_like
        The variables that may drive the variance, with a constant.

    Returns
    -------
    tuple
        ``(lm, lm_pvalue, fvalue, f_pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    return on_variables(glejser, resid, "exog_het", exog_het)


def het_harvey(resid: Any, exog_het: Any) -> HypothesisTest:
    """Harvey's test: the explained sum of squares of ln e^2 on `exog_het`, over pi^2 / 2.

    Parameters
    ----------
    resid : array_like
        The residuals. Those that are zero up to rounding are left out, with a warning.
    exog_het : array_like
        The variables that may drive the log variance, with a constant.

    Returns
    -------
    tuple
        ``(statistic, pvalue, fvalue, f_pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    return on_variables(harvey, resid, "exog_het", exog_het)


def het_park(resid: Any, z: Any) -> HypothesisTest:
    """Park's test: the two-sided t test of the slope of ln e^2 on ln z.

    Parameters
    ----------
    resid : array_like
        The residuals. Those that are zero up to rounding are left out, with a warning.
    z : array_like
        One positive variable, without a constant.

    Returns
    -------
    tuple
        ``(statistic, pvalue)``, with those attributes and `df`.
    """

    def test(design: Design) -> HypothesisTest:
        _require_positive(design, "z")
        return _park(Residuals(design["resid"].columns), design["z"].columns)

    return reported(run(read({"resid": resid, "z": z}), test))


def koenker(residuals: Residuals, variables: _core.Columns) -> HypothesisTest:
    return _on_squares("Breusch-Pagan test (Koenker's form)", residuals, variables).lm_test()


def breusch_pagan(residuals: Residuals, variables: _core.Columns) -> HypothesisTest:
    auxiliary = _on_squares("Breusch-Pagan test (normal errors)", residuals, variables)
    if auxiliary.undefined:
        return auxiliary.lm_test()
    return auxiliary.lm_test(auxiliary.fit.ess / (2 * residuals.moments[2] ** 2))


def glejser(residuals: Residuals, variables: _core.Columns) -> HypothesisTest:
    fit = _core.least_squares(variables, abs(residuals.column), residuals.counts)
    return Auxiliary("Glejser's test", require_constant("exog_het", fit), residuals).lm_test()


def harvey(residuals: Residuals, variables: _core.Columns) -> HypothesisTest:
    auxiliary = _on_logarithms("Harvey's test", residuals, variables)
    return auxiliary.lm_test(auxiliary.fit.ess / _VARIANCE_OF_LOG_CHI2)


def _park(residuals: Residuals, z: _core.Columns) -> HypothesisTest:
    auxiliary = _on_logarithms("Park's test", residuals, _core.hstack(z.constant(), z.log()))
    slope, df = auxiliary.fit.params[1], auxiliary.df_resid
    statistic = np.copysign(math.sqrt(auxiliary.fvalue), slope)
    return HypothesisTest(
        (statistic, two_sided_pvalue(statistic, df)),
        auxiliary.name,
        "t",
        df,
        details={"slope": slope},
        undefined=auxiliary.undefined,
    )


def _on_squares(name: str, residuals: Residuals, variables: _core.Columns) -> Auxiliary:
    fit = require_constant("exog_het", residuals.squares_on(variables))
    return Auxiliary(name, fit, residuals)


def _on_logarithms(name: str, residuals: Residuals, variables: _core.Columns) -> Auxiliary:
    response, counts = residuals.column, residuals.counts
    nobs, _, mean_square = residuals.moments
    if not residuals.vanish:
        floor = _ZERO_RESIDUAL * math.sqrt(mean_square)
        usable = abs(response) > floor
        counts = usable if counts is None else counts * usable
        response = response.log_square(floor)
    fit = require_constant("exog_het", _core.least_squares(variables, response, counts))
    if left_out := round(nobs - fit.weight_sum):
        warn(
            f"{name} leaves out {left_out:,} of {round(nobs):,} residuals: they are zero up to "
            "rounding, so they have no logarithm."
        )
    return Auxiliary(name, fit, residuals)


def _require_positive(design: Design, argument: str) -> None:
    block = design[argument]
    if extremes(block.columns)[0] <= 0:
        values = block.values()
        row = int(np.argmax(values <= 0))
        raise ValueError(
            f"{block.describe_column(0)} must be positive, since its logarithm is taken, but is "
            f"{values[row]:g} at {design.describe_row(row)}. het_harvey takes any sign."
        )
