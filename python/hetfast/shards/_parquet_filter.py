"""The `filters` of a scan: which columns they read, and which files and rows they keep."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from pyarrow.fs import LocalFileSystem

from hetfast.shards._parquet_file import File
from hetfast.shards._parquet_types import conform

_FORMS = (
    "filters must be a pyarrow expression, a list of tuples such as [('year', '>=', 2020)], or a "
    "list of such lists"
)


class Filter:
    """`schema_of` gives the types that some of `columns` have across the files."""

    def __init__(
        self, filters: Any, columns: Sequence[str], schema_of: Callable[[list[str]], pa.Schema]
    ) -> None:
        try:
            self._expression = pq.filters_to_expression(filters)
        except (TypeError, ValueError, LookupError, pa.ArrowException) as error:
            raise ValueError(f"{_FORMS}. Got {filters!r}: {error}") from error
        if "FieldPath(" in str(self._expression):
            raise ValueError("filters must refer to columns by name, not by position.")
        # An expression does not list its columns, so each is tested for whether it can be spared.
        fields = []
        for name in (name for name in columns if name in str(self._expression)):
            try:
                fields += schema_of([name])
            except ValueError:
                if f"FieldRef.Name({name})" in self._problem(fields):
                    raise
        if problem := self._problem(fields):
            raise ValueError(
                f"filters cannot be applied: {problem}. Check the names of its columns, and that "
                "each is compared with a value of its own type."
            )
        for field in list(fields):
            if not self._problem(others := [other for other in fields if other is not field]):
                fields = others
        self.schema = pa.schema(fields)

    def _problem(self, fields: list[pa.Field]) -> str:
        try:
            self.apply(pa.Table.from_batches([], pa.schema(fields)))
        except (pa.ArrowException, TypeError) as error:
            return str(error).splitlines()[0]
        return ""

    def apply(self, table: pa.Table) -> pa.Table:
        return table.filter(self._expression).combine_chunks()

    def files_to_read(self, files: list[File]) -> list[File]:
        """Without those that their folders' names rule out."""
        dataset = ds.FileSystemDataset.from_paths(
            [f"/{position}" for position in range(len(files))],  # never opened
            self.schema,
            ds.ParquetFileFormat(),
            LocalFileSystem(),
            [self._known_of(file) for file in files],
        )
        return [files[int(part.path[1:])] for part in dataset.get_fragments(self._expression)]

    def _known_of(self, file: File) -> ds.Expression:
        known = ds.scalar(True)
        for field in self.schema:
            if file.schema.get_field_index(field.name) < 0 and file.partitions[field.name]:
                known &= ds.field(field.name) == conform(file, field.name, field.type, 1, [])[0]
        return known
