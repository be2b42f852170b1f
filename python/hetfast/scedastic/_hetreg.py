"""Regression with a model for the error variance."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

from hetfast._options import choose, reject_keywords
from hetfast.inference._convergence import DEFAULT_RULE, read_stopping_rule
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Recipe, Rows, not_on_shards
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Regression, VarianceModel
from hetfast.scedastic._absorbed_fit import estimate_absorbed
from hetfast.scedastic._absorbed_problem import AbsorbedProblem
from hetfast.scedastic._absorbed_results import AbsorbedHetRegResults
from hetfast.scedastic._forms import OWN_FORM, Form, read_form
from hetfast.scedastic._hetreg_fit import estimate_hetreg
from hetfast.scedastic._hetreg_results import HetRegResults
from hetfast.scedastic._inference import FIT_KEYWORDS, Choice, read_choice, refuse_iteration_options
from hetfast.scedastic._joint_problem import for_whole_likelihood, problem_for
from hetfast.scedastic._model import VarianceRegression, read_weights
from hetfast.scedastic._own_function import OwnFunction
from hetfast.scedastic._problem import VarianceProblem

_METHODS = ("ml", "reml", "twostep", "threestep", "iterated")


class HetReg(VarianceRegression[VarianceProblem]):
    """The regression y = x'b + e, where the variance of e is a function of z'g.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like or frame
        The regressors of the mean, x. No constant is added: see `add_constant`.
    exog_var : array_like or frame
        The regressors of the variance, z. A constant is added if they have none. They may be
        left out under ``form="mean"`` or ``dist="t"``, or with `absorb_var`.
    form : {"exp", "power", "linear", "squared", "mean"} or callable
        The variance is exp(z'g), as in Harvey (1976); the same on the logs of z; z'g; (z'g)^2;
        exp(z'g) times a power of |x'b|; or ``form(z, g)``, for an array z with its constant first.
    missing : {"none", "raise", "drop"}
        "drop" leaves out the rows with a missing value; the others refuse them.
    absorb : array_like, frame or list, optional
        Labels of fixed effects in the mean, as for `OLS`. In a formula they follow ``|``.
    absorb_var : array_like, frame or list, optional
        Labels of effects in the log variance, under "exp" or "power". In a formula they follow
        ``|``, as in ``variance="z | firm + year"``.
    weights : float or array_like, optional
        A weight for each row. None may be negative, and rows of weight zero are dropped.
    weight_type : {"analytic", "frequency"}
        Analytic weights divide the variance. Frequency weights count copies of each row.
    dist : {"normal", "t"}
        The density of the errors. Student's t is scaled to the modelled variance.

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
        exog_var: Any = None,
        *,
        form: str | OwnFunction = "exp",
        missing: str = "none",
        absorb: Any = None,
        absorb_var: Any = None,
        weights: Any = None,
        weight_type: str = "analytic",
        dist: str = "normal",
        **kwargs: Any,
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        shape = self._form = read_form(form)
        self.form, self.dist = form, choose("dist", dist, ("normal", "t"))
        has_terms = exog_var is not None or absorb_var is not None
        if not has_terms and not shape.has_power_of_mean and (dist == "normal" or shape.own):
            raise ValueError(
                "The regressors of the variance are missing. Give exog_var, or with a formula, "
                'variance="z1 + z2".'
            )
        set_up = partial(_problem_for, shape, dist == "t")
        recipe = Recipe(read_weights(weights, weight_type), set_up=set_up)
        matrices = {} if exog_var is None else {"exog_var": exog_var}
        super().__init__(
            endog, exog, missing, recipe, absorb, matrices=matrices, absorb_var=absorb_var
        )
        if shape.own and self._rows.in_shards:
            raise not_on_shards(
                "A function as form",
                "it is called with all the rows at once",
                "Use a named form, or fit data in memory.",
            )

    @classmethod
    def from_formula(cls, formula: str, data: Any, variance: Any = None, **kwargs: Any) -> Self:  # type: ignore[override]
        """The model for a formula of the mean and one of the variance.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``.
        data : frame or mapping
        variance : str
            The right-hand side for the variance, such as ``"z1 + np.log(z2)"``. Absorbed
            effects follow a bar: ``"z | firm + year"``, or ``"1 | firm"``.
        **kwargs
            The class's options, `subset`, `drop_cols` and `eval_env`. `weights` may be a column's
            name, and `missing` is "drop" by default.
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
            Maximum likelihood, or its restricted kind; a regression on the OLS residuals and then
            WLS; that, with one scoring step between; or its fixed point. Student's errors,
            ``form="mean"`` and a function as `form` take only "ml".
        cov_type : str
            "information", "hessian" (or "classic"), "opg" or "robust"; or any robust type of
            `OLS.fit`. An HC type concerns the mean alone.
        cov_kwds : dict, optional
            As for `OLS.fit`.
        maxiter : int
        tol : float
            The bound on a gradient that does not depend on units: see `convergence`.
        start_params : array_like, optional
            The coefficients of the mean and then of the variance, or the latter alone; any nu may
            follow. A function as `form` needs them: its own parameters, and no others.
        progress : bool, optional
            Whether passes over data in shards show a bar. By default long ones do, on a terminal
            or in a notebook.
        """
        reject_keywords("fit()", kwargs, FIT_KEYWORDS)
        choice = read_choice(method, _METHODS, cov_type, cov_kwds)
        choice = for_whole_likelihood(choice, self._form, self.dist == "t")
        rule = read_stopping_rule(maxiter, tol)
        if method in ("twostep", "threestep"):
            refuse_iteration_options(method, rule, start_params)
        estimate = partial(_estimate, type(self), choice, rule, start_params)
        results: HetRegResults = self._fit(estimate, choice.shared, progress)
        return results

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[HetRegResults]:
        assert isinstance(record, VarianceModel)
        return HetRegResults if record.variance_absorbed is None else AbsorbedHetRegResults

    def _restore(self, record: VarianceModel) -> None:
        super()._restore(record)
        assert record.function is not None
        form = record.function.form
        self._form = OWN_FORM if form == OWN_FORM.name else read_form(form)
        self.form = self._form.name
        self.dist = "normal" if record.student is None else "t"


def _problem_for(form: Form, is_student: bool, ols: Solution) -> VarianceProblem:
    return (AbsorbedProblem if ols.design.variance_effects else problem_for)(form, is_student, ols)


def _estimate(
    model: type,
    choice: Choice,
    rule: tuple[int, float],
    start: Any,
    rows: Rows[Any],
    labels: Labels,
) -> VarianceModel:
    estimate = estimate_absorbed if rows.solution.design.variance_effects else estimate_hetreg
    return estimate(model, choice, rule, start, rows, labels)


hetreg = HetReg.from_formula
