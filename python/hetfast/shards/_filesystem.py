"""Which files a path stands for, on a filesystem that the caller gives."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatch, fnmatchcase
from itertools import takewhile
from pathlib import PurePosixPath
from typing import Any

from pyarrow import fs

from hetfast._warnings import warn
from hetfast.shards._parquet import (
    ICEBERG_SNAPSHOT,
    WILDCARD,
    NoSuchFileError,
    Partitions,
    as_strings,
    is_hidden,
    logged_table_problem,
    partitions_of,
)


def read_filesystem(given: Any) -> fs.FileSystem:
    if isinstance(given, fs.FileSystem):
        return given
    if any(kind.__name__ == "AbstractFileSystem" for kind in type(given).__mro__):
        return fs.PyFileSystem(fs.FSSpecHandler(given))
    raise ValueError(
        f"filesystem must be a pyarrow or fsspec filesystem, not a {type(given).__name__}."
    )


def find_files_on(filesystem: fs.FileSystem, paths: object) -> dict[str, Partitions]:
    """The path of each file, in order, with its partitions."""
    found: dict[str, Partitions] = {}
    named: list[PurePosixPath] = []
    for given in as_strings(paths):
        if "://" in given:
            raise ValueError(
                f"With filesystem=, give the path within it, such as {given.partition('://')[2]!r}"
                f", not {given!r}."
            )
        path = PurePosixPath(given)
        kind = filesystem.get_file_info(str(path)).type
        if kind == fs.FileType.File:
            root, files = path.parent, [path]
            named.append(path)
        else:
            root, files = _search(filesystem, path, kind == fs.FileType.Directory)
            if not files:
                raise NoSuchFileError(f"The filesystem has no data files at {given!r}.")
            if problem := _describe_logged_table(filesystem, files):
                raise ValueError(problem)
        found |= {str(file): partitions_of(file.parent, root) for file in files}
    if len(named) > 1 and (problem := _describe_logged_table(filesystem, named)):
        warn(f"{problem} The files that were named are read whole.")
    return dict(sorted(found.items()))


def _search(
    filesystem: fs.FileSystem, path: PurePosixPath, is_folder: bool
) -> tuple[PurePosixPath, list[PurePosixPath]]:
    """The folder where the search starts, and the files found."""
    fixed = list(takewhile(lambda part: is_folder or not WILDCARD.search(part), path.parts))
    root, pattern = PurePosixPath(*fixed), path.parts[len(fixed) :]
    selector = fs.FileSelector(str(root) if fixed else "", allow_not_found=True, recursive=True)
    listed = [PurePosixPath(e.path) for e in filesystem.get_file_info(selector) if e.is_file]
    spelt_out = [part for part in pattern if part.startswith((".", "_"))]
    start, files = [part for part in fixed if part != "/"], []
    for file in listed:
        # A filesystem may answer with absolute paths, or with another leading slash.
        parts = [part for part in file.parts if part != "/"]
        if parts[: len(start)] != start:
            raise ValueError(
                f"The filesystem lists {str(file)!r} under {str(root)!r}. Give the full path."
            )
        below = parts[len(start) :]
        hidden = filter(is_hidden, below)
        if _matches(below, pattern) and all(any(fnmatch(h, p) for p in spelt_out) for h in hidden):
            files.append(root.joinpath(*below))
    return root, files


def _matches(names: Sequence[str], pattern: Sequence[str]) -> bool:
    """Whether the pattern matches that file or one of its folders."""
    if not pattern:
        return True
    if pattern[0] == "**":
        return any(_matches(names[skip:], pattern[1:]) for skip in range(len(names)))
    return bool(names) and fnmatchcase(names[0], pattern[0]) and _matches(names[1:], pattern[1:])


def _describe_logged_table(filesystem: fs.FileSystem, files: list[PurePosixPath]) -> str | None:
    for folder in sorted({folder for file in files for folder in file.parents if folder.name}):
        logs = [str(folder / name) for name in ("_delta_log", ".hoodie", "metadata")]
        try:
            delta, hudi, iceberg = (
                entry.type == fs.FileType.Directory for entry in filesystem.get_file_info(logs)
            )
            notes = filesystem.get_file_info(fs.FileSelector(logs[2])) if iceberg else []
        except OSError:  # the caller may have no rights above the data
            continue
        if delta or hudi:
            return logged_table_problem(str(folder), "a Delta Lake" if delta else "a Hudi")
        if any(ICEBERG_SNAPSHOT.fullmatch(entry.base_name) for entry in notes):
            return logged_table_problem(str(folder), "an Iceberg")
    return None
