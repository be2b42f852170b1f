"""Labels that may not be what they seem: typed in two ways, rounded, or numbers left as text."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from hetfast._warnings import warn
from hetfast.data._exact_labels import is_large_float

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

# Numbers as people write them: "1.5", "1,5", "1 234", "$3", "12%", "1e-3".
_WRITTEN_NUMBER = re.compile(
    r"\s*[-+\u2212]?[$€£]?[.,]?\d+(?:[.,'\s]\d+)*\.?(?:[eE][-+]?\d+)?\s*[%$€£]?\s*"
)
_WHOLE_NUMBER = re.compile(r"-?\d+")
_MISSING_VALUE = re.compile(
    r"""[\W_]*(?:
        n\W?[adr]|nan|nat|null|none|nil|miss(?:ing)?|unk(?:nown)?|undefined|blank|empty|err(?:or)?
      | inf(?:inity)?|refused|dk|don.?t\ know|no[t\ ].*|tbd
    )?[\W_]* | \s*[#.\\].*""",
    re.VERBOSE | re.IGNORECASE,
)
# Such as "3+", "2A", "5 or more", "K" and "PK".
_CODE = re.compile(r".*\d.*|[A-Z]{1,3}")


def check_spelling(levels: Any, what: str, escape: str) -> None:
    """Warn of distinct labels that look the same or nearly so, and of a blank one.

    `escape` says how to keep them apart on purpose.
    """
    if (rounded := _rounded_label(levels)) is not None:
        warn(
            f"{what} has labels such as {rounded}, which are floats too large to keep every digit, "
            'so different labels may have merged. Keep them as integers (of type "Int64" if '
            f"there are gaps) or as text; or {escape} to silence this."
        )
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
    """Raise or warn if all the levels of text that was not marked as categories look numeric."""
    if numbers := refuse_numbers_as_text(levels, what, among_codes=True):
        others = [level for level in levels if level not in numbers]
        if not others:
            refuse_numbers_as_text(levels, what)
        if words := [other for other in others if not _CODE.fullmatch(str(other))]:
            warn(
                f"{what} counts as categories, but holds numbers beside {words[0]!r}. If that "
                'marks a missing value, convert it with pandas.to_numeric(..., errors="coerce"); '
                "if not, wrap it in C(...) to silence this."
            )
    found = [level for level in levels if isinstance(level, str) and _QUANTITY.fullmatch(level)]
    if len(found) > max(_MOST_QUANTITIES, len(levels) // 2):
        warn(
            f"{what} counts as {len(levels):,} categories, but seems to hold numbers with units, "
            f"such as {found[0]!r}. Remove the units and convert it with pandas.to_numeric, or "
            "wrap it in C(...) to silence this."
        )


def refuse_numbers_as_text(values: list[Any], what: str, among_codes: bool = False) -> list[str]:
    """Raise ValueError if some of the text reads as numbers.

    With `among_codes`, return them instead if they may be categories, as in 0, 1, 2, 3+: if they
    are few and whole, and nothing beside them marks a missing value.
    """
    texts = [value for value in values if isinstance(value, str)]
    numbers = list(filter(_WRITTEN_NUMBER.fullmatch, texts))
    if not numbers:
        return numbers
    obstacle = next(filter(_MISSING_VALUE.fullmatch, texts), None)
    are_codes = len(numbers) <= _MOST_QUANTITIES and all(map(_WHOLE_NUMBER.fullmatch, numbers))
    if among_codes and are_codes and obstacle is None:
        return numbers
    if obstacle is None:
        import pandas as pd

        obstacle = texts[int(pd.isna(pd.to_numeric(texts, errors="coerce")).argmax())]
    beside = f", beside {obstacle!r}" if obstacle != numbers[0] else ""
    raise ValueError(
        f"{what} holds numbers as text, such as {numbers[0]!r}{beside}. Convert it with "
        "pandas.to_numeric, or wrap it in C(...) if its values are categories."
    )


def _rounded_label(levels: Any) -> Any:
    if isinstance(levels, list) or levels.dtype == np.dtype(object):
        ends = [levels[0], levels[-1]] if len(levels) else []
        return next(filter(is_large_float, ends), None)
    if levels.dtype.kind != "f":
        return None
    values = np.asarray(levels)
    rounded = values[np.isfinite(values) & (np.abs(values) >= 2 / np.finfo(values.dtype).eps)]
    return rounded[0] if len(rounded) else None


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
