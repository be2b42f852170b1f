"""arch_batch: one model for each of many series."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast._options import choose
from hetfast._progress import Progress
from hetfast.data._design import MISSING_OPTIONS
from hetfast.data._frames import is_columnar, is_pandas, numeric_column, to_narwhals, to_pandas
from hetfast.data._numeric import as_array, numeric_array
from hetfast.volatility._batch_results import ARCHBatchResult, LiveBatch
from hetfast.volatility._many import FitTable, Window, fit_keywords, read_keywords
from hetfast.volatility._series import Series

_OR_SKIP = 'fill it in, or pass missing="drop" to fit each series on the dates that it has.'


def arch_batch(
    returns: Any, *, missing: str = "none", client: Any = None, **spec: Any
) -> ARCHBatchResult:
    """Fit one model to each of many series, on all threads.

    A series that cannot be fitted gets NaN and a message, and does not stop the others.

    Parameters
    ----------
    returns : array_like or frame
        A series in each column, in time order. NaN before a series' first value and after its
        last is left out.
    missing : {"none", "drop", "raise"}
        What any other NaN does, in a series or in a regressor. Under "none" that series is not
        fitted. "drop" leaves the date out of that series, as for a market's holiday. "raise"
        makes any NaN an error.
    client : distributed.Client, optional
        Fit groups of series on its workers. Without it the fits run here, even if Dask has a
        default client.
    **spec
        The arguments of `arch_model`, and `cov_type`, `backcast`, `tol`, `options`, `fixed` and
        `variance_targeting` of its `fit`.
        All the series share `x` and `x_var`, which have a row for each row of `returns`.
        `progress` is True or False to force a progress bar on or off; by default long work shows
        one on a terminal or in a notebook.

    Returns
    -------
    ARCHBatchResult
        `params`, `std_err`, `loglikelihood`, `converged` and `message`, a row for each series;
        `forecast()` and `conditional_volatility`.
    """
    import pandas as pd

    choose("missing", missing, MISSING_OPTIONS)
    if client is not None:
        _check_client(client)
    table = _read_table(returns)
    count = len(table.columns)
    if count == 0 or table.dates == 0:
        raise ValueError(
            f"returns has {table.dates} rows and {count} columns. Pass a series in each column."
        )
    # It stands in for every series while the model is checked and the regressors are aligned.
    blank: Any = np.zeros(table.dates)
    if table.index is not None:
        blank = pd.Series(blank, table.index, name="y", copy=False)
    setup, shared, options = read_keywords("arch_batch", blank, spec, ("missing", "client"))
    labels = pd.RangeIndex(count) if table.labels is None else pd.Index(table.labels)

    rows = FitTable(shared.spec, count)
    samples = []
    for row, column in enumerate(table.columns):
        try:
            y = table.read(column, "The series")
        except ValueError as error:
            rows.note(row, str(error))
            continue
        if not table.is_own:  # the result reads it later, whatever the caller has done to it
            y = y.copy()
        series = Series(
            shared.spec, y, shared.x, shared.x_var, shared.index, shared.hold_back, _OR_SKIP
        )
        if missing == "raise":
            _refuse_missing(series, labels[row])
        sample, used = _sample(row, series, missing == "drop")
        rows.missing[row] = table.dates - used
        if used:
            samples.append(sample)
        elif np.isnan(y).all():
            rows.note(row, "Every value of the series is missing.")
        else:
            rows.note(row, "A regressor is missing on every date that the series has.")
    with Progress(spec.get("progress"), len(samples), "series") as bar:
        if client is None:
            rows.fit(samples, options, bar)
        else:
            from hetfast.volatility._spread import fit_on_cluster

            fit_on_cluster(client, rows, samples, fit_keywords(spec), bar)
    rows.warn_once(labels, "series")
    return ARCHBatchResult(LiveBatch(rows, labels, setup, samples))


def _check_client(client: Any) -> None:
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        raise TypeError(
            f"client must be a distributed.Client or None, not a {type(client).__name__}. For a "
            "cluster or an address, pass distributed.Client(...) of it."
        )
    if client.asynchronous or client.status != "running":
        state = "asynchronous" if client.asynchronous else client.status
        raise ValueError(f"client is {state}. Pass one that is running and not asynchronous.")


class _Table(NamedTuple):
    """Columns not yet read as numbers, so that one that holds text fails alone."""

    columns: Sequence[Any]
    dates: int
    labels: Any = None
    index: Any = None
    read: Callable[[Any, str], NDArray[Any]] = numeric_array
    is_own: bool = False  # whether the columns are copies


def _read_table(returns: Any) -> _Table:
    if hasattr(type(returns), "__dask_graph__"):
        raise TypeError(
            f"returns is a Dask {type(returns).__name__}, but a volatility recursion needs every "
            "date of a series in one place. Pass returns.compute(), some columns at a time if "
            "they are many, and client= to spread the fits."
        )
    if is_columnar(returns):
        frame = to_narwhals(returns, "returns")
        dtypes = frame.schema.values() if hasattr(frame, "schema") else ()
        if dtypes and all(dtype.is_float() for dtype in dtypes):
            return _Table(_columns(frame.to_numpy()), len(frame), frame.columns, is_own=True)
        return _read_pandas(to_pandas(returns, "returns"))._replace(index=None)
    if is_pandas(returns):
        return _read_pandas(returns)
    array = returns if isinstance(returns, np.ma.MaskedArray) else as_array(returns, "returns")
    if array.ndim == 1 and (fields := array.dtype.names):
        return _Table([array[field] for field in fields], len(array), list(fields))
    if array.ndim not in (1, 2):
        raise ValueError(
            "returns must be an array or a frame with a series in each column, not a "
            f"{type(returns).__name__} of shape {array.shape}."
        )
    return _Table(_columns(array[:, None] if array.ndim == 1 else array), len(array), is_own=True)


def _read_pandas(returns: Any) -> _Table:
    frame = returns.to_frame() if returns.ndim == 1 else returns
    shape = len(frame), frame.columns, frame.index
    if all(dtype == np.float64 for dtype in frame.dtypes):  # spares a pandas Series for each column
        return _Table(_columns(frame.to_numpy()), *shape, is_own=True)
    return _Table([column for _, column in frame.items()], *shape, numeric_column)


def _columns(matrix: NDArray[Any]) -> list[NDArray[Any]]:
    """Contiguous copies, which cost far less than the fits' passes over strided columns."""
    return list(matrix.T.copy())


def _sample(row: int, series: Series, drop: bool) -> tuple[Window, int]:
    """The rows from the first value to the last, less any to `drop`; and their number."""
    y = series.y
    if not drop and y[0] == y[0] and y[-1] == y[-1]:
        return Window(row, series, 0, len(y)), len(y)
    present = series.complete() if drop else y == y
    count = int(np.count_nonzero(present))
    if count == 0:
        return Window(row, series, 0, 0), 0
    first, stop = int(present.argmax()), len(y) - int(present[::-1].argmax())
    if drop and count < stop - first:
        return Window(row, series, first, stop, present), count
    return Window(row, series, first, stop), stop - first


def _refuse_missing(series: Series, label: Any) -> None:
    try:
        series.require_finite(~series.complete())
    except ValueError as error:
        raise ValueError(f"For {label}: {error}") from None
