"""The contenders of the rows on small frames, where the time goes on reading and labelling."""

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import SURVEY_FORMULA, survey


def one_survey(rows):
    return (survey(rows),)


def _as_arguments(frame):
    return frame["y"], sm.add_constant(frame[["a", "b", "c", "d"]]), frame["state"]


def _tests(library, clustered):
    def run(y, x, state):
        model = library.OLS(y, x)
        if clustered:
            results = model.fit(cov_type="cluster", cov_kwds={"groups": state})
        else:
            results = model.fit(cov_type="HC3")
        return results.pvalues, results.conf_int()

    return Contender(library.__package__, run, _as_arguments)


def _summary(name, ols):
    def run(frame):
        results = ols(SURVEY_FORMULA, frame).fit(cov_type="HC3")
        return results, str(results.summary())

    return Contender(name, run)


def _prediction(name, ols):
    def prepare(frame):
        return ols(SURVEY_FORMULA, frame).fit(cov_type="HC3"), frame.iloc[[0]].copy()

    return Contender(name, lambda results, row: results.predict(row), prepare)


def same_tests(ours, peer, *_):
    for our_part, their_part in zip(ours, peer, strict=True):
        assert our_part.index.equals(their_part.index)
        np.testing.assert_allclose(our_part, their_part, rtol=1e-9)


def same_summary(ours, peer, *_):
    (results, text), (expected, _) = ours, peer
    np.testing.assert_allclose(results.bse[expected.bse.index], expected.bse, rtol=1e-9)
    assert all(name in text for name in expected.bse.index)


# Ours, then statsmodels'.
HC3 = _tests(hetfast, clustered=False), _tests(sm, clustered=False)
CLUSTERED = _tests(hetfast, clustered=True), _tests(sm, clustered=True)
SUMMARY = _summary("hetfast", hetfast.ols), _summary("statsmodels", smf.ols)
PREDICTION = _prediction("hetfast", hetfast.ols), _prediction("statsmodels", smf.ols)
