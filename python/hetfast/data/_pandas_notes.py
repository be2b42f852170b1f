"""What pandas notes in an Arrow schema, so that its own types can be read back."""

from __future__ import annotations

import re
from typing import Any

# In the metadata of a field: b"1" if pandas wrote it from a nullable type, b"" if from another.
NULLABLE = b"pandas_nullable"
_NULLABLE_TYPE = re.compile(r"boolean|string|(U?Int|Float)\d+|.*\[pyarrow\]")


def nullable_columns(schema: Any) -> dict[str, bool]:
    """For the columns that pandas wrote, whether a gap was pd.NA, rather than NaN or None."""
    marked = {f.name: bool(f.metadata[NULLABLE]) for f in schema if NULLABLE in (f.metadata or ())}
    try:
        return marked | {
            each["field_name"]: bool(_NULLABLE_TYPE.fullmatch(each["numpy_type"]))
            for each in schema.pandas_metadata["columns"]
        }
    except (KeyError, TypeError, ValueError):  # another writer, or notes that pandas cannot use
        return marked


def with_pandas_types(schema: Any) -> Any:
    """The schema with pandas' periods and intervals, which Arrow reads as their storage, integers
    or structs, until pandas has introduced them."""
    import pandas as pd
    import pyarrow as pa

    pa.array(pd.PeriodIndex([], freq="D"))
    return pa.ipc.read_schema(schema.serialize())


def hides_pandas_type(field: Any) -> bool:
    return bool((field.metadata or {}).get(b"ARROW:extension:name", b"").startswith(b"pandas."))
