"""Regression with a model for the error variance."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast.inference._convergence import (
    DEFAULT_RULE,
    NO_ITERATION,
    describe,
    futility,
    read_stopping_rule,
)
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.linear._statistics import concentrated_loglike
from hetfast.pipeline._model import RegressionModel
from hetfast.pipeline._notes import with_faint_errors
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Recipe, Rows
from hetfast.records._regression import Regression, VarianceFunction, VarianceModel
from hetfast.scedastic._forms import FORMS
from hetfast.scedastic._hetreg_results import HetRegResults
from hetfast.scedastic._inference import (
    FIT_KEYWORDS,
    Choice,
    Inference,
    read_choice,
    refuse_iteration_options,
)
from hetfast.scedastic._notes import (
    NO_MAXIMUM,
    check_two_step,
    collapse_detail,
    fit_warnings,
    unusable_variances,
)
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._record import FittedVariance, LiveVarianceModel

_METHODS = ("ml", "reml", "twostep", "threestep", "iterated")
_NO_FIXED_POINT = "There may be no fixed point to reach: method='ml' is more reliable."
_CONSTANT_ADDED = (
    "The formula of the variance has no constant, but the model needs one, so it was added. "
    "For a variance proportional to z, use WLS with weights=1 / z."
)


class HetReg(RegressionModel[VarianceProblem]):
    """The regression y = x'b + e, where the variance of e is a function of z'g.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like or frame
        The regressors of the mean, x. No constant is added: see `add_constant`.
    exog_var : array_like or frame
        The regressors of the variance, z. A constant is added if they have none.
    form : {"exp", "power", "linear", "squared"}
        The variance is exp(z'g), as in Harvey (1976); the same on the logs of z; z'g; or (z'g)^2.
    missing : {"none", "raise", "drop"}
        "drop" leaves out the rows with a missing value; the others refuse them.
    absorb : array_like, frame or list, optional
        Labels of fixed effects in the mean, as for `OLS`. In a formula they follow ``|``.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card").query("expenditure > 0")
    >>> fit = hetfast.hetreg("expenditure ~ age + income", cards, variance="income").fit()
    >>> test = fit.homoscedasticity_test("lr")
    """

    _can_absorb = True
    _counting = LiveVarianceModel.counting

    def __init__(
        self,
        endog: Any,
        exog: Any,
        exog_var: Any,
        *,
        form: str = "exp",
        missing: str = "none",
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        self.form = choose("form", form, FORMS)
        if exog_var is None:
            raise ValueError(
                "The regressors of the variance are missing. Give exog_var, or with a formula, "
                'variance="z1 + z2".'
            )
        recipe = Recipe(set_up=partial(VarianceProblem, form))
        super().__init__(endog, exog, missing, recipe, absorb, matrices={"exog_var": exog_var})

    @classmethod
    def from_formula(cls, formula: str, data: Any, variance: Any = None, **kwargs: Any) -> Self:  # type: ignore[override]
        """The model for a formula of the mean and one of the variance.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``.
        data : frame or mapping
        variance : str
            The right-hand side for the variance, such as ``"z1 + np.log(z2)"``.
        **kwargs
            `form`, `missing` (by default "drop"), `subset`, `drop_cols` and `eval_env`.
        """
        if variance is not None and not isinstance(variance, str):
            raise ValueError(
                f'variance must be a formula such as "z1 + z2", not {type(variance).__name__}.'
            )
        return super().from_formula(formula, data, exog_var=variance, **kwargs)

    def fit(
        self,
        method: str = "ml",
        cov_type: str = "information",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = DEFAULT_RULE[0],
        tol: float = DEFAULT_RULE[1],
        start_params: Any = None,
        *,
        progress: bool | None = None,
        **kwargs: Any,
    ) -> HetRegResults:
        """Estimate the mean and the variance.

        Parameters
        ----------
        method : {"ml", "reml", "twostep", "threestep", "iterated"}
            Maximum likelihood under normal errors, or its restricted kind; a regression on the
            OLS residuals and then WLS; that, with one scoring step between; or its fixed point.
        cov_type : str
            "information", "hessian" (or "classic"), "opg" or "robust"; or any robust type of
            `OLS.fit`. An HC type concerns the mean alone.
        cov_kwds : dict, optional
            As for `OLS.fit`.
        maxiter : int
        tol : float
            The bound on a gradient that does not depend on units: see `convergence`.
        start_params : array_like, optional
            The coefficients of the mean and then of the variance, or the latter alone.
        progress : bool, optional
            Whether passes over data in shards show a bar. By default long ones do, on a terminal
            or in a notebook.
        """
        reject_keywords("fit()", kwargs, FIT_KEYWORDS)
        choice = read_choice(method, _METHODS, cov_type, cov_kwds)
        rule = read_stopping_rule(maxiter, tol)
        if method in ("twostep", "threestep"):
            refuse_iteration_options(method, rule, start_params)
        estimate = partial(_estimate, type(self), choice, rule, start_params)
        results: HetRegResults = self._fit(estimate, choice.shared, progress)
        return results

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[HetRegResults]:
        return HetRegResults

    def _restore(self, record: VarianceModel) -> None:
        super()._restore(record)
        assert record.function is not None
        self.form = choose("form", record.function.form, FORMS)


def _estimate(
    model: type,
    choice: Choice,
    rule: tuple[int, float],
    start_params: Any,
    rows: Rows[VarianceProblem],
    labels: Labels,
) -> LiveVarianceModel:
    problem, method = rows.problem, choice.method
    inference = Inference(problem.ols, choice, labels)
    if not choice.maximises:
        check_two_step(problem, method)
    start = None if start_params is None else problem.read_start(start_params)
    try:
        found = problem.core.fit(method, start, *rule)
    except _core.NonFiniteError:
        raise unusable_variances(problem, method) from None

    var_params, report = problem.reported @ found.var_params, found.convergence
    detail = futility(report, _NO_FIXED_POINT if method == "iterated" else NO_MAXIMUM)
    if report.outcome == "collapse":
        detail = collapse_detail(problem, var_params)
    convergence = NO_ITERATION if method in ("twostep", "threestep") else describe(report, detail)
    covariance = _covariances(inference, problem, found, var_params)
    mean, layout = inference.mean.covariance, problem.layout
    warnings = fit_warnings(problem, choice, convergence, var_params, mean, covariance)
    # A full set of dummies spans the constant, which then has no name of its own.
    has_own_name = len(problem.var_names) == problem.z.width
    if problem.design.formula is not None and layout.position < 0 and has_own_name:
        warnings.append(_CONSTANT_ADDED)

    ratio = None
    if choice.maximises and convergence.converged and problem.var_rank > 1:
        if method == "reml":
            restricted = problem.core.homoscedastic_loglike(True)
        else:
            restricted = concentrated_loglike(problem.ols.fit.ssr, problem.ols.nobs)
        ratio = max(2 * float(found.loglike() - restricted), 0.0)
    function = VarianceFunction(
        form=layout.form.name,
        names=problem.design.original_labels(problem.var_names),
        regressors=layout.given,
        constant_position=layout.position,
        constant_value=layout.constant_value,
        covariance=covariance,
        likelihood_ratio=ratio,
    )
    # The first orthonormal column of z is the constant; the others' coefficients are tested.
    slopes = problem.core.z_fit.r_factor[1:, -len(var_params) :].copy()
    variance = FittedVariance(
        var_params,
        covariance.errors(),
        problem.var_rank,
        partial(layout.variances, var_params),
        partial(_wald, covariance, slopes, var_params),
        function,
    )
    return LiveVarianceModel(
        model, rows, inference, found.params, variance, found.loglike(), convergence, warnings
    )


def _wald(covariance: Covariance, rows: FloatArray, var_params: FloatArray) -> float:
    return covariance.wald(rows, var_params, np.zeros(len(rows))).value


def _covariances(
    inference: Inference,
    problem: VarianceProblem,
    found: _core.VarianceEstimate,
    var_params: FloatArray,
) -> Covariance:
    """Give `inference` that of the mean, and return that of the variance's parameters."""
    choice, count = inference.choice, len(var_params)
    is_sandwich = choice.pairs_rows or (choice.maximises and choice.cov_type == "robust")
    if found.convergence.outcome == "collapse":
        return Covariance.unknown(count)
    try:
        if is_sandwich:
            root, scores = found.sandwich()
        else:
            root = found.covariance_root(choice.variance_cov_type)
    except _core.NonFiniteError:
        return Covariance.unknown(count)
    # After a method based on regressions, the root has no rows for the mean.
    k = len(root) - problem.z.width
    root = np.concatenate([root[:k], problem.reported @ root[k:]])
    if not np.isfinite(root).all():
        joint = CovarianceEstimate(Covariance.unknown(len(root)))
    elif is_sandwich:
        constants = [k, problem.ols.constant] if k and problem.ols.constant >= 0 else [k]
        rank = None if choice.maximises else problem.var_rank
        joint = inference.of_scores(scores, root, rank=rank, constants=constants)
    else:
        joint = CovarianceEstimate(Covariance(root))
    if choice.mean_is_from_wls:
        inference.set_mean_from_wls(found.weighted_fit(), 1 / problem.variances(var_params))
    else:
        inference.set_mean(joint.part(slice(k)))
    variance = joint.part(slice(k, None))
    if variance.covariance.is_refined:
        variance = with_faint_errors(variance, [f"variance[{name}]" for name in problem.var_names])
    inference.note(*variance.warnings)
    return variance.covariance


hetreg = HetReg.from_formula
