"""One Parquet file: its footer, its division into shards, and reading them."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from hetfast._config import get_num_threads
from hetfast.data._pandas_notes import hides_pandas_type, nullable_columns, with_pandas_types
from hetfast.shards._parquet import NoSuchFileError, Partitions

MAX_SHARD_ROWS = 1 << 19
MIN_SHARD_ROWS = 1 << 13
MAX_SHARD_CELLS = 1 << 23
# Without a buffer, pyarrow loads a row group's whole column, however long.
BUFFER_BYTES = 1 << 16


class Stretch(NamedTuple):
    """Row groups that are read together: several short ones, or one cut into several shards."""

    groups: range
    rows: int
    shard_rows: int

    def lengths(self) -> list[int]:
        starts = range(0, self.rows, self.shard_rows)
        return [min(self.shard_rows, self.rows - start) for start in starts]


def most_shard_rows(width: int) -> int:
    return min(MAX_SHARD_ROWS, max(MIN_SHARD_ROWS, MAX_SHARD_CELLS // max(width, 1)))


def _divide(group_rows: Sequence[int], width: int) -> list[Stretch]:
    limit = most_shard_rows(width)
    stretches: list[Stretch] = []
    for group, rows in enumerate(group_rows):
        if rows == 0:
            continue
        first = group
        if stretches and stretches[-1].rows + rows <= limit:
            last = stretches.pop()
            first, rows = last.groups.start, last.rows + rows
        shards = -(-rows // limit)
        stretches.append(Stretch(range(first, group + 1), rows, -(-rows // shards)))
    return stretches


def _stamp(path: str, filesystem: Any) -> tuple[int, ...]:
    """The size, and whatever else tells of a change."""
    if filesystem is not None:
        if not (entry := filesystem.get_file_info(path)).is_file:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        return entry.size, entry.mtime_ns
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path!r} is not a regular file, so it cannot be read as Parquet.")
    # A writer can put back the time of modification, but not that of the last change.
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


class File:
    """What the footer said at the time of the scan. It holds nothing open."""

    def __init__(self, path: str, partitions: Partitions, filesystem: Any = None) -> None:
        self._filesystem = filesystem
        self.path = path
        self.partitions = partitions
        self.name = f"the file {path!r}"
        try:
            self._stamp = _stamp(path, filesystem)
        except OSError as error:
            kind = NoSuchFileError if isinstance(error, FileNotFoundError) else ValueError
            raise kind(f"Cannot open {self.name}: {error.strerror or error}.") from error
        self.is_blank = self._stamp[0] == 0
        self.schema = pa.schema([])
        self.nullable: set[str] = set()
        self.stretches: list[Stretch] = []
        if not self.is_blank:
            with self._open() as reader:
                self.schema = reader.schema_arrow.remove_metadata()
                if any(map(hides_pandas_type, self.schema)):
                    self.schema = with_pandas_types(self.schema)
                self.nullable = nullable_columns(reader.schema_arrow)
                footer = reader.metadata
                rows = [footer.row_group(i).num_rows for i in range(footer.num_row_groups)]
                if sum(rows) != footer.num_rows or min(rows, default=0) < 0:
                    raise pa.ArrowInvalid("the counts of rows in its footer disagree")
                self.stretches = _divide(rows, len(self.schema))

    def check_unchanged(self) -> None:
        try:
            is_same = _stamp(self.path, self._filesystem) == self._stamp
            what = "" if is_same else "was modified or replaced"
        except OSError as error:
            what = f"is no longer there ({error.strerror or error})"
        if what:
            raise ValueError(
                f"The data changed since the scan: {self.name} {what}. Call scan_parquet again."
            )

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        self.check_unchanged()
        try:
            # Not mapped, because a mapped file that someone shortens kills the process.
            opener = pa.OSFile if self._filesystem is None else self._filesystem.open_input_file
            with opener(self.path) as source:
                yield pq.ParquetFile(
                    source,
                    buffer_size=BUFFER_BYTES,
                    pre_buffer=False,
                    page_checksum_verification=True,
                    # In nanoseconds, dates after 2262 wrap round, such as Spark's 9999-12-31.
                    coerce_int96_timestamp_unit="us",
                )
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeError) as error:
            self.check_unchanged()
            raise ValueError(
                f"Cannot read {self.name}, which may be truncated, corrupt or not Parquet: "
                f"{str(error).strip().rstrip('.')}. Replace it, or leave it out of the scan."
            ) from error

    def is_all_null(self, column: str) -> bool:
        """Whether the footer's statistics say that the column holds no value."""
        with self._open() as reader:
            footer = reader.metadata
            paths = [footer.schema.column(i).path for i in range(footer.num_columns)]
            if column not in paths:
                return False
            groups = map(footer.row_group, range(footer.num_row_groups))
            chunks = (group.column(paths.index(column)) for group in groups if group.num_rows)
            return all(c.is_stats_set and c.statistics.null_count == c.num_values for c in chunks)

    def read(
        self, stretches: Sequence[Stretch], columns: Sequence[str]
    ) -> Generator[tuple[int, list[pa.RecordBatch]], None, None]:
        """Each shard's length, and its rows in those of `columns` that the file stores."""
        stored = [name for name in columns if self.schema.get_field_index(name) >= 0]
        if not stored:
            yield from ((rows, []) for stretch in stretches for rows in stretch.lengths())
            return
        with self._open() as reader:
            for stretch in stretches:
                batches = reader.iter_batches(
                    stretch.shard_rows, stretch.groups, stored, use_threads=get_num_threads() > 1
                )
                for rows in stretch.lengths():
                    pieces = _take(batches, rows)
                    self.check_unchanged()
                    yield rows, pieces


def _take(batches: Iterator[pa.RecordBatch], rows: int) -> list[pa.RecordBatch]:
    """One batch as a rule, but pyarrow splits it where a column's dictionary changes."""
    pieces = []
    for batch in batches:
        pieces.append(batch)
        rows -= batch.num_rows
        if rows <= 0:
            break
    if rows:
        raise pa.ArrowInvalid("it does not hold the number of rows that its footer gives")
    return pieces
