"""Refusals of what cannot be had from data in shards."""

from hetfast import _core

BY_ROW = "it needs a value for each row in memory, and only sums over the rows are gathered"


def not_on_shards(what: str, reason: str = BY_ROW, remedy: str = "") -> _core.NeedsRowsError:
    remedy = remedy or "For values by row, call the results' predict() on a part of the data."
    return _core.NeedsRowsError(
        f"{what} is not available for data in shards (Parquet or Dask): {reason}. {remedy}"
    )


def check_covariance(cov_type: str, needs_memory: str) -> None:
    if needs_memory:
        remedy = "Use an HC type or 'cluster', or fit data in memory."
        raise not_on_shards(f"cov_type={cov_type!r}", needs_memory, remedy)
