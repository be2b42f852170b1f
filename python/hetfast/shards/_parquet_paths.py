"""Which files a path or a pattern stands for, and the hive partitions that they lie in."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from hetfast._warnings import warn
from hetfast.shards._table_formats import describe_logged_table

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_PARTITION = re.compile(r"([^=]+)=(.*)")
_WILDCARD = re.compile(r"[*?[]")

Partitions = dict[str, str | None]


class NoSuchFileError(FileNotFoundError, ValueError):
    """A path that leads to no data, which is bad input like any other."""


def find_files(paths: object) -> dict[str, Partitions]:
    """The absolute path of each file, in order, with its partitions."""
    found: dict[str, Partitions] = {}
    named: list[Path] = []
    for path in _as_strings(paths):
        root, files = _expand(path)
        if os.path.isfile(os.path.expanduser(path)):
            named += files
        elif problem := describe_logged_table(files):
            raise ValueError(problem)
        found.update({str(file): _partitions(file.parent, root) for file in files})
    # Such a list may come from the table's own log.
    if len(named) > 1 and (problem := describe_logged_table(named)):
        warn(f"{problem} The files that were named are read whole.")
    # Links and overlapping patterns must not count a file's rows twice.
    first_names: dict[str, str] = {}
    for name in sorted(found):
        first_names.setdefault(os.path.realpath(name), name)
    return {name: found[name] for name in first_names.values()}


def _as_strings(paths: object) -> list[str]:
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
            "For remote storage, pass dask.dataframe.read_parquet(...) as the data."
        )
    path = os.path.expanduser(given)
    if os.path.isdir(path):
        root = _absolute(path)
        if files := list(_walk(root)):
            return root, files
        raise NoSuchFileError(f"The folder {given!r} holds no data files.")
    if os.path.exists(path):
        return _absolute(path).parent, [_absolute(path)]
    if not _WILDCARD.search(path):
        raise NoSuchFileError(f"There is no file or folder {given!r}.")
    parts = Path(path).parts
    fixed = list(takewhile(lambda part: not _WILDCARD.search(part), parts))
    root = _absolute(Path(*fixed))
    if files := list(_match(root, parts[len(fixed) :])):
        return root, files
    raise NoSuchFileError(f"The pattern {given!r} matches no data files.")


def _match(root: Path, pattern: tuple[str, ...]) -> Iterator[Path]:
    spelt_out = [part for part in pattern if part.startswith((".", "_"))]
    for match in glob.iglob(os.path.join(*pattern), root_dir=root, recursive=True):
        hidden = filter(_is_hidden, Path(match).parts)
        if all(any(fnmatch(name, part) for part in spelt_out) for name in hidden):
            path = root / match
            yield from _walk(path) if path.is_dir() else [path]


def _is_hidden(name: str) -> bool:
    """Whether writers use such a name for markers, checksums or unfinished work."""
    return name.startswith(".") or (name[0] == "_" and "=" not in name) or name.endswith("$folder$")


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # a link that loops
        return
    try:
        entries = [entry for entry in folder.iterdir() if not _is_hidden(entry.name)]
    except OSError as error:
        raise ValueError(f"The folder {str(folder)!r} cannot be read: {error.strerror}.") from error
    for entry in entries:
        yield from _walk(entry, (*above, real)) if entry.is_dir() else [entry]


def _partitions(folder: Path, root: Path) -> Partitions:
    """Those below `root`, and those that `root` ends with; others higher up are unrelated."""
    ending = list(takewhile(_PARTITION.fullmatch, reversed(root.parts)))
    names = folder.parts[len(root.parts) - len(ending) :]
    pairs = [match.groups() for name in names if (match := _PARTITION.fullmatch(name))]
    return {unquote(key): None if text == _NULL_PARTITION else unquote(text) for key, text in pairs}
