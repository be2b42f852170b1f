"""The fits of arch_batch, spread over the workers of a Dask cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._cluster import submitting
from hetfast._progress import Progress
from hetfast.volatility._fit_options import read_fit_options
from hetfast.volatility._many import RUN, FitTable, Window
from hetfast.volatility._series import Series

# Several tasks for each thread even out slow fits, and a cap on their size keeps the bar moving.
_TASKS_PER_THREAD = 4
_MOST_RUNS_PER_TASK = 32


def fit_on_cluster(
    client: Any,
    rows: FitTable,
    samples: Sequence[Window],
    keywords: Mapping[str, Any],
    bar: Progress,
) -> None:
    """Record every sample's fit or fault. The samples' series differ in `y` alone."""
    if not samples:
        return
    tasks = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
    size = RUN * min(ceil(len(samples) / (RUN * tasks)), _MOST_RUNS_PER_TASK)
    with submitting(client) as work:
        shared = work.hold((replace(samples[0].series, y=np.empty(0)), keywords))
        groups = {}
        for start in range(0, len(samples), size):
            group = samples[start : start + size]
            spans = work.hold([(each.series.y, each.first, each.stop, each.kept) for each in group])
            groups[work.submit("fits", _fit, shared, spans)] = [sample.row for sample in group]
            spans.release()
        for future in work.as_finished(groups):
            rows.insert(groups[future], future.result())
            future.release()
            bar.advance(len(groups[future]))


def _fit(
    shared: tuple[Series, Mapping[str, Any]],
    spans: Sequence[tuple[NDArray[Any], int, int, NDArray[np.bool_] | None]],
) -> FitTable:
    series, keywords = shared
    samples = [
        Window(row, replace(series, y=y), first, stop, kept)
        for row, (y, first, stop, kept) in enumerate(spans)
    ]
    options = read_fit_options(series.spec, **keywords)
    rows = FitTable(series.spec, len(samples))
    rows.fit(samples, options, Progress(False, len(samples), "series"))
    return rows
