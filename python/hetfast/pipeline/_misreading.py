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
    has_copies = solution.nobs > solution.design.nobs
    if not (has_copies or solution.absorbed is not None) or not (frame := _statsmodels_caller()):
        return
    helper = frame.f_code.co_name
    if has_copies and array in ("exog", "pinv_wexog") and helper not in _HARMLESS:
        raise _refusal(helper, _FREQUENCY, "repeat the rows")
    if solution.absorbed is None:
        return
    if array == "exog" and helper not in _HARMLESS:
        raise _refusal(helper, "would leave out this fit's absorbed effects", "write them as C()")
    if helper == "_get_sandwich_arrays" and (outer := frame.f_back):
        options = outer.f_locals
        if options.get("use_correction") or options.get("crv_type", "cluster") != "cluster":
            raise NotImplementedError(
                f"statsmodels' {outer.f_code.co_name}() would not count this fit's absorbed "
                "effects. Use the function of that name in hetfast.stats.sandwich_covariance."
            )


def refuse_counting_rows() -> None:
    """These count the residuals themselves, and read only the labels from the model."""
    frame = _statsmodels_caller()
    if frame and frame.f_code.co_name in ("_plot_leverage_resid2", "outlier_test"):
        raise _refusal(frame.f_code.co_name.lstrip("_"), _FREQUENCY, "repeat the rows")


def _refusal(helper: str, fault: str, remedy: str) -> NotImplementedError:
    return NotImplementedError(
        f"statsmodels' {helper}() {fault}. Use the results' own methods, such as "
        f"get_prediction() and plot(), or {remedy} and fit again."
    )


def _statsmodels_caller() -> FrameType | None:
    """The nearest call from outside hetfast, if it is one of statsmodels' helpers."""
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame is not None:
        parts = str(frame.f_globals.get("__name__")).split(".")
        if parts[0] != "hetfast":
            is_helper = parts[0] == "statsmodels" and "tests" not in parts
            return frame if is_helper else None
        frame = frame.f_back
    return None
