"""The batches of a dataset of CSV files. Its own scanner reads on however far a fit lags behind."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.dataset as ds
from pyarrow import csv


def csv_batches(dataset: ds.Dataset, schema: pa.Schema) -> Iterator[pa.RecordBatch] | None:
    """Those columns; None if only the scanner can give them."""
    if not isinstance(getattr(dataset, "format", None), ds.CsvFileFormat):
        return None
    try:
        fragments = list(dataset.get_fragments())
    except ValueError:  # it has a filter, which it does not disclose
        return None
    keys = {key for part in fragments for key in ds.get_partition_keys(part.partition_expression)}
    stored = [field for field in schema if field.name not in keys]
    has_categories = any(pa.types.is_dictionary(f.type) for f in schema if f.name in keys)
    if has_categories or not stored or dataset.filesystem is None:
        return None
    return (batch for fragment in fragments for batch in _read(fragment, schema))


def _read(fragment: ds.FileFragment, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    known = ds.get_partition_keys(fragment.partition_expression)
    options = fragment.format.default_fragment_scan_options
    convert = copy.copy(options.convert_options)
    convert.column_types = {field.name: field.type for field in schema}
    convert.include_columns = [name for name in schema.names if name not in known]
    convert.include_missing_columns = True
    with fragment.filesystem.open_input_stream(fragment.path) as source:
        parse = fragment.format.parse_options
        for batch in csv.open_csv(source, options.read_options, parse, convert):
            arrays = [
                pa.repeat(pa.scalar(known[field.name], field.type), batch.num_rows)
                if field.name in known
                else batch.column(field.name)
                for field in schema
            ]
            yield pa.RecordBatch.from_arrays(arrays, schema=schema)
