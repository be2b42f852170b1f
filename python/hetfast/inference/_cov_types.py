"""The covariances, by `cov_type`."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, read_flag, suggestion
from hetfast.inference._bell_mccaffrey import bell_mccaffrey_df
from hetfast.inference._cluster import CLUSTER
from hetfast.inference._cluster_leverage import LEVERAGE_TYPES
from hetfast.inference._conley import CONLEY
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate, CovarianceType
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._scores import LikelihoodScores, RegressionScores, Scores, regression_of
from hetfast.inference._serial._types import SERIAL_TYPES

HC_TYPES = ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")


class _UnknownKeyError(TypeError, ValueError):
    """An unknown keyword is a TypeError here, and this one is a ValueError in statsmodels."""


def _classical(scores: RegressionScores) -> CovarianceEstimate:
    scale = scores.fit.ssr / scores.counts.df_resid
    return CovarianceEstimate(Covariance(scores.classical_root() * math.sqrt(scale)))


def _fixed_scale(scores: Scores, *, scale: Any) -> CovarianceEstimate:
    root = regression_of(scores).classical_root()
    return CovarianceEstimate(Covariance(root * math.sqrt(positive_scale(scale))))


def _white(kind: Any, scores: Scores) -> CovarianceEstimate:
    if not isinstance(scores, RegressionScores):
        assert kind == "HC0"
        columns = scores.columns(per_copy=True)
        if scores.copies is not None:
            columns = columns * scores.copies.sqrt()
        return CovarianceEstimate(sandwich(scores.bread_root, Meat.of(columns)))
    absorbed, effects_df, leverage = scores.counts.absorbed, 0.0, None
    if absorbed is not None and kind in ("HC0", "HC1"):
        effects_df = scores.counts.parameters() - scores.counts.rank
    elif absorbed is not None:
        # The mean leverage in HC4 and HC5 is that of the dummies, whatever the convention.
        effects_df, leverage = absorbed.df("statsmodels"), scores.of_copy(absorbed.leverage(True))
    frequency = scores.copies is not None
    precisions = scores.precisions if frequency else None
    root, saturated, residuals = _core.hc_meat(
        scores.fit, kind, frequency, effects_df, leverage, scores.instruments, precisions
    )
    if residuals is None:
        return CovarianceEstimate(Covariance(scores.bread_root, root, saturated))
    meat = Meat.of(scores.basis() * residuals, matrix=root @ root.T)
    return CovarianceEstimate(sandwich(scores.bread_root, meat, scores, undefined=saturated))


def _bell_mccaffrey(scores: Scores, *, df_correction: Any) -> CovarianceEstimate:
    df = bell_mccaffrey_df(scores)
    return _white("HC2", scores)._replace(params_df=df)


_BELL_MCCAFFREY = CovarianceType(
    _bell_mccaffrey,
    "Standard errors are robust to heteroscedasticity (HC2), and t tests have Bell and "
    "McCaffrey's degrees of freedom.",
    {"df_correction": True},
    use_t=True,
    combination_df=bell_mccaffrey_df,
    for_scores="",
)

COVARIANCES = {
    "nonrobust": CovarianceType(
        _classical,
        "Standard errors are classical: they need the model's error variances to be right.",
        use_t=True,
        for_scores="",
    ),
    "fixed scale": CovarianceType(
        _fixed_scale,
        "Standard errors use the given scale, not one estimated from the residuals.",
        {"scale": 1.0},
        for_scores="",
    ),
    **{
        kind: CovarianceType(
            partial(_white, kind),
            f"Standard errors are robust to heteroscedasticity ({kind}).",
            for_scores="",
            with_df=_BELL_MCCAFFREY if kind == "HC2" else None,
        )
        for kind in HC_TYPES
    },
    **SERIAL_TYPES,
    "cluster": CLUSTER,
    **LEVERAGE_TYPES,
    "conley": CONLEY,
}
_SPELLINGS = {name.lower(): name for name in COVARIANCES} | {
    "fixed_scale": "fixed scale",
    "nw-panel": "hac-panel",
    "nw-groupsum": "hac-groupsum",
}


class CovarianceChoice:
    """A `cov_type` in its standard spelling, with every keyword that it takes."""

    def __init__(self, cov_type: str, keywords: Mapping[str, Any]) -> None:
        self.cov_type, self.keywords = cov_type, keywords
        if cov_type in COVARIANCES:  # a model may have further types of its own
            kind = COVARIANCES[cov_type]
            self.kind = kind = kind.with_df if kind.with_df and keywords else kind
            options = {key: keywords[key] for key in keywords if key not in kind.per_row}
            self._build = partial(kind.build, **options)

    def per_row(self) -> dict[str, Any]:
        """The keywords that were given labels."""
        keywords = self.keywords
        return {key: keywords[key] for key in self.kind.per_row if keywords[key] is not None}

    def estimate(self, scores: Scores, in_parts: bool = False) -> CovarianceEstimate:
        """The covariance of all the parameters. The scores have the groups of `per_row`.

        A caller that goes on to take its `part`s says so, since each is repaired apart.
        """
        count, counts = len(scores.bread_root), scores.counts
        if count == 0:  # absorbed effects alone
            return CovarianceEstimate(Covariance(np.empty((0, 0))))
        if counts.df_resid <= 0 and self.cov_type != "fixed scale":
            return CovarianceEstimate(Covariance.unknown(count))
        estimate = self._build(scores)
        if counts.absorbed is not None and (better := scores.polished(estimate.covariance)):
            estimate = self._build(better)
        return estimate.part(slice(None)) if estimate.repair and not in_parts else estimate

    def of_likelihood(self, scores: LikelihoodScores) -> CovarianceEstimate:
        """The estimate in parts, by clusters where this type needs a regression's residuals."""
        if not (key := self.kind.for_scores):
            return self.estimate(scores, in_parts=True)
        counts = scores.counts._replace(groupings={"groups": scores.counts.groupings[key]})
        clustered = LikelihoodScores(
            scores.columns(per_copy=True), scores.bread_root, counts, copies=scores.copies
        )
        return CovarianceChoice("cluster", CLUSTER.defaults).estimate(clustered, in_parts=True)


_DEFAULT_CHOICES = {
    spelling: CovarianceChoice(name, COVARIANCES[name].defaults)
    for spelling, name in _SPELLINGS.items()
    if not COVARIANCES[name].required
}


def choose_covariance(
    cov_type: str, cov_kwds: Mapping[str, Any] | None = None, valid: Collection[str] = COVARIANCES
) -> CovarianceChoice:
    """Check `cov_type` and the names in `cov_kwds`. An error offers the types in `valid`."""
    spelling = str(cov_type).lower()
    if cov_kwds is None and spelling in _DEFAULT_CHOICES and valid is COVARIANCES:
        return _DEFAULT_CHOICES[spelling]
    cov_kwds = read_cov_kwds(cov_kwds)
    name = _SPELLINGS.get(spelling)
    if name is None or name not in valid:
        name = choose("cov_type", cov_type, valid)
    defaults = (COVARIANCES[name].with_df or COVARIANCES[name]).defaults
    for key in cov_kwds:
        if key not in defaults:
            raise _UnknownKeyError(
                f"cov_type={name!r} got an unknown key {key!r} in cov_kwds. "
                f"{suggestion(key, defaults)}"
            )
    for key in COVARIANCES[name].required:
        if cov_kwds.get(key) is None:
            raise ValueError(f"cov_type={name!r} needs cov_kwds={{{key!r}: ...}}.")
    if COVARIANCES[name].with_df:
        corrects = read_flag("df_correction", cov_kwds.get("df_correction"), False)
        return CovarianceChoice(name, dict(defaults) if corrects else {})
    return CovarianceChoice(name, {**defaults, **cov_kwds})


def read_cov_kwds(cov_kwds: object) -> dict[str, Any]:
    if cov_kwds is None:
        return {}
    if not isinstance(cov_kwds, (dict, Mapping)):
        raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    return dict(cov_kwds)


def positive_scale(scale: object) -> float:
    if not isinstance(scale, Real) or not 0 < float(scale) < math.inf:
        raise ValueError(f"scale={scale!r} must be a positive number: the error variance.")
    return float(scale)
