"""Results from their record: the usual classes, on stand-ins that hold no rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping
from hetfast.inference._context import Estimate
from hetfast.inference._conventions import choose_convention
from hetfast.inference._convergence import Convergence
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimates import Estimates
from hetfast.inference._weighting import RowWeighting
from hetfast.linear._absorbed_results import AbsorbedResults
from hetfast.linear._autoregression import ArFilter
from hetfast.linear._cragg import MomentEstimate
from hetfast.linear._glsar import GLSAR, GLSARResults
from hetfast.linear._gmm import HetGMM, HetGMMResults
from hetfast.linear._models import GLS, OLS, WLS
from hetfast.linear._results import RegressionResults
from hetfast.linear._statistics import FitStatistics
from hetfast.saved import _records as records
from hetfast.saved._errors import RowsNotSavedError, rows_not_saved
from hetfast.saved._stand_ins import Kept, KeptEffects, KeptSolution
from hetfast.scedastic._choices import Choice
from hetfast.scedastic._effects import MeanSolution
from hetfast.scedastic._forms import FORMS
from hetfast.scedastic._group_problem import VarianceNames
from hetfast.scedastic._groupwise import Groupwise
from hetfast.scedastic._groupwise_results import GroupwiseResults
from hetfast.scedastic._hetreg import HetReg
from hetfast.scedastic._hetreg_results import HetRegResults
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._regressors import VarianceLayout
from hetfast.scedastic._results import Fitted
from hetfast.stats._normality import normality_result

MODELS = {model.__name__: model for model in (OLS, WLS, GLS, GLSAR, HetGMM, HetReg, Groupwise)}


class _Loaded:
    """Names what was asked for, where a stand-in can only say that rows are missing."""

    _record: Any

    def __getattribute__(self, name: str) -> Any:
        try:
            return super().__getattribute__(name)
        except RowsNotSavedError:
            if name.startswith("_"):
                raise
            raise rows_not_saved(name) from None


class LoadedResults(_Loaded, RegressionResults):
    """The results of OLS, WLS or GLS, without their rows."""

    @property
    def _notes(self) -> list[str]:
        return list(self._record.notes)

    def _df_of(self, rows: FloatArray | None) -> Any:
        try:
            return super()._df_of(rows)
        except RowsNotSavedError:
            raise rows_not_saved(
                f"Under {self.cov_type}, a t or F test of one combination of several coefficients",
                "It has its own degrees of freedom: refit, or pass use_t=False or use_f=False.",
            ) from None


class LoadedAbsorbedResults(LoadedResults, AbsorbedResults):
    """Results with absorbed effects, without their rows."""


class LoadedGLSARResults(LoadedResults, GLSARResults):
    """The results of GLSAR, without their rows."""


class LoadedHetGMMResults(_Loaded, HetGMMResults):
    """The results of HetGMM, without their rows."""


class LoadedHetRegResults(_Loaded, HetRegResults):
    """The results of HetReg, without their rows."""

    def _lr(self) -> float:
        statistic: float | None = self._record.function.likelihood_ratio
        if statistic is None:
            raise rows_not_saved(f"After method={self.method!r}, the likelihood ratio test")
        return statistic

    def _wald(self) -> float:
        return float(self._record.constant_variance_wald)


class LoadedGroupwiseResults(_Loaded, GroupwiseResults):
    """The results of Groupwise, without their rows."""

    @cached_property
    def _equality_wald(self) -> float:
        return float(self._record.constant_variance_wald)


class _KeptProblem(KeptSolution):
    is_short_panel = MeanSolution.is_short_panel
    form = VarianceProblem.form
    padded = VarianceProblem.padded


def results_of(record: records.Record) -> Any:
    if isinstance(record, records.LeastSquares):
        results = _least_squares(record)
    elif isinstance(record, records.Moments):
        results = _moments(record)
    else:
        results = _variance_model(record)
    absorbed = record.sample.absorbed
    if absorbed is not None and absorbed.effects is not None:
        results._effects = KeptEffects(absorbed.effects, record.coefficients.values)
        if (weights := absorbed.effects.factors[0].weights) is not None:
            results._level_weights = weights
    results._cluster_names = record.coefficients.cluster_names or ()
    results._record = record
    return results


def _covariance(factors: records.CovarianceFactors) -> Covariance:
    covariance = Covariance(factors.basis, factors.meat_root, factors.undefined, factors.signs)
    covariance.clusters = tuple(factors.clusters)
    return covariance


def _model(sample: records.Sample, solution: KeptSolution) -> Any:
    kind: Any = MODELS[sample.model]
    if sample.model_name != sample.model:  # the summary shows the name of a user's subclass
        kind = type(sample.model_name, (kind,), {})
    model = kind.__new__(kind)
    model._solution, model._arrays = solution, {}
    model._weighting = RowWeighting.__new__(RowWeighting)  # or GLS's sigma would read as None
    if sample.formula is not None:
        model.formula = sample.formula
    return model


def _least_squares(record: records.LeastSquares) -> Any:
    sample, coefficients, sums = record.sample, record.coefficients, record.sums_of_squares
    solution = KeptSolution(sample, coefficients.labelled)
    vars(solution).update(
        ess=sums.explained,
        centered_tss=sums.centered_total,
        uncentered_tss=sums.uncentered_total,
        log_jacobian=record.log_jacobian,
    )
    vars(solution.fit).update(
        params=coefficients.values,
        r_factor=record.r_factor,
        bread_root=record.bread_root,
        ess=sums.explained_within,
    )
    kind: Any = LoadedResults if sample.absorbed is None else LoadedAbsorbedResults
    kind = kind if record.autoregression is None else LoadedGLSARResults
    results = kind.__new__(kind)
    estimate = Estimate(
        _covariance(coefficients.covariance),
        df=coefficients.df_inference if record.adjusts_df else None,
        n_groups=record.n_groups,
        description=record.cov_description,
        params_df=record.df_by_coefficient,
    )
    FitStatistics.__init__(
        results,
        solution,
        CovarianceChoice(record.cov_type, record.cov_options),
        estimate,
        df_resid=coefficients.df_resid,
        labelled=coefficients.labelled,
        use_t=coefficients.use_t,
    )
    results.model, results._solution, results._row_options = _model(sample, solution), solution, {}
    results.convention, results._convention = (
        record.convention,
        choose_convention(record.convention),
    )
    results._covariances = {record.cov_type: estimate.covariance}
    if (shape := record.residuals) is not None:
        results._normality_test = normality_result(*shape[:4])
        if shape.durbin_watson is not None:
            results._durbin_watson = shape.durbin_watson
    if record.autoregression is not None:
        _add_autoregression(results, record.autoregression)
    return results


def _add_autoregression(results: Any, autoregression: records.Autoregression) -> None:
    results._solution.filter = ArFilter(autoregression.rho, autoregression.keep_first)
    results.model.rho = autoregression.rho.copy()
    if (path := autoregression.iteration) is not None:
        params = [results._label(step.copy()) for step in path.params]
        results.history = {"params": params, "rho": [step.copy() for step in path.rho]}
        results.iter, results.converged = len(params), path.converged


def _start_estimates(kind: Any, record: records.Record, solution: KeptSolution) -> Any:
    coefficients, results = record.coefficients, kind.__new__(kind)
    Estimates.__init__(
        results,
        coefficients.values,
        list(coefficients.names),
        _covariance(coefficients.covariance),
        labelled=coefficients.labelled,
        use_t=coefficients.use_t,
        df_inference=coefficients.df_inference,
    )
    results.model = _model(record.sample, solution)
    results.nobs, results.df_resid = solution.nobs, coefficients.df_resid
    return results


def _moments(record: records.Moments) -> Any:
    solution = KeptSolution(record.sample, record.coefficients.labelled)
    results = _start_estimates(LoadedHetGMMResults, record, solution)
    results._solution, results._notes = solution, list(record.notes)
    results._found = MomentEstimate(
        record.step,
        results._covariance,
        record.independent_moments,
        record.j_statistic,
        record.j_df,
    )
    return results


def _variance_model(record: records.VarianceModel) -> Any:
    problem: Any = _KeptProblem(record.sample, record.coefficients.labelled)
    problem.effects_df = record.effects_df
    function, groups, ending = record.function, record.groups, record.convergence
    if function is not None:
        results = _start_estimates(LoadedHetRegResults, record, problem)
        names: Any = list(function.names)
        problem._form_name, problem.var_names = function.form, names
        problem.layout = VarianceLayout.for_new_rows(
            function.regressors,
            function.constant_position,
            function.constant_value,
            function.form == "power",
        )
        problem.z = Kept(width=len(function.regressors.names) + problem.layout.constant_added)
        results._var_covariance = _covariance(function.covariance)
        results._form = results.model.form = function.form
        results._variance_title = FORMS[function.form].index_name
    else:
        assert groups is not None
        results = _start_estimates(LoadedGroupwiseResults, record, problem)
        names = VarianceNames(groups.name, groups.levels)
        codes: Any = Kept()
        problem.grouping = Grouping(codes, groups.levels, np.asarray(groups.counts), groups.name)
        results._group_variances = groups.variances
    results._problem, results.llf = problem, record.loglike
    results.method, results.cov_type = record.method, record.cov_type
    results.converged = ending.converged
    results.convergence = Convergence(*ending[:3], tuple(ending.active_bounds), ending.reason)
    results._fitted = Fitted(
        Choice(record.method, record.cov_type),
        results._params,
        results._covariance,
        record.variance_params,
        record.variance_errors,
        names,
        record.variance_rank,
        record.loglike,
        results.convergence,
        list(record.notes),
        results.use_t,
        results._df_inference,
        tuple(record.cluster_counts),
    )
    return results
