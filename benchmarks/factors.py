"""The contenders of the rows on factors with many levels, whose every coefficient is reported."""

import warnings

import numpy as np
import pandas as pd

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import survey

TOWNS = "y ~ a + b + C(town)"
STATE_SLOPES = "y ~ a + C(state) * b"


def survey_frame(rows):
    return (survey(rows),)


def many_levels(rows, levels=3000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.normal(size=rows), "b": rng.normal(size=rows)})
    frame["town"] = rng.integers(0, max(min(levels, rows // 100), 2), rows)
    frame["y"] = frame["a"] + frame["b"] + np.exp(0.3 * frame["a"]) * rng.normal(size=rows)
    return (frame,)


def _numbers(params, errors):
    """The two libraries order the terms differently, so each row is sorted."""
    return np.sort([params, errors], axis=1)


def ours(formula):
    def fit(frame):
        results = hetfast.ols(formula, frame).fit(cov_type="HC1")
        return _numbers(results.params, results.bse)

    return Contender("hetfast", fit)


def pyfixest(formula):
    def fit(frame):
        import pyfixest

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The inplace keyword")  # from its formula parser
            results = pyfixest.feols(formula, frame, vcov="hetero")
        return _numbers(results.coef(), results.se())

    return Contender("pyfixest", fit, needs="pyfixest")


def same_estimates(ours, peer, *_):
    np.testing.assert_allclose(ours, peer, rtol=1e-8, atol=1e-10)
