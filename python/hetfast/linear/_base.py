"""What OLS, WLS and GLS share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._absent import lacks, statsmodels_only
from hetfast._options import choose, read_flag, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._numeric import is_sharded, refuse_shards
from hetfast.inference._conventions import choose_convention
from hetfast.inference._cov_types import choose_covariance, positive_scale
from hetfast.inference._restrictions import read_combinations
from hetfast.inference._weighting import Weighting
from hetfast.linear._absorbed_results import AbsorbedResults
from hetfast.linear._notes import design_warnings
from hetfast.linear._regression import RegressionModel, _Formula
from hetfast.linear._results import RegressionResults
from hetfast.linear._row_options import read_row_options
from hetfast.linear._shards import check_covariance, not_on_shards
from hetfast.linear._solution import Solution
from hetfast.linear._statistics import concentrated_loglike

_FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "use_t", "convention", "progress")


@lacks(
    "statsmodels",
    {
        "initialize": "Use fit(), which sees any change to the data.",
        "normalized_cov_params": "Use that of the results.",
        "pinv_wexog": "Use numpy.linalg.pinv(model.wexog).",
        "wexog_singular_values": "Use the square roots of the results' eigenvals.",
        "cholsigmainv": "Use whiten().",
    },
)
class LinearModel(RegressionModel[Solution]):
    """A linear model. Building it reads and checks the data; `fit` adds the covariance."""

    _solution_type: type[Solution] = Solution
    _results_type: type[RegressionResults] = RegressionResults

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
        if hasconst is not None:
            hasconst = read_flag("hasconst", hasconst, False)
        if weighting.mixes_rows and isinstance(endog, _Formula) and is_sharded(endog.data):
            raise not_on_shards(
                "GLSAR, or GLS with a matrix sigma,",
                "its whitening mixes the rows, and a shard sees only its own",
                "Name a column of variances as the sigma of gls, or fit data in memory.",
            )
        design = self._read(endog, exog, missing, weighting.per_row(), {}, absorb)
        self._weighting = weighting
        super().__init__(design, self._solution_type, weighting, hasconst)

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
            "cluster-crv3", "cluster-jk", "HAC", "hac-panel", "hac-groupsum" or "pcse".
        cov_kwds : dict, optional
            "scale", for "fixed scale". For the cluster types "groups" (labels or, after a formula,
            a column's name; "cluster" takes several), "use_correction", "df_correction" and, for
            "cluster", "repair". For "HAC": "maxlags" or "bandwidth", "kernel" or "weights_func",
            "prewhite" and "use_correction". For the panel types "groups", "time" and
            "use_correction", with "maxlags", "kernel" and "df_correction" or, for "pcse",
            "pairwise".
        use_t : bool, optional
            Student's t or the normal distribution. By default, t for "nonrobust" and
            "cluster-crv2", and always under fixest's convention.
        convention : {"statsmodels", "fixest"}, optional
            Whose small-sample factors and degrees of freedom apply. By default, fixest's if
            effects are absorbed.
        progress : bool, optional
            Whether passes over data in shards show a bar. By default long ones do, on a terminal
            or in a notebook.
        """
        if kwargs:
            reject_keywords("fit()", kwargs, _FIT_KEYWORDS)
        choose("method", method, ("pinv", "qr"))
        if progress is not None or self._pending is not None:
            self._show_progress(progress)
        keywords, keyword_t = {}, None
        if cov_kwds is not None:
            if not isinstance(cov_kwds, Mapping):
                raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
            keywords = dict(cov_kwds)
            keyword_t = keywords.pop("use_t", None)
        choice = choose_covariance(cov_type, keywords)
        if self._pending is not None:
            check_covariance(choice.cov_type, choice.estimator.needs_memory)
        solution = self._current()
        rules = choose_convention(convention, solution.absorbed is not None)
        default_t = rules.always_t or choice.estimator.use_t
        if keyword_t is not None:
            default_t = read_flag("use_t", keyword_t, default_t)
        use_t = read_flag("use_t", use_t, default_t)
        solution, row_options = read_row_options(solution, choice)
        for note in design_warnings(solution):
            warn(note)
        results_type = self._results_type if solution.absorbed is None else AbsorbedResults
        return results_type(
            self, solution, choice, row_options, solution.design.labelled, use_t, rules
        )

    @property
    def wendog(self) -> Any:
        """The whitened response, less any absorbed effects."""
        return self._array("wendog", lambda s: s.whitened_columns("endog", self.endog))

    @property
    def wexog(self) -> Any:
        """The whitened regressors, less any absorbed effects."""
        return self._array("wexog", lambda s: s.whitened_columns("exog", self.exog))

    def whiten(self, x: Any) -> FloatArray:
        """`x`, with a row per observation, transformed as the errors are to equal variance."""
        refuse_shards(x, "x")
        if self._pending is not None:
            raise not_on_shards("whiten()")
        solution, values = self._current(), np.asarray(x, dtype=np.float64)
        if values.ndim not in (1, 2) or len(values) != solution.design.nobs:
            raise ValueError(f"x has shape {values.shape}, but needs {solution.design.nobs} rows.")
        return solution.whiten(values)

    def predict(self, params: Any, exog: Any = None) -> Any:
        """`exog` times `params`; by default, the model's own regressors."""
        if self._solution.absorbed is not None:
            raise NotImplementedError(
                "The model's predict() would leave out the absorbed effects. Use the results'."
            )
        refuse_shards(exog, "exog")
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
        super()._reject(unknown)
