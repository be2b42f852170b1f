"""Factors that are kept as codes give what their dummies do."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast.terms import _encoder
from hetfast.terms._contrasts import Treatment
from hetfast.terms._factors import Categories

ROWS = 5000
PLAIN = "y ~ a + C(town)"


def sample(rows=ROWS):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, 3)), columns=list("abz"))
    for name, levels in {"town": 40, "state": 20, "kind": 5, "sex": 4, "firm": 60}.items():
        data[name] = rng.integers(0, levels, rows)
    data["w"], data["copies"] = rng.uniform(0.5, 2, rows), rng.integers(1, 4, rows)
    data["far"], data["d"] = data["b"] + 30, data["z"] + rng.normal(size=rows)
    data["y"] = data["a"] + data["town"] / 9 + np.exp(0.3 * data["b"]) * rng.normal(size=rows)
    data["count"] = rng.poisson(np.exp(0.3 * data["a"]))
    data["gappy"] = data["a"].where((data["town"] != 0) & (data["firm"] != 3))
    data["holes"] = data["town"].where(data["firm"] != 5)
    data["county"] = data["town"] // 2
    data["mostly"] = data["town"].where(data["z"] > 0.5, 7)
    return data


@pytest.fixture(scope="module")
def data():
    return sample()


@pytest.fixture
def both(monkeypatch):
    def run(compute):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hetfast.HetfastWarning)
            coded = compute()
            with monkeypatch.context() as patch:
                patch.setattr(_encoder, "FEWEST_CODED_ROWS", np.inf)
                return coded, compute()

    return run


def assert_same(coded, dense, rtol=1e-9):
    assert_allclose(coded.params, dense.params, rtol=rtol, atol=rtol / 100)
    assert_allclose(coded.bse, dense.bse, rtol=rtol)


def test_many_levels_are_kept_as_codes(data):
    side = _encoder.Side("exog", ((), ("C(town)",)))
    values = {"C(town)": Categories(data["town"].to_numpy(), [*range(40)], Treatment(), True)}
    block = side.learn(values, {"C(town)": range(40)}, ROWS).encode(values, ROWS)
    assert block.columns.has_indicators
    assert len(block.arrays) == 2
    assert_array_equal(block.to_numpy()[:, 1:], np.eye(40)[data["town"], 1:])


@pytest.mark.parametrize("cov_type", ["HC1", "HC3"])
def test_against_numpy(data, cov_type):
    fit = hetfast.wls("y ~ C(town) * b + C(state)", data, weights="w").fit(cov_type=cov_type)
    towns, states = np.eye(40)[data["town"], 1:], np.eye(20)[data["state"], 1:]
    b, root = data[["b"]].to_numpy(), np.sqrt(data["w"].to_numpy())
    x = np.hstack([np.ones((ROWS, 1)), towns, states, b, towns * b]) * root[:, None]
    inverse = np.linalg.pinv(x)
    params = inverse @ (data["y"] * root)
    errors, leverage = data["y"].to_numpy() * root - x @ params, np.sum(x * inverse.T, axis=1)
    errors /= 1 - leverage if cov_type == "HC3" else np.sqrt(1 - x.shape[1] / ROWS)
    assert_allclose(fit.params, params, rtol=1e-9, atol=1e-12)
    assert_allclose(fit.bse, np.linalg.norm(inverse * errors, axis=1), rtol=1e-10)


@pytest.mark.parametrize(
    "terms",
    [
        "a + C(town)",
        "0 + C(town)",
        "0 + C(town):b",
        "a + C(town) * b",
        "C(town) * far",
        "C(town) + C(firm):a:b",
        "C(kind):C(sex) + a",
        "C(state) * C(sex)",
        "b:C(state):C(sex)",
        "C(town, Treatment(7)) + C(state, Sum)",
        "C(town):bs(b, df=3)",
        "i(town, b, ref=3) + i(state)",
        "gappy + C(holes)",
        "C(town):gappy",
        "a + C(mostly)",
        "a + C(town) + C(county)",
        "a + C(town) | firm",
    ],
)
def test_formulas(data, both, terms):
    coded, dense = both(lambda: hetfast.ols(f"y ~ {terms}", data).fit(cov_type="HC3"))
    assert list(coded.params.index) == list(dense.params.index)
    assert_same(coded, dense)
    assert_allclose(coded.resid, dense.resid, atol=1e-10)
    assert_array_equal(coded.model.exog, dense.model.exog)


FITS = {
    "cluster": lambda d: hetfast.ols(PLAIN, d).fit(cov_type="cluster", cov_kwds={"groups": "firm"}),
    "CR2": lambda d: hetfast.ols(PLAIN, d).fit(
        cov_type="cluster-crv2", cov_kwds={"groups": "firm"}
    ),
    "HAC": lambda d: hetfast.ols(PLAIN, d).fit(cov_type="HAC", cov_kwds={"maxlags": 3}),
    "copies": lambda d: hetfast.wls(PLAIN, d, weights="copies", weight_type="frequency").fit(
        cov_type="HC2"
    ),
    "gls": lambda d: hetfast.gls(PLAIN, d, sigma=d["w"].to_numpy()).fit(),
    "glsar": lambda d: hetfast.glsar("y ~ C(state) * b", d).iterative_fit(),
    "hetreg": lambda d: hetfast.hetreg(PLAIN, d, variance="b + C(state)").fit(),
    "groupwise": lambda d: hetfast.groupwise(PLAIN, d, groups="kind").fit(),
    "poisson": lambda d: hetfast.poisson("count ~ a + C(town)", d).fit(),
    "iv": lambda d: hetfast.iv("y ~ C(town) | d ~ z + C(state)", d).fit(),
    "batch": lambda d: hetfast.ols_batch(PLAIN, d, by="sex"),
    "rolling": lambda d: hetfast.ols_rolling("y ~ C(state)", d, window=4900),
}


@pytest.mark.parametrize("name", FITS)
def test_estimators(data, both, name):
    assert_same(*both(lambda: FITS[name](data)), rtol=1e-7 if name == "hetreg" else 1e-9)


def test_what_is_printed(data, both):
    def texts():
        fit = hetfast.ols("y ~ a + C(state)", data).fit(cov_type="HC1")
        lines = f"{fit.summary()}\n{fit.diagnose()}\n{fit.advice()}".splitlines()
        return [line for line in lines if "Time:" not in line]

    coded, dense = both(texts)
    assert coded == dense


def test_predictions_pickles_and_files(data, tmp_path):
    fit = hetfast.ols("y ~ C(town) * b", data).fit(cov_type="HC1")
    fit.save(tmp_path / "fit")
    for each in (fit, pickle.loads(pickle.dumps(fit)), hetfast.load(tmp_path / "fit")):
        assert_allclose(each.predict(data), fit.fittedvalues, atol=1e-12)
    assert_same(pickle.loads(pickle.dumps(fit.model)).fit(cov_type="HC1"), fit)


def test_a_level_with_one_row(data, both):
    lonely = data.assign(town=np.where(data.index == 9, 99, data["town"]))
    coded, dense = both(lambda: hetfast.ols(PLAIN, lonely).fit(cov_type="HC3"))
    assert_same(coded, dense)
    assert_allclose(coded.get_influence().hat_matrix_diag[9], 1, rtol=1e-12)


def test_shards(data, tmp_path):
    pytest.importorskip("pyarrow")
    data.to_parquet(tmp_path / "rows.parquet")
    files, formula = hetfast.scan_parquet(tmp_path / "rows.parquet"), "y ~ gappy + C(town) * b"
    assert_same(*(hetfast.ols(formula, each).fit(cov_type="HC3") for each in (files, data)))
    batches = (hetfast.ols_batch(PLAIN, each, by="sex") for each in (files, data))
    assert_same(*batches)


def test_threads_give_the_same_bits():
    data, before, found = sample(60_000), hetfast.get_num_threads(), []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            fit = hetfast.ols("y ~ C(town) * b + C(firm)", data).fit(cov_type="HC3")
            found.append([fit.params, fit.bse])
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)
