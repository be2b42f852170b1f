"""P values adjusted for the number of tests."""

from typing import Any

import numpy as np

from hetfast._options import choose
from hetfast._typing import FloatArray

_METHODS = {
    **dict.fromkeys(("bonf", "b", "bonferroni"), "bonf"),
    **dict.fromkeys(("sidak", "s"), "sidak"),
    **dict.fromkeys(("holm", "h"), "holm"),
    **dict.fromkeys(("holm-sidak", "hs"), "holm-sidak"),
    **dict.fromkeys(("simes-hochberg", "sh"), "hochberg"),
    **dict.fromkeys(("hommel", "ho"), "hommel"),
    "fdr_bh": "bh",
    "fdr_by": "by",
}
_OTHER_METHODS = ("fdr_tsbh", "fdr_tsbky", "fdr_gbs")


def adjusted_pvalues(pvalues: FloatArray, method: str) -> FloatArray:
    """By one of statsmodels' methods. A NaN stays, and does not count as a test."""
    if method in _OTHER_METHODS:
        raise NotImplementedError(
            f"method={method!r} is not implemented. Use 'bonf', 'sidak', 'holm' or 'fdr_bh'."
        )
    kind = _METHODS[choose("method", method, _METHODS)]
    adjusted, places = pvalues.copy(), np.flatnonzero(~np.isnan(pvalues))
    if kind not in ("bonf", "sidak"):
        places = places[np.argsort(pvalues[places])]
    adjusted[places] = np.minimum(_adjust(pvalues[places], kind), 1.0)
    return adjusted


def _adjust(pvalues: FloatArray, kind: str) -> FloatArray:
    """For the stepwise kinds, `pvalues` rise."""
    count = len(pvalues)
    if kind == "hommel":
        return _hommel(pvalues)
    ranks = np.arange(1, count + 1)
    factor: Any = count
    if kind in ("bh", "by"):
        factor = count / ranks * (np.sum(1 / ranks) if kind == "by" else 1.0)
    elif kind not in ("bonf", "sidak"):
        factor = count + 1.0 - ranks
    with np.errstate(divide="ignore"):
        each: FloatArray = (
            -np.expm1(factor * np.log1p(-pvalues)) if "sidak" in kind else factor * pvalues
        )
    if kind in ("bonf", "sidak"):
        return each
    if kind.startswith("holm"):
        return np.maximum.accumulate(each)
    return np.minimum.accumulate(each[::-1])[::-1]


def _hommel(rising: FloatArray) -> FloatArray:
    """The largest Simes p value among the sets of tests that hold each one."""
    adjusted = rising.copy()
    for size in range(2, len(rising) + 1):
        simes = np.min(size * rising[-size:] / np.arange(1, size + 1))
        np.maximum(adjusted, np.minimum(size * rising, simes), out=adjusted)
    return adjusted
