"""One pandas frame, held in each way that a formula accepts."""

import pandas as pd
import pyarrow as pa

import hetfast

IN_MEMORY = ("pandas", "arrow-backed", "polars", "pyarrow")
HOLDERS = (*IN_MEMORY, "parquet", "dask")


def _keep_numbers(kind):
    return pd.ArrowDtype(kind) if pa.types.is_decimal(kind) or pa.types.is_integer(kind) else None


def held_as(holder, frame, folder):
    if holder == "pandas":
        return frame
    if holder == "arrow-backed":
        return pa.table(frame).to_pandas(types_mapper=_keep_numbers)
    if holder == "polars":
        import polars as pl

        return pl.from_arrow(pa.table(frame))
    if holder == "pyarrow":
        return pa.table(frame)
    parts = frame[:3], frame[3 : len(frame) // 2], frame[len(frame) // 2 :]
    if holder == "parquet":
        for place, part in enumerate(parts):
            part.to_parquet(folder / f"{place}.parquet")
        return hetfast.scan_parquet(folder)
    import dask
    import dask.dataframe as dd

    with dask.config.set({"dataframe.convert-string": False}):  # or it casts any object to text
        return dd.from_map(parts.__getitem__, range(3), meta=frame[:0])
