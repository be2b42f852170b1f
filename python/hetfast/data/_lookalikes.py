"""Text that may not be the labels it seems: one label typed in two ways, or numbers with units.

Any of it may be meant, so none of it is an error.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

from hetfast._warnings import warn

# Controls that are not white space, the soft hyphen, zero-width spaces and the byte-order mark.
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u2060\ufeff]")
# More labels than this are identifiers, which may well differ by case alone.
_MOST_TYPED_LABELS = 5000

# Not codes such as "12A", "1st", "10-K", "E11.9" or "firm 12".
_QUANTITY = re.compile(
    r"""\s*[-+\u2212]?(?:
        \d[\d.,]*\s+[^\d\s]{1,8}                # 12 kg
      | \d+(?:[.,]\d+)+[^\d\s]{1,8}             # 3.5M
      | \d+(?!st|nd|rd|th)[a-z][^\d\s]{1,7}     # 12km/h
      | \D{0,3}\W[\d,]*\d\.\d+\)?               # USD 12.50, (12.50)
    )\s*""",
    re.VERBOSE,
)
# A few quantities, such as doses, serve as categories.
_MOST_QUANTITIES = 20


def check_spelling(levels: Any, what: str, escape: str) -> None:
    """Warn of distinct labels that look the same or nearly so, and of a blank one.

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
    if not is_plain and (doubt := _hidden_difference(labels, escape)):
        warn(f"{what} has {doubt}")
    elif len(labels) <= _MOST_TYPED_LABELS and (pair := _first_pair(labels, _as_spoken)):
        warn(
            f"{what} has the labels {pair[0]!r} and {pair[1]!r}, which count as different. If they "
            f"are one, correct the spelling; if not, {escape} to silence this."
        )


def check_quantities(levels: list[Any], what: str) -> None:
    """Warn if the levels are many, and most of them are numbers with units."""
    found = [level for level in levels if isinstance(level, str) and _QUANTITY.fullmatch(level)]
    if len(found) > max(_MOST_QUANTITIES, len(levels) // 2):
        warn(
            f"{what} counts as {len(levels):,} categories, but seems to hold numbers with units, "
            f"such as {found[0]!r}. Remove the units and convert it with pandas.to_numeric, or "
            "wrap it in C(...) to silence this."
        )


def _listed(levels: Any) -> list[Any]:
    if isinstance(levels, list):
        return levels
    labels: list[Any] = levels.astype(object).tolist() if levels.dtype.kind in "OUT" else []
    return labels


def _hidden_difference(labels: list[Any], escape: str) -> str | None:
    if pair := _first_pair(labels, _as_seen):
        return (
            f"the labels {pair[0]!a} and {pair[1]!a}, which count as different but differ only in "
            "spaces, hidden characters, the encoding of accents, or type. If they are one, clean "
            'the column, as with .astype(str).str.strip().str.normalize("NFC"); if not, '
            f"{escape} to silence this."
        )
    for label in labels:
        if isinstance(label, str) and label.isspace():
            return (
                f"the blank label {label!r}, which counts as a label. Replace it with None if it "
                f"is missing, or else {escape} to silence this."
            )
    return None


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
