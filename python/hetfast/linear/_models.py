"""Ordinary, weighted and generalised least squares."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hetfast._absent import AbsentError, lacks, statsmodels_only
from hetfast._options import choose, read_flag, reject_keywords
from hetfast._typing import FloatArray
from hetfast.data._numeric import refuse_shards
from hetfast.inference._cov_types import choose_covariance, positive_scale, read_cov_kwds
from hetfast.inference._restrictions import read_combinations
from hetfast.linear._assigned import AssignableDf
from hetfast.linear._record import LiveLeastSquares
from hetfast.linear._results import AbsorbedResults, RegressionResults
from hetfast.linear._statistics import concentrated_loglike
from hetfast.pipeline._model import RegressionModel
from hetfast.pipeline._rows import PLAIN, Recipe, Rows
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._weighting import MatrixWeighting, RowWeighting, Weighting, sigma_weighting
from hetfast.records._regression import LeastSquares, Regression

__all__ = ["GLS", "OLS", "WLS", "gls", "ols", "wls"]

_FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "use_t", "convention", "progress")


@lacks(
    "statsmodels",
    {
        "initialize": "Use fit(), which sees any change to the data.",
        "normalized_cov_params": "Use that of the results.",
        "wexog_singular_values": "Use the square roots of the results' eigenvals.",
        "cholsigmainv": "Use whiten().",
    },
)
class LinearModel(AssignableDf):
    """A linear model. Building it reads and checks the data; `fit` adds the covariance."""

    _saved_minimum: tuple[FloatArray, FloatArray, float] | None = None

    def __init__(
        self,
        endog: Any,
        exog: Any,
        weighting: Weighting | None,
        missing: str,
        hasconst: bool | None,
        absorb: Any,
        unknown: Mapping[str, Any],
    ) -> None:
        if unknown:
            self._reject(unknown)
        if hasconst is not None:
            hasconst = read_flag("hasconst", hasconst, False)
        recipe = PLAIN
        if weighting is not None or hasconst is not None:
            recipe = Recipe(weighting, hasconst)
        RegressionModel.__init__(self, endog, exog, missing, recipe, absorb)

    def fit(
        self,
        method: str = "pinv",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        convention: str | None = None,
        progress: bool | None = None,
        **kwargs: Any,
    ) -> RegressionResults:
        """Estimate the coefficients and their covariance.

        Parameters
        ----------
        method : {"pinv", "qr"}
            Both give the same answer: the solver follows the conditioning of the data.
        cov_type : str
            "nonrobust", "HC0" to "HC5", "HC4m", "fixed scale", "cluster", "cluster-crv2",
            "cluster-crv3", "cluster-jk", "HAC", "hac-panel", "hac-groupsum", "pcse" or "conley".
        cov_kwds : dict, optional
            "scale", for "fixed scale". For the cluster types "groups" (labels or, after a formula,
            a column's name; "cluster" takes several), "use_correction", "df_correction" and, for
            "cluster", "repair". For "HAC": "maxlags" or "bandwidth", "kernel" or "weights_func",
            "prewhite" and "use_correction". For the panel types "groups", "time" and
            "use_correction", with "maxlags", "kernel" and "df_correction" or, for "pcse",
            "pairwise". For "HC2", "df_correction" gives Bell and McCaffrey's degrees of freedom.
            For "conley": "lat" and "lon" in degrees, "cutoff" in km, "kernel" ("uniform" or
            "bartlett"), "use_correction" and "repair".
        use_t : bool, optional
            Student's t or the normal distribution. By default, t for "nonrobust", "cluster-crv2"
            and "HC2" with "df_correction", and always under fixest's convention.
        convention : {"statsmodels", "fixest"}, optional
            Whose small-sample factors and degrees of freedom apply. By default, fixest's if
            effects are absorbed.
        progress : bool, optional
            Whether passes over data in shards show a bar. By default long ones do, on a terminal
            or in a notebook.
        """
        if kwargs:
            reject_keywords("fit()", kwargs, _FIT_KEYWORDS)
        if method != "pinv":
            choose("method", method, ("pinv", "qr"))
        if use_t is not None:
            use_t = read_flag("use_t", use_t, False)
        if cov_kwds is not None:
            cov_kwds = read_cov_kwds(cov_kwds)
            if (keyword_t := cov_kwds.pop("use_t", None)) is not None:
                use_t = read_flag("use_t", use_t, read_flag("use_t", keyword_t, False))
        choice = choose_covariance(cov_type, cov_kwds)
        estimate = partial(LiveLeastSquares, type(self), choice, convention, use_t)
        if self._assigned is not None:
            estimate = partial(estimate, assigned=self._assigned_df())
        results: RegressionResults = self._fit(estimate, choice, progress)
        return results

    @property
    def wendog(self) -> Any:
        """The whitened response, less any absorbed effects."""
        return self._array("wendog", lambda solution: _whitened(solution, "endog")[:, 0])

    @property
    def wexog(self) -> Any:
        """The whitened regressors, less any absorbed effects."""
        return self._array("wexog", lambda solution: _whitened(solution, "exog"))

    @property
    def pinv_wexog(self) -> Any:
        """The pseudo-inverse of `wexog`, which turns `wendog` into the coefficients."""
        if self._sample.absorbed is not None or self._sample.frequency_weights:
            raise AbsentError(
                "With absorbed effects or frequency weights, errors built from pinv_wexog would be "
                "wrong. Use the results' get_robustcov_results()."
            )
        return self._array("pinv_wexog", _pseudo_inverse)

    def whiten(self, x: Any) -> FloatArray:
        """`x`, with a row per observation, transformed as the errors are to equal variance."""
        refuse_shards(x, "x")
        solution: Solution = self._on_current_rows(Rows.in_memory, "whiten()")
        values = np.asarray(x, dtype=np.float64)
        if values.ndim not in (1, 2) or len(values) != solution.design.nobs:
            raise ValueError(f"x has shape {values.shape}, but needs {solution.design.nobs} rows.")
        return solution.whiten(values)

    def predict(self, params: Any, exog: Any = None) -> Any:
        """`exog` times `params`; by default, the model's own regressors."""
        if self._sample.absorbed is not None:
            raise NotImplementedError(
                "The model's predict() would leave out the absorbed effects. Use the results'."
            )
        refuse_shards(exog, "exog")
        return np.dot(self.exog if exog is None else exog, self._read_params(params))

    def loglike(self, params: Any, scale: float | None = None) -> float:
        """The normal log likelihood at `params`, maximised over `scale` unless that is given."""
        r_factor, best, log_jacobian = self._saved_minimum or self._on_current_rows(_minimum)
        step = r_factor @ (self._read_params(params) - best)
        ssr = self._sample.ssr + float(step @ step)
        if scale is None:
            return concentrated_loglike(ssr, self.nobs) + log_jacobian
        scale = positive_scale(scale)
        return log_jacobian - (self.nobs * float(np.log(2 * np.pi * scale)) + ssr / scale) / 2

    fit_regularized = statsmodels_only("fit_regularized", "Use statsmodels for penalised fits.")
    get_distribution = statsmodels_only("get_distribution", "Use the results' get_prediction().")
    hessian = statsmodels_only("hessian", "Use the inverse of the results' cov_params().")
    hessian_factor = statsmodels_only("hessian_factor", "Use the weights.")
    information = statsmodels_only("information", "Use the inverse of the results' cov_params().")
    score = statsmodels_only("score", "Use wexog.T @ (wendog - wexog @ params) / scale.")

    def _read_params(self, params: Any) -> FloatArray:
        rows = read_combinations(params, self.exog_names, "params")
        if len(rows) > 1:
            raise ValueError(f"params has shape {rows.shape}, but must be one vector.")
        return rows.ravel()

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[RegressionResults]:
        absorbed = record.sample.absorbed if rows.are_absent else rows.solution.absorbed
        return RegressionResults if absorbed is None else AbsorbedResults

    def _restore(self, record: LeastSquares) -> None:
        super()._restore(record)
        if record.assigned is not None:
            self._assigned = record.assigned._asdict()
        self._saved_minimum = record.r_factor, record.coefficients.values, record.log_jacobian

    def _reject(self, unknown: Mapping[str, Any]) -> None:
        name = type(self).__name__
        for keyword, owner in (("weights", "WLS"), ("sigma", "GLS")):
            if keyword in unknown:
                raise TypeError(f"{name} takes no {keyword}. Use {owner}.")
        if "offset" in unknown:
            raise NotImplementedError("offset= is not implemented. Subtract it from endog.")
        super()._reject(unknown)


class WLS(LinearModel):
    """Weighted least squares.

    Parameters
    ----------
    endog, exog, missing, hasconst, absorb
        As for `OLS`.
    weights : float or array_like
        A weight for each row. None may be negative, and rows of weight zero are dropped.
    weight_type : {"analytic", "frequency"}
        Analytic weights are inversely proportional to the error variance. Frequency weights
        count copies of each row.
    """

    _can_absorb = True

    def __init__(
        self,
        endog: Any,
        exog: Any,
        weights: Any = 1.0,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        absorb: Any = None,
        weight_type: str = "analytic",
        **kwargs: Any,
    ) -> None:
        frequency = choose("weight_type", weight_type, ("analytic", "frequency")) == "frequency"
        if weights is None:
            raise ValueError("weights is None. Give a weight for each row, or use OLS.")
        weighting = RowWeighting("weights", weights, frequency)
        super().__init__(endog, exog, weighting, missing, hasconst, absorb, kwargs)

    @property
    def weights(self) -> Any:
        """The weight of each row used."""
        return self._array("weights", Solution.row_weights)


class OLS(WLS):
    """Ordinary least squares.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like or frame
        The regressors, a column each. No constant is added: see `add_constant`.
    missing : {"none", "raise", "drop"}
        "drop" leaves out the rows with a missing value; the others refuse them.
    hasconst : bool, optional
        Whether R-squared and the F test allow for a constant. By default, they do if the
        regressors span one.
    absorb : array_like, frame or list of array_like, optional
        Labels of any type, a column for each factor whose fixed effects to absorb. With a
        formula, names of columns serve too, as does ``"y ~ x | firm + year"``.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card")
    >>> exog = hetfast.add_constant(cards[["age", "income"]])
    >>> errors = hetfast.OLS(cards["expenditure"], exog).fit(cov_type="HC3").bse
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        LinearModel.__init__(self, endog, exog, None, missing, hasconst, absorb, kwargs)


class GLS(LinearModel):
    """Generalised least squares, for errors whose covariance is known up to a factor.

    Parameters
    ----------
    endog, exog, missing, hasconst
        As for `OLS`.
    absorb : None
        Not implemented.
    sigma : float or array_like, optional
        A variance for each row, or the full, positive definite covariance matrix.
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        sigma: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(endog, exog, sigma_weighting(sigma), missing, hasconst, absorb, kwargs)

    @property
    def sigma(self) -> Any:
        """The variances or the covariance matrix of the rows used; None if none was given."""
        return self._array("sigma", self._sigma)

    def _sigma(self, solution: Solution) -> FloatArray | None:
        weighting = self._rows.recipe.weighting
        if isinstance(weighting, MatrixWeighting):
            return weighting.matrix(solution.design)
        return (
            weighting.values(solution.design).values()
            if isinstance(weighting, RowWeighting)
            else None
        )


def _minimum(rows: Rows[None]) -> tuple[FloatArray, FloatArray, float]:
    solution = rows.anywhere("loglike()")
    return solution.fit.r_factor, solution.fit.params, solution.log_jacobian


def _pseudo_inverse(solution: Solution) -> FloatArray:
    root = solution.fit.bread_root
    return root @ (_whitened(solution, "exog") @ root).T


def _whitened(solution: Solution, argument: str) -> FloatArray:
    values = solution.design[argument].to_numpy()
    if solution.absorbed is not None and values.size:
        values = getattr(solution, argument).to_numpy()
    return solution.whiten(values)


ols = OLS.from_formula
wls = WLS.from_formula
gls = GLS.from_formula
