"""Folders whose Parquet files are not the table: a log says which files and rows still count."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

_ICEBERG_SNAPSHOT = re.compile(r"(v\d+|\d+-.*)(\.gz)?\.metadata\.json(\.gz)?")
_READERS = {
    "a Delta Lake": "polars.read_delta",
    "an Iceberg": "polars.scan_iceberg",
    "a Hudi": "Spark or the hudi package",
}


def describe_logged_table(files: Iterable[Path]) -> str | None:
    """What is wrong with reading these files, and the remedy, if any lies in such a table."""
    folders = {file.parent for file in files}
    folders |= {folder.resolve() for folder in folders}
    for folder in sorted(folders.union(*(folder.parents for folder in folders))):
        if kind := _format_of(folder):
            return (
                f"The folder {str(folder)!r} is {kind} table. Its files may hold rows that were "
                "since deleted or replaced, and scan_parquet does not read the log that says "
                f"which. Load it with {_READERS[kind]}, and pass that frame, or write it out as "
                "plain Parquet in another folder."
            )
    return None


def _format_of(folder: Path) -> str | None:
    if os.path.isdir(folder / "_delta_log"):
        return "a Delta Lake"
    if os.path.isdir(folder / ".hoodie"):
        return "a Hudi"
    try:
        names = os.listdir(folder / "metadata")
    except OSError:
        return None
    return "an Iceberg" if any(map(_ICEBERG_SNAPSHOT.fullmatch, names)) else None
