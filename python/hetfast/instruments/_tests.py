"""The rows of an IV fit's ``diagnose()``. Those that need residuals take the residuals of 2SLS."""

from __future__ import annotations

import math

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.diagnostics._absorbed import koenker_moments
from hetfast.diagnostics._auxiliary import UntestableError
from hetfast.diagnostics._residuals import EXACT_FIT, Tested
from hetfast.diagnostics._result import HypothesisTest, chi2_result, untestable
from hetfast.inference._conley import within_cutoff
from hetfast.inference._conventions import FIXEST
from hetfast.inference._cov_types import HC_TYPES
from hetfast.inference._distributions import f_pvalue
from hetfast.instruments._errors import Errors
from hetfast.instruments._strength import ReducedForm
from hetfast.instruments._system import System
from hetfast.pipeline._solution import Solution
from hetfast.records._instruments import FTest, InstrumentalVariables

# Of a combination of endogenous regressors: a smaller share left by the first stage is rounding.
_EXPLAINED = 1e-9
_SINGULAR = 1e-10
_LEVEL = 0.05


def run_tests(
    record: InstrumentalVariables, system: System, errors: Errors
) -> dict[str, HypothesisTest]:
    strength, excluded = record.strength, len(system.instruments)
    stages = zip(system.endogenous, strength.first_stages, strict=True)
    tests = {f"First-stage F: {name}": f_result("The test", test) for name, test in stages}
    tests["Cragg-Donald"] = f_result("The test", record.cragg_donald, excluded)
    tests["Kleibergen-Paap"] = f_result("The test", strength.kleibergen_paap, excluded)
    if strength.effective is not None:
        reason = strength.kleibergen_paap.undefined if math.isnan(strength.effective) else ""
        values = (strength.effective, math.nan)
        tests["Effective F"] = HypothesisTest(values, "The test", "F", excluded, undefined=reason)
    if system.second_stage.exact_fit:
        labels = ("Wu-Hausman", "Sargan", "Hansen J", "Pagan-Hall")
        return tests | dict.fromkeys(labels, untestable(EXACT_FIT))
    tests["Wu-Hausman"] = _wu_hausman(system, errors)
    tests["Sargan"], tests["Hansen J"] = _overidentification(system, errors)
    tests["Pagan-Hall"] = _pagan_hall(system, errors)
    return tests


def f_result(name: str, test: FTest, divisor: int | None = None) -> HypothesisTest:
    """`divisor` is what the Wald statistic was divided by, if not its degrees of freedom."""
    statistic, df, df_resid, undefined = test
    pvalue = f_pvalue(statistic * (divisor or df) / df, df, df_resid)
    values = np.float64(statistic), pvalue
    return HypothesisTest(values, name, "F", (df, round(df_resid)), undefined=undefined)


def _wu_hausman(system: System, errors: Errors) -> HypothesisTest:
    """Whether the residuals of the first stages add to OLS."""
    solution, d = system.solution, system.d
    _, cosines, combinations = system.canonical()
    sines = np.linalg.norm(system.triangle[d, d] @ combinations, axis=0)
    if not (free := sines > _EXPLAINED).any():
        return untestable("the instruments explain the endogenous regressors exactly")
    # Each canonical pair spans a plane, in which this is the unit vector at right angles to D.
    cosines, sines, combinations = cosines[free], sines[free], combinations[:, free]
    basis, z = system.basis(), system.z
    explained = basis.take(range(z.start, z.stop)) @ (system.triangle[z, d] @ combinations)
    left = (system.regressors - system.projected) @ combinations
    added = left @ np.diag(cosines / sines) - explained @ np.diag(sines / cosines)
    columns = _core.hstack(solution.fit.orthonormal(), added)
    fit = _core.least_squares(columns, solution.residuals(), solution.weights)
    form = ReducedForm(fit.params[solution.rank :], *errors.of_sums(fit, added))
    return f_result("The test", form.test())


def _overidentification(system: System, errors: Errors) -> tuple[HypothesisTest, HypothesisTest]:
    df = len(system.instruments) - len(system.endogenous)
    if not df:  # the usual case, which deserves no warning
        nothing = HypothesisTest((math.nan, math.nan), "The test", "chi2", 0)
        return nothing, nothing
    fit, counts, (spare, sums) = system.second_stage, errors.counts, system.spare_moments()
    sargan = counts.nobs * float(sums @ sums) / fit.ssr
    value, rank, reason = sargan, df, ""
    if not errors.is_classical:
        value, rank, reason = errors.of_moments(fit, spare).wald(np.eye(df), sums, np.zeros(df))
    hansen = chi2_result("The test", _share_left(errors) * value, rank, undefined=reason)
    return chi2_result("The test", sargan, df), hansen


def _share_left(errors: Errors) -> float:
    """Effects shrink the residuals however many rows there are: by half, with two rows a level.
    A covariance that sums the rows of a level together makes that good by itself."""
    counts, absorbed, choice = errors.counts, errors.solution.absorbed, errors.choice
    if absorbed is None:
        return 1.0
    effects = counts.nobs - counts.df_resid - counts.rank
    if choice.cov_type == "cluster":
        effects = FIXEST.parameters(0, absorbed, errors.groupings["groups"])
    elif choice.cov_type == "conley":
        (places,), cutoff = errors.groupings["places"], choice.keywords["cutoff"]
        effects = absorbed.df("fixest")
        for effect, levels in zip(absorbed.effects, absorbed.groupings, strict=True):
            if effect.has_level and within_cutoff(levels, places, cutoff).all():
                effects -= len(levels.counts) - 1
    elif not (errors.is_classical or choice.cov_type in HC_TYPES):
        return 1.0
    return 1 - max(effects - 1, 0) / counts.nobs


def warn_of_sargan(test: HypothesisTest, solution: Solution) -> None:
    """Where it rejects only because it counts every row, as other programs' does."""
    share = 1 - (solution.effects_df("fixest") - 1) / solution.nobs
    if test.pvalue < _LEVEL <= chi2_result("The test", share * test.statistic, test.df).pvalue:
        warn(
            "Sargan's test makes no allowance for the absorbed effects, and with it would not "
            f"reject at {_LEVEL:.0%}. Read the row 'Hansen J'."
        )


def _pagan_hall(system: System, errors: Errors) -> HypothesisTest:
    """Pagan and Hall (1983): Koenker's test against the instruments, allowing for the error in the
    coefficients, which endogenous regressors carry into the squared residuals."""
    solution, fit = system.solution, system.second_stage
    copies, ones = solution.copies, solution.endog.constant()
    roots = ones if solution.precisions is None else solution.precisions.sqrt()
    given = solution.prepared.design["instruments"].columns
    df_resid = solution.nobs - solution.rank - solution.effects_df("fixest")
    rows = solution.nobs if solution.absorbed is None else df_resid
    residuals = fit.residuals() * roots / math.sqrt(fit.ssr / rows)
    try:
        if solution.absorbed is None:
            terms, score, covariance = _plain_moments(residuals, given, copies)
        else:
            tested = Tested(
                fit, given, solution.precisions, copies, df_resid, solution.absorbed, False
            )
            terms, score, covariance = koenker_moments(tested)
    except UntestableError as error:
        return untestable(error.reason)
    count, rank, squares = terms.width, fit.rank, residuals.square()
    columns = terms, solution.exog @ fit.bread_root * roots * residuals, fit.orthonormal() * roots
    sums = _core.cross_products(_core.hstack(*columns, squares, residuals), copies)
    slopes, overlap = sums[:count, count : count + rank], sums[:count, count + rank : -2]
    cross = 2 * sums[-2, -1] / solution.nobs * overlap @ slopes.T
    variances, axes = np.linalg.eigh(covariance - cross - cross.T + 4 * slopes @ slopes.T)
    if not (used := variances > _SINGULAR * max(variances[-1], 1.0)).any():
        return untestable("the squared residuals cannot vary with the instruments")
    statistic = np.square(score @ axes[:, used]) @ (1 / variances[used])
    return chi2_result("The test", statistic, int(used.sum()))


def _plain_moments(
    residuals: _core.Columns, given: _core.Columns, copies: _core.Columns | None
) -> tuple[_core.Columns, FloatArray, FloatArray]:
    """As `koenker_moments`, without effects. The residuals have a mean square of one."""
    fit = _core.least_squares(_core.hstack(given.constant(), given), residuals.square(), copies)
    if fit.rank < 2:
        raise UntestableError("Pagan-Hall", "no instrument varies", "")
    spread = (fit.ess + fit.ssr) / fit.weight_sum
    terms = fit.orthonormal().take(range(1, fit.rank))
    return terms, (fit.r_factor @ fit.params)[1:], spread * np.eye(fit.rank - 1)
