"""Regression with a model for the error variance."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import (
    DEFAULT_RULE,
    NO_ITERATION,
    describe,
    futility,
    read_stopping_rule,
)
from hetfast.inference._covariance import Covariance
from hetfast.linear._notes import cluster_names, grouping_notes
from hetfast.linear._regression import RegressionModel
from hetfast.scedastic._choices import FIT_KEYWORDS, read_choice, refuse_iteration_options
from hetfast.scedastic._effects import refuse_with_effects
from hetfast.scedastic._forms import FORMS
from hetfast.scedastic._hetreg_results import HetRegResults
from hetfast.scedastic._inference import Inference
from hetfast.scedastic._notes import (
    NO_MAXIMUM,
    check_two_step,
    collapse_detail,
    fit_warnings,
    unusable_variances,
)
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._results import Fitted
from hetfast.scedastic._start import read_start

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
        design = self._read(endog, exog, missing, {}, {"exog_var": exog_var}, absorb)
        super().__init__(design, partial(VarianceProblem, form=form))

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
            "information", "hessian" (or "classic"), "opg", "robust", "cluster", or an HC type for
            the mean.
        cov_kwds : dict, optional
            For "cluster": "groups", "use_correction", "df_correction" and "repair", as for `OLS`.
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
        self._show_progress(progress)
        choice = read_choice(method, _METHODS, cov_type, cov_kwds)
        rule = read_stopping_rule(maxiter, tol)
        inference = Inference(self._current(), choice, cov_kwds)
        problem = inference.problem
        refuse_with_effects(problem, choice)
        if method in ("twostep", "threestep"):
            refuse_iteration_options(method, rule, start_params)
        if not choice.maximises:
            check_two_step(problem, method)
        start = None if start_params is None else read_start(problem, start_params)
        try:
            estimate = problem.core.fit(method, start, *rule)
        except _core.NonFiniteError:
            raise unusable_variances(problem, method) from None

        var_params = problem.reported @ estimate.var_params
        collapsed = estimate.convergence.outcome == "collapse"
        detail = futility(
            estimate.convergence, _NO_FIXED_POINT if method == "iterated" else NO_MAXIMUM
        )
        if collapsed:
            detail = collapse_detail(problem, var_params)
        convergence = describe(estimate.convergence, detail)
        if method in ("twostep", "threestep"):
            convergence = NO_ITERATION
        mean, variance = _covariances(inference, estimate, var_params)
        notes = fit_warnings(problem, choice, convergence, var_params, mean, variance)
        notes += inference.warnings
        # A full set of dummies spans the constant, which then has no name of its own.
        has_own_name = len(problem.var_names) == problem.z.width
        if problem.design.formula is not None and problem.layout.constant_added and has_own_name:
            notes.append(_CONSTANT_ADDED)
        for note in notes:
            warn(note)
        notes += grouping_notes(choice.cov_type, {"groups": inference.clusters})
        fitted = Fitted(
            choice,
            estimate.params,
            mean,
            var_params,
            variance.errors(),
            problem.design.original_labels(problem.var_names),
            problem.var_rank,
            estimate.loglike(),
            convergence,
            notes,
            inference.use_t,
            inference.df,
            inference.counts,
            cluster_names(choice.cov_type, {"groups": inference.clusters}),
        )
        return HetRegResults(self, problem, fitted, variance)


def _covariances(
    inference: Inference[VarianceProblem], estimate: _core.VarianceEstimate, var_params: FloatArray
) -> tuple[Covariance, Covariance]:
    """Those of the mean's coefficients and of the variance's."""
    problem, choice = inference.problem, inference.choice
    k, unknown = len(problem.names), Covariance.unknown
    if estimate.convergence.outcome == "collapse":
        return unknown(k), unknown(len(problem.var_names))

    try:
        if inference.clusters:
            root, scores = estimate.sandwich()
        else:
            root = estimate.covariance_root(choice.variance_cov_type)
    except _core.NonFiniteError:
        return unknown(k), unknown(len(problem.var_names))
    roots = [problem.reported @ root[-problem.z.width :]]
    if not choice.mean_is_from_wls:
        roots.append(root[:k].copy("K"))  # a view would round otherwise than its saved copy
    if inference.clusters:
        parameters = None if choice.maximises else problem.var_rank
        found = inference.clustered(scores, *roots, parameters=parameters)
    else:
        found = [Covariance(r) if np.isfinite(r).all() else unknown(len(r)) for r in roots]
        if choice.maximises and choice.cov_type == "robust" and _is_uneven(problem, root[:k]):
            root, scores = estimate.sandwich()
            bases = problem.reported @ root[-problem.z.width :], root[:k].copy("K")
            found = [inference.robust(scores, basis) for basis in bases]
    if choice.mean_is_from_wls:
        weights = problem.variances(var_params).apply("inverse")
        found.append(inference.of_wls(estimate.weighted_fit(), weights))
    return found[1], found[0]


def _is_uneven(problem: VarianceProblem, mean_root: FloatArray) -> bool:
    """Whether the mean's errors differ so much, in any units, that one pass may lose digits."""
    root = problem.fit.r_factor @ mean_root
    return bool(np.isfinite(root).all()) and _core.even_root(root @ root.T) is None


hetreg = HetReg.from_formula
