"""The test of every pair of levels of a category."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.inference._estimates import Estimates
from hetfast.inference._multiple import adjusted_pvalues
from hetfast.terms._encoder import SideEncoder


@dataclass(eq=False, repr=False)
class MultiCompResult:
    """`result_frame` has a row for each pair, and `contrasts` its restriction.

    `term` is the category's name, and `term_encoding_matrix` its columns for each level.
    """

    result_frame: pd.DataFrame
    contrasts: FloatArray
    term: str
    contrast_labels: list[str]
    term_encoding_matrix: FloatArray

    def __repr__(self) -> str:
        return self.result_frame.to_string()


def t_test_pairwise(
    results: Estimates,
    names: Sequence[Any],
    encoder: object,
    term_name: str,
    method: str | Sequence[str],
    alpha: float,
    factor_labels: Sequence[Any] | None,
) -> MultiCompResult:
    levels, coding = _category(encoder, term_name)
    if factor_labels is not None:
        if len(factor_labels) != len(levels):
            raise ValueError(
                f"factor_labels has {len(factor_labels)} labels for {len(levels)} levels."
            )
        levels = list(factor_labels)
    columns = [term_name + suffix for suffix in coding.suffixes]
    if lost := [column for column in columns if column not in names]:
        raise ValueError(
            f"The fit left out {lost}, so the levels of {term_name} cannot be compared."
        )
    matrix = np.array(coding.matrix, dtype=np.float64)
    earlier, later = np.triu_indices(len(levels), 1)
    contrasts = np.zeros((len(later), len(names)))
    contrasts[:, [*map(list(names).index, columns)]] = matrix[later] - matrix[earlier]
    labels = [f"{levels[j]}-{levels[i]}" for i, j in zip(earlier, later, strict=True)]
    tests = results.t_test(contrasts)
    tests.conf_int(alpha)  # checks alpha; as in statsmodels, it decides only the rejections
    frame = tests.summary_frame(labels)
    for name in [method] if isinstance(method, str) else method:
        frame[f"pvalue-{name}"] = adjusted = adjusted_pvalues(np.ravel(tests.pvalue), name)
        frame[f"reject-{name}"] = adjusted <= alpha
    return MultiCompResult(frame, contrasts, term_name, labels, matrix)


def _category(encoder: object, term_name: str) -> tuple[list[Any], Any]:
    """The levels and coding of a category that is a term by itself."""
    found = {}
    if isinstance(encoder, SideEncoder):
        alone = {term[0] for term in encoder.side.terms if len(term) == 1}
        alone -= encoder.indicators.keys()
        found = {
            encoder.side.expressions[code].label: (encoder.levels[code], coding)
            for product in encoder.products
            for code, coding in product.items()
            if len(product) == 1 and code in alone and coding is not None
        }
    if not found:
        raise ValueError(
            "t_test_pairwise() needs a formula with a category as a term by itself, such as "
            "C(region). Otherwise use t_test()."
        )
    return found[choose("term_name", term_name, found)]
