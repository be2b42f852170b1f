"""Absorbed effects in the mean of a variance model."""

from __future__ import annotations

from collections.abc import Callable

from hetfast import _core
from hetfast.data._design import Design
from hetfast.inference._weighting import Sample, Weighting
from hetfast.linear._solution import Solution
from hetfast.scedastic._choices import Choice

# Of the rows. Effects that take fewer parameters bias the ML variances by less than this.
_SHORT_PANEL = 0.05
_SAME_VARIANCE = 1e-8  # a difference of logs


class MeanSolution(Solution):
    """The OLS solution, in which effects count for the rank of their dummies."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, Weighting(), None)
        self.effects_df = 0 if self.absorbed is None else self.absorbed.df("statsmodels")
        self.df_resid = self.nobs - self.rank - self.effects_df

    @property
    def is_short_panel(self) -> bool:
        return self.effects_df >= _SHORT_PANEL * self.nobs

    def mean_effects(self) -> _core.MeanEffects | None:
        if self.absorbed is None:
            return None
        return _core.MeanEffects(self.absorbed.core, self._sample.exog, self.effects_df)

    def under_weights(self, weights: _core.Columns) -> Solution:
        """The WLS solution on the same rows."""
        self.rows()
        design = self._given.on_rows_of(self.design)
        solution = Solution(design, _FittedWeighting(weights), None)
        if solution.names != self.names:
            raise ValueError(
                "The fitted variances are too far apart to tell the regressors from the absorbed "
                "effects. See the fit's convergence."
            )
        return solution


class _FittedWeighting(Weighting):
    def __init__(self, weights: _core.Columns) -> None:
        self._weights = weights

    def sample(self, design: Design) -> Sample:
        return super().sample(design)._replace(weights=self._weights)


def refuse_with_effects(problem: MeanSolution, choice: Choice) -> None:
    """Raise for the methods and covariances that absorbed effects rule out."""
    if problem.absorbed is None:
        return
    if choice.cov_type == "opg":
        raise NotImplementedError(
            "cov_type='opg' is not implemented with absorbed effects. Use 'information', 'robust' "
            "or 'cluster'."
        )
    if choice.method == "reml" and len(problem.absorbed.names) > 1:
        raise NotImplementedError(
            "method='reml' is not implemented with several absorbed factors. Absorb the largest "
            "and add the others as C(name), or use method='twostep'."
        )


def bias_warnings(
    problem: MeanSolution, choice: Choice, variances: Callable[[], _core.Columns], remedy: str
) -> list[str]:
    """Neyman and Scott's (1948) bias, and what rescaling the residuals leaves of it."""
    if choice.method in ("reml", "iterated") or not problem.is_short_panel:
        return []
    share = f"{problem.effects_df / problem.nobs:.0%}"
    varies_within = _varies_within_levels(problem, variances())
    if choice.maximises:
        bias = f"maximum likelihood makes the error variances about {share} too small"
        bias += ", and those of params too" if choice.cov_type == "information" else ""
        bias += ". It also exaggerates their differences within a level" if varies_within else ""
    elif varies_within:
        bias = (
            f"method={choice.method!r} understates the differences in variance within a level, by "
            f"about {share}, since each residual mixes the errors of its level"
        )
    else:
        return []
    remedy = remedy if varies_within else "method='twostep'"
    return [
        f"The absorbed effects take {problem.effects_df:,} degrees of freedom from "
        f"{problem.nobs:,.0f} rows, so {bias}. More levels do not remove this bias. "
        f"Use {remedy}."
    ]


def _varies_within_levels(problem: MeanSolution, variances: _core.Columns) -> bool:
    """Within those of the largest factor."""
    assert problem.absorbed is not None
    levels = max(problem.absorbed.groupings, key=lambda grouping: len(grouping.counts))
    logs = variances.apply("log")
    means = levels.spread(levels.sums(logs)[:, 0] / levels.counts)
    differences = (logs + means).combine([1.0, -1.0]).apply("abs")
    return bool(_core.scan(differences).maximum[0] > _SAME_VARIANCE)
