"""One least-squares solution, tied to the rows that it was computed from."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.inference._weighting import Sample, Weighting, decorrelate
from hetfast.linear._shards import not_on_shards
from hetfast.panel._absorbed import AbsorbedEffects
from hetfast.panel._within import Within


class Solution:
    """The cross-product pass and the further totals, each computed when first needed.

    The core views the caller's memory, so whatever reads the rows again goes through `rows`.

    If the design has effects, `absorbed` and `within` describe them. Then `fit`, and the `exog`
    and `endog` of `rows()`, are demeaned; `rank`, `names` and ``design["exog"]`` are those of the
    regressors kept; and `df_resid` allows for the effects.
    """

    absorbed: AbsorbedEffects | None = None
    within: Within | None = None

    def __init__(self, given: Design, weighting: Weighting, hasconst: bool | None) -> None:
        self._watch(given, weighting, hasconst)
        self._hasconst = hasconst
        self.frequency = weighting.frequency

        def first_pass(design: Design) -> tuple[Sample, _core.LeastSquares]:
            sample = weighting.sample(design)
            if sample.nobs < sample.exog.width:
                raise ValueError(
                    f"There are fewer rows ({sample.nobs:g}) than parameters "
                    f"({sample.exog.width}). Use fewer regressors, or more rows."
                )
            return sample, _core.least_squares(sample.exog, sample.endog, sample.weights)

        if given.effects:
            _, within = given.checked(lambda design: Within(design, weighting))
            self.within, self.absorbed = within, within.absorbed
            sample, fit = within.sample, within.fit
        else:
            _, (sample, fit) = given.checked(first_pass)
        self._sample, self.fit = sample, fit
        self.design = sample.design
        self.nobs = sample.nobs
        self.weighted = sample.weights is not None
        self.whitened = weighting.mixes_rows
        self.rank = fit.rank
        if self.rank == 0 and self.within is None:
            raise ValueError(self._why_rank_is_zero())
        self.df_resid = self.nobs - self.rank
        self.constant = self._find_constant() if self.whitened else fit.constant
        exog = self.design.blocks["exog"]
        # The caller's own labels need not be strings.
        self.names: list[Any] = list(exog.labels or exog.names_with_constant(self.constant))
        if self.within is not None:
            self.names = self.within.names
            self.df_resid -= self.within.absorbed.df("fixest")

    def __reduce__(self) -> tuple[Any, ...]:
        # The core's objects do not pickle, so loading repeats the pass.
        self.rows()
        return type(self), self._arguments

    def is_current(self) -> bool:
        """Whether the caller's buffers still hold the data that were fitted."""
        return self._given.fingerprint() == self._fingerprint

    def redone(self) -> Self:
        """The solution for what those buffers hold now."""
        return type(self)(*self._arguments)

    def rows(self) -> Sample:
        """The sample, provided that it has not changed since the fit."""
        if not self.is_current():
            raise ValueError(
                "The data were changed in place after this fit, and this value needs the rows as "
                "they were. Call fit() again, or give the model a copy of the data."
            )
        return self._sample

    def require_memory(self, what: str, *why: str) -> None:
        """Refuse `what` if the rows are in shards; `why` may give the reason and the remedy."""
        if self.design.is_sharded:
            raise not_on_shards(what, *why)

    def whiten(self, values: FloatArray) -> FloatArray:
        """Rows scaled to errors of equal variance. Counts leave each row as it is."""
        sample = self.rows()
        if sample.sigma_root is not None:
            return decorrelate(sample.sigma_root, values)
        if sample.weights is None or self.frequency:
            return values
        roots = sample.weights.apply("sqrt").to_numpy()
        return values * (roots if values.ndim == 2 else roots[:, 0])

    def whitened_columns(self, argument: str, given: FloatArray) -> FloatArray:
        if self.absorbed is not None and given.size:
            given = getattr(self.rows(), argument).to_numpy().reshape(given.shape)
        return self.whiten(given)

    def fitted(self) -> FloatArray:
        sample = self.rows()
        if self.whitened:
            return sample.design["exog"].to_numpy() @ self.fit.params
        if self.absorbed is not None:
            both = sample.design["endog"].columns + self.fit.residuals()
            return both.combine([1.0, -1.0]).to_numpy()[:, 0]
        return self.fit.fitted().to_numpy()[:, 0]

    def residuals(self, whitened: bool) -> FloatArray:
        sample = self.rows()
        residuals = self.fit.residuals().to_numpy()[:, 0]
        if sample.sigma_root is not None:
            return residuals if whitened else sample.sigma_root @ residuals
        return self.whiten(residuals) if whitened else residuals

    def leverage(self) -> FloatArray:
        return self.leverage_column().to_numpy()[:, 0]

    def leverage_column(self) -> _core.Columns:
        self.rows()
        leverage = self.fit.leverage(self.frequency)
        if self.absorbed is not None:
            leverage = (leverage + self.absorbed.leverage(self.frequency)).combine([1.0, 1.0])
        return leverage

    @cached_property
    def k_constant(self) -> int:
        if self._hasconst is not None:
            return int(self._hasconst)
        if self.constant >= 0 or self.absorbed is not None:
            return 1
        exog = self.rows().design["exog"].columns
        return int(_core.least_squares(exog, exog.constant()).exact_fit)

    @cached_property
    def centered_tss(self) -> float:
        if self.fit.constant >= 0 and not self.whitened:
            return self.fit.ess + self.fit.ssr
        return self._mean_fit.ssr

    @property
    def uncentered_tss(self) -> float:
        return (self.fit if self.absorbed is None else self._mean_fit).uncentered_tss

    @cached_property
    def _mean_fit(self) -> _core.LeastSquares:
        sample = self.rows()
        endog = sample.endog if self.absorbed is None else sample.design["endog"].columns
        ones = endog.constant()
        if self.whitened:
            ones = _core.Columns([self.whiten(ones.to_numpy())])
        return _core.least_squares(ones, endog, sample.weights)

    @cached_property
    def ess(self) -> float:
        about_mean = self.fit.constant >= 0
        as_fitted = self.absorbed is None and not (about_mean and self.whitened)
        if about_mean == self.k_constant and as_fitted:
            return self.fit.ess
        return (self.centered_tss if self.k_constant else self.uncentered_tss) - self.fit.ssr

    @cached_property
    def log_jacobian(self) -> float:
        """The log determinant of the whitening, which the likelihood gains."""
        if self._sample.sigma_root is not None:
            return -float(np.log(np.diag(self._sample.sigma_root)).sum())
        if self.frequency or not self.weighted:
            return 0.0
        weights = self.rows().weights
        assert weights is not None
        return 0.5 * float(_core.scan(weights.apply("log")).total[0])

    def _watch(self, given: Design, *options: Any) -> None:
        """Remember the constructor's arguments, and the state of the data."""
        self._given = given
        self._arguments: tuple[Any, ...] = (given, *options)
        self._fingerprint = given.fingerprint()

    def _why_rank_is_zero(self) -> str:
        return "exog is zero in every row, which leaves nothing to estimate."

    def _find_constant(self) -> int:
        scan = _core.scan(self.design["exog"].columns)
        constant = (scan.minimum == scan.maximum) & (scan.minimum != 0)
        return int(np.argmax(constant)) if constant.any() else -1
