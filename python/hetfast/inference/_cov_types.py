"""The covariances of a least-squares fit, by `cov_type`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._options import choose, suggestion
from hetfast.inference._cluster import CLUSTER
from hetfast.inference._cluster_leverage import LEVERAGE_ESTIMATORS
from hetfast.inference._context import Estimate, Estimator, FitContext
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._serial._estimators import SERIAL


class _UnknownKeyError(TypeError, ValueError):
    """An unknown keyword is a TypeError here, and this one is a ValueError in statsmodels."""


def _classical(context: FitContext) -> Estimate:
    fit = context.fit
    if context.df_resid <= 0:
        return Estimate(Covariance.unknown(len(fit.params)))
    return Estimate(Covariance(fit.bread_root * math.sqrt(fit.ssr / context.df_resid)))


def _fixed_scale(context: FitContext, *, scale: Any) -> Estimate:
    return Estimate(Covariance(context.fit.bread_root * math.sqrt(positive_scale(scale))))


def _sandwich(kind: Any, context: FitContext) -> Estimate:
    fit, frequency, absorbed = context.fit, context.frequency, context.absorbed
    if context.df_resid <= 0:
        return Estimate(Covariance.unknown(len(fit.params)))
    if absorbed is None:
        found = _core.hc_meat(fit, kind, frequency)
    elif kind in ("HC0", "HC1"):
        found = _core.hc_meat(fit, kind, frequency, context.parameters() - fit.rank)
    else:
        # The mean leverage in HC4 and HC5 is that of the dummies, whatever the convention.
        leverage = absorbed.leverage(frequency)
        found = _core.hc_meat(fit, kind, frequency, absorbed.df("statsmodels"), leverage)
    root, saturated, residuals = found
    if residuals is None:
        return Estimate(Covariance(fit.bread_root, root, saturated))
    meat = Meat.of(fit.orthonormal().times(residuals), matrix=root @ root.T)
    return Estimate(sandwich(fit.bread_root, meat, context, undefined=saturated))


_ESTIMATORS = {
    "nonrobust": Estimator(
        _classical,
        "Standard errors are classical: they need the model's error variances to be right.",
        reads_rows=False,
        use_t=True,
    ),
    "fixed scale": Estimator(
        _fixed_scale,
        "Standard errors use the given scale, not one estimated from the residuals.",
        {"scale": 1.0},
        reads_rows=False,
    ),
    **{
        kind: Estimator(
            partial(_sandwich, kind), f"Standard errors are robust to heteroscedasticity ({kind})."
        )
        for kind in ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")
    },
    **SERIAL,
    "cluster": CLUSTER,
    **LEVERAGE_ESTIMATORS,
}
_SPELLINGS = {name.lower(): name for name in _ESTIMATORS} | {
    "fixed_scale": "fixed scale",
    "nw-panel": "hac-panel",
    "nw-groupsum": "hac-groupsum",
}


class CovarianceChoice(NamedTuple):
    """A `cov_type` in its standard spelling, with every keyword that it takes."""

    cov_type: str
    keywords: Mapping[str, Any]

    @property
    def estimator(self) -> Estimator:
        return _ESTIMATORS[self.cov_type]

    def per_row(self) -> dict[str, Any]:
        """The keywords that were given labels."""
        keywords = self.keywords
        return {key: keywords[key] for key in self.estimator.per_row if keywords[key] is not None}

    def estimate(self, context: FitContext) -> Estimate:
        """The covariance of the fit's `params`. The context has the groups of `per_row`."""
        estimator, options = _ESTIMATORS[self.cov_type], self.keywords
        if context.fit.rank == 0:  # absorbed effects alone
            return Estimate(Covariance(np.empty((0, 0))))
        if not options:
            return estimator.build(context)
        return estimator.build(
            context, **{key: options[key] for key in options if key not in estimator.per_row}
        )


_DEFAULT_CHOICES = {
    spelling: CovarianceChoice(name, _ESTIMATORS[name].defaults)
    for spelling, name in _SPELLINGS.items()
    if not _ESTIMATORS[name].required
}


def choose_covariance(cov_type: str, cov_kwds: Mapping[str, Any]) -> CovarianceChoice:
    """Check `cov_type` and the names in `cov_kwds`."""
    spelling = str(cov_type).lower()
    if not cov_kwds and spelling in _DEFAULT_CHOICES:
        return _DEFAULT_CHOICES[spelling]
    name = _SPELLINGS.get(spelling) or choose("cov_type", cov_type, _ESTIMATORS)
    defaults = _ESTIMATORS[name].defaults
    for key in cov_kwds:
        if key not in defaults:
            raise _UnknownKeyError(
                f"cov_type={name!r} got an unknown key {key!r} in cov_kwds. "
                f"{suggestion(key, defaults)}"
            )
    for key in _ESTIMATORS[name].required:
        if cov_kwds.get(key) is None:
            raise ValueError(f"cov_type={name!r} needs cov_kwds={{{key!r}: ...}}.")
    return CovarianceChoice(name, {**defaults, **cov_kwds})


def positive_scale(scale: object) -> float:
    if not isinstance(scale, Real) or not 0 < float(scale) < math.inf:
        raise ValueError(f"scale={scale!r} must be a positive number: the error variance.")
    return float(scale)
