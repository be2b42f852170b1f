"""From a meat to a covariance, with a second pass where its directions differ hugely in size.

A meat is a sum of squares, rounded relative to its largest direction. Its eigenvectors still tell
the large directions from the small. Scores that are turned to those axes before they are squared
keep the two apart, so the error grows with the ratio of the residuals and not with its square.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._covariance import Covariance

if TYPE_CHECKING:
    from hetfast.inference._scores import Scores

# Shares of a meat's largest eigenvalue. Above the first, one pass gives eight digits.
_EVEN = 1e-5
_UNSEEN = 1e-14
_POSITIVE_NOISE = 1e-13
_NEGATIVE_NOISE = 1e-12
# The least and the most that is taken for rounding, as shares of a root's largest singular value.
_LEAST_NOISE = 1e-13
_MOST_NOISE = 1e-5


class Meat(NamedTuple):
    """A quadratic form in some score columns, and the means to compute it again.

    Attributes
    ----------
    turned : callable
        Given T, the meat of the scores times T.
    squares : callable or None
        If the terms of the meat can cancel, gives a sum of squares of the size of those terms.
    """

    matrix: FloatArray
    turned: Callable[[FloatArray], FloatArray]
    squares: Callable[[], FloatArray] | None = None

    @classmethod
    def of(
        cls,
        scores: _core.Columns,
        products: Callable[[_core.Columns], FloatArray] | None = None,
        matrix: FloatArray | None = None,
    ) -> Meat:
        """`products(scores)`, by default their cross-products. `matrix` is that, if it is known."""
        form = products or _core.cross_products
        return cls(
            form(scores) if matrix is None else matrix,
            lambda turn: form(scores @ turn),
            None if products is None else lambda: _core.cross_products(scores),
        )

    def times(self, factor: float) -> Meat:
        matrix, turned, squares = self
        return Meat(factor * matrix, lambda turn: factor * turned(turn), squares)


def sandwich(
    basis: FloatArray,
    meat: Meat,
    scores: Scores | None = None,
    *,
    undefined: FloatArray | None = None,
    clusters: tuple[int, ...] = (),
) -> Covariance:
    """`basis` @ `meat` @ `basis`.T. `undefined` and `clusters` are as in `Covariance`."""
    if not np.isfinite(meat.matrix).all():
        return Covariance.unknown(len(basis))
    # LAPACK's eigenvalues would leave its threads spinning through the next fit.
    root, signs = _core.even_root(meat.matrix), None
    if root is None:
        values, vectors = np.linalg.eigh(meat.matrix)
        sizes = np.abs(values)
        root = vectors * np.sqrt(sizes)
        if sizes.min(initial=math.inf) < _EVEN * sizes.max(initial=0.0):
            most_rank = sum(clusters) - len(clusters) if clusters else len(root)
            root, values = _refined(meat, root @ root.T, scores, most_rank)
        signs = np.where(values < 0, -1.0, 1.0) if (values < 0).any() else None
    covariance = Covariance(basis, root, undefined, signs)
    covariance.clusters = clusters
    return covariance


def balancing(squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """T and its inverse: scores with these cross-products, times T, are of size one or less."""
    values, vectors = np.linalg.eigh(squares)
    scales = np.sqrt(np.maximum(values, _UNSEEN * values[-1]))
    return vectors / scales, (vectors * scales).T


def _refined(
    meat: Meat, squares: FloatArray, scores: Scores | None, most_rank: int
) -> tuple[FloatArray, FloatArray]:
    """The root, with its noise as a last column, and a number with the sign of each column."""
    turn, back = balancing(squares if meat.squares is None else squares + meat.squares())
    values, vectors = np.linalg.eigh(meat.turned(turn))
    largest = max(1.0, np.abs(values).max())
    values[(values > -_NEGATIVE_NOISE * largest) & (values < _POSITIVE_NOISE * largest)] = 0.0
    root = back.T @ vectors * np.sqrt(np.abs(values))

    directions, sizes, _ = np.linalg.svd(root)
    noise = _LEAST_NOISE * sizes[0]
    if scores is not None:
        noise = max(noise, min(scores.rounding(), _MOST_NOISE * sizes[0]))
    is_noise = np.linalg.norm(root, axis=0) <= noise
    root[:, is_noise], values[is_noise] = 0.0, 0.0
    empty = directions[:, sizes <= noise]
    is_explained = empty.shape[1] <= max(len(root) - most_rank, 0)
    if not is_explained and scores is not None and scores.is_drowned(empty, sizes[0]):
        noise = 0.0
    return np.column_stack([root, noise * np.eye(len(root), 1)]), np.append(values, 0.0)
