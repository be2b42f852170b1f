"""The envelope around a result's content, and its way to and from the disk."""

from __future__ import annotations

import io
import json
import os
import stat
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np

from hetfast._config import __version__
from hetfast._limits import MAX_SAVED_BYTES, MAX_SAVED_DEPTH
from hetfast.saved import _checksums
from hetfast.saved._checksums import compact
from hetfast.saved._fields import DamagedError, Fields

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]
T = TypeVar("T")

VERSION = 1

# version: a function of (kind, content) that gives both as the next version has them.
_MIGRATIONS: dict[int, Callable[[str, Any], tuple[str, Any]]] = {}

_OPENING = b'{"format":"hetfast"'
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def save(path: File, kind: str, content: dict[str, Any]) -> None:
    """Write `content`, which holds only JSON's types. A path is replaced whole or not at all."""
    body = compact(content)
    head = {"format": "hetfast", "version": VERSION, "writer": __version__, "kind": kind}
    head |= _checksums.of(VERSION, kind, body)
    data = compact(head)[:-1] + b',"content":' + body + b"}\n"
    if len(data) > MAX_SAVED_BYTES or _depth(data) > MAX_SAVED_DEPTH:
        raise ValueError(
            f"This result is past the limits of a saved file, {MAX_SAVED_BYTES:,} bytes and "
            f"{MAX_SAVED_DEPTH} levels of nesting. Pickle it instead."
        )
    if isinstance(path, str | bytes | os.PathLike):
        _replace(os.fsdecode(path), data)
    elif hasattr(path, "write"):
        stream: Any = path
        is_text = isinstance(stream, io.TextIOBase) or hasattr(stream, "encoding")
        stream.write(data.decode() if is_text else data)
    else:
        raise _not_a_file(path)


def load(fname: File, trusted: bool, readers: Mapping[str, Callable[[Fields, bool], T]]) -> T:
    """What the reader of the file's kind makes of its content."""
    if not isinstance(trusted, bool | np.bool_):
        raise TypeError(f"trusted must be True or False, not {trusted!r}.")
    is_path = isinstance(fname, str | bytes | os.PathLike)
    if not is_path and not hasattr(fname, "read"):
        raise _not_a_file(fname)
    named: Any = fname if is_path else getattr(fname, "name", None)
    name = repr(os.fsdecode(named)) if is_path or isinstance(named, str) else "the open file"
    try:
        data = _read_path(named) if is_path else _read_stream(fname)
        kind, content = _unwrap(_parse(data), readers)
        return readers[kind](content, bool(trusted))
    except DamagedError as error:
        raise ValueError(f"Cannot load {name}: it is damaged ({error}). Save it again.") from None
    except ValueError as error:
        raise ValueError(f"Cannot load {name}: {error}") from error
    except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError) as error:
        # Fields that are each well formed can still contradict one another.
        raise ValueError(f"Cannot load {name}: it is damaged ({error!r}).") from error


def _not_a_file(path: object) -> TypeError:
    return TypeError(f"fname must be a path or an open file, not {type(path).__name__}.")


def _replace(path: str, data: bytes) -> None:
    target = os.path.realpath(path)
    old = os.stat(path).st_mode if os.path.exists(path) else None
    # A pipe or a device must not be replaced by a file, nor "folder/" become one.
    if (old is not None and not stat.S_ISREG(old)) or not os.path.basename(path):
        with open(path, "wb") as stream:
            stream.write(data)
        return
    temporary = os.path.join(os.path.dirname(target), f".hetfast-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            if old is not None:
                os.chmod(temporary, stat.S_IMODE(old))
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.errno is not None:
            raise type(error)(error.errno, error.strerror, path) from None
        raise


def _check_size(size: int) -> None:
    if size > MAX_SAVED_BYTES:
        raise ValueError(
            f"it is larger than the limit for a saved result, {MAX_SAVED_BYTES:,} bytes."
        )


def _read_path(path: Any) -> bytes:
    with open(path, "rb") as stream:
        _check_size(os.fstat(stream.fileno()).st_size)
        return _read_stream(stream)


def _read_stream(stream: Any) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**20):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(pieces[-1])
        _check_size(size)
    return b"".join(pieces)


def _depth(data: bytes) -> int:
    """The deepest nesting, found without the recursion by which a parser can exhaust the stack."""
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in data else data
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    steps = np.isin(brackets, list(b"[{")).astype(np.int8) * 2 - 1
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))


def _refuse_constant(word: str) -> None:
    raise ValueError(f"{word} is not a JSON number")


def _parse(data: bytes) -> Any:
    if data.startswith(b"\x80"):
        raise ValueError(
            "it is a pickle, such as statsmodels saves, and hetfast.load reads only hetfast's "
            "JSON. If you trust the file, open it with pickle.load."
        )
    if not data:
        raise DamagedError("it is empty")
    if _depth(data) > MAX_SAVED_DEPTH:
        raise ValueError(
            f"it is nested more than {MAX_SAVED_DEPTH} deep, so it is not a saved result."
        )
    try:
        return json.loads(data.decode("utf-8-sig"), parse_constant=_refuse_constant)
    except ValueError as error:
        if _OPENING.startswith(data[: len(_OPENING)]):
            raise DamagedError(f"it is cut short or is no longer JSON: {error}") from None
        raise ValueError(f"it is not JSON ({error}), so it is not a saved result.") from None


def _unwrap(document: Any, kinds: Collection[str]) -> tuple[str, Fields]:
    if not isinstance(document, dict) or document.get("format") != "hetfast":
        raise ValueError("it is JSON, but not a result that hetfast saved.")
    envelope = Fields(document, "file")
    version = envelope.integer("version", low=1)
    upgrade = (
        f"It was written by hetfast {str(document.get('writer'))[:40]}, and this is "
        f"{__version__}. Upgrade hetfast."
    )
    # First, since a newer format may have another checksum.
    if version > VERSION:
        raise ValueError(f"its format, {version}, is newer than format {VERSION}. {upgrade}")
    kind, content = envelope.text("kind"), envelope.raw("content")
    _checksums.verify(envelope)
    for older in range(version, VERSION):
        kind, content = _MIGRATIONS[older](kind, content)
    if kind not in kinds:
        raise ValueError(f"its kind of result, {kind[:40]!r}, is unknown. {upgrade}")
    return kind, Fields(content, "content")
