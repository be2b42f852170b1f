"""Numbers and names as the text of a table's cells."""

import math
import re
import unicodedata
from collections.abc import Sequence
from numbers import Real

_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # At the start of a row, LaTeX would read these as an argument of the line break before it.
    | {character: f"{{{character}}}" for character in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_FORMULA_START = re.compile(r"\s*[-+=@]")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*(e[-+]\d+)?|inf)")


def require_alpha(alpha: object) -> None:
    """Refuse what is not a significance level."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95% intervals), not {alpha!r}.")


def format_number(value: float, decimals: int = 4) -> str:
    """Fixed point where that is short and keeps its digits; otherwise scientific notation."""
    if value == 0 or not math.isfinite(value) or 0.01 <= abs(value) < 1e6:
        return f"{value + 0.0:.{decimals}f}"  # Adding zero clears the sign of -0.0.
    return f"{value:.3e}"


def format_count(value: float) -> str:
    """Rows or degrees of freedom: whole as a rule, but not always."""
    return (
        f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e15 else format_number(value)
    )


def format_counts(counts: int | Sequence[int]) -> str:
    """Those of several groupings, as in "40 x 7"."""
    return " x ".join(map(format_count, counts if isinstance(counts, Sequence) else [counts]))


def likelihood_facts(llf: float, aic: float, bic: float) -> dict[str, str]:
    # Only differences between fits mean anything, so these keep their decimals at any size.
    return {"Log-Likelihood": f"{llf:.2f}", "AIC": f"{aic:.2f}", "BIC": f"{bic:.2f}"}


def format_pvalue(value: float) -> str:
    """Three decimals, or the order of magnitude where those would all be zero."""
    return f"{value:.1e}" if 0 < value < 0.001 else f"{value:.3f}"


def one_line(name: object) -> str:
    """`name` as text, with line breaks, tabs and terminal escapes spelt out."""
    if (text := str(name)).isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        else character
        for character in text
    )


def escape_csv(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    is_formula = _FORMULA_START.match(text) and not _NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def notebook_html(fragment: str) -> str:
    """The classes keep a notebook from typesetting what lies between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{fragment}\n</div>'


def escape_latex(text: str) -> str:
    """LaTeX that typesets as `text`."""
    return text.translate(_LATEX_ESCAPES)
