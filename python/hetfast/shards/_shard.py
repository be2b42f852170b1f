"""One shard's rows, in the process that holds them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast.data._frames import index_levels, numeric_column
from hetfast.data._labels import LabelBlock, read_labels
from hetfast.shards._fingerprint import Fingerprint
from hetfast.terms._source import Source


class Place(NamedTuple):
    """Where a shard lies.

    Attributes
    ----------
    shard : int
        Its position among the shards.
    name : str
        For messages, such as ``"the file 'a.parquet'"`` or ``"partition 3"``.
    first_row : int
        How many rows of the thing so named come before it.
    parts : tuple
        If it joins several files, the name of each and its number of rows.
    """

    shard: int
    name: str
    first_row: int = 0
    parts: tuple[tuple[str, int], ...] = ()

    def describe_row(self, row: int) -> str:
        for name, rows in self.parts:
            if row < rows:
                return f"row {row} of {name}"
            row -= rows
        return f"row {self.first_row + row} of {self.name}"


class Shard(Source):
    """A formula's source that converts and encodes each column once."""

    def __init__(self, frame: Any, place: Place) -> None:
        if isinstance(frame, pd.DataFrame):
            levels = {name: frame.index.get_level_values(name) for name in index_levels(frame)}
            frame = frame.reset_index(drop=True)
            frame = frame.assign(**levels) if levels else frame
        super().__init__(frame, (), {})
        self.place = place
        self._arrow = frame if type(frame).__module__.startswith("pyarrow") else None
        self.nrows = len(self.index)
        self._columns: dict[str, Any] = {}
        self._encoded: dict[str, LabelBlock] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            self._columns[name] = self._converted(name)
        return self._columns[name]

    def encoded(self, name: str) -> LabelBlock:
        """That column as codes of this shard's own levels."""
        if name not in self._encoded:
            self._encoded[name], _ = read_labels(f"The column {name!r}", self[name])
        return self._encoded[name]

    def checksum(self, names: Sequence[str]) -> int:
        """Changes if any value in these columns does, but not with the order of the rows."""
        if not self.nrows:
            return 0
        return _core.checksum(_core.Columns([self._as_numbers(name) for name in names]))

    def fingerprint(self, names: Sequence[str], earlier: Fingerprint | None = None) -> Fingerprint:
        values = {name: np.asarray(self._as_numbers(name), np.float64).ravel() for name in names}
        floats = [name for name in names if self[name].dtype.kind == "f"]
        with np.errstate(all="ignore"):
            return Fingerprint.of(values, floats, earlier)

    def changed(self) -> ValueError:
        return ValueError(
            f"The data changed between passes: {self.place.name} no longer holds the rows that it "
            "did. Keep the data fixed while a model is in use, and build the model again. If a "
            "Dask frame is computed at random, call .persist() on it first."
        )

    def _converted(self, name: str) -> Any:
        if (values := self._plain_floats(name)) is None:
            return super().__getitem__(name)
        return pd.Series(values, self.index, name=name, copy=False)

    def _plain_floats(self, name: str) -> Any:
        """A view of an Arrow column of float64 without nulls, else None. Every pass asks for
        every column of every shard, and the general way through narwhals costs far more."""
        if self._arrow is None or self._arrow.schema.get_field_index(name) < 0:
            return None
        column = self._arrow.column(name)
        if str(column.type) != "double" or column.null_count:
            return None
        return column.chunk(0).to_numpy() if getattr(column, "num_chunks", 0) == 1 else None

    def _as_numbers(self, name: str) -> Any:
        if (values := self._plain_floats(name)) is not None:
            return values
        if self[name].dtype.kind in "biuf":
            return numeric_column(self[name], f"The column {name!r}")
        block = self.encoded(name)
        hashes = pd.util.hash_pandas_object(pd.Index(block.levels), index=False, categorize=False)
        # 53 bits survive the conversion to float64.
        by_level = (hashes.to_numpy() >> np.uint64(11)).astype(np.float64)
        return _core.look_up(by_level, block.columns).to_numpy()
