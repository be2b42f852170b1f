"""Advice as text: short paragraphs, each with the calls that act on it."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from hetfast.tables._format import notebook_html, one_line

LEVEL = 0.05  # of every test that the advice reports
_WIDTH = 80
_INDENT = "    "
_MOST_LISTED = 4
_GLUE = "\0"  # a space at which no line is broken


class Point(NamedTuple):
    """A paragraph. A call that could not be written is None."""

    text: str
    calls: Sequence[str | None] = ()


class Advice(str):
    """Text that shows without quotes at a prompt, and as HTML in a notebook. Calls are indented."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = []
        for block in self.split("\n\n"):
            for is_code, lines in groupby(block.split("\n"), lambda s: s.startswith(_INDENT)):
                text = html.escape(textwrap.dedent("\n".join(lines)))
                parts.append(f"<pre>{text}</pre>" if is_code else f"<p>{text}</p>")
        return notebook_html("\n".join(parts))


def written(points: Iterable[Point | None]) -> Advice:
    blocks, seen = [], set()
    for text, calls in filter(None, points):
        text = (
            one_line(text).replace("p = ", f"p{_GLUE}={_GLUE}").replace("p < ", f"p{_GLUE}<{_GLUE}")
        )
        lines = textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
        new = [code for code in calls if code and code not in seen]
        seen.update(new)
        lines += [textwrap.indent(code, _INDENT) for code in new]
        blocks.append("\n".join(lines).replace(_GLUE, " "))
    return Advice("\n\n".join(blocks))


def call(function: str, arguments: Iterable[str], ending: str = "") -> str:
    """On one line if it fits, or else with the arguments packed on lines of their own."""
    arguments, room = list(arguments), _WIDTH - len(_INDENT)
    if len(line := f"{function}({', '.join(arguments)}){ending}") <= room and "\n" not in line:
        return line
    lines: list[str] = []
    for argument in arguments:
        if lines and len(lines[-1]) + len(argument) + 2 <= room:
            lines[-1] += f" {argument},"
        else:
            lines.append(f"{_INDENT}{argument},")
    return "\n".join([f"{function}(", *lines, f"){ending}"])


def keywords(options: dict[str, Any]) -> list[str]:
    return [f"{key}={literal(value)}" for key, value in options.items()]


def literal(value: Any) -> str:
    """Its source, in double quotes where they will do."""
    text = repr(value.item() if hasattr(value, "item") else value)
    if isinstance(value, str) and text[0] == "'" and '"' not in value:
        return f'"{text[1:-1]}"'
    return text


def listed(words: Iterable[Any]) -> str:
    words = [str(word) for word in words]
    if len(words) > _MOST_LISTED + 1:
        words[_MOST_LISTED:] = [f"{len(words) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.{2 if value > 0.095 else 3}f}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.1f} times"
