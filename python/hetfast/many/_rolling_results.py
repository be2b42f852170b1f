"""The results of ols_rolling: its tables, and predictions and plots through time."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._effects import find_levels
from hetfast.data._frames import is_pandas
from hetfast.data._labels import columns_of, describe_label, new_labels, positions_among
from hetfast.many._results import ManyResults
from hetfast.many._rolling_record import RollingRegressions
from hetfast.saved._fields import DamagedError

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class RollingResults(ManyResults):
    """A regression for each row of the data, on the window that ends there."""

    _title = "Rolling regressions"
    _record: RollingRegressions

    def __init__(self, record: RollingRegressions) -> None:
        super().__init__(record)
        self._owners: list[pd.DataFrame] = []

    @cached_property
    def params(self) -> pd.DataFrame:
        """The coefficients, a column for each regressor."""
        return self._shared(self._record.params)

    @cached_property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._shared(self._record.std_err)

    def predict(self, exog: Any, *, by: Any = None, time: Any = None) -> pd.Series:
        """The predicted mean of each row, by the latest window of its group that is not later.

        After a fit without `time`, that is the group's last window or, if `exog` has the whole
        index of the data, each row's own.

        Parameters
        ----------
        exog : frame or mapping
            The variables that the formula names, and the columns of `by` and `time`.
        by, time : optional
            The groups and times of these rows, if `exog` lacks their columns.
        """
        record = self._record
        if record.regressors is None:
            raise ValueError("These results lack their formula's terms, so they cannot predict.")
        for name, given, fitted in (("by", by, record.groups), ("time", time, record.times)):
            if given is not None and fitted is None:
                raise ValueError(f"The fit had no {name}, so predict takes none.")
        regressors, index = record.regressors.read(exog)
        groups = np.zeros(len(index), dtype=np.int64)
        if record.groups is not None:
            columns = _label_columns("by", by, record.by, exog, index)
            groups, unseen = find_levels(record.groups, columns)
            if count := np.count_nonzero(unseen):
                warn(f"{count:,} predictions are NaN, as their groups were not in the fit.")
        if record.times is not None:
            (times,) = _label_columns("time", time, [record.time], exog, index)
            fits = self._rows_at(self._places_as_of(groups, times))
        else:
            fits = self._rows_at(np.where(groups < 0, -1, record.bounds[groups + 1] - 1))
            if record.labels.equals(index):
                fits = np.where(groups == self._group_of_rows(), np.arange(len(index)), fits)
        return pd.Series(self._predicted(regressors, fits), index, copy=False)

    def plot(
        self, terms: Any = None, *, group: Any = None, alpha: float = 0.05, ax: Any = None
    ) -> Any:
        """Draw each coefficient through time, with a band, and return the figure.

        Parameters
        ----------
        terms : str or list of str, optional
            The regressors to draw, a panel each. By default all.
        group : label, optional
            The group of `by` to draw. By default the first.
        alpha : float
            The bands cover 1 - `alpha`.
        ax : matplotlib Axes, optional
            One for each panel.
        """
        record, code = self._record, 0
        if group is not None:
            if record.groups is None or group not in record.groups:
                raise ValueError(f"group={group!r} is not among the groups of by.")
            code = record.groups.get_loc(group)
            if not isinstance(code, int | np.integer):
                raise ValueError(f"group={group!r} must have a label for each column of by.")
        rows = self._rows_at(np.arange(record.bounds[code], record.bounds[code + 1]))
        part = copy.copy(record)
        for name in ("params", "std_err", "df_resid"):
            setattr(part, name, getattr(record, name)[rows])
        labels = record.labels[rows]
        if record.times is not None and record.periods is not None:
            labels = record.times[record.periods[rows]].rename(record.time)
        is_axis = labels.dtype.kind in "iufM" or labels.inferred_type in ("period", "date")
        if not (is_axis and labels.is_unique and labels.is_monotonic_increasing):
            labels = pd.RangeIndex(len(rows), name="row")
        part.labels = labels
        figure = ManyResults(part).plot(terms, alpha=alpha, ax=ax)
        if record.groups is not None:
            panel = figure.axes[0] if ax is None else np.ravel(ax)[0]
            title = f"{panel.get_title()}, for {describe_label(record.groups, code)}"
            panel.set_title(title, parse_math=False)
        return figure

    def _shared(self, values: FloatArray) -> pd.DataFrame:
        """While one frame owns the record's array, pandas copies before a write to another."""
        self._owners.append(self._frame(values))
        return self._owners[-1].copy(deep=not _COPIES_ON_WRITE)

    def __getstate__(self) -> dict[str, Any]:
        return {"_record": self._record, "_owners": []}

    def _rows_at(self, places: IndexArray) -> IndexArray:
        order = self._record.order
        return places if order is None else np.where(places < 0, -1, order[places])

    def _group_of_places(self) -> IndexArray:
        counts = np.diff(self._record.bounds)
        return np.repeat(np.arange(len(counts)), counts)

    def _group_of_rows(self) -> IndexArray:
        groups = np.full(len(self._record.labels), -1)
        groups[self._rows_at(np.arange(self._record.bounds[-1]))] = self._group_of_places()
        return groups

    def _places_as_of(self, groups: IndexArray, times: Any) -> IndexArray:
        record, wanted = self._record, pd.Index(times)
        assert record.times is not None
        assert record.periods is not None
        periods, unseen = positions_among(record.times, wanted)
        if unseen.any():
            try:
                if record.times.inferred_type == "string":
                    raise TypeError("text has no certain order")
                periods[unseen] = record.times.searchsorted(wanted[unseen], side="right") - 1
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"The time {wanted[unseen][0]!r} cannot be placed among those of the fit "
                    f"({error}). Give both as dates, or both as numbers."
                ) from None
        count = len(record.times)
        own = record.periods if record.order is None else record.periods[record.order]
        keys = self._group_of_places() * count + own
        places = np.searchsorted(keys, groups.astype(np.int64) * count + periods, side="right") - 1
        return np.where((groups < 0) | (places < record.bounds[groups]), -1, places)


def _label_columns(argument: str, given: Any, names: Any, data: Any, index: Any) -> list[Any]:
    if given is None and None in names:
        raise ValueError(f"The fit had {argument} as labels. Give those of exog as {argument}.")
    parts = names if given is None else given
    if not (isinstance(parts, list | tuple) and len(parts) == len(names) and given is None):
        is_several = len(names) > 1 and isinstance(given, list | tuple)
        parts = list(given) if is_several else columns_of(argument, given)
    columns = [
        new_labels(argument, data, part, by_name=True)
        if isinstance(part, str)
        else new_labels(argument, part, None)
        for part in parts
    ]
    if len(columns) != len(names) or any(len(column) != len(index) for column in columns):
        raise ValueError(f"{argument} must be as in the fit, with a label for each row of exog.")
    is_indexed = given is not None and is_pandas(data)
    if is_indexed and any(is_pandas(c) and not c.index.equals(index) for c in columns):
        raise ValueError(f"The index of {argument} is not that of exog. Pass its values.")
    return columns


def from_file(record: RollingRegressions) -> RollingResults:
    """The results, if the record's order, groups and times agree."""
    for name in ("groups", "times"):
        if not isinstance(labels := getattr(record, name), pd.Index | None):
            setattr(record, name, pd.Index(labels))
    bounds, order, periods, rows = record.bounds, record.order, record.periods, len(record.labels)
    groups = 1 if record.groups is None else len(record.groups)
    agree = bounds.shape == (groups + 1,) and bounds[0] == 0 and (np.diff(bounds) > 0).all()
    agree = agree and (record.by is None) == (record.groups is None)
    if order is None:
        agree = agree and bounds[-1] == rows
    else:
        agree = agree and order.shape == (bounds[-1],) and ((order >= 0) & (order < rows)).all()
    if record.times is not None:
        agree = agree and periods is not None and periods.shape == (rows,)
        agree = agree and np.max(periods, initial=0) < len(record.times)  # type: ignore[arg-type]
    if not agree:
        raise DamagedError("its windows do not match its rows")
    return RollingResults(record)
