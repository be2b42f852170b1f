"""The way in to Parquet: which files a path stands for, and their partitions. Needs no pyarrow."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from hetfast._warnings import warn

if TYPE_CHECKING:
    from hetfast.shards._passes import Shards

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_PARTITION = re.compile(r"([^=]+)=(.*)")
WILDCARD = re.compile(r"[*?[]")
# Folders whose Parquet files are not the table: a log says which files and rows still count.
ICEBERG_SNAPSHOT = re.compile(r"(v\d+|\d+-.*)(\.gz)?\.metadata\.json(\.gz)?")
_READERS = {
    "a Delta Lake": "polars.read_delta",
    "an Iceberg": "polars.scan_iceberg",
    "a Hudi": "Spark or the hudi package",
}

Partitions = dict[str, str | None]


class NoSuchFileError(FileNotFoundError, ValueError):
    """A path that leads to no data, which is bad input like any other."""


def scan_parquet(
    path_or_glob: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    filters: Any = None,
    filesystem: Any = None,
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
    filters : pyarrow expression or list, optional
        The rows to keep, as for ``pandas.read_parquet``: ``[("year", ">=", 2020), ...]``, all of
        which must hold, or a list of such lists, one of which must.
    filesystem : pyarrow or fsspec filesystem, optional
        Where the paths lie, if not on the local disk.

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

    if filesystem is None:
        return ParquetShards(find_files(path_or_glob), filters)
    from hetfast.shards._filesystem import find_files_on, read_filesystem

    filesystem = read_filesystem(filesystem)
    return ParquetShards(find_files_on(filesystem, path_or_glob), filters, filesystem)


def find_files(paths: object) -> dict[str, Partitions]:
    """The absolute path of each file, in order, with its partitions."""
    found: dict[str, Partitions] = {}
    named: list[Path] = []
    for path in as_strings(paths):
        root, files = _expand(path)
        if os.path.isfile(os.path.expanduser(path)):
            named += files
        elif problem := describe_logged_table(files):
            raise ValueError(problem)
        found.update({str(file): partitions_of(file.parent, root) for file in files})
    # Such a list may come from the table's own log.
    if len(named) > 1 and (problem := describe_logged_table(named)):
        warn(f"{problem} The files that were named are read whole.")
    # Links and overlapping patterns must not count a file's rows twice.
    first_names: dict[str, str] = {}
    for name in sorted(found):
        first_names.setdefault(os.path.realpath(name), name)
    return {name: found[name] for name in first_names.values()}


def as_strings(paths: object) -> list[str]:
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    strings = []
    for path in paths if isinstance(paths, Iterable) and several else [paths]:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(
                "path_or_glob must be a path, a pattern or a list of them, "
                f"but it is or holds a value of type {type(path).__name__}."
            )
        strings.append(os.fsdecode(path))
    if not strings or not all(strings):
        raise ValueError("path_or_glob is empty. Give a file, a folder or a pattern.")
    return strings


def _absolute(path: str | Path) -> Path:
    # Cancelling "link/.." as text would lead to another folder.
    return Path(os.path.realpath(path) if ".." in Path(path).parts else os.path.abspath(path))


def _expand(given: str) -> tuple[Path, list[Path]]:
    """The folder where the search starts, and the files found."""
    if re.match(r"\w{2,}://", given):
        raise ValueError(
            f"scan_parquet reads local files, not {given!r}. "
            "For remote storage, pass filesystem= and the path within it."
        )
    path = os.path.expanduser(given)
    if os.path.isdir(path):
        root = _absolute(path)
        if files := list(_walk(root)):
            return root, files
        raise NoSuchFileError(f"The folder {given!r} holds no data files.")
    if os.path.exists(path):
        return _absolute(path).parent, [_absolute(path)]
    if not WILDCARD.search(path):
        raise NoSuchFileError(f"There is no file or folder {given!r}.")
    parts = Path(path).parts
    fixed = list(takewhile(lambda part: not WILDCARD.search(part), parts))
    root = _absolute(Path(*fixed))
    if files := list(_match(root, parts[len(fixed) :])):
        return root, files
    raise NoSuchFileError(f"The pattern {given!r} matches no data files.")


def _match(root: Path, pattern: tuple[str, ...]) -> Iterator[Path]:
    spelt_out = [part for part in pattern if part.startswith((".", "_"))]
    for match in glob.iglob(os.path.join(*pattern), root_dir=root, recursive=True):
        hidden = filter(is_hidden, Path(match).parts)
        if all(any(fnmatch(name, part) for part in spelt_out) for name in hidden):
            path = root / match
            yield from _walk(path) if path.is_dir() else [path]


def is_hidden(name: str) -> bool:
    """Whether writers use such a name for markers, checksums or unfinished work."""
    return name.startswith(".") or (name[0] == "_" and "=" not in name) or name.endswith("$folder$")


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # a link that loops
        return
    try:
        entries = [entry for entry in folder.iterdir() if not is_hidden(entry.name)]
    except OSError as error:
        raise ValueError(f"The folder {str(folder)!r} cannot be read: {error.strerror}.") from error
    for entry in entries:
        yield from _walk(entry, (*above, real)) if entry.is_dir() else [entry]


def partitions_of(folder: PurePath, root: PurePath) -> Partitions:
    """Those below `root`, and those that `root` ends with; others higher up are unrelated."""
    ending = list(takewhile(_PARTITION.fullmatch, reversed(root.parts)))
    names = folder.parts[len(root.parts) - len(ending) :]
    pairs = [match.groups() for name in names if (match := _PARTITION.fullmatch(name))]
    return {unquote(key): None if text == _NULL_PARTITION else unquote(text) for key, text in pairs}


def describe_logged_table(files: Iterable[Path]) -> str | None:
    """What is wrong with reading these files, and the remedy, if any lies in such a table."""
    folders = {file.parent for file in files}
    folders |= {folder.resolve() for folder in folders}
    for folder in sorted(folders.union(*(folder.parents for folder in folders))):
        if kind := _format_of(folder):
            return logged_table_problem(str(folder), kind)
    return None


def logged_table_problem(folder: str, kind: str) -> str:
    return (
        f"The folder {folder!r} is {kind} table. Its files may hold rows that were "
        "since deleted or replaced, and scan_parquet does not read the log that says "
        f"which. Load it with {_READERS[kind]}, and pass that frame, or write it out as "
        "plain Parquet in another folder."
    )


def _format_of(folder: Path) -> str | None:
    if os.path.isdir(folder / "_delta_log"):
        return "a Delta Lake"
    if os.path.isdir(folder / ".hoodie"):
        return "a Hudi"
    try:
        names = os.listdir(folder / "metadata")
    except OSError:
        return None
    return "an Iceberg" if any(map(ICEBERG_SNAPSHOT.fullmatch, names)) else None
