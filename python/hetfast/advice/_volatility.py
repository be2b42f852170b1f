"""The advice on a volatility model, and on a batch of them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hetfast._typing import FloatArray
from hetfast._warnings import Withheld
from hetfast.advice._text import (
    LEVEL,
    Advice,
    Point,
    call,
    keywords,
    listed,
    p_value,
    times,
    written,
)
from hetfast.advice._verdict import Shape, shape_from
from hetfast.diagnostics._normality import jarque_bera
from hetfast.diagnostics._result import HypothesisTest, why_undefined
from hetfast.records._volatility import Batch, Fit, Fixed

_DEFAULTS = {
    "mean": "constant",
    "vol": "garch",
    "p": 1,
    "o": 0,
    "q": 1,
    "power": 2,
    "dist": "normal",
}
# The processes that arch_model takes, and the arguments that each reads.
_ORDERS = {
    "constant": (),
    "garch": ("p", "o", "q", "power"),
    "figarch": ("p", "q", "power"),
    **dict.fromkeys(("arch", "harch"), ("p",)),
    **dict.fromkeys(("egarch", "aparch", "fiaparch", "ngarch"), ("p", "o", "q")),
}
_DEFAULT_OPTIONS = {"truncation": 1000, "delta": None}
_GARCH = {"vol": "garch", "p": 1, "o": 0, "q": 1, "power": 2, "lag_weights": None}
_LAGS_TRIED = 10
_FAR_OFF = 1.5  # the ratio of the band to the residuals, either way
_SMALLEST_TAIL = 1e-12
_NEEDS_DATES = (
    "This result has no dates, which the tests on its residuals need. Pass the series to apply(), "
    "and ask that result for advice."
)


class Dates(NamedTuple):
    """The tests of `diagnose`, the standardised residuals, and the model's distribution of them."""

    tests: Mapping[str, HypothesisTest]
    z: FloatArray
    cdf: Callable[[FloatArray], FloatArray]


def advise(record: Fixed, read: Callable[[], Dates] | None, has_y: bool) -> Advice:
    with Withheld(), np.errstate(all="ignore"):
        return written(_points(record, read, has_y))


def _points(record: Fixed, read: Callable[[], Dates] | None, has_y: bool) -> list[Point | None]:
    if isinstance(record, Fit) and not record.convergence.converged:
        text = f"The fit did not converge, so do not use it. {record.convergence.reason}"
        if "maxiter" in record.convergence.reason:
            return [Point(text, [_refit(record, {}, options={"maxiter": 1000})] * has_y)]
        simpler = {**_GARCH, "dist": "normal", "in_mean": None, "ma": None}
        if _refit(record, simpler) == _refit(record, {}):
            return [Point(f"{text} Look for runs of zeros, outliers or a break in the series.")]
        return [Point(f"{text} Start from plain GARCH.", [_refit(record, simpler)] * has_y)]
    cautions = [Point(text) for text in record.cautions] if isinstance(record, Fit) else []
    if read is None:
        return [*cautions, _errors(record, False), _saved_tails(record), Point(_NEEDS_DATES)]

    dates = read()
    if all(math.isnan(test.pvalue) for test in dates.tests.values()):
        reason = why_undefined(dates.tests["ARCH LM"])
        return [*cautions, Point(f"The residuals cannot be tested, as {reason}.")]
    band = _band(record, dates.z)
    if band and not isinstance(record, Fit):  # the tests would only say the same
        return [band if has_y else Point(band.text)]
    changes: dict[str, Any] = {}
    found = [check(record, dates, changes) for check in (_mean, _clustering, _asymmetry, _density)]
    points = [*cautions, band, *map(Point, filter(None, found))]
    points += [_passed(dates.tests), _errors(record, not changes)]
    if changes:
        text = "Try next, and keep it if its bic is lower:"
        if "lags" in changes:
            text = "Try next (to compare its bic, give both models the same hold_back):"
        if (code := _refit(record, changes) if has_y else None) is None:
            same = "with the same x_var" if record.model.variance.regressors else "all else equal"
            named = keywords({key: value for key, value in changes.items() if value is not None})
            text = f"Try next, {same if has_y else 'on the whole series'}: {', '.join(named)}."
        points.append(Point(text, [code]))
    return points


def _mean(record: Fixed, dates: Dates, changes: dict[str, Any]) -> str:
    if not (pvalue := dates.tests["Ljung-Box"].pvalue) < LEVEL:
        return ""
    mean, z = record.model.mean, dates.z - dates.z.mean()
    longest = max(mean.last_lags, default=0)
    lags = range(1, min(longest + _LAGS_TRIED, len(z) // 5) + 1)
    worst = max(lags, key=lambda lag: abs(z[lag:] @ z[:-lag]))
    if not mean.form.startswith("har"):
        changes["mean"] = "arx" if mean.regressors else "ar"
        changes["lags"] = max(worst, longest + 1)
    return (
        f"The residuals are autocorrelated (Ljung-Box {p_value(pvalue)}), most at lag {worst}. "
        "Mend the mean first: its faults can pass for those of the variance."
    )


def _clustering(record: Fixed, dates: Dates, changes: dict[str, Any]) -> str:
    if not (pvalue := dates.tests["ARCH LM"].pvalue) < LEVEL:
        return ""
    variance = record.model.variance
    text = f"The model misses some of the clustering of the variance (ARCH LM {p_value(pvalue)})"
    is_fractional = variance.process in ("figarch", "fiaparch")  # these take no second lag
    if not variance.q or variance.lag_weights is not None or is_fractional:
        changes |= _GARCH | {"o": min(variance.o, 1)}
        return f"{text}: try GARCH(1, 1)."
    changes["p"] = variance.p + 1
    return f"{text}: add a lagged shock, and look for outliers."


def _asymmetry(record: Fixed, dates: Dates, changes: dict[str, Any]) -> str:
    if not (pvalue := dates.tests["Joint sign bias"].pvalue) < LEVEL:
        return ""
    variance = record.model.variance
    text = (
        f"The model misjudges how rises and falls move the variance (sign bias {p_value(pvalue)})"
    )
    if variance.process not in _ORDERS:
        changes |= _GARCH | {"o": 1}
        return f"{text}: try GJR-GARCH."
    if changes.get("vol", variance.process) == "figarch":
        changes |= {"vol": "fiaparch", "o": 1}
        return f"{text}: give falls a term of their own."
    if variance.o:
        other = "garch" if variance.process == "egarch" else "egarch"
        changes |= {"vol": other, "power": 2}
        return f'{text}: try the news of vol="{other}".'
    if variance.process == "figarch" and "vol" not in changes:
        changes["vol"] = "fiaparch"
    elif "o" not in _ORDERS.get(variance.process, ()) or variance.lag_weights is not None:
        changes |= _GARCH
    changes |= {"o": 1, "p": max(changes.get("p", variance.p), 1)}
    return f"{text}: give falls a term of their own."


def _density(record: Fixed, dates: Dates, changes: dict[str, Any]) -> str:
    from scipy.special import ndtri

    density, z = record.model.density, dates.z
    if density == "normal":
        if not (test := dates.tests["Jarque-Bera"]).pvalue < LEVEL:
            return ""
        shape = shape_from(test[2], test[3], len(z))
        if not (shape.is_skewed or shape.has_fat_tails):
            return ""
        changes["dist"] = "skewt" if shape.is_skewed else "t"
        return f"Jarque-Bera finds the shocks {shape}, so a normal value at risk will be wrong."

    # If the density is right, the normal quantiles of its probabilities are normal.
    test = jarque_bera(ndtri(np.clip(dates.cdf(z), _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)))
    text = f'Jarque-Bera tests for normal shocks, which dist="{density}" does not assume.'
    if not test.pvalue < LEVEL:
        return f"{text} Turned into normal scores, they pass it ({p_value(test.pvalue)})."
    is_skewed = test[2] ** 2 > (test[3] - 3) ** 2 / 4
    if density != "skewt" and (is_skewed or test[3] > 3):
        changes["dist"] = "skewt" if is_skewed or density == "t" else "t"
    fault = "skew" if is_skewed else "tails"
    return (
        f"{text} But turned into normal scores they fail it too ({p_value(test.pvalue)}): the "
        f"density misses their {fault}."
    )


def _passed(tests: Mapping[str, HypothesisTest]) -> Point | None:
    subjects = {
        "Ljung-Box": "autocorrelation",
        "ARCH LM": "further ARCH",
        "Joint sign bias": "sign bias",
    }
    passed = [
        f"{subject} ({p_value(tests[label].pvalue)})"
        for label, subject in subjects.items()
        if tests[label].pvalue >= LEVEL
    ]
    if not passed:
        return None
    found = listed(passed).replace(" and ", " or ")
    return Point(f"The tests find no {found}. That is no proof that the model is right.")


def _band(record: Fixed, z: FloatArray) -> Point | None:
    # A few outliers can make the mean square large, so a narrow band must show in the median too.
    size = math.sqrt(np.mean(z**2))
    if size > 1 / _FAR_OFF and (size < _FAR_OFF or np.median(np.abs(z)) < 1):
        return None
    fault = f"wide: {times(1 / size)} the size of the residuals"
    if size > 1:
        fault = f"narrow: the residuals are {times(size)} its size"
    text = f"The band of conditional_volatility is far too {fault}."
    if isinstance(record, Fit):
        return Point(f"{text} Look for runs of zeros, outliers or a break in the series.")
    return Point(f"{text} Check the units, or estimate the parameters.", [_refit(record, {})])


def _errors(record: Fixed, with_call: bool) -> Point | None:
    if not isinstance(record, Fit) or record.cov_type in ("robust", "bw"):
        return None
    return Point(
        f'Errors under cov_type="{record.cov_type}" need the density to be right. Report the '
        "robust ones, which are the default, whatever the tests say.",
        [_refit(record, {})] * with_call,
    )


def _saved_tails(record: Fixed) -> Point | None:
    if record.model.density != "normal":
        return None
    nobs = record.sample.stop - record.sample.start
    shape: Shape = shape_from(0.0, record.excess_kurtosis + 3, nobs)
    text = f'The shocks are {shape}, so a normal value at risk will be wrong. Try dist="t".'
    return Point(text) if shape.has_fat_tails else None


def _refit(record: Fixed, changes: Mapping[str, Any], **fit: Any) -> str | None:
    """The call of `arch_model` for this model and sample, with changes. A model does not hand
    out its `x_var`, and `arch_model` cannot drop a constant, nor make every process of the
    classes, so then there is no call."""
    model, sample = record.model, record.sample
    mean, variance = model.mean, model.variance
    if variance.regressors or mean.form.endswith("without constant"):
        return None
    options = (variance.options or {}).items()
    is_plain = variance.process in _ORDERS and options <= _DEFAULT_OPTIONS.items()
    if not is_plain and "vol" not in changes:
        return None
    weights = None if variance.lag_weights is None else variance.lag_weights.tolist()
    given = {
        "mean": mean.form,
        "lags": None if mean.lags is None else np.asarray(mean.lags).tolist(),
        "vol": variance.process,
        "p": variance.harch_lags or variance.p,
        "o": variance.o,
        "q": variance.q,
        "power": variance.power,
        "dist": model.density,
        "hold_back": model.hold_back,
        "rescale": model.rescale or None,
        "ma": mean.ma or None,
        "in_mean": mean.in_mean,
        "lag_weights": weights,
        **changes,
    }
    for unused in {"p", "o", "q", "power"}.difference(_ORDERS[given["vol"]]):
        del given[unused]
    if (model.hold_back or 0) < changes.get("lags", 0):
        del given["hold_back"]
    given = {k: v for k, v in given.items() if v is not None and v != _DEFAULTS.get(k)}

    first = sample.start - max([model.hold_back or 0, *mean.last_lags])
    fit |= {"first_obs": first} if first else {}
    fit |= {"last_obs": sample.stop} if sample.stop < sample.dates else {}
    fit |= {} if model.backcast_rule is None else {"backcast": model.backcast_rule}
    # Another model has other parameters, so only the same one keeps the restrictions.
    if isinstance(record, Fit) and not changes:
        fixed = {record.parameter_names[j]: float(record.params[j]) for j in record.fixed or ()}
        fit |= {"fixed": fixed} if fixed else {}
        fit |= {"variance_targeting": True} if record.variance_targeting else {}
    arguments = ["fit.model.y", *["x=fit.model.x"] * bool(mean.regressors), *keywords(given)]
    return call("hetfast.arch_model", arguments, f".fit({', '.join(keywords(fit))})")


def advise_on_batch(record: Batch) -> Advice:
    count, messages = len(record.labels), np.array(record.messages, dtype=object)
    failed = np.isnan(record.loglikelihood)
    on_root = np.array(["(stationarity)" in text for text in messages])[record.message_codes]
    on_bound = np.array(["on a bound" in text for text in messages])[record.message_codes]
    converged = np.asarray(record.converged)
    faults = [
        (failed, "failed", "fit.message[fit.loglikelihood.isna()]"),
        (
            ~converged & ~failed,
            "did not converge, so do not use them",
            "fit.message[~fit.converged]",
        ),
        (
            converged & on_root,
            "reached the bound of stationarity, so distrust their long-run forecasts",
            "",
        ),
        (converged & on_bound & ~on_root, "ended on a bound, so a simpler model may do", ""),
    ]
    points = [
        Point(f"Of {count:,} fits, {rows.sum():,} {fault} ({_labels(record, rows)}).", [code])
        for rows, fault, code in faults
        if rows.any()
    ]
    last = (
        "These tables hold no residuals to test. Fit a few of them alone with arch_model, and ask "
        "those results for advice."
    )
    return written(
        [*(points or [Point(f"All {count:,} fits converged, off every bound.")]), Point(last)]
    )


def _labels(record: Batch, rows: Any) -> str:
    return listed(
        record.labels[rows].astype(str) if record.labels.nlevels == 1 else record.labels[rows]
    )
