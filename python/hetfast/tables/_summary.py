"""Tables of text, and the summary of a fit that is made of them. Knows no model."""

from __future__ import annotations

import csv
import html
import io
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from numbers import Real
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast.tables._format import (
    escape_csv,
    escape_latex,
    format_count,
    format_number,
    format_pvalue,
    notebook_html,
    one_line,
)

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

_PAGE_WIDTH = 78
_MIN_GAP = 2
MOST_VARIANCE_ROWS = 50


class Printable:
    def as_text(self) -> str:
        raise NotImplementedError

    def as_html(self) -> str:
        raise NotImplementedError

    def as_latex(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return notebook_html(self.as_html())

    def _repr_latex_(self) -> str:
        return self.as_latex()


class Cell(str):
    """A cell's text, which is also its `data`, as scripts for statsmodels expect."""

    __slots__ = ()

    @property
    def data(self) -> str:
        return str(self)


class Row(list[Cell]):
    """A copy of a row's cells."""

    __slots__ = ()

    @property
    def data(self) -> list[str]:
        return [cell.data for cell in self]


class Table(Printable):
    """Cells that are text already, so that a name such as ``1e5`` is never read as a number."""

    _has_subheader = False

    def __init__(
        self,
        rows: Iterable[Sequence[object]],
        align: Sequence[str],
        header: Sequence[object] = (),
        title: str = "",
        has_subheader: bool = False,
    ) -> None:
        self._has_subheader = has_subheader  # the first of `rows` continues the header
        self._rows = [[*map(one_line, row)] for row in rows]
        self._align = align
        self._header = [one_line(cell) for cell in header]
        self._title = one_line(title)

    @property
    def data(self) -> list[list[str]]:
        """The cells by row, the header first."""
        return [list(row) for row in (self._header, *self._rows) if row]

    def __len__(self) -> int:
        return len(self.data)

    def __iter__(self) -> Iterator[Row]:
        return (Row(map(Cell, row)) for row in self.data)

    def __getitem__(self, position: Any) -> Any:
        found = ([self._header, *self._rows] if self._header else self._rows)[position]
        if isinstance(position, slice):
            return [Row(map(Cell, row)) for row in found]
        return Row(map(Cell, found))

    def pop(self, index: int = -1) -> Row:
        """Remove a row from the table, and return it. Any header is row 0."""
        row: Row = self[index]
        place = index % len(self) - bool(self._header)
        if place < 0:
            self._header = []
        else:
            del self._rows[place]
            self._has_subheader &= place > 0
        vars(self).pop("_padded", None)
        return row

    def as_csv(self) -> str:
        """The table as comma-separated values, under its title if it has one."""
        return _csv([[self._title], *self.data] if self._title else self.data)

    def as_text(self) -> str:
        """The table as plain text."""
        return "\n".join(self._lines())

    def as_html(self) -> str:
        """The table as an HTML element."""
        table = self._tabulate("html", self._rows, self._header)
        caption = f"\n<caption>{html.escape(self._title)}</caption>" if self._title else ""
        return table.replace("<table>", f"<table>{caption}", 1)

    def as_latex(self) -> str:
        """The table as a LaTeX ``tabular``."""
        header, *rows = [list(map(escape_latex, row)) for row in (self._header, *self._rows)]
        title = f"{escape_latex(self._title)}\\par\\smallskip\n" if self._title else ""
        return title + self._tabulate("latex_raw", rows, header)

    as_latex_tabular = as_latex

    def _lines(self, width: int = 0) -> list[str]:
        """The lines of text, with the columns spread out to fill `width`."""
        padded = self._padded
        gap_count = len(self._align) - 1
        cell_width = max(map(len, padded)) - gap_count
        space = max(width - cell_width, _MIN_GAP * gap_count)
        gaps = ["", *(" " * ((space + i) // gap_count) for i in range(gap_count))]
        lines = ["".join(map(add, gaps, line.split("\t"))) for line in padded]
        if self._header:
            lines.insert(1 + self._has_subheader, "-" * (cell_width + space))
        return [self._title, *lines] if self._title else lines

    @cached_property
    def _padded(self) -> list[str]:
        """Lines of cells that are padded to align, between tabs, which no cell holds."""
        header, rows = self._header, self._rows
        every = [header, *rows] if header else rows
        is_regular = rows and {*map(len, every)} == {len(self._align)}
        if "center" in self._align or not (is_regular and "".join(map("".join, every)).isascii()):
            # tabulate knows how wide other characters print, but takes longer than a small fit.
            return self._tabulate("tsv", rows, header).split("\n")
        columns = []
        for place, column in enumerate(zip(*rows, strict=True)):
            cells, top = [*map(str.strip, column)], header[place : place + 1]
            width = max(*map(len, cells), len(top[0]) + _MIN_GAP if top else 0)
            pad = str.ljust if self._align[place] == "left" else str.rjust
            columns.append([pad(cell, width) for cell in top + cells])
        return ["\t".join(row).rstrip() for row in zip(*columns, strict=True)]

    def _tabulate(self, style: str, rows: list[list[str]], header: list[str]) -> str:
        from tabulate import tabulate

        # tabulate cannot align the columns of a table without rows.
        rows = rows or [[""] * len(self._align)]
        return str(tabulate(rows, header, style, disable_numparse=True, colalign=self._align))


class Summary(Printable):
    """The printed account of a fit.

    Attributes
    ----------
    tables : list
        The tables in order, each with ``data`` and the four ``as_`` methods.
    extra_txt : str or None
        The notes under the tables, a line each.
    """

    def __init__(self, title: str, tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
        self.tables = list(tables)
        self._title = one_line(title)
        numbered = [
            f"[{number}] {one_line(' '.join(note.split()))}" for number, note in enumerate(notes, 1)
        ]
        self.extra_txt = "\n".join(["Notes:", *numbered]) if numbered else None

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Put these lines under the tables, in place of the notes, as statsmodels does."""
        self.extra_txt = etext if isinstance(etext, str) else "\n".join(etext)

    @property
    def _notes(self) -> list[str]:
        return [one_line(line) for line in (self.extra_txt or "").splitlines()]

    def as_csv(self) -> str:
        """The summary as comma-separated values, with an empty line between its parts."""
        parts = [_csv([[self._title]]), *(table.as_csv() for table in self.tables)]
        return "\n".join([*parts, _csv([note] for note in self._notes)])

    def as_text(self) -> str:
        """The summary as plain text."""
        width = max([_PAGE_WIDTH, *(max(map(len, t._lines())) for t in self.tables)])  # noqa: SLF001
        lines = [self._title.center(width).rstrip(), "=" * width]
        for table in self.tables:
            lines += [*table._lines(width), "=" * width]  # noqa: SLF001
        for note in self._notes:
            if len(note) <= width and note == note.strip():
                lines.append(note)
                continue
            wrapped = textwrap.wrap(note, width, subsequent_indent="    ", break_on_hyphens=False)
            lines += wrapped or [""]
        return "\n".join(lines)

    def as_html(self) -> str:
        """The summary as an HTML fragment."""
        return "\n".join(
            [
                f"<p><strong>{html.escape(self._title)}</strong></p>",
                *(table.as_html() for table in self.tables),
                *(f"<p>{html.escape(note)}</p>" for note in self._notes),
            ]
        )

    def as_latex(self) -> str:
        """The summary as a LaTeX fragment that needs no package."""
        title = f"\\textbf{{{escape_latex(self._title)}}}"
        body = "\n\\par\\medskip\n".join([title, *(table.as_latex() for table in self.tables)])
        centred = f"\\begin{{center}}\n{body}\n\\end{{center}}"
        return "\n\n".join([centred, *(f"\\noindent {escape_latex(n)}" for n in self._notes)])


def _csv(rows: Iterable[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(escape_csv, row) for row in rows)
    return text.getvalue()


def facts_table(left: dict[str, str], right: dict[str, str], title: str = "") -> Table:
    """Two blocks of labelled values, side by side."""
    blocks = ([(f"{label}:", value) for label, value in block.items()] for block in (left, right))
    rows = [(*first, *second) for first, second in zip_longest(*blocks, fillvalue=("", ""))]
    return Table(rows, ["left", "right"] * 2, title=title)


def coefficient_table(
    names: Sequence[object],
    params: ArrayLike,
    bse: ArrayLike,
    tvalues: ArrayLike,
    pvalues: ArrayLike,
    conf_int: ArrayLike,
    *,
    alpha: float,
    use_t: bool,
    title: str = "",
) -> Table:
    """A row per coefficient. `conf_int` has two columns and covers 1 - `alpha`."""
    letter = "t" if use_t else "z"
    lower, upper = np.asarray(conf_int).T.tolist()
    columns = {
        "": list(names),
        "coef": [format_number(value) for value in np.asarray(params).tolist()],
        "std err": [format_number(value) for value in np.asarray(bse).tolist()],
        letter: [format_number(value, 3) for value in np.asarray(tvalues).tolist()],
        f"P>|{letter}|": [format_pvalue(value) for value in np.asarray(pvalues).tolist()],
        f"[{alpha / 2:.10g}": [format_number(value) for value in lower],
        f"{1 - alpha / 2:.10g}]": [format_number(value) for value in upper],
    }
    rows = zip(*columns.values(), strict=True)
    return Table(rows, ["left"] + ["right"] * 6, list(columns), title)


def text_table(frame: pd.DataFrame) -> str:
    """`frame` with its index as plain text, with numbers written as in a summary."""
    columns = [_column_text(column.tolist()) for _, column in frame.items()]
    corner = "" if frame.index.name is None else frame.index.name
    align = ["left"] + ["right"] * len(columns)
    return Table(zip(frame.index, *columns, strict=True), align, [corner, *frame.columns]).as_text()


def _column_text(values: list[Any]) -> list[object]:
    numbers = [v for v in values if isinstance(v, Real) and np.isfinite(float(v))]
    write = format_count if all(float(v).is_integer() for v in numbers) else format_number
    return [write(value) if isinstance(value, float) else value for value in values]
