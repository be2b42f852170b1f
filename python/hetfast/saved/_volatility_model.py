"""The "model" section of a saved volatility result: all that `arch_model` was told, less data."""

from numbers import Integral
from typing import Any

import numpy as np

from hetfast.saved._fields import Fields, write_array
from hetfast.volatility._fit_options import read_backcast
from hetfast.volatility._model import ARCHModel
from hetfast.volatility._past import SavedSeries
from hetfast.volatility._read_spec import MEANS, MEANS_WITH_X, read_specification
from hetfast.volatility._spec import Specification


def write_model(model: ARCHModel) -> dict[str, Any]:
    spec, lags, backcast = model._spec, model.lags, model._latest[2]
    is_harch = spec.vol == "harch"
    if lags is not None:
        lags = int(lags) if isinstance(lags, Integral) else write_array(np.array(lags, np.int64))
    if isinstance(backcast, str):
        backcast = backcast.lower()
    elif backcast is not None:
        backcast = float(np.asarray(backcast).item())
    return {
        "y_name": spec.y_name,
        "mean": {
            "form": spec.mean,
            "lags": lags,
            "first_lags": [first for first, _ in spec.mean_lags],
            "last_lags": [last for _, last in spec.mean_lags],
            "regressors": list(spec.x_names),
            "in_mean": spec.in_mean or None,
        },
        "variance": {
            "process": spec.vol,
            "p": spec.p,
            "o": spec.o,
            "q": spec.q,
            "power": spec.power,
            "harch_lags": [len(weights) for weights in spec.lag_weights] if is_harch else None,
            "lag_weights": (
                write_array(spec.lag_weights[0]) if spec.lag_weights and not is_harch else None
            ),
            "regressors": list(spec.x_var_names),
        },
        "density": spec.dist,
        "hold_back": model.hold_back,
        "rescale": model.rescale,
        "scale": model.scale,
        "backcast_rule": backcast,
    }


def read_spec(fields: Fields) -> Specification:
    """By way of `arch_model`'s checks, so that the core sees no model that it could not have."""
    mean, variance = fields.section("mean"), fields.section("variance")
    form = mean.text("form", MEANS)
    x_names = tuple(mean.texts("regressors"))
    if x_names and form not in MEANS_WITH_X:
        raise mean.damaged("regressors", f"must be empty under the form {form!r}")
    lasts = mean.items("last_lags", of=int)
    firsts = mean.items("first_lags", len(lasts), int)
    p, o, q = (variance.integer(order) for order in "poq")
    spec = read_specification(
        form,
        ([firsts, lasts] if "har" in form else lasts) if lasts else None,
        variance.text("process"),
        variance.optional("harch_lags", variance.items, p, int) or p,
        o,
        q,
        variance.number("power"),
        fields.text("density"),
        mean.optional("in_mean", mean.text),
        variance.optional("lag_weights", variance.floats),
        fields.text("y_name"),
        x_names,
        tuple(variance.texts("regressors")),
    )
    if spec.mean_lags != tuple(zip(firsts, lasts, strict=True)):
        raise mean.damaged("last_lags", "must rise, and suit the form")
    return spec


def read_hold_back(fields: Fields, spec: Specification) -> int:
    """The dates that the likelihood leaves out."""
    return max(spec.longest_mean_lag, fields.optional("hold_back", fields.integer) or 0)


def read_model(fields: Fields, series: SavedSeries) -> ARCHModel:
    mean = fields.section("mean")
    lags: Any = None
    if mean.has("lags"):
        is_listed = isinstance(mean.raw("lags"), dict)
        lags = mean.array("lags", kinds="i").tolist() if is_listed else mean.integer("lags")
    hold_back = fields.optional("hold_back", fields.integer)
    model = ARCHModel(series, series, lags, hold_back, fields.optional("rescale", fields.flag))
    model._scale = fields.number("scale", finite=True)
    if model._scale <= 0:
        raise fields.damaged("scale", "must be positive")
    backcast = fields.raw("backcast_rule")
    read_backcast(backcast)
    model._latest = (None, None, backcast)
    return model
