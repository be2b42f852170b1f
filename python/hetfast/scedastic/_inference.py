"""The covariances that the variance models share with least squares."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._cluster import cluster_df, cluster_meat, count_clusters
from hetfast.inference._context import FitContext
from hetfast.inference._conventions import STATSMODELS, choose_convention
from hetfast.inference._cov_types import choose_covariance
from hetfast.inference._covariance import LOST_IN_ROUNDING, Covariance
from hetfast.inference._refinement import Meat, sandwich
from hetfast.linear._row_options import groupings_of, read_row_options
from hetfast.scedastic._choices import Choice
from hetfast.scedastic._effects import MeanSolution

P = TypeVar("P", bound=MeanSolution)

_AFTER_WLS = {"information": "nonrobust", "robust": "HC0"}


class Inference(Generic[P]):
    """One fit's `cov_type`, with its clusters read.

    Attributes
    ----------
    problem : MeanSolution
        Without the rows that have no cluster.
    clusters : list of Grouping
    counts : tuple of int
        The clusters in each of them.
    df : float
        Of t and F tests.
    warnings : list of str
        Those of the covariances made so far.
    """

    def __init__(self, problem: P, choice: Choice, cov_kwds: Mapping[str, Any] | None) -> None:
        self.choice = choice
        self._linear = None
        self._keywords: Mapping[str, Any] = {}
        self._convention = STATSMODELS
        self.clusters = []
        if choice.cov_type == "cluster":
            self._linear = choose_covariance("cluster", cov_kwds or {})
            self._keywords = self._linear.keywords
            problem, options = read_row_options(problem, self._linear)
            self.clusters = groupings_of(problem, options)["groups"]
            self._convention = choose_convention(None, problem.absorbed is not None)
        self.problem = problem
        self.counts = count_clusters(self.clusters)
        self.df = problem.df_resid
        if self.clusters:
            self.df = cluster_df(self.counts, self._keywords["df_correction"]) or self.df
        self.use_t = choice.estimates_scale or self._convention.always_t
        self.warnings: list[str] = []

    def of_wls(self, fit: _core.LeastSquares, weights: _core.Columns) -> Covariance:
        """The mean's covariance from the weighted regression (Greene, eq. 11-17, for HC0)."""
        problem, name = self.problem, self.choice.cov_type
        absorbed = problem.absorbed
        if absorbed is not None and name.startswith("HC"):
            absorbed = copy.copy(absorbed)
            absorbed.core = absorbed.core.reweighted(weights)
        context = FitContext(
            fit,
            problem.nobs,
            problem.df_resid,
            convention=self._convention,
            absorbed=absorbed,
            weights=weights,
            groupings={"groups": self.clusters},
        )
        linear = self._linear or choose_covariance(_AFTER_WLS.get(name, name), {})
        estimate = linear.estimate(context)
        self.note(*estimate.warnings)
        return self._checked(estimate.covariance)

    def clustered(
        self, scores: _core.Columns, *bases: FloatArray, parameters: float | None = None
    ) -> list[Covariance]:
        """Each basis round the scores' meat. K, in its factor, is by default that of the mean."""
        problem, convention = self.problem, self._convention
        if not scores.width or not all(np.isfinite(basis).all() for basis in bases):
            return [Covariance.unknown(len(basis)) for basis in bases]
        meat = cluster_meat(
            scores,
            self.clusters,
            self._keywords,
            nobs=problem.nobs,
            parameters=parameters
            or convention.parameters(problem.rank, problem.absorbed, self.clusters),
            convention=convention,
        )
        estimates = [meat.estimate(basis) for basis in bases]
        self.note(*estimates[0].warnings)
        return [self._checked(estimate.covariance) for estimate in estimates]

    def robust(self, scores: _core.Columns, basis: FloatArray) -> Covariance:
        """`basis` round the meat of the scores: by cluster if there are any, or else by row."""
        if self.clusters or not scores.width:
            return self.clustered(scores, basis)[0]
        return self._checked(sandwich(basis, Meat.of(scores)))

    def _checked(self, covariance: Covariance) -> Covariance:
        if covariance.is_refined and len(covariance.faint()[1]):
            self.note(f"A standard error is lost in rounding (NaN): {LOST_IN_ROUNDING}.")
        return covariance

    def note(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]
