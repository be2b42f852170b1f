"""add_constant."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import choose
from hetfast.data._frames import is_columnar, is_pandas, numeric_column, to_narwhals, to_pandas
from hetfast.data._numeric import numeric_array


def add_constant(data: Any, prepend: bool = True, has_constant: str = "skip") -> Any:
    """Add a column of ones.

    Parameters
    ----------
    data : array_like
        One or two dimensions, with a row for each observation.
    prepend : bool, default True
        Whether the ones come first rather than last.
    has_constant : {"skip", "add", "raise"}, default "skip"
        What to do if a column is already constant and not zero.

    Returns
    -------
    ndarray or frame
        A pandas, Polars or PyArrow frame or series gives a frame of the same library, in which
        the new column is named "const". Anything else gives an array.
    """
    choose("has_constant", has_constant, ("skip", "add", "raise"))
    if is_pandas(data):
        return _add_to_pandas(data, prepend, has_constant)
    if is_columnar(data):
        return _add_to_columnar(data, prepend, has_constant)
    return _add_to_array(data, prepend, has_constant)


def _add_to_array(data: Any, prepend: bool, has_constant: str) -> NDArray[Any]:
    array = numeric_array(data, "data")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise ValueError(f"data must have one or two dimensions, not shape {array.shape}.")
    if _skips([j for j, column in enumerate(array.T) if _is_constant(column)], has_constant):
        return array
    ones = np.ones(len(array))
    return np.column_stack((ones, array) if prepend else (array, ones))


def _add_to_pandas(data: Any, prepend: bool, has_constant: str) -> Any:
    import pandas as pd

    frame = data.to_frame() if data.ndim == 1 else data
    if _skips(_constant_labels(frame), has_constant):
        return frame.copy()
    ones = pd.DataFrame({"const": np.ones(len(frame))}, index=frame.index)
    return pd.concat((ones, frame) if prepend else (frame, ones), axis=1)


def _add_to_columnar(data: Any, prepend: bool, has_constant: str) -> Any:
    import narwhals as nw

    frame = to_narwhals(data, "data")
    if isinstance(frame, nw.Series):
        if not hasattr(data, "name"):  # a bare Arrow array
            column = numeric_column(to_pandas(frame, "data"), "data")
            return _add_to_array(column, prepend, has_constant)
        frame = frame.alias(frame.name or "x1").to_frame()
    if _skips(_constant_labels(to_pandas(frame, "data")), has_constant):
        return frame.to_native()
    names = frame.columns
    if "const" in names:
        raise ValueError("data already has a column named 'const'. Rename it first.")
    frame = frame.with_columns(const=nw.lit(1.0, nw.Float64))
    return (frame.select("const", *names) if prepend else frame).to_native()


def _constant_labels(frame: Any) -> list[Any]:
    labels = []
    for label, column in frame.items():
        try:
            values = numeric_column(column, "data")
        except ValueError:  # text or dates may stand in the frame, and are no constant
            continue
        if _is_constant(values):
            labels.append(label)
    return labels


def _is_constant(column: NDArray[Any]) -> bool:
    if len(column) == 0 or column[0] == 0:
        return False
    # The first rows settle it for nearly every column, at no cost that grows with n.
    return bool((column[:64] == column[0]).all() and (column == column[0]).all())


def _skips(constants: list[Any], has_constant: str) -> bool:
    if constants and has_constant == "raise":
        raise ValueError(
            f"Column(s) {', '.join(map(str, constants))} are constant. "
            'Pass has_constant="skip" to keep the data as it is, or "add" to add ones anyway.'
        )
    return bool(constants) and has_constant == "skip"
