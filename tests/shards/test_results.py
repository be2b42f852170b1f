"""Whatever a linear fit on shards offers equals memory, or is refused by name."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.shards import as_parquet, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")

MODELS = {
    "ols": lambda data: hetfast.ols("y ~ x + z", data),
    "counts": lambda data: hetfast.wls(
        "y ~ 0 + x + z", data, weights="count", weight_type="frequency"
    ),
    "gls": lambda data: hetfast.gls("y ~ x + z", data, sigma="w"),
    "absorbed": lambda data: hetfast.wls("y ~ x + z | year", data, weights="w"),
    "gmm": lambda data: hetfast.hetgmm("y ~ x + z", data, extra="I(z**2)"),
}
BY_ROW = {"endog", "exog", "wendog", "wexog", "weights", "sigma"}
BY_ROW |= {"fittedvalues", "resid", "wresid", "resid_pearson"}


@pytest.fixture(scope="module", params=MODELS)
def fits(request, scan, frame):
    return [MODELS[request.param](data).fit(progress=False) for data in (scan, frame)]


def passes(results):
    return results._solution.design.reader.passes.count


def test_attributes(fits):
    for found, expected in (fits, [fit.model for fit in fits]):
        for name in dir(expected):
            if name in BY_ROW or (name == "pinv_wexog" and hasattr(expected, name)):
                with pytest.raises(NotImplementedError, match=f"{name} is not available.* shards"):
                    getattr(found, name)
            elif not name.startswith("_") and hasattr(expected, name):
                ours, theirs = getattr(found, name), getattr(expected, name)
                if isinstance(theirs, float | np.ndarray | pd.Series | pd.DataFrame):
                    assert_allclose(ours, theirs, rtol=1e-9, atol=1e-300, err_msg=name)
                elif isinstance(theirs, int | str | list):
                    assert ours == theirs, name


def test_methods(fits, frame):
    for call in (
        lambda fit: fit.predict(frame[:5]),
        lambda fit: fit.get_prediction(frame[:5]).summary_frame(),
        lambda fit: fit.t_test("x = z").summary_frame(),
        lambda fit: fit.wald_test("x = 1, z = -1").statistic,
        lambda fit: fit.conf_int(),
        lambda fit: fit.diagnose(),
    ):
        assert_allclose(*map(call, fits), rtol=1e-9, atol=1e-300)
    for name in ("predict", "get_prediction", "get_influence"):
        if hasattr(fits[0], name):
            with pytest.raises(NotImplementedError, match=rf"^{name}\(\).* shards"):
                getattr(fits[0], name)()


def test_summary(fits):
    found, expected = (str(fit.summary()) for fit in fits)
    if "Durbin-Watson" in expected:
        assert "neighbouring" in found
        expected = re.sub(r"(Durbin-Watson:? +)\d\.\d+", r"\1n/a", expected)
    words = [[word for word in text.split() if word.strip("=-")] for text in (found, expected)]
    assert words[0][: len(words[1])] == words[1]


def test_diagnose_takes_few_passes(scan):
    results = hetfast.ols("y ~ x + z", scan).fit()
    before = passes(results)
    results.diagnose()
    assert passes(results) - before <= 8


@pytest.mark.parametrize("formula", ["I(y / 1e12) ~ x", "I(2 * x + 1) ~ x", "y ~ x | firm + year"])
def test_diagnose_tiny_and_vanishing_residuals_and_two_factors(scan, frame, formula):
    found, expected = (hetfast.ols(formula, data).fit().diagnose() for data in (scan, frame))
    assert_allclose(found, expected, rtol=1e-9)
    assert found.statistic.isna().all() == ("y" not in formula)


def test_diagnose_says_why_it_cannot_probe_the_leverage(tmp_path):
    rng = np.random.default_rng(0)
    levels = np.arange(12_600) % 2100
    frame = pd.DataFrame(rng.normal(size=(len(levels), 2)), columns=["y", "x"])
    frame.assign(a=levels, b=rng.permutation(levels)).to_parquet(tmp_path / "0.parquet")
    results = hetfast.ols("y ~ x | a + b", hetfast.scan_parquet(tmp_path)).fit()
    with pytest.warns(hetfast.HetfastWarning, match="data in shards"):
        assert results.diagnose().statistic.isna().all()


def test_comparisons_and_other_covariances(scan, frame):
    found, expected = (
        [hetfast.ols(formula, data).fit() for formula in ("y ~ x + z", "y ~ x")]
        for data in (scan, frame)
    )
    for name in ("compare_f_test", "compare_lr_test"):
        tests = (getattr(full, name)(short) for full, short in (found, expected))
        assert_allclose(*tests, rtol=1e-9)
    with pytest.raises(NotImplementedError, match=r"compare_lm_test\(\).* shards"):
        expected[0].compare_lm_test(found[1])
    with pytest.raises(NotImplementedError, match=r"wild_bootstrap\(\).* shards"):
        found[0].wild_bootstrap("x = 0")
    assert_same(*(f[0].get_robustcov_results("cluster", groups="firm") for f in (found, expected)))
    assert_same(pickle.loads(pickle.dumps(found[0])), expected[0])


def test_saturated_leverage_is_placed(frame, tmp_path):
    frame = frame.assign(a=1.0 * (frame.index == 705), b=1.0 * (frame.index == 2000))
    model = hetfast.ols("y ~ x + a + b", as_parquet(frame, tmp_path))
    with pytest.warns(hetfast.HetfastWarning, match=r"one in row 4 of .*3\.parquet.* and 1 more"):
        found = model.fit(cov_type="HC3")
    assert_same(found, hetfast.ols("y ~ x + a + b", frame).fit(cov_type="HC3"))
