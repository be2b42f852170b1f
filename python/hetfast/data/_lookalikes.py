"""Labels that are one label typed in two ways, which would split its rows in silence."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

from hetfast._warnings import warn

# Controls that are not white space, the soft hyphen, zero-width spaces and the byte-order mark.
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u2060\ufeff]")
# More labels than this are identifiers, which may well differ by case alone.
_MOST_TYPED_LABELS = 5000


def check_spelling(levels: Any, what: str, escape: str) -> None:
    """Refuse distinct labels that look the same, and warn of those that nearly do.

    `escape` says how to keep them apart on purpose.
    """
    labels = _listed(levels)
    try:
        joined = f"|{'|'.join(labels)}|"
    except TypeError:
        if not any(isinstance(label, str) for label in labels):
            return
        # read_csv infers types chunk by chunk, so a long column can hold both 7 and "7".
        is_plain = False
    else:
        # One scan of all the text clears most columns.
        has_stray_space = any(pair in joined for pair in ("| ", " |", "  "))
        is_plain = joined.isascii() and joined.isprintable() and not has_stray_space
    if not is_plain:
        _refuse_twins(labels, what, escape)
    if len(labels) <= _MOST_TYPED_LABELS and (pair := _first_pair(labels, _as_spoken)):
        warn(
            f"{what} has the labels {pair[0]!r} and {pair[1]!r}, which count as different. If they "
            f"are one, correct the spelling; if not, {escape} to silence this."
        )


def _listed(levels: Any) -> list[Any]:
    if isinstance(levels, list):
        return levels
    labels: list[Any] = levels.astype(object).tolist() if levels.dtype.kind in "OUT" else []
    return labels


def _refuse_twins(labels: list[Any], what: str, escape: str) -> None:
    for label in labels:
        if isinstance(label, str) and label.isspace():
            raise ValueError(
                f"{what} has the blank label {label!r}. Replace it with None if it is missing, or "
                f"else {escape}."
            )
    if pair := _first_pair(labels, _as_seen):
        raise ValueError(
            f"{what} has the labels {pair[0]!a} and {pair[1]!a}, which differ only in spaces, "
            "hidden characters, the encoding of accents, or type. If they are one, clean the "
            f'column, as with .astype(str).str.strip().str.normalize("NFC"); if not, {escape}.'
        )


def _first_pair(labels: list[Any], key: Callable[[Any], str]) -> tuple[Any, Any] | None:
    seen: dict[str, Any] = {}
    for label in labels:
        if (earlier := seen.setdefault(key(label), label)) is not label:
            return earlier, label
    return None


def _as_seen(label: Any) -> str:
    text = str(label)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def _as_spoken(label: Any) -> str:
    text = unicodedata.normalize("NFKC", str(label))
    # In short codes, such as the genotypes AA, Aa and aa, case carries meaning.
    return text if len(text) < 3 else text.casefold().removesuffix(".")
