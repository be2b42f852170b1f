"""The one type that a column has across files, as if they had been concatenated."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hetfast.data._pandas_notes import NULLABLE
from hetfast.shards._parquet_file import File


def column_field(column: str, files: Sequence[File]) -> pa.Field:
    """With a note if pandas wrote it from a nullable type."""
    notes = {NULLABLE: b""} if any(column in file.nullable for file in files) else None
    return pa.field(column, column_type(column, files), metadata=notes)


def column_type(column: str, files: Sequence[File]) -> pa.DataType:
    """Raises ValueError if a file lacks the column, or if no type holds all its values."""
    as_partition = _partition_type([file.partitions.get(column) for file in files])
    types = {file: _type_in(file, column, as_partition) for file in files}
    if (common := _common_type(list(types.values()))) is not None:
        return common
    # Writers guess the type of a column that has no values, so theirs does not count.
    first_with: dict[pa.DataType, File] = {}
    for file, kind in types.items():
        if kind not in first_with and not file.is_all_null(column):
            first_with[kind] = file
    if (common := _common_type(list(first_with))) is not None:
        return common
    kinds = list(first_with)
    clashes = ((a, b) for a in kinds for b in kinds if _common_type([a, b]) is None)
    one, other = next(clashes, (kinds[0], kinds[-1]))
    raise ValueError(
        f"The column {column!r} is {one} in {first_with[one].name} but {other} in "
        f"{first_with[other].name}. Rewrite one of them so that the types agree."
    )


def _partition_type(values: Sequence[str | None]) -> pa.DataType:
    given = {value for value in values if value is not None}
    whole = all(re.fullmatch(r"-?[0-9]{1,19}", text) and abs(int(text)) < 2**63 for text in given)
    # month=01 is a number, as other readers have it, but not if that would merge it with month=1.
    return pa.int64() if whole and len(set(map(int, given))) == len(given) else pa.string()


def _type_in(file: File, column: str, as_partition: pa.DataType) -> pa.DataType:
    positions = file.schema.get_all_field_indices(column)
    if len(positions) == 1:
        return file.schema.field(positions[0]).type
    if positions:
        raise ValueError(
            f"There is more than one column named {column!r} in {file.name}. "
            "Rename or drop one of them."
        )
    if column not in file.partitions:
        raise ValueError(
            f"The column {column!r} is missing from {file.name}. "
            "Add it there, or leave that file out of the scan."
        )
    return pa.null() if file.partitions[column] is None else as_partition


def _common_type(types: Sequence[pa.DataType]) -> pa.DataType | None:
    kinds = [kind for kind in dict.fromkeys(types) if not pa.types.is_null(kind)]
    if not kinds:
        return pa.null()
    if len(kinds) == 1 and isinstance(kinds[0], pa.BaseExtensionType):
        return kinds[0]
    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in kinds]
    if all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in plain):
        # Arrow would put uint64 with int64 in a type that cannot hold both.
        common = pa.from_numpy_dtype(np.result_type(*(kind.to_pandas_dtype() for kind in plain)))
    else:
        plain = [pa.large_string() if kind == pa.string_view() else kind for kind in plain]
        schemas = [pa.schema([("column", kind)]) for kind in plain]
        try:
            common = pa.unify_schemas(schemas, promote_options="permissive").field(0).type
        except pa.ArrowException:
            return None
    if all(map(pa.types.is_dictionary, kinds)):
        # Narrow codes could overflow when row groups with different categories are joined.
        return pa.dictionary(pa.int32(), common, all(kind.ordered for kind in kinds))
    return common


def conform(
    file: File, column: str, kind: pa.DataType, rows: int, pieces: Sequence[pa.RecordBatch]
) -> pa.Array:
    """A shard's column as one array of type `kind`, copied only if it must be."""
    try:
        if file.schema.get_field_index(column) < 0:
            return pa.repeat(_cast(pa.array([file.partitions[column]], pa.string()), kind)[0], rows)
        arrays = [_cast(piece.column(column), kind) for piece in pieces]
        return arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise ValueError(
            f"The column {column!r} of {file.name} does not fit {kind}, its type across all "
            f"the files: {error}. Rewrite the files so that the types agree."
        ) from error


def _cast(array: pa.Array, kind: pa.DataType) -> pa.Array:
    if array.type == kind:
        return array
    if pa.types.is_dictionary(array.type) and pa.types.is_dictionary(kind):
        codes, values = array.indices.cast(kind.index_type), array.dictionary.cast(kind.value_type)
        return pa.DictionaryArray.from_arrays(codes, values, ordered=kind.ordered)
    if array.null_count == len(array):
        return pa.nulls(len(array), kind)
    # Integers beyond 2**53 round to floats, as they do in memory.
    return array.cast(kind, safe=not pa.types.is_floating(kind))
