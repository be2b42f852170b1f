"""A summary whose tables are DataFrames, as statsmodels' `summary2` has. Knows no model."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from hetfast._options import choose
from hetfast.tables._format import escape_latex, one_line
from hetfast.tables._summary import Printable, Table

_ALIGNMENTS = {"l": "left", "c": "center", "r": "right"}
_PADS = {"left": str.ljust, "center": str.center, "right": str.rjust}


class Summary(Printable):
    """Tables under a title, and lines of text. It prints the tables as they are at the time.

    Attributes
    ----------
    tables : list of DataFrame
    settings : list of dict
        For each table, the options of `add_df`.
    extra_txt : list of str
    title : str or None
    """

    def __init__(self) -> None:
        self.tables: list[pd.DataFrame] = []
        self.settings: list[dict[str, Any]] = []
        self.extra_txt: list[str] = []
        self.title: str | None = None

    def add_df(
        self,
        df: pd.DataFrame,
        index: bool = True,
        header: bool = True,
        float_format: str = "%.4f",
        align: str = "r",
    ) -> None:
        """Append a table, to be printed with or without its `index` and `header`."""
        choose("align", align, _ALIGNMENTS)
        require_format("float_format", float_format)
        self.tables.append(df)
        self.settings.append(
            {"index": index, "header": header, "float_format": float_format, "align": align}
        )

    def add_array(self, array: Any, align: str = "r", float_format: str = "%.4f") -> None:
        """Append a table without labels."""
        self.add_df(pd.DataFrame(array), False, False, float_format, align)

    def add_dict(
        self, d: Mapping[Any, Any], ncols: int = 2, align: str = "l", float_format: str = "%.4f"
    ) -> None:
        """Append the keys and values, running down `ncols` pairs of columns."""
        cells = [[_text(part, float_format) for part in item] for item in d.items()]
        cells += [["", ""]] * (-len(cells) % ncols)
        height = len(cells) // ncols
        rows = [[part for pair in cells[row::height] for part in pair] for row in range(height)]
        self.add_array(rows, align)

    def add_text(self, string: str) -> None:
        """Append a line under the tables."""
        self.extra_txt.append(string)

    def add_title(self, title: str | None = None) -> None:
        """Replace the title."""
        self.title = title or ""

    def as_text(self) -> str:
        """The summary as plain text."""
        parts = self._parts()
        width = max((len(line) for part in parts for line in _lines(*part, 0)), default=0)
        lines = [(self.title or "").center(width).rstrip()]
        for position, part in enumerate(parts):
            lines += [("-" if position else "=") * width, *_lines(*part, width)]
        lines.append("=" * width)
        for note in self.extra_txt:
            lines += textwrap.wrap(note, max(width, 20), break_on_hyphens=False) or [""]
        return "\n".join(lines)

    def as_html(self) -> str:
        """The tables and notes as an HTML fragment."""
        tables = [Table(*part).as_html() for part in self._parts()]
        return "\n".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self.extra_txt)])

    def as_latex(self, label: str = "") -> str:
        """The summary as a LaTeX ``table`` with this `label`, and the notes after it."""
        tables = "\n\\par\\medskip\n".join(Table(*part).as_latex() for part in self._parts())
        return "\n".join(
            [
                r"\begin{table}",
                f"\\caption{{{escape_latex(self.title or '')}}}",
                f"\\label{{{label}}}",
                *(r"\begin{center}", tables, r"\end{center}", r"\end{table}", r"\bigskip"),
                " \\newline\n".join(map(escape_latex, self.extra_txt)),
            ]
        )

    def _parts(self) -> list[tuple[list[list[str]], list[str], list[str]]]:
        """The rows, alignments and header of each table."""
        parts = []
        for frame, options in zip(self.tables, self.settings, strict=False):
            stubs = int(options["index"])
            rows = [
                [one_line(name)] * stubs + [_text(cell, options["float_format"]) for cell in cells]
                for name, *cells in frame.itertuples(name=None)
            ]
            align = ["left"] * stubs + [_ALIGNMENTS[options["align"]]] * frame.shape[1]
            header = [""] * stubs + [*map(one_line, frame.columns)] if options["header"] else []
            parts.append((rows, align, header))
        return parts


def require_format(argument: str, given: Any) -> None:
    try:
        str.__mod__(given, 1.5)
    except (TypeError, ValueError):
        raise ValueError(f"{argument}={given!r} must format one number, as '%.4f' does.") from None


def _text(cell: object, float_format: str) -> str:
    return one_line(float_format % cell if isinstance(cell, Real) else cell).strip()


def _lines(rows: list[list[str]], align: list[str], header: list[str], width: int) -> list[str]:
    """With the columns spread out to fill `width`."""
    every = [header, *rows] if header else rows
    sizes = [max((len(row[place]) for row in every), default=0) for place in range(len(align))]
    count = len(sizes) - 1
    space = max(width - sum(sizes), count)
    gaps = ["", *(" " * ((space + place) // count) for place in range(count))]
    lines = [
        "".join(
            gap + _PADS[side](cell, size)
            for gap, side, cell, size in zip(gaps, align, row, sizes, strict=True)
        )
        for row in every
    ]
    return [lines[0], "-" * len(lines[0]), *lines[1:]] if header else lines
