"""2SLS, LIML and two-step GMM. The last two correct the first, in its orthonormal basis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._scores import InstrumentedScores, RegressionScores
from hetfast.instruments._errors import Errors
from hetfast.instruments._system import System

# LIML has no finite value when the best combination of [D y] gives y less than this share.
_NO_RESPONSE = 1e-10
# With this many, GMM's standard errors are about a tenth too small.
_CLUSTERS_PER_SPARE = 10


class Estimate(NamedTuple):
    """The fit of the `scores` has the equation's residuals. `kappa` is that of the k-class."""

    params: FloatArray
    scores: RegressionScores
    kappa: float = 1.0


def two_stage(system: System, errors: Errors) -> Estimate:
    fit = system.second_stage
    return Estimate(fit.params, errors.scores(fit))


class _KClassScores(InstrumentedScores):
    root: FloatArray

    def classical_root(self) -> FloatArray:
        return self.root


def liml(system: System, errors: Errors) -> Estimate:
    """y - Db is the combination of [D y] that is least correlated with the instruments."""
    if _is_two_stage(system):
        return two_stage(system, errors)
    _, cosines, combinations = system.canonical(with_response=True)
    least, unexplained = combinations[:, -1], system.triangle[system.d.start :, system.d.start :]
    excess = float(cosines[-1] ** 2 / np.square(unexplained @ least).sum())
    second, count = system.second_stage, len(system.endogenous)
    # In the basis of the second stage, X'(I - kappa M)X is the identity less these squared.
    _, sizes, axes = np.linalg.svd(
        np.sqrt(excess) * unexplained[:, :-1] @ second.bread_root[-count:]
    )
    sizes = np.pad(sizes, (0, max(second.rank - len(sizes), 0)))
    if not sizes[0] < 1 - _NO_RESPONSE:
        raise ValueError(
            "LIML has no finite estimate: the instruments explain a combination of the endogenous "
            "regressors no better than any residual. Use method='2sls', or stronger instruments."
        )
    fit = system.k_class(excess, -least[:-1] / least[-1])
    half = axes.T / np.sqrt((1 - sizes) * (1 + sizes))
    root, solution = second.bread_root @ half, system.solution
    scores = _KClassScores(
        fit,
        errors.counts,
        second.orthonormal(),
        root @ half.T,
        solution.precisions,
        solution.copies,
    )
    scores.root = root
    return Estimate(fit.params, scores, 1 + excess)


def gmm(system: System, errors: Errors) -> Estimate:
    """At the residuals of 2SLS the moments that it uses (1) are zero, and the spare ones (2) are g.
    The efficient estimate moves by -S12 S22^-1 g, which needs no inverse of the whole of S."""
    if errors.is_classical or _is_two_stage(system):
        return two_stage(system, errors)
    second, solution = system.second_stage, system.solution
    used, (spare, sums) = second.orthonormal(), system.spare_moments()
    covariance = errors.of_moments(second, _core.hstack(used, spare))
    inside, outside = np.split(np.eye(second.rank + len(sums)), [second.rank])
    test = covariance.wald(outside, sums @ outside, np.zeros(len(sums)))
    if test.reason or test.rank < len(sums):
        raise ValueError(
            f"GMM cannot weight the moments under cov_type={errors.choice.cov_type!r}, since their "
            "covariance is singular or not positive definite, as with fewer clusters than "
            "instruments. Use fewer instruments, or method='2sls'."
        )
    slopes = np.linalg.solve(
        covariance.matrix(outside, outside), covariance.matrix(outside, inside)
    )
    step = -second.bread_root @ (sums @ slopes)
    instruments = used - spare @ slopes.astype(np.float64)
    residuals = second.residuals() - solution.exog @ step
    fit = _core.least_squares(instruments, residuals, solution.weights)
    return Estimate(second.params + step, errors.instrumented(fit, instruments, second.bread_root))


def gmm_warnings(system: System, n_groups: int | tuple[int, ...] | None) -> list[str]:
    """Each spare moment is fitted to the sums of the clusters, which shrinks them."""
    if n_groups is None or _is_two_stage(system):
        return []
    spare, clusters = len(system.instruments) - len(system.endogenous), int(np.min(n_groups))
    if clusters >= _CLUSTERS_PER_SPARE * spare:
        return []
    return [
        f"GMM estimates its weights from {clusters:,} clusters, fewer than {_CLUSTERS_PER_SPARE} "
        "for each spare instrument, so its standard errors are too small. Use method='2sls', or "
        "fewer instruments."
    ]


def _is_two_stage(system: System) -> bool:
    return len(system.instruments) == len(system.endogenous) or system.second_stage.exact_fit


METHODS = {"2sls": two_stage, "liml": liml, "gmm": gmm}
