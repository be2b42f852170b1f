"""What pandas notes in an Arrow schema, so that its own types can be read back."""

from __future__ import annotations

import re
from typing import Any

# In the metadata of a field: that it stands for one of pandas' nullable types.
NULLABLE = b"pandas_nullable"
_NULLABLE_TYPE = re.compile(r"boolean|string|(U?Int|Float)\d+|.*\[pyarrow\]")


def nullable_columns(schema: Any) -> set[str]:
    """The columns in which a comparison with a missing value is missing, rather than False."""
    marked = {field.name for field in schema if NULLABLE in (field.metadata or ())}
    try:
        return marked | {
            each["field_name"]
            for each in schema.pandas_metadata["columns"]
            if _NULLABLE_TYPE.fullmatch(each["numpy_type"])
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
