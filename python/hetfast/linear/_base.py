"""What OLS, WLS and GLS share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._arrays import from_arrays
from hetfast.inference._cov_types import choose_convention, choose_covariance, positive_scale
from hetfast.inference._estimates import read_flag
from hetfast.inference._restrictions import read_combinations
from hetfast.linear._notes import design_warnings
from hetfast.linear._results import RegressionResults
from hetfast.linear._solution import Solution
from hetfast.linear._statistics import concentrated_loglike
from hetfast.linear._unsupported import lacking
from hetfast.linear._weighting import Weighting

_FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "use_t", "convention")


class _Formula(NamedTuple):
    """Stands in for `endog`, so that a formula goes through the model's own constructor."""

    formula: str
    data: Any
    options: Mapping[str, Any]


class LinearModel:
    """A linear model. Building it reads and checks the data; `fit` adds the covariance."""

    def __init__(
        self,
        endog: Any,
        exog: Any,
        weighting: Weighting,
        missing: str,
        hasconst: bool | None,
        absorb: Any,
        unknown: Mapping[str, Any],
    ) -> None:
        if unknown:
            self._reject(unknown)
        if absorb is not None:
            raise NotImplementedError("absorb= is not implemented. Add dummies for the effects.")
        if hasconst is not None:
            hasconst = read_flag("hasconst", hasconst, False)
        vectors = weighting.per_row()
        if isinstance(endog, _Formula):
            from hetfast.data._formula import from_formula

            self.formula = endog.formula
            design = from_formula(
                endog.formula, endog.data, vectors=vectors, missing=missing, **endog.options
            )
        elif endog is None or exog is None:
            raise ValueError("Both endog and exog are needed. For a mean alone, give exog of ones.")
        else:
            design = from_arrays({"endog": endog, **vectors}, {"exog": exog}, missing)
        self._weighting = weighting
        self._solution = Solution(design, weighting, hasconst)
        self._arrays: dict[str, Any] = {}

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Self:
        """The model for a formula such as ``"y ~ x1 + np.log(x2) + C(region)"``.

        Parameters
        ----------
        formula : str
        data : frame or mapping
            pandas, Polars or PyArrow data, or a dict of columns.
        subset : array_like, optional
            The rows to use: a mask, or index labels.
        drop_cols : sequence of str, optional
            Regressors to leave out.
        *args, **kwargs
            The model's other arguments, and `eval_env`. A per-row argument may be a column's
            name. Rows with missing values are dropped unless `missing` says otherwise.
        """
        from hetfast.data._formula import caller_namespace

        namespace = caller_namespace(kwargs.pop("eval_env", None))
        options = {"subset": subset, "drop_cols": drop_cols, "namespace": namespace}
        kwargs.setdefault("missing", "drop")
        return cls(_Formula(formula, data, options), None, *args, **kwargs)

    def fit(
        self,
        method: str = "pinv",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        convention: str | None = None,
        **kwargs: Any,
    ) -> RegressionResults:
        """Estimate the coefficients and their covariance.

        Parameters
        ----------
        method : {"pinv", "qr"}
            Both give the same answer: the solver follows the conditioning of the data.
        cov_type : str
            "nonrobust", "HC0" to "HC5", "HC4m" or "fixed scale".
        cov_kwds : dict, optional
            "scale", for "fixed scale".
        use_t : bool, optional
            Student's t or the normal distribution. By default, t only for "nonrobust".
        convention : {"statsmodels"}, optional
            Whose small-sample factors and degrees of freedom apply.
        """
        reject_keywords("fit()", kwargs, _FIT_KEYWORDS)
        choose("method", method, ("pinv", "qr"))
        if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
            raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
        keywords = dict(cov_kwds or {})
        keyword_t = keywords.pop("use_t", None)
        choice = choose_covariance(cov_type, keywords)
        default_t = read_flag("use_t", keyword_t, choice.cov_type == "nonrobust")
        use_t, convention = read_flag("use_t", use_t, default_t), choose_convention(convention)
        solution = self._current()
        for note in design_warnings(solution):
            warn(note)
        labelled = solution.design.labelled
        return RegressionResults(
            self, solution, choice, labelled=labelled, use_t=use_t, convention=convention
        )

    @property
    def endog(self) -> Any:
        """The response, on the rows used."""
        return self._array("endog", lambda s: s.design["endog"].to_numpy()[:, 0])

    @property
    def exog(self) -> Any:
        """The regressors, on the rows used."""
        return self._array("exog", lambda s: s.design["exog"].to_numpy())

    @property
    def wendog(self) -> Any:
        """The whitened response."""
        return self._array("wendog", lambda s: s.whiten(self.endog))

    @property
    def wexog(self) -> Any:
        """The whitened regressors."""
        return self._array("wexog", lambda s: s.whiten(self.exog))

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        block = self._solution.design["endog"]
        return block.names[0] if block.named else "y"

    @property
    def exog_names(self) -> list[Any]:
        """The names of the regressors."""
        return self._solution.names

    @property
    def nobs(self) -> float:
        """The number of rows used; under frequency weights, the sum of the weights."""
        return self._solution.nobs

    @property
    def rank(self) -> int:
        """The rank of the regressors."""
        return self._solution.rank

    @property
    def k_constant(self) -> int:
        """1 if the regressors span a constant, else 0."""
        return self._current().k_constant

    @property
    def df_model(self) -> float:
        """`rank` less `k_constant`."""
        return float(self.rank - self.k_constant)

    @property
    def df_resid(self) -> float:
        """`nobs` less `rank`."""
        return self._solution.df_resid

    def whiten(self, x: Any) -> FloatArray:
        """`x`, with a row per observation, transformed as the errors are to equal variance."""
        solution, values = self._current(), np.asarray(x, dtype=np.float64)
        if values.ndim not in (1, 2) or len(values) != solution.design.nobs:
            raise ValueError(f"x has shape {values.shape}, but needs {solution.design.nobs} rows.")
        return solution.whiten(values)

    def predict(self, params: Any, exog: Any = None) -> Any:
        """`exog` times `params`; by default, the model's own regressors."""
        return np.dot(self.exog if exog is None else exog, self._read_params(params))

    def loglike(self, params: Any, scale: float | None = None) -> float:
        """The normal log likelihood at `params`, maximised over `scale` unless that is given."""
        solution = self._current()
        step = solution.fit.r_factor @ (self._read_params(params) - solution.fit.params)
        ssr = solution.fit.ssr + float(step @ step)
        if scale is None:
            return concentrated_loglike(ssr, solution.nobs) + solution.log_jacobian
        scale = positive_scale(scale)
        deviance = solution.nobs * float(np.log(2 * np.pi * scale)) + ssr / scale
        return solution.log_jacobian - deviance / 2

    fit_regularized = lacking("fit_regularized")
    get_distribution = lacking("get_distribution", "Use the results' get_prediction().")
    hessian = lacking("hessian")
    hessian_factor = lacking("hessian_factor")
    information = lacking("information")
    score = lacking("score")

    def __getstate__(self) -> dict[str, Any]:
        self._current()
        return {**vars(self), "_arrays": {}}

    def _current(self) -> Solution:
        """The solution, redone if the caller has overwritten the data since."""
        if not self._solution.is_current():
            self._solution, self._arrays = self._solution.redone(), {}
        return self._solution

    def _array(self, name: str, compute: Callable[[Solution], Any]) -> Any:
        solution = self._current()
        if name not in self._arrays:
            self._arrays[name] = compute(solution)
        return self._arrays[name]

    def _read_params(self, params: Any) -> FloatArray:
        rows = read_combinations(params, self.exog_names, "params")
        if len(rows) > 1:
            raise ValueError(f"params has shape {rows.shape}, but must be one vector.")
        return rows.ravel()

    def _prediction_weights(self, solution: Solution) -> FloatArray | None:
        """The inverse relative variances of new observations at the rows fitted."""
        return None

    def _reject(self, unknown: Mapping[str, Any]) -> None:
        name = type(self).__name__
        for keyword, owner in (("weights", "WLS"), ("sigma", "GLS")):
            if keyword in unknown:
                raise TypeError(f"{name} takes no {keyword}. Use {owner}.")
        if "offset" in unknown:
            raise NotImplementedError("offset= is not implemented. Subtract it from endog.")
        valid = [key for key in inspect.signature(type(self)).parameters if key != "kwargs"]
        reject_keywords(name, unknown, valid)
