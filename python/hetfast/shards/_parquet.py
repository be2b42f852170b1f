"""The way in to Parquet files, which can be imported without pyarrow."""

from __future__ import annotations

import os
from collections.abc import Iterable

from hetfast.shards._base import Shards
from hetfast.shards._parquet_paths import find_files


def scan_parquet(
    path_or_glob: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
) -> Shards:
    """Parquet files as the `data` of a formula, read a batch at a time.

    This call reads only their footers. A fit reads the columns that it needs, once for each pass,
    and raises ValueError if a file has changed since the scan.

    Parameters
    ----------
    path_or_glob : str, path, or a list of them
        A file, a folder, or a pattern in which ``**`` stands for any depth of folders. Folders are
        searched to any depth, passing over names that start with ``.`` or ``_``. Each file is read
        once, in the sorted order of the paths. Folders named ``key=value`` give a column `key`,
        of integers if every value is a different one, and otherwise, as for 01 beside 1, of
        strings. A Delta Lake, Iceberg or Hudi table is refused.

    Returns
    -------
    Shards
        Its ``columns`` lists the columns. Where files differ in a column's type, it has the type
        that holds them all.

    Examples
    --------
    >>> data = hetfast.scan_parquet("trips/year=*/*.parquet")  # doctest: +SKIP
    >>> hetfast.ols("fare ~ miles + C(year)", data).fit(cov_type="HC1")  # doctest: +SKIP
    """
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "scan_parquet needs pyarrow. Install it with: pip install pyarrow"
        ) from error
    from hetfast.shards._parquet_source import ParquetShards

    return ParquetShards(find_files(path_or_glob))
