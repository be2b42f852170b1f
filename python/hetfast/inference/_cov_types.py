"""The covariances of a least-squares fit, by `cov_type`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

from hetfast import _core
from hetfast._options import choose, suggestion
from hetfast.inference._covariance import Covariance


class _UnknownKeyError(TypeError, ValueError):
    """An unknown keyword is a TypeError here, and this one is a ValueError in statsmodels."""


class _Estimator(NamedTuple):
    # Called with the fit, its residual df, whether its weights are counts, and the keywords.
    build: Callable[..., Covariance]
    description: str
    defaults: Mapping[str, Any] = {}
    reads_rows: bool = True


def _classical(fit: _core.LeastSquares, df_resid: float, frequency: bool) -> Covariance:
    if df_resid <= 0:
        return Covariance.unknown(len(fit.params))
    return Covariance(fit.bread_root * math.sqrt(fit.ssr / df_resid))


def _fixed_scale(
    fit: _core.LeastSquares, df_resid: float, frequency: bool, *, scale: Any
) -> Covariance:
    return Covariance(fit.bread_root * math.sqrt(positive_scale(scale)))


def _sandwich(kind: Any, fit: _core.LeastSquares, df_resid: float, frequency: bool) -> Covariance:
    if df_resid <= 0:
        return Covariance.unknown(len(fit.params))
    meat = _core.hc_meat(fit, kind, frequency)
    return Covariance(fit.bread_root, meat.root, meat.saturated if meat.saturated_rows else None)


_ESTIMATORS = {
    "nonrobust": _Estimator(
        _classical,
        "Standard errors are classical: they need the model's error variances to be right.",
        reads_rows=False,
    ),
    "fixed scale": _Estimator(
        _fixed_scale,
        "Standard errors use the given scale, not one estimated from the residuals.",
        {"scale": 1.0},
        reads_rows=False,
    ),
    **{
        kind: _Estimator(
            partial(_sandwich, kind), f"Standard errors are robust to heteroscedasticity ({kind})."
        )
        for kind in ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")
    },
}
_SPELLINGS = {name.lower(): name for name in _ESTIMATORS} | {"fixed_scale": "fixed scale"}

_CLUSTER_TYPES = ("cluster", "cluster-crv2", "cluster-crv3", "cluster-jk")
_SERIAL_TYPES = ("hac", "hac-panel", "hac-groupsum", "nw-panel", "nw-groupsum", "pcse")


class CovarianceChoice(NamedTuple):
    """A `cov_type` in its standard spelling, with every keyword that it takes."""

    cov_type: str
    keywords: Mapping[str, Any]

    @property
    def description(self) -> str:
        return _ESTIMATORS[self.cov_type].description

    @property
    def reads_rows(self) -> bool:
        return _ESTIMATORS[self.cov_type].reads_rows

    def estimate(
        self, fit: _core.LeastSquares, df_resid: float, frequency: bool = False
    ) -> Covariance:
        """The covariance of `fit.params`; `frequency` reads the fit's weights as counts."""
        return _ESTIMATORS[self.cov_type].build(fit, df_resid, frequency, **self.keywords)


_DEFAULT_CHOICES = {
    spelling: CovarianceChoice(name, _ESTIMATORS[name].defaults)
    for spelling, name in _SPELLINGS.items()
}


def choose_covariance(cov_type: str, cov_kwds: Mapping[str, Any]) -> CovarianceChoice:
    """Check `cov_type` and the names in `cov_kwds`."""
    spelling = str(cov_type).lower()
    if not cov_kwds and spelling in _DEFAULT_CHOICES:
        return _DEFAULT_CHOICES[spelling]
    if spelling not in _SPELLINGS:
        refuse_planned(cov_type, cov_kwds)
    name = _SPELLINGS.get(spelling) or choose("cov_type", cov_type, _ESTIMATORS)
    defaults = _ESTIMATORS[name].defaults
    for key in cov_kwds:
        if key not in defaults:
            raise _UnknownKeyError(
                f"cov_type={name!r} got an unknown key {key!r} in cov_kwds. "
                f"{suggestion(key, defaults)}"
            )
    return CovarianceChoice(name, {**defaults, **cov_kwds})


def refuse_planned(cov_type: str, cov_kwds: Mapping[str, Any]) -> None:
    """Raise if `cov_type` is one of the peers' covariances for dependent rows."""
    spelling = str(cov_type).lower()
    if spelling in _CLUSTER_TYPES and "groups" not in cov_kwds:
        raise ValueError(
            f"cov_type={cov_type!r} needs cov_kwds={{'groups': ...}}, and is not implemented. "
            "For independent rows use 'HC1' or 'HC3'."
        )
    if spelling in _CLUSTER_TYPES + _SERIAL_TYPES:
        raise NotImplementedError(
            f"cov_type={cov_type!r} is not implemented. For independent rows use 'HC1' or 'HC3'."
        )


def choose_convention(convention: str | None) -> str:
    """The peer whose small-sample factors and degrees of freedom apply."""
    if convention is None:
        return "statsmodels"
    if convention == "fixest":
        raise NotImplementedError("convention='fixest' is not implemented. Use 'statsmodels'.")
    return choose("convention", convention, ["statsmodels"])


def positive_scale(scale: object) -> float:
    if not isinstance(scale, Real) or not 0 < float(scale) < math.inf:
        raise ValueError(f"scale={scale!r} must be a positive number: the error variance.")
    return float(scale)
