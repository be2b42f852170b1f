"""A `pyarrow.dataset.Dataset` as shards: its stream of rows, cut into equal lengths."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

from hetfast._lazy import cached_property
from hetfast.data._pandas_notes import NULLABLE, nullable_columns
from hetfast.shards._csv import csv_batches
from hetfast.shards._parquet_file import BUFFER_BYTES, most_shard_rows
from hetfast.shards._parquet_source import UNNAMED_INDEX, Tables, reduce_tables
from hetfast.shards._passes import R, Shards, Task
from hetfast.shards._shard import Place

_NAME = "the dataset"
_BATCH_ROWS = 1 << 16


class DatasetShards(Shards):
    """The rows are counted when a fit first needs them."""

    def __init__(self, dataset: ds.Dataset) -> None:
        self._dataset = dataset
        self.columns = [name for name in dataset.schema.names if not UNNAMED_INDEX.fullmatch(name)]

    @cached_property
    def _lengths(self) -> list[int]:  # type: ignore[override]
        with _reading():
            rows = self._scanner([]).count_rows()
        limit = most_shard_rows(len(self.columns))
        return [min(limit, rows - start) for start in range(0, rows, limit)] or [0]

    @cached_property
    def _places(self) -> list[Place]:  # type: ignore[override]
        return [Place(i, _NAME, i * self._lengths[0]) for i in range(len(self._lengths))]

    def _reduce(self, task: Task[R], columns: Sequence[str], advance: Callable[[int], None]) -> R:
        return reduce_tables(self._tables(columns), self._places, task, advance)

    def _run_on(self, shard: int, task: Task[R], columns: Sequence[str]) -> R:
        with closing(self._tables(columns)) as tables:
            table = next(islice(tables, shard, None))
        return task.run(table, self._places[shard])

    def _scanner(self, columns: Sequence[str]) -> ds.Scanner:
        options: dict[str, Any] = {}
        if isinstance(form := getattr(self._dataset, "format", None), ds.ParquetFileFormat):
            own = form.default_fragment_scan_options
            if own.equals(ds.ParquetFragmentScanOptions()) and not _is_encrypted(own):
                # By default pyarrow keeps all that it has read of a file.
                options["fragment_scan_options"] = ds.ParquetFragmentScanOptions(
                    pre_buffer=False, use_buffered_stream=True, buffer_size=BUFFER_BYTES
                )
        # With threads, pyarrow reads on however far the fit lags behind.
        return self._dataset.scanner(
            columns=list(columns),
            batch_size=_BATCH_ROWS,
            batch_readahead=0,
            fragment_readahead=1,
            use_threads=False,
            **options,
        )

    def _tables(self, columns: Sequence[str]) -> Tables:
        nullable = nullable_columns(self._dataset.schema)
        with _reading():
            scanner = self._scanner(columns)
            stored = scanner.projected_schema
            batches = csv_batches(self._dataset, stored) or scanner.to_batches()
            schema = pa.schema(
                field.with_metadata({NULLABLE: b""}) if field.name in nullable else field
                for field in stored
            )
            held: list[pa.RecordBatch] = []
            count = 0
            for rows in self._lengths:
                while count < rows:
                    if (batch := next(batches, None)) is None:
                        raise _changed("fewer")
                    held.append(batch)
                    count += batch.num_rows
                table = pa.Table.from_batches(held, stored)
                held, count = table.slice(rows).to_batches(), count - rows
                arrays = table.slice(0, rows).combine_chunks().columns
                yield pa.Table.from_arrays(arrays, schema=schema)
            if count or any(batch.num_rows for batch in batches):
                raise _changed("more")


def _is_encrypted(options: ds.ParquetFragmentScanOptions) -> bool:
    try:
        return bool(options.parquet_decryption_config or options.decryption_properties)
    except (AttributeError, NotImplementedError):  # a pyarrow without encryption
        return False


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise ValueError(
            f"Cannot read {_NAME}: {str(error).strip().rstrip('.')}. Check its files, and that "
            "its schema suits them all."
        ) from error


def _changed(how: str) -> ValueError:
    return ValueError(
        f"The data changed between passes: {_NAME} has {how} rows than it had. Keep the data "
        "fixed while a model is in use, and build the model again."
    )
