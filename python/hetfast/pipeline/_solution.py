"""Least squares on the prepared rows, from which every estimator starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.data._absorbed import AbsorbedEffects
from hetfast.data._labels import Grouping
from hetfast.inference._conventions import Convention
from hetfast.inference._scores import Counts, RegressionScores
from hetfast.pipeline._prepare import reweighted
from hetfast.pipeline._weighting import Prepared
from hetfast.pipeline._within import Within


class Solution:
    """The fit, its values by row, and its further totals, each computed when first needed.

    With absorbed effects, `fit`, `exog` and `endog` are less them, and `rank`, `names` and
    ``design["exog"]`` are those of the regressors kept. `weights` are the analytic `precisions`
    times the frequency weights, `copies`; only a `reweighted` solution has both.
    """

    absorbed: AbsorbedEffects | None
    within: Within | None
    names: list[Any]

    def __init__(
        self,
        prepared: Prepared,
        hasconst: bool | None = None,
        fit: _core.LeastSquares | None = None,
    ) -> None:
        """`fit` is that of the prepared columns, if it is known and no effects are absorbed."""
        self.prepared, self._hasconst = prepared, hasconst
        self.design = design = prepared.design
        self.weights = weights = prepared.weights
        self.nobs, self.frequency = prepared.nobs, prepared.frequency
        self.precisions, self.copies = prepared.precisions, prepared.copies
        self.whitener = prepared.whitener
        if (demeaned := prepared.demeaned) is not None:
            self.within = within = Within(design, demeaned, weights)
            self.absorbed, self.fit, self.names = demeaned.absorbed, within.fit, within.names
            self.exog, self.endog = within.exog, within.endog
            self.design = design.with_columns("exog", within.positions)
            self.rank = self.fit.rank
            may_have_constant = self.rank > 0 and not self.absorbed.has_constant
            self.constant = self._find_constant() if may_have_constant else -1
            return
        self.exog, self.endog = prepared.exog, prepared.endog
        self.absorbed = self.within = None
        if self.nobs < self.exog.width:
            raise ValueError(
                f"There are fewer rows ({self.nobs:g}) than parameters ({self.exog.width}). "
                "Use fewer regressors, or more rows."
            )
        self.fit = fit = fit or _core.least_squares(self.exog, self.endog, weights)
        self.rank = fit.rank
        if self.rank == 0:
            raise ValueError(self._why_no_rank())
        self.constant = fit.constant if self.whitener is None else self._find_constant()
        self.names = design.blocks["exog"].labels_with_constant(self.constant)

    def reweighted(self, precisions: _core.Columns) -> Solution:
        """The WLS solution on the same rows. It keeps any copies, and replaces any precisions."""
        solution = Solution(reweighted(self.prepared, precisions))
        if solution.names != self.names:
            raise ValueError(
                "The fitted variances are too far apart to tell the regressors from the absorbed "
                "effects. See the fit's convergence."
            )
        return solution

    def effects_df(self, convention: str) -> int:
        """The parameters that the absorbed effects count for."""
        return 0 if self.absorbed is None else self.absorbed.df(convention)

    def scores(
        self, convention: Convention, groupings: Mapping[str, Sequence[Grouping]]
    ) -> RegressionScores:
        rank, absorbed = self.rank, self.absorbed
        taken = rank if absorbed is None else convention.parameters(rank, absorbed)
        counts = Counts(self.nobs, self.nobs - taken, rank, convention, absorbed, groupings)
        return RegressionScores(self.fit, counts, self.precisions, self.copies, self.exog)

    def row_weights(self) -> FloatArray:
        return np.ones(self.design.nobs) if self.weights is None else self.weights.values()

    def whiten(self, values: FloatArray) -> FloatArray:
        """Rows scaled to errors of equal variance. Counts leave each row as it is."""
        if self.whitener is not None:
            return self.whitener.array(values)
        if self.precisions is None:
            return values
        roots = self.precisions.sqrt().values()
        return values * (roots[:, None] if values.ndim == 2 else roots)

    def fitted(self) -> _core.Columns:
        """With any absorbed effects."""
        if self.whitener is not None:
            return self.design["exog"].columns @ self.fit.params
        return self.design["endog"].columns - self.fit.residuals()

    def residuals(self) -> _core.Columns:
        if self.whitener is None:
            return self.fit.residuals()
        endog = self.design["endog"].columns
        return endog.constant(0.0) if self.fit.exact_fit else endog - self.fitted()

    def whitened_residuals(self) -> FloatArray:
        if self.whitener is not None:
            return self.whitener.in_order(self.fit.residuals())
        return self.whiten(self.fit.residuals().values())

    def leverage(self) -> _core.Columns:
        """The hat diagonal, with any absorbed effects; under frequency weights, that of a copy."""
        own = self.fit.leverage(True)
        if self.absorbed is not None:
            own += self.absorbed.leverage(True)
        return own if self.precisions is None else own * self.precisions

    @cached_property
    def k_constant(self) -> int:
        if self._hasconst is not None:
            return int(self._hasconst)
        if self.constant < 0 and self.absorbed is not None and not self.absorbed.has_constant:
            ones = self.absorbed.absorb(self.endog.constant()).columns
            with_ones = _core.least_squares(_core.hstack(self.exog, ones), self.endog, self.weights)
            return int(with_ones.rank == self.rank)
        if self.constant >= 0 or self.absorbed is not None:
            return 1
        exog = self.design["exog"].columns
        return int(_core.least_squares(exog, exog.constant()).exact_fit)

    def total_squares(self) -> tuple[float, float]:
        """The response's weighted sum of squares about its mean, and about zero."""
        fit, endog = self.fit, self.design["endog"].columns
        if self.whitener is not None:
            mean_fit = _core.least_squares(self.whitener.ones(endog), self.endog)
        elif fit.constant < 0 or self.absorbed is not None:
            mean_fit = _core.least_squares(endog.constant(), endog, self.weights)
        else:
            return fit.ess + fit.ssr, fit.uncentered_tss
        return mean_fit.ssr, (fit if self.absorbed is None else mean_fit).uncentered_tss

    def explained_within(self) -> float:
        """What the regressors explain beside the absorbed effects, and any constant column."""
        if self.absorbed is None or self.constant < 0:
            return self.fit.ess
        alone = _core.least_squares(self.exog.take([self.constant]), self.endog, self.weights)
        return max(alone.ssr - self.fit.ssr, 0.0)

    @cached_property
    def log_jacobian(self) -> float:
        """The log determinant of the whitening, which the likelihood gains."""
        if self.whitener is not None:
            return self.whitener.log_jacobian
        if self.precisions is None:
            return 0.0
        logs = self.precisions.log()
        return 0.5 * float(_core.scan(logs if self.copies is None else logs * self.copies).total[0])

    def _why_no_rank(self) -> str:
        scan = _core.scan(self.design["exog"].columns)
        if self.whitener is not None and (scan.minimum.any() or scan.maximum.any()):
            return self.whitener.why_no_rank()
        return "exog is zero in every row, which leaves nothing to estimate."

    def _find_constant(self) -> int:
        scan = _core.scan(self.design["exog"].columns)
        constant = (scan.minimum == scan.maximum) & (scan.minimum != 0)
        return int(np.argmax(constant)) if constant.any() else -1
