"""The covariance of a vector of estimates, held in factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn

# Relative sizes below which a length is taken for rounding noise. A meat is a sum of squares,
# so its root keeps only half the digits.
_NOISE = 1e-13
_ROOT_NOISE = 1e-7
# A refined root keeps all its digits. An error is given while it has about six of them: while it is
# above this share of the root's largest direction, and this many times the root's noise.
_FAINTEST = 1e-10
_CLEAR_OF_NOISE = 100.0
# The terms of a combination may cancel by this much before their rounding counts.
_FREE_CANCELLATION = 100.0

LOST_IN_ROUNDING = (
    "the residuals that decide it are too small beside the others, or beside the response. If "
    "their scales truly differ that much, weight the rows, as WLS and Groupwise do"
)


class QuadraticForm(NamedTuple):
    """A Wald statistic and its number of independent restrictions; `reason` explains a NaN."""

    value: float
    rank: int
    reason: str = ""


class Covariance:
    """FF', with the root F = `basis` @ `meat_root`.

    Variances of linear combinations come from RF rather than from R(FF')R', which would square
    the condition number.

    Parameters
    ----------
    basis : (k, m) array
        Carries the units and the conditioning. Without `meat_root` it is the root itself.
    meat_root : (m, m) or (m, m + 1) array, optional
        The root of the covariance in the coordinates of `basis`. A refined root, whose small
        directions can be trusted, has a further column that starts with its noise: the length
        under which it counts as zero. A noise of zero says that no direction is known to be zero.
    undefined : (m, m) array, optional
        In those coordinates, the projector on the directions whose variance is unknown.
    signs : array, optional
        S, a one or minus one for each column, for a covariance FSF' that is indefinite.

    Attributes
    ----------
    clusters : tuple of int
        The clusters in each grouping that the meat is a sum over: they bound its rank.
    is_refined : bool
        Whether some directions are far smaller than others, and were computed with care.
    """

    clusters: tuple[int, ...] = ()
    _product: FloatArray | None = None

    def __init__(
        self,
        basis: FloatArray,
        meat_root: FloatArray | None = None,
        undefined: FloatArray | None = None,
        signs: FloatArray | None = None,
    ) -> None:
        self._signs = signs
        self._basis = basis
        self._meat_root = meat_root
        self._undefined = undefined
        self.is_refined = meat_root is not None and meat_root.shape[1] > len(meat_root)
        self.is_partly_undefined = undefined is not None

    @property
    def _root(self) -> FloatArray:
        if self._product is None:
            basis, meat_root = self._basis, self._meat_root
            self._product = basis if meat_root is None else basis @ self._middle
        return self._product

    @property
    def _middle(self) -> FloatArray:
        """`meat_root`, with zeros in place of any column of noise."""
        assert self._meat_root is not None
        rank, width = self._meat_root.shape
        return self._meat_root * (np.arange(width) < rank) if width > rank else self._meat_root

    def _floors(self) -> tuple[float, float]:
        """The lengths in `meat_root` under which a direction is zero, and is not to be trusted."""
        assert self._meat_root is not None
        largest = float(np.linalg.svd(self._meat_root, compute_uv=False).max(initial=0.0))
        if not self.is_refined:
            return _ROOT_NOISE * largest, _ROOT_NOISE * largest
        noise = float(self._meat_root[0, -1])
        return noise, max(_FAINTEST * largest, _CLEAR_OF_NOISE * noise)

    def _roots(self, rows: FloatArray | None) -> FloatArray:
        """A root of each combination's variance: zeros if it is zero, NaN if rounding hides it."""
        if not self.is_refined:
            return _combine(rows, self._root)
        coordinates = _combine(rows, self._basis)
        roots, sizes = coordinates @ self._middle, np.sqrt(_squared_lengths(coordinates))
        if rows is not None:
            terms = np.abs(rows) @ np.sqrt(_squared_lengths(self._basis))
            sizes = np.maximum(sizes, terms / _FREE_CANCELLATION * (sizes > 0))
        errors, (zero, trusted) = np.sqrt(_squared_lengths(roots)), self._floors()
        is_zero = errors < zero * sizes
        is_lost = (errors < trusted * sizes) & ~is_zero
        roots[is_zero], roots[is_lost] = 0.0, np.nan
        if rows is not None and is_lost.any():
            warn(
                f"For {is_lost.sum():,} of {len(rows):,} combinations of the coefficients, the "
                f"variance is lost in rounding (NaN): {LOST_IN_ROUNDING}."
            )
        return roots

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, size: int, argument: str = "cov_p") -> Covariance:
        """Factor a symmetric matrix that has no negative eigenvalue."""
        values = square_matrix(matrix, size, argument)
        scales = np.sqrt(np.abs(np.diag(values)))
        divisors = np.where(scales > 0, scales, 1.0)
        correlation = values / divisors / divisors[:, None]
        eigenvalues, vectors = np.linalg.eigh(correlation)
        if eigenvalues[0] < -_ROOT_NOISE or np.abs(correlation - correlation.T).max() > _ROOT_NOISE:
            raise ValueError(f"{argument} must be symmetric, with no negative eigenvalue.")
        return cls(np.diag(scales), vectors * np.sqrt(np.maximum(eigenvalues, 0.0)))

    @property
    def factors(self) -> tuple[FloatArray, FloatArray | None, FloatArray | None, FloatArray | None]:
        """The arguments that it was made from."""
        return self._basis, self._meat_root, self._undefined, self._signs

    def part(self, estimates: slice | NDArray[np.int64]) -> Covariance:
        """The covariance of some of the estimates."""
        # A view would round otherwise than its saved copy.
        basis = self._basis[estimates].copy("K")
        part = Covariance(basis, self._meat_root, self._undefined, self._signs)
        part.clusters = self.clusters
        return part

    def repaired(self) -> Covariance:
        """The same matrix with its negative eigenvalues at zero. These depend on the units."""
        repaired = self._repaired_in_factors() if self.is_refined else self._repaired_as_matrix()
        repaired.clusters = self.clusters
        return repaired

    def _repaired_as_matrix(self) -> Covariance:
        matrix = self.matrix()
        # The small eigenvalues of a graded matrix stay accurate if its large entries come first.
        order = np.argsort(-_squared_lengths(self._basis))
        eigenvalues, vectors = np.linalg.eigh(matrix[np.ix_(order, order)])
        root = (vectors * np.sqrt(np.maximum(eigenvalues, 0.0)))[np.argsort(order)]
        scales = np.sqrt(_squared_lengths(root))
        return Covariance(np.diag(scales), root / np.where(scales > 0, scales, 1.0)[:, None])

    def _repaired_in_factors(self) -> Covariance:
        """Forming the matrix would round away the small directions, so F = QR is used instead."""
        from scipy.linalg import qr

        assert self._meat_root is not None
        assert self._signs is not None
        rank = len(self._meat_root)
        # With large rows first and pivoted columns, RSR' has its large entries first.
        by_size = self._root[np.argsort(-_squared_lengths(self._root))]
        triangle, order = qr(by_size, mode="r", pivoting=True)
        triangle = triangle[:rank, np.argsort(order)]
        signed = triangle * self._signs
        eigenvalues, vectors = np.linalg.eigh(signed @ triangle.T)
        lengths = np.sqrt(np.where(eigenvalues > 0, eigenvalues, np.inf))
        # An eigenvector u of FSF', times the root of its eigenvalue, is F times SF'u over it.
        root = self._middle @ (signed.T @ vectors / lengths)
        return Covariance(self._basis, np.column_stack([root, self._meat_root[:, -1]]))

    @classmethod
    def unknown(cls, size: int) -> Covariance:
        """A covariance that is undefined in every direction."""
        return cls(np.eye(size), undefined=np.eye(size))

    def times(self, factor: float) -> Covariance:
        """The same, multiplied by a positive number."""
        basis = self._basis * factor**0.5
        scaled = Covariance(basis, self._meat_root, self._undefined, self._signs)
        scaled.clusters = self.clusters
        return scaled

    def unknown_along(self, directions: FloatArray) -> Covariance:
        """The same for estimates that may move by any multiple of each column of `directions`."""
        inner, added = self._basis.shape[1], directions.shape[1]
        # Each must count as much as the basis does in the estimate that it moves least.
        lengths = np.sqrt(_squared_lengths(self._basis))[:, None]
        shares = (lengths / np.where(directions == 0, np.inf, np.abs(directions))).max(axis=0)
        basis = np.hstack([self._basis, directions * np.where(shares > 0, shares, 1.0)])
        undefined = np.eye(inner + added)
        undefined[:inner, :inner] = 0.0 if self._undefined is None else self._undefined
        root, signs, places = self._meat_root, self._signs, [inner] * added
        if root is not None:
            root = np.insert(np.insert(root, places, 0.0, axis=0), places, 0.0, axis=1)
        signs = None if signs is None else np.insert(signs, places, 1.0)
        wider = Covariance(basis, root, undefined, signs)
        wider.clusters = self.clusters
        return wider

    @property
    def is_zero(self) -> bool:
        """Whether no combination varies at all, as after an exact fit."""
        return self._undefined is None and len(self._basis) > 0 and not self._root.any()

    @property
    def is_indefinite(self) -> bool:
        return self._signs is not None

    def undefined(self, rows: FloatArray | None = None) -> NDArray[np.bool_]:
        """For each combination in `rows` (by default each estimate): is its variance unknown?"""
        coordinates = _combine(rows, self._basis)
        if self._undefined is None:
            return np.zeros(len(coordinates), dtype=bool)
        share = _squared_lengths(coordinates @ self._undefined)
        return share > _ROOT_NOISE**2 * _squared_lengths(coordinates)

    def errors(self) -> FloatArray:
        """The standard error of each estimate."""
        basis, root = self._basis, self._meat_root
        if self.is_refined or self.is_partly_undefined or self._signs is not None:
            return np.sqrt(self.variances())
        if root is None:
            return np.sqrt(_squared_lengths(basis))
        # One call, where NumPy's three would be a fifth of a small fit's time.
        return _core.sandwich_errors(basis, root)

    def faint(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The estimates whose variance is zero to rounding, and those whose variance it hides."""
        squares = _squared_lengths(self._roots(None))
        is_zero = (squares == 0) & self._basis.any(axis=1)
        return np.flatnonzero(is_zero), np.flatnonzero(np.isnan(squares))

    def has_direction_below(self, share: float) -> bool:
        """Whether one that is not known to be zero has under this share of the largest's error."""
        if not self.is_refined:
            return False
        sizes = np.linalg.svd(self._middle, compute_uv=False)
        return bool(((sizes >= self._floors()[0]) & (sizes < share * sizes[0])).any())

    def principal(self, directions: FloatArray) -> FloatArray:
        """Orthonormal rows with the span of `directions` that keep large and small ones apart."""
        if not self.is_refined:
            return directions
        axes: FloatArray = np.linalg.svd(directions @ self._middle, full_matrices=False).U
        return axes.T @ directions

    def variances(self, rows: FloatArray | None = None) -> FloatArray:
        """The variance of each combination in `rows`; by default, of each estimate. NaN if < 0."""
        roots = self._roots(rows)
        if self._signs is None:
            variances = _squared_lengths(roots)
        else:
            variances = np.square(roots) @ self._signs
            variances[variances < 0] = np.nan
        if self._undefined is not None:
            variances[self.undefined(rows)] = np.nan
        return variances

    def has_negative(self, rows: FloatArray) -> bool:
        """Whether the variance of any combination in `rows` is negative."""
        signs = self._signs
        return signs is not None and bool((np.square(rows @ self._root) @ signs < 0).any())

    def matrix(self, left: FloatArray | None = None, right: FloatArray | None = None) -> FloatArray:
        """The covariances between two sets of combinations; None stands for the estimates."""
        first = self._roots(left)
        second = first if right is left else self._roots(right)
        product = (first if self._signs is None else first * self._signs) @ second.T
        if self._undefined is not None:
            product[np.outer(self.undefined(left), self.undefined(right))] = np.nan
        return product

    def wald(self, rows: FloatArray, params: FloatArray, values: FloatArray) -> QuadraticForm:
        """d'(RVR')^-1 d for d = R `params` - `values`, with a rank that ignores units."""
        count = len(rows)
        if self.is_zero:
            return QuadraticForm(np.nan, count, "the fit is exact")
        if self.undefined(rows).any():
            return QuadraticForm(np.nan, count, "it involves a standard error that is undefined")

        scores, directions = self.departure(rows, params, values)
        if not len(scores):
            reason = "its restrictions contradict each other or the data do not identify them"
            return QuadraticForm(np.nan, count, reason)

        if self.clusters and len(scores) > (most := sum(self.clusters) - len(self.clusters)):
            clusters = " by ".join(map(str, self.clusters))
            reason = f"it has {len(scores)} restrictions, and {clusters} clusters allow only {most}"
            return QuadraticForm(np.nan, count, reason)

        if self._meat_root is None:
            return QuadraticForm(float(scores @ scores), len(scores))
        root, (zero, trusted) = directions @ self._middle, self._floors()
        if zero < trusted:
            sizes = np.linalg.svd(root, compute_uv=False)
            if ((sizes >= zero) & (sizes <= trusted)).any():
                reason = f"a variance in it is lost in rounding, as {LOST_IN_ROUNDING}"
                return QuadraticForm(np.nan, count, reason)
        solved, axes, left_over = _solve(root, scores, trusted)
        if self._signs is not None:
            eigenvalues, vectors = np.linalg.eigh((axes * self._signs) @ axes.T)
            if len(solved) < len(scores) or eigenvalues[0] <= _ROOT_NOISE**2:
                reason = "the covariance of its restrictions is not positive definite"
                return QuadraticForm(np.nan, count, reason)
            return QuadraticForm(float(((solved @ vectors) ** 2) @ (1 / eigenvalues)), len(root))
        if left_over > _ROOT_NOISE * np.linalg.norm(scores) or not len(solved):
            reason = "a combination of its restrictions has an estimated variance of zero"
            return QuadraticForm(np.nan, count, reason)
        return QuadraticForm(float(solved @ solved), len(solved))

    def departure(
        self, rows: FloatArray, params: FloatArray, values: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """How far `params` are from R b = `values`, along orthonormal directions of the basis.

        There is a direction, a row, for each independent restriction; none if they cannot hold.
        """
        rows, values = _eliminate(rows, values, np.sqrt(_squared_lengths(self._basis)))
        coordinates = _combine(rows, self._basis)
        lengths = np.sqrt(_squared_lengths(coordinates))
        lengths[lengths == 0] = 1.0
        distance = (rows @ params - values) / lengths
        magnitude = np.linalg.norm((np.abs(rows) @ np.abs(params) + np.abs(values)) / lengths)
        scores, directions, left_over = _solve(coordinates / lengths[:, None], distance, _NOISE)
        count = 0 if left_over > _ROOT_NOISE * magnitude else len(scores)
        return scores[:count], directions[:count]


def square_matrix(matrix: ArrayLike, size: int, argument: str) -> FloatArray:
    """`matrix` as float64, checked to be finite and `size` by `size`."""
    values = np.atleast_2d(np.asarray(matrix, dtype=np.float64))
    if values.shape != (size, size):
        raise ValueError(f"{argument} has shape {values.shape}, but must be {size} by {size}.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{argument} must be finite, but has {values[row, column]} "
            f"in row {row}, column {column}."
        )
    return values


def _squared_lengths(rows: FloatArray) -> FloatArray:
    squares: FloatArray = np.vecdot(rows, rows)
    return squares


def _combine(rows: FloatArray | None, factor: FloatArray) -> FloatArray:
    """rows @ factor, and exactly zero for a row that a factor of short rank cancels."""
    if rows is None:
        return factor
    product = rows @ factor
    if factor.shape[1] < len(factor):
        terms = np.abs(rows) @ np.sqrt(_squared_lengths(factor))
        product[np.sqrt(_squared_lengths(product)) < _NOISE * terms] = 0.0
    return product


def _eliminate(
    rows: FloatArray, values: FloatArray, scales: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The same hypothesis after Gaussian elimination, pivoting on the terms of largest scale.

    In "a = b, b = 0" both rows would be b alone, to rounding, if a were in far smaller units.
    """
    if (rows != 0).sum(axis=0).max(initial=0) <= 1:
        return rows, values
    system = np.column_stack([rows, values])
    sizes = np.abs(system)
    waiting = np.ones(len(system), dtype=bool)
    while (np.count_nonzero(system[waiting, :-1], axis=0) > 1).any():
        terms = np.abs(system[:, :-1]) * scales * waiting[:, None]
        if not terms.any():
            break
        row, column = np.unravel_index(terms.argmax(), terms.shape)
        waiting[row] = False
        factors = system[:, column] / system[row, column] * waiting
        system -= np.outer(factors, system[row])
        sizes = np.maximum(sizes, np.abs(np.outer(factors, system[row])))
        system[np.abs(system) < _NOISE * sizes] = 0.0
    return system[:, :-1], system[:, -1]


def _solve(
    root: FloatArray, target: FloatArray, floor: float
) -> tuple[FloatArray, FloatArray, float]:
    """Solve root @ x = target within the singular values above `floor`.

    Returns x in the right singular vectors, those vectors, and the length of `target` left over.
    """
    left, singular_values, right = np.linalg.svd(root, full_matrices=False)
    kept = singular_values > floor
    left = left[:, kept]
    projection = target @ left
    left_over = float(np.linalg.norm(target - left @ projection))
    return projection / singular_values[kept], right[kept], left_over
