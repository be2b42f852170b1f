"""One covariance for two sets of estimates, each of which has its own."""

from __future__ import annotations

import numpy as np

from hetfast._typing import FloatArray
from hetfast.inference._covariance import Covariance

_ROOT_NOISE = 1e-8


def joined(first: Covariance, second: Covariance, ties: Covariance | None = None) -> Covariance:
    """The covariance that has these two on its diagonal.

    They are uncorrelated, or as correlated as in `ties`: a covariance of both sets, whose own
    diagonal blocks may differ from these by a small-sample factor or a bandwidth.
    """
    from scipy.linalg import block_diag

    (bases, roots, undefined, signs) = zip(_factors(first), _factors(second), strict=True)
    if ties is not None and ties.is_partly_undefined:
        return Covariance.unknown(sum(map(len, bases)))
    if ties is not None and any(part.is_indefinite for part in (first, second, ties)):
        return _rescaled(ties, first, second)
    if ties is None:
        root, sign = block_diag(*roots), np.concatenate(signs)
    else:
        cut = len(bases[0])
        parts = ties.part(slice(cut)), ties.part(slice(cut, None))
        root = _square(np.vstack([*map(_turned, bases, roots, parts)]))
        sign = np.ones(len(root))
    unknown = block_diag(*undefined)
    whole = Covariance(
        block_diag(*bases),
        root,
        unknown if unknown.any() else None,
        sign if min(sign) < 0 else None,
    )
    whole.clusters = (ties or first).clusters
    return whole


def _factors(covariance: Covariance) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """In full, with a square meat of unit size: its noise is judged by its largest direction."""
    basis, root, undefined, signs = covariance.factors
    side = basis.shape[1]
    root = np.eye(side) if root is None else root[:, :side]
    size = np.abs(root).max(initial=0.0) or 1.0
    return (
        basis * size,
        root / size,
        np.zeros((side, side)) if undefined is None else undefined,
        np.ones(side) if signs is None else signs[:side],
    )


def _turned(basis: FloatArray, root: FloatArray, like: Covariance) -> FloatArray:
    """`root`, rotated to lie nearest to the root of `like` (Procrustes's problem)."""
    other_basis, other_root, _, _ = _factors(like)
    lengths = np.linalg.norm(basis, axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    # Both roots in the coordinates of the basis, and in only the directions that it sees.
    own, wanted = (
        np.linalg.lstsq(basis / lengths, each / lengths)[0]
        for each in (basis @ root, other_basis @ other_root)
    )
    turn = np.linalg.lstsq(own, wanted, rcond=_ROOT_NOISE)[0]
    left, _, right = np.linalg.svd(turn, full_matrices=False)
    turned: FloatArray = root @ left @ right
    return turned


def _square(root: FloatArray) -> FloatArray:
    lower = np.linalg.qr(root.T).R.T
    return np.pad(lower, ((0, 0), (0, len(lower) - lower.shape[1])))


def _rescaled(ties: Covariance, *parts: Covariance) -> Covariance:
    """An indefinite matrix has no root to turn, and its blocks differ only by a factor."""
    basis, *rest = ties.factors
    ratios = np.concatenate([part.errors() for part in parts]) / ties.errors()
    blocks = np.split(ratios, [len(parts[0].factors[0])])
    factors = [np.full(len(block), [*block[np.isfinite(block)], 1.0][0]) for block in blocks]
    whole = Covariance(basis * np.concatenate(factors)[:, None], *rest)
    whole.clusters = ties.clusters
    return whole
