"""arch's ``optimization_result``. Apart, since SciPy's optimisers are slow to import."""

from typing import Any

from scipy.optimize import OptimizeResult

from hetfast._absent import AbsentError

_COUNT = "Use nit, the number of iterations."
_REMEDIES = {
    "nfev": _COUNT,
    "njev": _COUNT,
    "jac": "Use the results' convergence.gradient_norm.",
    "multipliers": "Use the results' convergence.active_bounds.",
}


class OptimizationResult(OptimizeResult):
    """How the search ended. For a field that only SLSQP has, it says what to use."""

    def __getattr__(self, name: str) -> Any:
        if name in _REMEDIES and name not in self:
            raise AbsentError(_refusal(name))
        return super().__getattr__(name)

    def __missing__(self, name: str) -> Any:
        raise KeyError(_refusal(name) if name in _REMEDIES else name)


def _refusal(name: str) -> str:
    return f"hetfast lacks {name} of arch's optimization_result. {_REMEDIES[name]}"
