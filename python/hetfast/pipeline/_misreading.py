"""Stops those of statsmodels' helpers that would compute a wrong number from a model's arrays.

They check no class, and know nothing of absorbed effects or frequency weights. The arrays are
right for any other reader, so only the caller's identity can tell the two apart.
"""

import sys
from types import FrameType

from hetfast.pipeline._solution import Solution

# These take only a column's values or the number of columns.
_HARMLESS = {"plot_fit", "plot_ccpr", "plot_ccpr_grid", "maybe_name_or_idx"}
_FREQUENCY = "would count each row once, and this fit has frequency weights"


def refuse_misreading(array: str, solution: Solution) -> None:
    """Called whenever the model's `array` is read."""
    if array in ("exog", "pinv_wexog") and solution.nobs > solution.design.nobs:
        fault, remedy = _FREQUENCY, "repeat the rows"
    elif array == "exog" and solution.absorbed is not None:
        fault, remedy = "would leave out this fit's absorbed effects", "write them as C(...)"
    else:
        return
    if (helper := _statsmodels_caller()) and helper not in _HARMLESS:
        raise _refusal(helper, fault, remedy)


def refuse_counting_rows() -> None:
    """This plot standardises the residuals itself, and reads only the labels from the model."""
    if _statsmodels_caller() == "_plot_leverage_resid2":
        raise _refusal("plot_leverage_resid2", _FREQUENCY, "repeat the rows")


def _refusal(helper: str, fault: str, remedy: str) -> NotImplementedError:
    return NotImplementedError(
        f"statsmodels' {helper}() {fault}. Use the results' own methods, such as "
        f"get_prediction() and plot(), or {remedy} and fit again."
    )


def _statsmodels_caller() -> str | None:
    """The name of the nearest function outside hetfast, if it is one of statsmodels' helpers."""
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame is not None:
        parts = str(frame.f_globals.get("__name__")).split(".")
        if parts[0] != "hetfast":
            is_helper = parts[0] == "statsmodels" and "tests" not in parts
            return frame.f_code.co_name if is_helper else None
        frame = frame.f_back
    return None
