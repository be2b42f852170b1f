"""Parquet files as shards, decoded on one thread while the task runs on another."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from hetfast._warnings import warn
from hetfast.shards._parquet import Partitions
from hetfast.shards._parquet_file import File, Stretch, most_shard_rows
from hetfast.shards._parquet_types import column_field, conform
from hetfast.shards._passes import R, Shards, Task, merge_in_tree
from hetfast.shards._shard import Place

if TYPE_CHECKING:
    from hetfast.shards._parquet_filter import Filter

READ_AHEAD = 2
# Up to this many, files keep a shard each: it costs little, and every message names its file.
FEW_FILES = 32
UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")

Tables = Generator[pa.Table, None, None]


class _Piece(NamedTuple):
    """The rows of one file that a shard holds."""

    file: File
    stretch: Stretch
    position: int  # among the stretch's lengths
    first_row: int
    rows: int


class ParquetShards(Shards):
    """What `scan_parquet` returns."""

    def __init__(
        self, paths: dict[str, Partitions], filters: Any = None, filesystem: Any = None
    ) -> None:
        # Elsewhere a file has no time of last change.
        self._notices_changes = os.name == "posix" and filesystem is None
        self._files = [File(path, partitions, filesystem) for path, partitions in paths.items()]
        readable = _without_blanks(self._files)
        # A file without rows says nothing of the columns: its writer had to guess their types.
        self._sources = [file for file in readable if file.stretches] or readable[:1]
        stored = (name for file in self._sources for name in file.schema.names)
        keys = (key for file in self._sources for key in file.partitions)
        names = dict.fromkeys([*stored, *keys])
        self.columns = [name for name in names if not UNNAMED_INDEX.fullmatch(name)]
        self._fields: dict[str, pa.Field] = {}

        self._filter: Filter | None = None
        wanted = self._sources
        if filters is not None:
            from hetfast.shards import _parquet_filter

            self._filter = _parquet_filter.Filter(filters, list(names), self._schema)
            wanted = self._filter.files_to_read(wanted)
        self._shards = _arrange(wanted)
        places = [_place(i, shard, filters is not None) for i, shard in enumerate(self._shards)]
        self._places = places or [Place(0, self._sources[0].name)]
        if filters is None:
            self._lengths = [sum(piece.rows for piece in shard) for shard in self._shards] or [0]

    def __repr__(self) -> str:
        paths = [file.path for file in self._files]
        where = repr(paths[0])
        if len(paths) > 1:
            where = f"{len(paths):,} files in {os.path.commonpath(paths)!r}"
        shown = ", ".join(self.columns[:12])
        if len(self.columns) > 12:
            shown += f" and {len(self.columns) - 12:,} more"
        rows = "filtered" if self._filter else f"{sum(self._lengths):,} rows"
        return f"<Parquet scan of {where}: {rows}; columns {shown}>"

    def _reduce(self, task: Task[R], columns: Sequence[str], advance: Callable[[int], None]) -> R:
        for file in self._files:
            file.check_unchanged()
        return reduce_tables(self._all_tables(self._schema(columns)), self._places, task, advance)

    def _run_on(self, shard: int, task: Task[R], columns: Sequence[str]) -> R:
        schema, tables = self._schema(columns), []
        for piece in self._shards[shard]:
            piece.file.check_unchanged()
            with closing(_tables(piece.file, [piece.stretch], self._to_read(schema))) as read:
                tables.append(next(islice(read, piece.position, None)))
        return task.run(self._joined(tables, schema), self._places[shard])

    def _schema(self, columns: Sequence[str]) -> pa.Schema:
        for name in columns:
            if name not in self._fields:
                self._fields[name] = column_field(name, self._sources)
        return pa.schema([self._fields[name] for name in dict.fromkeys(columns)])

    def _to_read(self, schema: pa.Schema) -> pa.Schema:
        return self._schema(schema.names + self._filter.schema.names) if self._filter else schema

    def _joined(self, tables: list[pa.Table], schema: pa.Schema) -> pa.Table:
        table = tables[0] if len(tables) == 1 else pa.concat_tables(tables).combine_chunks()
        if self._filter is None:
            return table
        return pa.Table.from_arrays(self._filter.apply(table).columns[: len(schema)], schema=schema)

    def _all_tables(self, schema: pa.Schema) -> Tables:
        if not self._shards:
            yield pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)
        with closing(self._pieces(self._to_read(schema))) as tables:
            for shard in self._shards:
                yield self._joined(list(islice(tables, len(shard))), schema)

    def _pieces(self, schema: pa.Schema) -> Tables:
        for file, _ in groupby(piece.file for shard in self._shards for piece in shard):
            yield from _tables(file, file.stretches, schema)


def reduce_tables(
    tables: Tables, places: Sequence[Place], task: Task[R], advance: Callable[[int], None]
) -> R:
    """The merged results of `task` on each table, while the next are read."""

    def results(ready: Tables) -> Iterator[R]:
        for table, place in zip(ready, places, strict=True):
            result = task.run(table, place)
            advance(1)
            yield result

    with closing(_read_ahead(tables)) as ready:
        return merge_in_tree(results(ready), task.merge)


def _arrange(files: list[File]) -> list[list[_Piece]]:
    """The pieces of each shard. Among many files, small neighbours share one."""
    shards: list[list[_Piece]] = []
    room = 0
    for file in files:
        pieces, first_row = [], 0
        for stretch in file.stretches:
            for position, rows in enumerate(stretch.lengths()):
                pieces.append(_Piece(file, stretch, position, first_row, rows))
                first_row += rows
        may_share = len(files) > FEW_FILES and len(pieces) == 1
        if may_share and first_row <= room:
            shards[-1] += pieces
            room -= first_row
        else:
            shards += [[piece] for piece in pieces]
            # Joining copies the rows, which pays only for files far shorter than a shard.
            room = most_shard_rows(len(file.schema)) // 4 - first_row if may_share else 0
    return shards


def _place(shard: int, pieces: list[_Piece], is_filtered: bool) -> Place:
    first, last = pieces[0], pieces[-1]
    if len(pieces) == 1:
        place = Place(shard, first.file.name, first.first_row)
    else:
        name = f"the {len(pieces):,} files from {first.file.path!r} to {last.file.path!r}"
        place = Place(shard, name, 0, tuple((piece.file.name, piece.rows) for piece in pieces))
    if not is_filtered:
        return place
    start = f", from its row {first.first_row} on" if first.first_row else ""
    return Place(shard, f"what the filters keep of {place.name}{start}")


def _without_blanks(files: list[File]) -> list[File]:
    """Some writers leave files of no bytes for empty partitions, but so does one that crashed."""
    blank = [file for file in files if file.is_blank]
    if blank:
        which = blank[0].name + (f" and {len(blank) - 1:,} more" if len(blank) > 1 else "")
        if len(blank) == len(files):
            raise ValueError(f"There is nothing to read: found 0 bytes in {which}.")
        warn(
            f"Found 0 bytes in {which}, taken to mean no rows. If a write was cut short, "
            "rows are missing."
        )
    return [file for file in files if not file.is_blank]


def _tables(file: File, stretches: Sequence[Stretch], schema: pa.Schema) -> Tables:
    with closing(file.read(stretches, schema.names)) as shards:
        for rows, pieces in shards:
            arrays = [conform(file, field.name, field.type, rows, pieces) for field in schema]
            if arrays:
                yield pa.Table.from_arrays(arrays, schema=schema)
            else:  # only by dropping its columns can a table have rows and no columns
                yield pa.table({"": pa.nulls(rows)}).select([])


def _read_ahead(tables: Tables) -> Tables:
    """The same tables, made on a thread that ends when this generator does."""
    thread = ThreadPoolExecutor(1, "hetfast-parquet")
    try:
        pending = deque(thread.submit(next, tables, None) for _ in range(READ_AHEAD))
        while (table := pending.popleft().result()) is not None:
            pending.append(thread.submit(next, tables, None))
            yield table
    finally:
        thread.shutdown(cancel_futures=True)
        tables.close()
