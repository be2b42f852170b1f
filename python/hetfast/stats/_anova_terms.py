"""The analysis of variance of one fit, from its R factor: no row is read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._covariance import Covariance
from hetfast.records._regression import LeastSquares
from hetfast.terms._encoder import SideEncoder

# In a design of short rank, a column with less than this share left is explained by earlier ones.
_EXPLAINED = 1e-9


class Term(NamedTuple):
    name: str
    factors: frozenset[str]
    columns: list[int]


def terms_of(record: LeastSquares) -> list[Term]:
    """The formula's terms that have a coefficient, in the order of their columns."""
    layout = record.sample.layout
    encoder = None if layout is None else layout.encoder
    if not isinstance(encoder, SideEncoder):
        raise ValueError(
            "anova_lm() of one fit needs a formula's terms. Fit with ols(formula, data), give "
            "several nested fits, or use wald_test_terms()."
        )
    labelled = [[encoder.side.expressions[c].label for c in term] for term in encoder.side.terms]
    factors = {":".join(labels) or "Intercept": frozenset(labels) for labels in labelled}
    columns: dict[str, list[int]] = {}
    for position, name in enumerate(record.coefficients.names):
        columns.setdefault(encoder.term_of[name], []).append(position)
    return [Term(name, factors[name], positions) for name, positions in columns.items()]


def added_by(r_factor: FloatArray, groups: Sequence[Sequence[Term]]) -> list[FloatArray]:
    """For each group of terms, the combinations of coefficients that it adds to those before.

    They are coordinates of the fitted values in an orthonormal basis, so their squares add up to
    the group's sequential sum of squares. The groups hold every term.
    """
    order = np.array([c for group in groups for term in group for c in term.columns], dtype=int)
    owner = np.repeat(range(len(groups)), [sum(len(t.columns) for t in g) for g in groups])
    ordered = r_factor[:, order]
    is_new = _independent(ordered)
    rows = np.linalg.qr(ordered[:, is_new]).Q.T @ r_factor
    owner_of_row = owner[is_new]
    # These are zero but for rounding, which a large intercept would magnify.
    rows[:, order] *= owner >= owner_of_row[:, None]
    return [rows[owner_of_row == place] for place in range(len(groups))]


def _independent(columns: FloatArray) -> np.typing.NDArray[np.bool_]:
    """Whether each column adds to the span of those before it."""
    rank, width = columns.shape
    is_new, basis = np.full(width, rank == width), np.empty((rank, 0))
    for place, column in enumerate(columns.T if rank < width else ()):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (size := np.linalg.norm(rest)) > _EXPLAINED * np.linalg.norm(column):
            is_new[place], basis = True, np.column_stack([basis, rest / size])
    if is_new.sum() != rank:
        raise ValueError(
            "The regressors are too nearly collinear to say which term each degree of freedom "
            "belongs to. Leave out the redundant ones, or centre the others."
        )
    return is_new


def marginal_test(
    record: LeastSquares, covariance: Covariance, terms: list[Term], term: Term, typ: int
) -> tuple[float, int]:
    """The Wald statistic and df of a term after all the others; in type 2, bar those it is in."""
    higher = [other for other in terms if typ == 2 and term.factors < other.factors]
    others = [other for other in terms if other is not term and other not in higher]
    _, own, above = added_by(record.r_factor, [others, [term], higher])
    params, df = record.coefficients.values, len(own)
    if not df:
        return np.nan, 0
    rows = np.vstack([own, above])
    statistic, _, reason = covariance.wald(rows, params, np.zeros(len(rows)))
    if len(above) and not reason:
        # What is uncorrelated with the higher terms. Subtracting their statistic would lose digits.
        slopes = np.linalg.solve(covariance.matrix(above, above), covariance.matrix(above, own))
        statistic, _, reason = covariance.wald(own - slopes.T @ above, params, np.zeros(df))
    if reason:
        warn(f"The test of {term.name} is undefined (NaN): {reason}.")
    return statistic, df
