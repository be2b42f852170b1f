"""The record of a regression's results: all that they can tell without the rows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast.inference._covariance import Covariance
from hetfast.linear._glsar import GLSARResults
from hetfast.linear._gmm import HetGMMResults
from hetfast.linear._results import RegressionResults
from hetfast.panel._estimated import _FREE_NOISE
from hetfast.saved import _records as records
from hetfast.saved._restore import MODELS
from hetfast.saved._values import is_plain
from hetfast.scedastic._hetreg_results import HetRegResults


def record_of(results: Any) -> records.Record:
    """It holds the formula's terms and the labels as they are, so it need not fit in a file."""
    if "_record" in vars(results):
        record: records.Record = results._record
        return record._replace(coefficients=record.coefficients._replace(use_t=results.use_t))
    copied: records.Record = _copied(_describe(results))
    return copied


def _copied(value: Any) -> Any:
    """An array that views a fit of the core's would keep that fit's rows alive."""
    if isinstance(value, np.ndarray):
        return value.copy("K")
    if isinstance(value, list):
        return [*map(_copied, value)]
    return value._make(map(_copied, value)) if type(value).__module__ == records.__name__ else value


def _describe(results: Any) -> records.Record:
    if isinstance(results, RegressionResults):
        return _least_squares(results)
    if isinstance(results, HetGMMResults):
        found = results._found
        return records.Moments(
            _sample(results, results._solution),
            _coefficients(results),
            found.step,
            found.moments,
            found.j_statistic,
            found.j_df,
            results._notes,
        )
    return _variance_model(results)


def _factors(covariance: Covariance) -> records.CovarianceFactors:
    parts = covariance._basis, covariance._meat_root, covariance._undefined, covariance._signs
    return records.CovarianceFactors(*parts, list(covariance.clusters))


def _coefficients(results: Any) -> records.Coefficients:
    return records.Coefficients(
        list(results._names),
        results._params,
        _factors(results._covariance),
        results._labelled,
        results.use_t,
        results._df_inference,
        results.df_resid,
        list(results._cluster_names) or None,
    )


def _sample(results: Any, solution: Any) -> records.Sample:
    design, model = solution.design, type(results.model)
    has_k_constant = isinstance(results, RegressionResults) or solution.constant >= 0
    return records.Sample(
        model=next(base.__name__ for base in model.__mro__ if base in MODELS.values()),
        model_name=model.__name__,
        formula=design.formula,
        response=design["endog"].names[0] if design["endog"].named else "y",
        regressor_names=list(solution.names),
        regressors=design.layout("exog") if solution.absorbed is None else None,
        absorbed=None if solution.absorbed is None else _absorbed(results, solution.absorbed),
        nobs=solution.nobs,
        rows=design.nobs,
        rank=solution.rank,
        df_resid=solution.df_resid,
        constant_position=solution.constant,
        k_constant=solution.k_constant if has_k_constant else None,
        weighted=solution.weighted,
        frequency_weights=solution.frequency,
        in_shards=design.is_sharded,
        ssr=solution.fit.ssr,
        exact_fit=solution.fit.exact_fit,
        dropped=dict(design.dropped),
    )


def _absorbed(results: Any, absorbed: Any) -> records.Absorbed:
    described = records.Absorbed(absorbed.names, absorbed.levels, None)
    try:
        estimated = results._effects
    except (ValueError, ArithmeticError):
        if getattr(results, "converged", True):
            raise
        return described
    within, count = estimated._within, len(absorbed.names)
    has_intervals = count == 1 and results.cov_type in ("nonrobust", "fixed scale")
    # A row for each regressor would multiply the size, and few predictions read them.
    needs_tables = has_intervals or within.dependencies.size > 0
    free = estimated._free_direction
    is_identified = all(np.abs(values).max() < _FREE_NOISE / count for values in free)
    factors = [
        records.Factor(
            name=effect.name,
            terms=effect.read_new,
            levels=within.absorbed.groupings[place].levels,
            effects=estimated._values[place],
            regressor_effects=estimated._tables[place][:-1] if needs_tables else None,
            unidentified=None if is_identified else free[place],
            weights=results._level_weights if has_intervals else None,
        )
        for place, effect in enumerate(absorbed.effects)
    ]
    parts = within.layout, within.varying, within.kept, within.dependencies
    return described._replace(effects=records.Effects(factors, *parts))


def _least_squares(results: RegressionResults) -> records.LeastSquares:
    solution, estimate = results._solution, results._estimate
    shape = None
    if results._has_residual_tests:
        test = results._normality_test
        serial = None if solution.design.is_sharded else results._durbin_watson
        shape = records.ResidualShape(test[0], test[2], test[3], test._undefined, serial)
    return records.LeastSquares(
        sample=_sample(results, solution),
        coefficients=_coefficients(results),
        convention=results.convention,
        cov_type=results.cov_type,
        cov_options=_cov_options(results),
        cov_description=results.cov_kwds["description"],
        adjusts_df=estimate.df is not None,
        n_groups=estimate.n_groups,
        df_by_coefficient=estimate.params_df,
        r_factor=solution.fit.r_factor,
        bread_root=solution.fit.bread_root,
        sums_of_squares=records.SumsOfSquares(
            solution.ess, solution.fit.ess, solution.centered_tss, solution.uncentered_tss
        ),
        log_jacobian=solution.log_jacobian,
        residuals=shape,
        autoregression=_autoregression(results) if isinstance(results, GLSARResults) else None,
        notes=results._notes,
    )


def _cov_options(results: RegressionResults) -> dict[str, Any]:
    """Without functions, and without labels unless they were given as names of columns."""
    options = {**results._choice.keywords, **results._estimate.keywords}
    for key, columns in results._row_options.items():
        names = options[key] if isinstance(options[key], list | tuple) else [options[key]]
        if len(names) != len(columns) or not all(isinstance(name, str) for name in names):
            del options[key]
    return {key: value for key, value in options.items() if is_plain(value)}


def _autoregression(results: GLSARResults) -> records.Autoregression:
    ar, iteration = results._solution.filter, None
    if "history" in vars(results):
        params, rho = ([*map(np.asarray, results.history[key])] for key in ("params", "rho"))
        iteration = records.Iteration(params, rho, results.converged)
    return records.Autoregression(ar.rho, ar.keep_first, iteration)


def _variance_model(results: Any) -> records.VarianceModel:
    problem, fitted, ending = results._problem, results._fitted, results.convergence
    is_testable = results.converged and fitted.var_rank > 1
    function = groups = None
    if isinstance(results, HetRegResults):
        function = records.VarianceFunction(
            problem.form.name,
            list(fitted.var_names),
            problem.layout._layout,
            problem.layout._position,
            problem.layout.constant_value,
            _factors(results._var_covariance),
            results._lr() if is_testable and fitted.choice.maximises else None,
        )
        wald = results._wald() if is_testable else math.nan
    else:
        grouping = problem.grouping
        groups = records.Groups(
            grouping.name, grouping.levels, grouping.counts, results._group_variances
        )
        wald = results._equality_wald if is_testable else math.nan
    return records.VarianceModel(
        sample=_sample(results, problem),
        coefficients=_coefficients(results),
        method=results.method,
        cov_type=results.cov_type,
        cluster_counts=list(fitted.cluster_counts),
        effects_df=problem.effects_df,
        loglike=fitted.llf,
        convergence=records.Ending(
            ending.converged,
            ending.iterations,
            ending.gradient_norm,
            list(ending.active_bounds),
            ending.reason,
        ),
        variance_params=fitted.var_params,
        variance_errors=fitted.var_errors,
        variance_rank=fitted.var_rank,
        constant_variance_wald=wald,
        function=function,
        groups=groups,
        notes=fitted.notes,
    )
