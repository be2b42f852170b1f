"""The model of a linear equation with endogenous regressors."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

from hetfast._options import choose, read_flag, reject_keywords
from hetfast.inference._cov_types import read_cov_kwds
from hetfast.instruments._arrays import Equation, read_equation
from hetfast.instruments._errors import choose_for
from hetfast.instruments._estimators import METHODS
from hetfast.instruments._record import LiveInstruments
from hetfast.instruments._results import IVResults
from hetfast.instruments._system import System
from hetfast.pipeline._model import Formula, RegressionModel
from hetfast.pipeline._rows import Recipe, Rows
from hetfast.pipeline._weighting import RowWeighting
from hetfast.records._regression import Regression

_FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "use_t", "convention", "progress")


class IV(RegressionModel[System]):
    """A linear equation in which some regressors are correlated with the error.

    Parameters
    ----------
    dependent : array_like
        The response.
    exog : array_like, frame or None
        The exogenous regressors. No constant is added: see `add_constant`.
    endog : array_like or frame
        The endogenous regressors.
    instruments : array_like or frame
        The instruments that are left out of the equation: at least as many as `endog` has columns.
    weights, weight_type
        As for `WLS`.
    absorb, missing
        As for `OLS`.

    Notes
    -----
    As in every other model, the attribute `endog` is the response, and `exog` all the regressors.

    Examples
    --------
    >>> import hetfast
    >>> airlines = hetfast.datasets.load("airlines")
    >>> model = hetfast.iv("np.log(cost) ~ 1 | firm | np.log(output) ~ load + year", airlines)
    >>> tests = model.fit(cov_type="HC1").diagnose()
    """

    _can_absorb = True
    _read_arrays = staticmethod(read_equation)

    def __init__(
        self,
        dependent: Any,
        exog: Any,
        endog: Any = None,
        instruments: Any = None,
        *,
        weights: Any = None,
        absorb: Any = None,
        missing: str = "none",
        weight_type: str = "analytic",
        **kwargs: Any,
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        frequency = choose("weight_type", weight_type, ("analytic", "frequency")) == "frequency"
        if frequency and weights is None:
            raise ValueError("weight_type='frequency' needs weights. Give a count for each row.")
        if isinstance(dependent, Formula):
            if endog is not None or instruments is not None:
                raise TypeError("With a formula, endog and instruments go in it: 'y ~ x | d ~ z'.")
            dependent = dependent._replace(options={**dependent.options, "instrumented": True})
        elif dependent is None or endog is None or instruments is None:
            raise ValueError(
                "dependent, endog and instruments are all needed. Only exog may be None."
            )
        weighting = None if weights is None else RowWeighting("weights", weights, frequency)
        recipe = Recipe(weighting, set_up=System)
        super().__init__(dependent, Equation(exog, endog, instruments), missing, recipe, absorb)

    @classmethod
    def from_formula(cls, formula: str, data: Any, **kwargs: Any) -> Self:  # type: ignore[override]
        """The model for a formula such as ``"y ~ x | d1 + d2 ~ z1 + z2 + z3"``.

        Parameters
        ----------
        formula : str
            The exogenous regressors (1 for a constant alone), then any absorbed effects, and last
            the endogenous regressors and their instruments: ``"y ~ x | firm + year | d ~ z"``.
        data : frame or mapping
            As for `ols`.
        **kwargs
            `weights`, `weight_type`, `absorb`, `missing` (by default "drop"), `subset` and
            `eval_env`.
        """
        if kwargs.get("drop_cols") is not None:
            raise NotImplementedError(
                "iv() takes no drop_cols. Leave the terms out of the formula."
            )
        return super().from_formula(formula, data, **kwargs)

    def fit(
        self,
        method: str = "2sls",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        convention: str | None = None,
        progress: bool | None = None,
        **kwargs: Any,
    ) -> IVResults:
        """Estimate the coefficients and their covariance.

        Parameters
        ----------
        method : {"2sls", "liml", "gmm"}
            Two-stage least squares; limited-information maximum likelihood; or two-step GMM, which
            weights the moments by `cov_type`, and so is 2SLS under "nonrobust".
        cov_type, cov_kwds
            As for `OLS.fit`, without "cluster-crv2", "cluster-crv3" and "cluster-jk". "HC2" to
            "HC5" are for 2SLS alone.
        use_t, convention, progress
            As for `OLS.fit`.
        """
        reject_keywords("fit()", kwargs, _FIT_KEYWORDS)
        spelling = str(method).lower()
        method = spelling if spelling in METHODS else choose("method", method, METHODS)
        cov_kwds = read_cov_kwds(cov_kwds)
        keyword_t = cov_kwds.pop("use_t", None)
        use_t = keyword_t if use_t is None else use_t
        if use_t is not None:
            use_t = read_flag("use_t", use_t, False)
        choice = choose_for(method, cov_type, cov_kwds)
        estimate = partial(LiveInstruments, type(self), method, choice, convention, use_t)
        results: IVResults = self._fit(estimate, choice, progress)
        return results

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[IVResults]:
        return IVResults


iv = IV.from_formula
