"""The triangular factor of [X Z D y], from which the estimates and most tests follow.

X are the exogenous regressors, Z the excluded instruments and D the endogenous regressors, all less
any absorbed effects. The factor is that of least squares, so no condition number is squared.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.pipeline._solution import Solution

# A smaller correlation of the instruments with a combination of D is rounding, or the absorber's.
_NO_CORRELATION = 1e-9


class System:
    """Building it checks that the equation is identified, and fits two-stage least squares.

    Attributes
    ----------
    endogenous, instruments : list
        The names of D and Z. Redundant instruments are left out, and named in `warnings`.
    triangle : ndarray
        The factor. The slices `z` and `d` are those rows and columns of it, and y is the last.
    outcomes : Columns
        [D y].
    projected : Columns
        What X and Z explain of D.
    second_stage : LeastSquares
        Its coefficients and residuals are those of 2SLS, and its regressors [X `projected`].
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        first = _count_exogenous(solution)
        self.endogenous = solution.names[first:]
        self.exogenous = solution.exog.take(range(first))
        self.regressors = solution.exog.take(range(first, solution.exog.width))
        self.outcomes = _core.hstack(self.regressors, solution.endog)
        self._factorise(first)
        cosines, directions = self.canonical()[1:]
        if not cosines[-1] > _NO_CORRELATION:
            raise self._unidentified(directions[:, -1])
        top, z, d = self.z.stop, self.z, self.d
        self._to_basis = solve_upper(self.triangle[:top, :top], np.eye(top))
        self.projected = self._all_instruments @ (self._to_basis @ self.triangle[:top, d])
        rotation, upper = np.linalg.qr(self.triangle[z, d], mode="complete")
        count = len(self.endogenous)
        self._spare = rotation[:, count:]
        slopes = solve_upper(upper[:count], self.triangle[z, -1] @ rotation[:, :count])
        self.second_stage = self.k_class(0.0, slopes)
        if self.second_stage.rank < solution.rank:
            raise self._unidentified(directions[:, -1])

    def k_class(self, excess: float, slopes: FloatArray) -> _core.LeastSquares:
        """The regression that has the coefficients and residuals of the estimator whose kappa is
        1 + `excess`, given its `slopes` of D. That replaces D by D - kappa (D - `projected`)."""
        solution, triangle, d = self.solution, self.triangle, self.d
        left = self.regressors - self.projected
        stand_ins = self.projected - excess * left if excess else self.projected
        exog = _core.hstack(self.exogenous, stand_ins)
        if solution.fit.exact_fit:  # the estimate is that of OLS, and rounding must not hide that
            return _core.least_squares(exog, exog @ solution.fit.params, solution.weights)
        response = solution.endog - left @ ((1 + excess) * slopes)
        if not self._is_well_conditioned or solution.absorbed is None:
            return _core.least_squares(exog, response, solution.weights)
        # The triangle has the same columns in an orthonormal basis, which spares a pass.
        columns = np.delete(triangle, self.z, axis=1)
        columns[d, -1] -= triangle[d, d] @ ((1 + excess) * slopes)
        columns[d, self.z.start : -1] *= -excess
        return _core.least_squares_given(columns.T @ columns, exog, response, solution.weights)

    def basis(self) -> _core.Columns:
        """Orthonormal columns that span X, and then what Z adds."""
        return self._all_instruments @ self._to_basis

    def spare_moments(self) -> tuple[_core.Columns, FloatArray]:
        """Orthonormal instruments that 2SLS makes no use of, and their sums with its residuals."""
        columns = self._all_instruments @ (self._to_basis[:, self.z] @ self._spare)
        return columns, self.triangle[self.z, -1] @ self._spare

    def canonical(self, with_response: bool = False) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Given X, the canonical correlations of Z with D, or with [D y], the largest first.

        They come between the directions in the `basis` of Z, and the combinations of length one.
        """
        z, d = self.z, self.d
        orthonormal, upper = np.linalg.qr(
            self.triangle[z.start :, d.start : d.stop + with_response]
        )
        left, cosines, right = np.linalg.svd(orthonormal[: z.stop - z.start])
        return left, cosines, solve_upper(upper, right.T)

    def _factorise(self, first: int) -> None:
        solution = self.solution
        names, excluded = _excluded(solution)
        count, width = len(self.endogenous), first + len(names)
        if solution.nobs - solution.effects_df("fixest") <= first + count:
            raise _too_few_rows(solution, first + count)
        given = _core.hstack(self.exogenous, excluded, self.regressors)
        kept, empty = list(range(given.width)), set()
        while True:
            span = self._regression_on(given, kept)
            involved = [np.flatnonzero(dependency) for dependency in span.null_space.T]
            empty |= {kept[places[0]] for places in involved if len(places) == 1}
            redundant = {kept[places[-1]] for places in involved} & set(range(width))
            if not redundant:
                break
            kept = [j for j in kept if j not in redundant]
        top = len(kept) - count
        self.z, self.d = slice(sum(j < first for j in kept), top), slice(top, top + count)
        self.instruments = [names[j - first] for j in kept[self.z]]
        self._check_instruments(
            names, [names[j - first] for j in sorted(empty) if first <= j < width]
        )
        if solution.nobs - solution.effects_df("fixest") <= top:
            raise _too_few_rows(solution, top)
        self._all_instruments = given.take(kept[:top])
        self._is_well_conditioned = span.path == "cholesky" and self.z.start == first
        root = np.zeros((len(kept) + 1, len(kept) + 1))
        root[: span.rank] = np.column_stack([span.r_factor, span.r_factor @ span.params])
        root[-1, -1] = np.sqrt(span.ssr)
        self.triangle = np.asarray(np.linalg.qr(root, mode="r"), dtype=np.float64)

    def _regression_on(self, given: _core.Columns, kept: list[int]) -> _core.LeastSquares:
        """That of y on these columns of [X Z D]."""
        solution, first = self.solution, self.exogenous.width
        if (within := solution.within) is None:
            return _core.least_squares(given.take(kept), solution.endog, solution.weights)
        start = len(within.demeaned.varying)
        excluded = range(start, start + given.width - len(within.kept))
        places = [*within.kept[:first], *excluded, *within.kept[first:]]
        return within.regression_on([places[j] for j in kept])

    def _check_instruments(self, given: list[Any], empty: list[Any]) -> None:
        solution = self.solution
        encoder = solution.design.layout("instruments").encoder
        term_of = {} if encoder is None else encoder.term_of
        # Some columns of a category may be lost, so long as others remain.
        alive = {term_of.get(name, name) for name in self.instruments}
        if lost := [name for name in empty if term_of.get(name, name) not in alive]:
            fault = "is zero in every row"
            if solution.absorbed is not None:
                fault = "is explained by the absorbed effects"
            raise ValueError(
                f"The instrument {_quoted(lost)} {fault}, so nothing is left of it. Leave it out, "
                "or use one that varies."
            )
        self.warnings = []
        if redundant := [name for name in given if name not in self.instruments]:
            others = "absorbed effects, " * (solution.absorbed is not None)
            self.warnings.append(
                f"Dropped as collinear with the {others}exogenous regressors and earlier "
                f"instruments: {_quoted(redundant)}."
            )
        if len(self.instruments) < len(self.endogenous):
            raise ValueError(
                f"There are too few instruments: {len(self.instruments)} "
                f"({_quoted(self.instruments) or 'none'}) for the endogenous "
                f"{_quoted(self.endogenous)}, which need {len(self.endogenous)} or more. "
                + " ".join([*self.warnings, "Add an instrument."])
            )

    def _unidentified(self, combination: FloatArray) -> ValueError:
        sizes = np.abs(combination) * np.linalg.norm(self.triangle[self.z.start :, self.d], axis=0)
        names = [
            n for n, size in zip(self.endogenous, sizes, strict=True) if size > 1e-6 * sizes.max()
        ]
        what = "a combination of " * (len(names) > 1) + _quoted(names)
        return ValueError(
            f"The equation is not identified: given the other regressors, the instruments "
            f"({_quoted(self.instruments)}) explain nothing of {what}. "
            "Add an instrument that does."
        )


def solve_upper(upper: FloatArray, right: FloatArray) -> FloatArray:
    """Elimination finds nothing to pivot on, so this is back-substitution, in any units."""
    return np.asarray(np.linalg.solve(upper, right), dtype=np.float64)


def _count_exogenous(solution: Solution) -> int:
    """Among the regressors kept, which must include every endogenous one."""
    design = solution.prepared.design
    given, count = design["exog"].labels or [], design.trailing("exog")
    if not count:
        raise ValueError("No endogenous regressor is left. Keep one, or use OLS.")
    first = len(solution.names) - count
    lost = [name for name in given[-count:] if name not in solution.names]
    ends = (np.flatnonzero(dependency)[-1] for dependency in solution.fit.null_space.T)
    if lost := lost or [solution.names[end] for end in ends if end >= first]:
        others = "absorbed effects and the " * (solution.absorbed is not None)
        raise ValueError(
            f"The endogenous regressor {_quoted(lost)} is collinear with the {others}other "
            "regressors, so its coefficient is not identified. Leave it out, or what explains it."
        )
    return first


def _excluded(solution: Solution) -> tuple[list[Any], _core.Columns]:
    design, demeaned = solution.prepared.design, solution.prepared.demeaned
    count = design.trailing("instruments")
    labels = design["instruments"].labels or []
    names = labels[len(labels) - count :]
    if demeaned is None:
        return names, design.excluded_instruments()
    start = len(demeaned.varying)
    return names, demeaned.solved.columns.take(range(start, start + count))


def _too_few_rows(solution: Solution, needed: int) -> ValueError:
    left = solution.nobs - solution.effects_df("fixest")
    effects = " beside the effects" * (solution.absorbed is not None)
    return ValueError(
        f"There are too few rows ({left:g}{effects}) for first stages of {needed} parameters. "
        "Use fewer instruments, or more rows."
    )


def _quoted(names: Iterable[Any]) -> str:
    return ", ".join(map(repr, names))
