import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from hetfast.tables._format import format_count, format_number, format_pvalue
from hetfast.tables._summary import Summary, coefficient_table, facts_table, text_table


def summary_of(names, text="Title"):
    ones = np.ones(len(names))
    interval = np.column_stack([-ones, 3 * ones])
    table = coefficient_table(
        names, ones, ones, ones, ones / 3, interval, alpha=0.05, use_t=True, title=text
    )
    return Summary(
        text, [facts_table({"Dep. Variable": text}, {"A": "1", "B": "2"}), table], [text]
    )


@pytest.mark.parametrize("exponent", [-300, -12, -4, -3, -2, -1, 0, 3, 5, 6, 12, 300])
@pytest.mark.parametrize("mantissa", [1.0123456, -9.9999999])
def test_numbers_of_any_size_keep_their_digits_in_a_short_cell(mantissa, exponent):
    value = mantissa * 10.0**exponent
    text = format_number(value)
    assert float(text) == pytest.approx(value, rel=5e-3, abs=0)
    assert len(text) <= 13


def test_special_numbers():
    written = [format_number(value) for value in (-0.0, np.nan, -np.inf)]
    assert written == ["0.0000", "nan", "-inf"]
    assert [format_count(value) for value in (2e6, 7, 2.5)] == ["2000000", "7", "2.5000"]
    assert [format_pvalue(value) for value in (0.26091, 3.1982e-12)] == ["0.261", "3.2e-12"]


@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex"])
def test_names_that_look_like_numbers_stay_as_written(form):
    names = ["1e5", "007", "1.50"]
    words = re.split(r"[\s<>]+", getattr(summary_of(names), form)())
    assert set(names) <= set(words)


def test_html_shows_markup_as_text():
    name = "<b>a & 'b'</b>"
    page = ElementTree.fromstring(summary_of([name], name)._repr_html_())
    assert page.find(".//b") is None
    assert "".join(page.itertext()).count(name) == 5  # Title, fact, caption, row and note.


def test_latex_shows_commands_as_text():
    name = r"[a_b] 5% $x^2$ & \c|~#{}"
    latex = summary_of([name], name).as_latex()
    escaped = (
        r"{[}a\_b] 5\% \$x\textasciicircum{}2\$ \& \textbackslash{}c"
        r"\textbar{}\textasciitilde{}\#\{\}"
    )
    assert latex.count(escaped) == 5
    assert latex.count(r"\begin{tabular}") == latex.count(r"\end{tabular}") == 2


def test_control_characters_cannot_break_a_row():
    text = summary_of(["a\nb", "c\td", "\x1b[31m", "\x01"]).as_text()
    assert len(text.splitlines()) == len(summary_of(list("abcd")).as_text().splitlines())
    assert {r"a\nb", r"c\td", r"\x1b[31m", r"\x01"} <= set(text.split())


@pytest.mark.parametrize("name", ["x", "größe", "a_long_name" * 9])
def test_rows_and_rules_have_one_width_and_names_are_whole(name):
    lines = summary_of(["const", name]).as_text().splitlines()
    full = [line for line in lines if line.startswith(("=", "-", "Dep.", "const", name))]
    assert len(full) == 7
    assert len(set(map(len, full))) == 1


def test_a_summary_and_its_tables_print_as_text():
    summary = summary_of(["x"])
    assert str(summary) == repr(summary) == summary.as_text()
    row = str(summary.tables[1]).splitlines()[-1]
    assert row.split() == ["x", "1.0000", "1.0000", "1.000", "0.333", "-1.0000", "3.0000"]
    assert html.escape("P>|t|") in summary.tables[1].as_html()


def test_text_table_writes_each_column_in_its_kind():
    frame = pd.DataFrame(
        {"statistic": [14.32895, 2e-9], "df": [12.0, np.nan], "n": [3, 4], "pair": [(1, 2), ""]},
        index=["1e5", "007"],
    )
    header, _, *rows = [line.split() for line in text_table(frame).splitlines()]
    assert header == ["statistic", "df", "n", "pair"]
    assert rows == [["1e5", "14.3290", "12", "3", "(1,", "2)"], ["007", "2.000e-09", "nan", "4"]]


def test_text_table_without_rows_keeps_its_header():
    assert text_table(pd.DataFrame(columns=["a", "b"])).split()[:2] == ["a", "b"]
