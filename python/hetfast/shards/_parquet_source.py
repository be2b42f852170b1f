"""Parquet files as shards, decoded on one thread while the task runs on another."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import pyarrow as pa

from hetfast._warnings import warn
from hetfast.shards._parquet import Partitions
from hetfast.shards._parquet_file import File, Stretch
from hetfast.shards._parquet_types import column_field, conform
from hetfast.shards._passes import R, Shards, Task, merge_in_tree
from hetfast.shards._shard import Place

READ_AHEAD = 2
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")

Tables = Generator[pa.Table, None, None]


class ParquetShards(Shards):
    """What `scan_parquet` returns."""

    _notices_changes = os.name == "posix"  # elsewhere a file has no time of last change

    def __init__(self, paths: dict[str, Partitions]) -> None:
        self._files = [File(path, partitions) for path, partitions in paths.items()]
        readable = _without_blanks(self._files)
        # A file without rows says nothing of the columns: its writer had to guess their types.
        self._sources = [file for file in readable if file.stretches] or readable[:1]
        stored = (name for file in self._sources for name in file.schema.names)
        keys = (key for file in self._sources for key in file.partitions)
        names = dict.fromkeys([*stored, *keys])
        self.columns = [name for name in names if not _UNNAMED_INDEX.fullmatch(name)]
        self._fields: dict[str, pa.Field] = {}

        self._places: list[Place] = []
        self._lengths: list[int] = []
        self._origins: list[tuple[File, Stretch, int]] = []
        for file in self._sources:
            first_row = 0
            for stretch in file.stretches:
                for position, rows in enumerate(stretch.lengths()):
                    self._places.append(Place(len(self._origins), file.name, first_row))
                    self._lengths.append(rows)
                    self._origins.append((file, stretch, position))
                    first_row += rows
        if not self._origins:
            self._places, self._lengths = [Place(0, self._sources[0].name)], [0]

    def __repr__(self) -> str:
        paths = [file.path for file in self._files]
        where = repr(paths[0])
        if len(paths) > 1:
            where = f"{len(paths):,} files in {os.path.commonpath(paths)!r}"
        shown = ", ".join(self.columns[:12])
        if len(self.columns) > 12:
            shown += f" and {len(self.columns) - 12:,} more"
        return f"<Parquet scan of {where}: {sum(self._lengths):,} rows; columns {shown}>"

    def _reduce(self, task: Task[R], columns: Sequence[str], advance: Callable[[int], None]) -> R:
        def results(tables: Tables) -> Iterator[R]:
            for table, place in zip(tables, self._places, strict=True):
                result = task.run(table, place)
                advance(1)
                yield result

        for file in self._files:
            file.check_unchanged()
        with closing(_read_ahead(self._all_tables(self._schema(columns)))) as tables:
            return merge_in_tree(results(tables), task.merge)

    def _run_on(self, shard: int, task: Task[R], columns: Sequence[str]) -> R:
        file, stretch, position = self._origins[shard]
        file.check_unchanged()
        with closing(_tables(file, [stretch], self._schema(columns))) as tables:
            table = next(islice(tables, position, None))
        return task.run(table, self._places[shard])

    def _schema(self, columns: Sequence[str]) -> pa.Schema:
        for name in columns:
            if name not in self._fields:
                self._fields[name] = column_field(name, self._sources)
        return pa.schema([self._fields[name] for name in dict.fromkeys(columns)])

    def _all_tables(self, schema: pa.Schema) -> Tables:
        if not self._origins:
            yield pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)
        for file in self._sources:
            yield from _tables(file, file.stretches, schema)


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
