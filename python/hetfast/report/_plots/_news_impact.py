"""Engle and Ng's news impact curve: the next variance as a function of the latest shock."""

import math
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.report._plots._axes import GUIDE, finish, panels, positive
from hetfast.volatility._past import SavedSeries, needs_rows


def news_impact(results: Any, ax: Any, *, variance: float | None = None) -> Any:
    """The curve over four standard deviations each way, with past variances at `variance`."""
    level = _usual_variance(results) if variance is None else positive("variance", variance)
    shocks = math.sqrt(level) * np.linspace(-4, 4, 201)
    curve = _next_variance(results, shocks, level)
    (ax,) = panels(ax, 1)
    ax.plot(shocks, curve)
    ax.axhline(level, label="Variance before the shock", **GUIDE)
    return finish(ax, "News Impact Curve", "Shock", "Next conditional variance")


def _usual_variance(results: Any) -> float:
    if 0 < (level := results._moments.variance_if_known()) < math.inf:
        return float(level)
    if isinstance(results._at.series, SavedSeries):
        raise needs_rows(
            "With no finite unconditional variance in closed form, the curve's default level",
            "Pass variance=, the variance before the shock.",
        )
    return float(np.nanmean(np.asarray(results.conditional_volatility) ** 2))


def _next_variance(results: Any, shocks: FloatArray, level: float) -> FloatArray:
    """Each earlier shock is one standard deviation, as likely to be negative as positive."""
    spec, params, sd = results._at.spec, np.asarray(results.params), math.sqrt(level)
    omega, *rest = params[spec.process_slice]
    omega += params[spec.x_var_slice] @ results._moments._x_var_means
    if spec.vol == "constant":
        return np.full(len(shocks), omega)
    arch_terms = len(spec.lag_weights) or spec.p
    alpha, gamma, beta, delta = np.split(rest, np.cumsum([arch_terms, spec.o, spec.q]))
    power = delta[0] if spec.vol == "aparch" else spec.power
    lags = max(1, spec.p, spec.o, *map(len, spec.lag_weights))

    def by_lag(values: Any) -> Any:
        return np.pad(np.asarray(values, dtype=np.float64), (0, lags - len(values)))

    alpha = (
        alpha @ [by_lag(each) for each in spec.lag_weights] if spec.lag_weights else by_lag(alpha)
    )
    gamma = by_lag(gamma)

    def news(lag: Any, shock: Any) -> Any:
        if spec.vol == "egarch":
            return alpha[lag] * (abs(shock) / sd - math.sqrt(2 / math.pi)) + gamma[lag] * shock / sd
        if spec.vol == "aparch":
            return alpha[lag] * (abs(shock) - gamma[lag] * shock) ** power
        return (alpha[lag] + gamma[lag] * (shock < 0)) * abs(shock) ** power

    earlier = slice(1, None)
    state = omega + news(0, shocks) + (news(earlier, sd) + news(earlier, -sd)).sum() / 2
    if spec.vol == "egarch":
        return np.asarray(np.exp(state + beta.sum() * math.log(level)))
    return np.asarray((state + beta.sum() * sd**power) ** (2 / power))
