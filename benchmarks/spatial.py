"""The contenders of the spatial rows: from a frame to estimates and Conley errors."""

from functools import lru_cache

import numpy as np
import pandas as pd

import hetfast
from benchmarks.contenders import Contender

_FORMULA = "y ~ x0 + x1 + x2 + x3"
_TRUE_PARAMS = np.array([0.0, 1.0, 0.0, -0.5, 0.0])
_PLACES = {"lat": "lat", "lon": "lon"}
# fereg's sphere has a radius of 6,376 km, so this much more of its km is the same angle.
_FEREG_KM = 6376 / 6371


@lru_cache(maxsize=2)
def scattered(n: int) -> tuple[pd.DataFrame]:
    """Points spread evenly about the equator, one to 70 square km, in no order."""
    rng, scale = np.random.default_rng(0), (n / 200_000) ** 0.5
    columns = {f"x{j}": rng.normal(size=n) for j in range(4)}
    columns["y"] = columns["x0"] - 0.5 * columns["x2"] + rng.normal(size=n)
    columns["lat"] = np.degrees(np.arcsin(0.2 * scale * rng.uniform(-1, 1, n)))
    columns["lon"] = 25 * scale * rng.uniform(-1, 1, n)
    return (pd.DataFrame(columns),)


def ours(cutoff, kernel="uniform"):
    def run(frame):
        options = {**_PLACES, "cutoff": cutoff, "kernel": kernel}
        results = hetfast.ols(_FORMULA, frame).fit(cov_type="conley", cov_kwds=options)
        return np.array([results.params, results.bse])

    return Contender("hetfast", run)


def a_tenth(cutoff):
    return Contender(
        "a tenth of the points", ours(cutoff).run, lambda frame: scattered(len(frame) // 10)
    )


def fereg(cutoff):
    def run(frame):
        import fereg

        options = {**_PLACES, "cutoff": cutoff * _FEREG_KM, "distance": "spherical"}
        results = fereg.feols(_FORMULA, frame, vcov="conley", vcov_kwargs=options)
        return np.array([results.coef(), results.se()])

    return Contender("fereg", run, needs="fereg")


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert np.all(np.abs(params - _TRUE_PARAMS) < 5 * errors)
