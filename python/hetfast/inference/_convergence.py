"""The report of an iterative fit."""

from dataclasses import dataclass

from hetfast import _core
from hetfast._options import REAL, WHOLE

DEFAULT_RULE = (500, 1e-10)  # maxiter and tol
_NEARLY_THERE = 1e-4  # a gradient

_REASONS = {
    "converged": "The gradient test passed.",
    "iteration_limit": "The limit on iterations was reached.",
    "no_progress": "No step improved the fit, yet the gradient test had not passed.",
    "singular": "The information matrix became singular: the data do not identify the model.",
    "collapse": "A variance is collapsing to zero, so the estimates mean nothing.",
}


@dataclass(frozen=True)
class Convergence:
    """How an iterative fit ended.

    Attributes
    ----------
    converged : bool
        Whether the gradient test passed. Nothing else counts as success.
    iterations : int
    gradient_norm : float
        The size of the gradient, in a measure that does not depend on units.
    active_bounds : tuple of str
        The constraints that hold with equality at the estimate.
    reason : str
        Why the iteration stopped.
    """

    converged: bool
    iterations: int
    gradient_norm: float
    active_bounds: tuple[str, ...]
    reason: str

    def __str__(self) -> str:
        verdict = "Converged" if self.converged else "Did not converge"
        steps = "1 iteration" if self.iterations == 1 else f"{self.iterations} iterations"
        bounds = f" Active bounds: {', '.join(self.active_bounds)}." if self.active_bounds else ""
        return f"{verdict} in {steps} (gradient {self.gradient_norm:.1e}). {self.reason}{bounds}"


NO_ITERATION = Convergence(True, 0, 0.0, (), "The method does not iterate.")


def describe(
    report: _core.Convergence, detail: str = "", active_bounds: tuple[str, ...] = ()
) -> Convergence:
    """The core's report in words; `detail` follows the reason."""
    outcome = report.outcome
    advice = detail or ("Raise maxiter." if outcome == "iteration_limit" else "")
    reason = f"{_REASONS[outcome]} {advice}".strip()
    return Convergence(
        outcome == "converged", report.iterations, report.gradient, active_bounds, reason
    )


def futility(report: _core.Convergence, remedy: str) -> str:
    """`remedy`, if the default number of iterations has ended nowhere near a solution."""
    is_spent = report.outcome == "iteration_limit" and report.iterations >= DEFAULT_RULE[0]
    return remedy if is_spent and not report.gradient < _NEARLY_THERE else ""


def read_stopping_rule(maxiter: object, tol: object) -> tuple[int, float]:
    """Check the caller's limit on iterations and tolerance."""
    if not isinstance(maxiter, WHOLE) or int(maxiter) < 0:
        raise ValueError(f"maxiter={maxiter!r} must be a whole number, zero or more.")
    if not isinstance(tol, REAL) or not 0 < float(tol) < 1:
        raise ValueError(f"tol={tol!r} must lie between 0 and 1, such as 1e-9.")
    return min(int(maxiter), 2**31 - 1), float(tol)
