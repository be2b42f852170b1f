"""Regression with a model for the error variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import DEFAULT_RULE, NO_ITERATION, describe, read_stopping_rule
from hetfast.inference._covariance import Covariance
from hetfast.linear._regression import RegressionModel, refuse_absorb
from hetfast.scedastic._choices import FIT_KEYWORDS, Choice, read_choice, refuse_iteration_options
from hetfast.scedastic._forms import FORMS
from hetfast.scedastic._hetreg_results import HetRegResults
from hetfast.scedastic._notes import (
    check_two_step,
    collapse_detail,
    fit_warnings,
    unusable_variances,
)
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._results import Fitted
from hetfast.scedastic._start import read_start

_METHODS = ("ml", "reml", "twostep", "threestep", "iterated")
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
    absorb : None
        Not implemented.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card").query("expenditure > 0")
    >>> fit = hetfast.hetreg("expenditure ~ age + income", cards, variance="income").fit()
    >>> test = fit.homoscedasticity_test("lr")
    """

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
        refuse_absorb(absorb)
        self.form = choose("form", form, FORMS)
        if exog_var is None:
            raise ValueError(
                "The regressors of the variance are missing. Give exog_var, or with a formula, "
                'variance="z1 + z2".'
            )
        design = self._read(endog, exog, missing, {}, {"exog_var": exog_var})
        super().__init__(VarianceProblem(design, form))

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
        **kwargs: Any,
    ) -> HetRegResults:
        """Estimate the mean and the variance.

        Parameters
        ----------
        method : {"ml", "reml", "twostep", "threestep", "iterated"}
            Maximum likelihood under normal errors, or its restricted kind; a regression on the
            OLS residuals and then WLS; that, with one scoring step between; or its fixed point.
        cov_type : str
            "information", "hessian" (or "classic"), "opg", "robust", or an HC type for the mean.
        cov_kwds : dict, optional
            These covariances take no options.
        maxiter : int
        tol : float
            The bound on a gradient that does not depend on units: see `convergence`.
        start_params : array_like, optional
            The coefficients of the mean and then of the variance, or the latter alone.
        """
        reject_keywords("fit()", kwargs, FIT_KEYWORDS)
        choice = read_choice(method, _METHODS, cov_type, cov_kwds)
        rule = read_stopping_rule(maxiter, tol)
        problem = self._current()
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
        detail = collapse_detail(problem, var_params) if collapsed else ""
        if method == "iterated" and estimate.convergence.outcome == "iteration_limit":
            detail = "There may be no fixed point to reach: method='ml' is more reliable."
        convergence = describe(estimate.convergence, detail)
        if method in ("twostep", "threestep"):
            convergence = NO_ITERATION
        mean, variance = _covariances(problem, estimate, choice)
        notes = fit_warnings(problem, choice, convergence, mean, variance)
        # A full set of dummies spans the constant, which then has no name of its own.
        has_own_name = len(problem.var_names) == problem.z.width
        if problem.design.formula is not None and problem.layout.constant_added and has_own_name:
            notes.append(_CONSTANT_ADDED)
        for note in notes:
            warn(note)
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
        )
        return HetRegResults(self, problem, fitted, variance)


def _covariances(
    problem: VarianceProblem, estimate: _core.VarianceEstimate, choice: Choice
) -> tuple[Covariance, Covariance]:
    """Those of the mean's coefficients and of the variance's."""
    k, unknown = len(problem.names), Covariance.unknown
    if estimate.convergence.outcome == "collapse":
        return unknown(k), unknown(len(problem.var_names))

    def from_root(root: FloatArray) -> Covariance:
        return Covariance(root) if np.isfinite(root).all() else unknown(len(root))

    root = estimate.covariance_root(choice.variance_cov_type)
    variance = from_root(problem.reported @ root[-problem.z.width :])
    if choice.mean_is_from_wls:
        return choice.wls_covariance(estimate.weighted_fit(), problem.df_resid), variance
    return from_root(root[:k]), variance


hetreg = HetReg.from_formula
