"""The methods and covariances of the variance models, and which pairs have a meaning."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast.inference._conventions import STATSMODELS, Convention, choose_convention
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._cov_types import (
    COVARIANCES,
    HC_TYPES,
    CovarianceChoice,
    choose_covariance,
    read_cov_kwds,
)
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.inference._scores import Counts, LikelihoodScores, RegressionScores
from hetfast.pipeline._notes import with_cautions
from hetfast.pipeline._row_options import Labels, groupings_of
from hetfast.pipeline._solution import Solution

FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "maxiter", "tol", "start_params", "progress")
# The covariances that a likelihood has of its own.
_OWN = {
    "information": "Standard errors are from the information matrix.",
    "hessian": "Standard errors are from the Hessian.",
    "opg": "Standard errors are from the outer product of the scores.",
    "robust": "Standard errors are the sandwich of the Hessian and the scores.",
}
_AFTER_WLS = {"information": "nonrobust", "robust": "HC0"}
_COV_TYPES = (
    *_OWN,
    "classic",
    *(name for name in COVARIANCES if name not in ("nonrobust", "fixed scale")),
)


class Choice(NamedTuple):
    """A checked method and covariance. `shared` is the latter, unless it is the model's own.

    `is_wls` says that, given the variances, the mean is estimated by weighted least squares.
    """

    method: str
    cov_type: str
    shared: CovarianceChoice | None = None
    is_wls: bool = True

    @property
    def maximises(self) -> bool:
        """Whether the method maximises a likelihood, rather than running regressions."""
        return self.method in ("ml", "reml")

    @property
    def variance_cov_type(self) -> str:
        """The covariance of the variance parameters. An HC type concerns WLS alone."""
        if self.cov_type not in HC_TYPES:
            return self.cov_type
        return "information" if self.is_wls else "robust"

    @property
    def pairs_rows(self) -> bool:
        """Whether the covariance allows for dependence between the rows."""
        return self.variance_cov_type not in _OWN

    @property
    def mean_is_from_wls(self) -> bool:
        """Whether the mean's covariance is that of a weighted regression."""
        needs_regression = self.shared is not None and self.shared.kind.for_scores is not None
        return self.is_wls and (not self.maximises or needs_regression)

    @property
    def estimates_scale(self) -> bool:
        """Whether the mean has the classical errors of WLS, and so Student's t."""
        return not self.maximises and self.cov_type == "information"

    def convention(self, has_effects: bool) -> Convention:
        return choose_convention(None, has_effects) if self.pairs_rows else STATSMODELS


def read_choice(
    method: str, methods: Collection[str], cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> Choice:
    """Check the options of `fit`."""
    name, shared = str(cov_type).lower().replace("classic", "hessian"), None
    if name in _OWN:
        reject_keywords(f"cov_type={name!r}", read_cov_kwds(cov_kwds), ())
    else:
        shared = choose_covariance(cov_type, cov_kwds, _COV_TYPES)
        name = shared.cov_type
    choice = Choice(choose("method", method, methods), name, shared)
    if not choice.maximises and name in ("hessian", "opg"):
        raise ValueError(
            f"cov_type={cov_type!r} has no meaning with method={method!r}, which maximises no "
            "likelihood. Use 'information', 'robust', 'cluster' or an HC type, or "
            "method='ml'."
        )
    return choice


def refuse_iteration_options(method: str, rule: tuple[int, float], start_params: object) -> None:
    """Raise if a method that does not iterate is told how to."""
    if rule != DEFAULT_RULE or start_params is not None:
        raise ValueError(
            f"maxiter, tol and start_params have no meaning with method={method!r}, which does "
            "not iterate. Leave them out."
        )


class Inference:
    """One fit's `cov_type`. The model gives it scores, and it keeps what they all share.

    Attributes
    ----------
    warnings : list of str
        Those of every estimate made so far.
    """

    def __init__(self, solution: Solution, choice: Choice, labels: Labels) -> None:
        absorbed = solution.absorbed
        if absorbed is not None and choice.cov_type == "opg":
            raise NotImplementedError(
                "cov_type='opg' is not implemented with absorbed effects. Use 'information', "
                "'robust' or 'cluster'."
            )
        if absorbed is not None and choice.method == "reml" and len(absorbed.names) > 1:
            raise NotImplementedError(
                "method='reml' is not implemented with several absorbed factors. Absorb the "
                "largest and add the others as C(name), or use method='twostep'."
            )
        if absorbed is not None and choice.method == "reml" and absorbed.bases:
            raise NotImplementedError(
                "method='reml' is not implemented with varying slopes. Use method='iterated' or "
                "'twostep'."
            )
        self.choice, self.labels, self._solution = choice, labels, solution
        self.warnings: list[str] = []
        nobs, rank = solution.nobs, solution.rank
        self.counts = Counts(
            nobs,
            nobs - rank - solution.effects_df("statsmodels"),
            rank,
            choice.convention(absorbed is not None),
            absorbed,
            groupings_of(solution, labels),
        )

    @cached_property
    def mean(self) -> CovarianceEstimate:
        """That of the mean's coefficients: unknown until it is set."""
        return CovarianceEstimate(Covariance.unknown(len(self._solution.names)))

    @property
    def use_t(self) -> bool:
        shared = self.choice.shared
        by_type = shared is not None and shared.kind.use_t
        return self.choice.estimates_scale or self.counts.convention.always_t or by_type

    def final(self) -> tuple[CovarianceChoice, CovarianceEstimate]:
        """For the record."""
        if self.choice.shared is not None:
            return self.choice.shared, self.mean
        name = self.choice.cov_type
        return CovarianceChoice(name, {}), self.mean._replace(description=_OWN[name])

    def set_mean(self, estimate: CovarianceEstimate | Covariance) -> None:
        if isinstance(estimate, Covariance):
            estimate = CovarianceEstimate(estimate)
        self.mean = with_cautions(estimate, self.choice.cov_type, self._solution, on_leverage=False)
        self.note(*self.mean.warnings)

    def set_mean_from_wls(self, fit: _core.LeastSquares, precisions: _core.Columns) -> None:
        """From the regression weighted by `precisions` and any copies (Greene, eq. 11-17)."""
        choice, counts, copies = self.choice, self.counts, self._solution.copies
        linear = choice.shared or choose_covariance(_AFTER_WLS[choice.cov_type])
        if counts.absorbed is not None and choice.shared is not None:
            weights = precisions if copies is None else precisions * copies
            counts = counts._replace(absorbed=counts.absorbed.reweighted(weights))
        self.set_mean(linear.estimate(RegressionScores(fit, counts, precisions, copies)))

    def of_scores(
        self,
        columns: _core.Columns,
        bread_root: FloatArray,
        *,
        rank: int | None = None,
        constants: Sequence[int] = (),
    ) -> CovarianceEstimate:
        """The sandwich round the scores of one copy of each row, of which to take `part`s.

        K, in small-sample factors, is that of the mean, unless the scores are those of a regression
        of their own, of that `rank`.
        """
        counts = self.counts
        if rank is not None:
            counts = counts._replace(df_resid=counts.nobs - rank, rank=rank, absorbed=None)
        scores = LikelihoodScores(columns, bread_root, counts, constants, self._solution.copies)
        if self.choice.shared is not None and self.choice.pairs_rows:
            return self.choice.shared.of_likelihood(scores)
        return choose_covariance("HC0").of_likelihood(scores)

    def note(self, *warnings: str) -> None:
        for warning in warnings:
            if warning not in self.warnings:
                self.warnings.append(warning)
