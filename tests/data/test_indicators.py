"""i() in formulas, against fixest 0.14.2 and columns built by hand."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from support.panels import load

TESTS = Path(__file__).parents[1]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(120, 2)), columns=["x", "y"])
    frame["f"], frame["k"], frame["r"] = (rng.integers(1, top, 120) for top in (4, 3, 7))
    return frame.assign(g=rng.choice(["a", "b"], 120), b=frame.x > 0, half=frame.f / 2)


def by_hand(data, name):
    column = np.ones(len(data))
    for piece in name.replace("::", "=").split(":"):
        variable, _, level = piece.partition("=")
        values = data[variable]
        column *= (values.astype(str).str.removesuffix(".0") == level) if level else values
    return column


# The names are those that feols() gave, with C(k) for its i.k.
@pytest.mark.parametrize(
    ("side", "names"),
    [
        ("i(f)", "f::2 f::3"),
        ("0 + i(f)", "f::1 f::2 f::3"),
        ("i(f) | r", "f::2 f::3"),
        ("0 + i(f) | r", "f::2 f::3"),
        ("i(f) + x", "f::2 f::3 x"),
        ("i(f, x)", "f::1:x f::2:x f::3:x"),
        ("i(f, x) | r", "f::1:x f::2:x f::3:x"),
        ("i(f, b)", "f::1:b f::2:b f::3:b"),
        ("i(half)", "half::1 half::1.5"),
        ("i(f, g)", "f::1:g::b f::2:g::a f::2:g::b f::3:g::a f::3:g::b"),
        ("0 + i(k, g)", "k::1:g::a k::1:g::b k::2:g::a k::2:g::b"),
        ("i(f, C(k))", "f::1:k::2 f::2:k::1 f::2:k::2 f::3:k::1 f::3:k::2"),
        ("i(f, g, ref=1)", "f::2:g::a f::2:g::b f::3:g::a f::3:g::b"),
        ("i(f, g, ref2='a')", "f::1:g::b f::2:g::b f::3:g::b"),
        ("i(f, g, ref=2, ref2='b')", "f::1:g::a f::3:g::a"),
        ("i(f, x, ref=[1, 3])", "f::2:x"),
        ("i(f, keep=range(1, 3))", "f::1 f::2"),
        ("0 + i(f, ref=2)", "f::1 f::3"),
        ("0 + i(f) + i(g)", "f::1 f::2 f::3 g::b"),
        ("0 + i(f, x) + i(g)", "f::1:x f::2:x f::3:x g::b"),
        ("x:i(f)", "x:f::1 x:f::2 x:f::3"),
    ],
)
def test_names_and_columns(data, side, names, tmp_path):
    results = hetfast.ols(f"y ~ {side}", data).fit()
    assert [name for name in results.params.index if name != "Intercept"] == names.split()
    columns = [by_hand(data.assign(Intercept=1), name) for name in results.params.index]
    exog = np.column_stack([*columns, *([pd.get_dummies(data.r)] if "|" in side else [])])
    params = np.linalg.lstsq(exog, data.y, rcond=None)[0]
    assert_allclose(results.params, params[: len(columns)], rtol=1e-8)
    results.save(tmp_path / "fit.json")
    for each in (results, hetfast.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(results))):
        assert_allclose(each.predict(data[:3]), exog[:3] @ params, rtol=1e-8)


def test_dropped_rows_lose_their_levels(data):
    gappy = data.assign(x=data.x.mask(data.f == 1), f=data.f.mask(data.index == 5))
    gappy["b"] = gappy.b.astype("boolean").mask(data.index == 7)
    for side in ("i(f) + x", "i(f, x)", "i(f, g) + x", "i(f, b) + x"):
        found = hetfast.ols(f"y ~ {side}", gappy).fit()
        rows = gappy.dropna(subset=["x", "f", *["b"] * ("b" in side)]).astype({"f": int})
        pd.testing.assert_series_equal(found.params, hetfast.ols(f"y ~ {side}", rows).fit().params)
        assert_array_equal(found.predict(gappy[data.f > 1]).dropna().index, rows.index)
    with pytest.raises(ValueError, match=r"ref has 1, .* the levels 2, 3"):
        hetfast.ols("y ~ i(f, x, ref=1)", gappy)
    with pytest.raises(ValueError, match=r"i\(f, x\)' is missing in 120 of 120"):
        hetfast.ols("y ~ i(f, x)", data.assign(x=np.nan))
    late = hetfast.ols("y ~ i(f)", data).fit(
        cov_type="cluster", cov_kwds={"groups": data.r.mask(data.f == 1)}
    )
    assert list(late.params.index) == ["Intercept", "f::3"]
    with pytest.raises(ValueError, match=r"i\(f, x\).*row 2|row 2.*i\(f, x\)"):
        hetfast.ols("y ~ i(f, x)", data.assign(x=data.x.mask(data.index == 2, np.inf)))


def test_only_pairs_that_occur_in_their_own_order(data):
    data["g"] = pd.Categorical(data.g, ["unused", "b", "a"])
    results = hetfast.ols("y ~ i(k, g)", data.query("k == 1 or g == 'a'")).fit()
    assert list(results.params.index) == ["Intercept", "k::1:g::a", "k::2:g::a"]
    with pytest.raises(ValueError, match=r"levels \(2, 'b'\) at row 1"):
        results.predict({"k": [1, 2], "g": ["b", "b"]})
    with pytest.raises(ValueError, match="level 9 at row 0"):
        results.predict({"k": [9], "g": ["a"]})


def test_names_in_hypotheses(data):
    data["t"], data["day"] = data.f - 3, pd.to_datetime("2020-01-01") + pd.to_timedelta(data.k, "D")
    formula = "y ~ i(t, x, ref=-1) + i(t) + i(day, ref='2020-01-03')"
    results = hetfast.ols(formula, data).fit()
    params = results.params
    test = results.t_test("t::-2:x - t::0:x + t::0 - 2 * day::2020-01-02 = 1")
    expected = params["t::-2:x"] - params["t::0:x"] + params["t::0"] - 2 * params["day::2020-01-02"]
    assert_allclose(test.effect, expected)
    joint = results.wald_test("t::-2:x = 0, t::0:x = 0", scalar=True)
    assert_allclose(joint.statistic, results.wald_test(np.eye(6)[1:3], scalar=True).statistic)
    ratio = results.delta_method("t::-2:x / t::-1")
    assert_allclose(ratio.effect, params["t::-2:x"] / params["t::-1"])


def test_whose_i(data):
    for i in (1, 2):
        assert f"f::{i}" not in hetfast.ols("y ~ i(f, ref=i)", data).fit().params
    assert "i::2" in hetfast.ols("y ~ i(i)", data.assign(i=data.f), eval_env={}).fit().params
    assert "i(x)" in hetfast.ols("y ~ i(x)", data, eval_env={"i": np.exp}).fit().params
    with pytest.raises(ValueError, match="'i' in the formula is not a column"):
        hetfast.ols("y ~ I(x * i)", data, eval_env={})


def test_effects_given_apart_hold_the_constant(data):
    assert list(hetfast.ols("y ~ 0 + i(k)", data, absorb="r").fit().params.index) == ["k::2"]


def test_beside_slopes_instruments_and_counts(data):
    def fitted(formula, model=hetfast.ols):
        return model(formula, data.assign(z=data.x + np.sin(data.index))).fit()

    for bar, dummies in (("r[x]", "C(r) * x"), ("r[[x]]", "C(r):x")):
        for side in ("i(f)", "0 + i(f)"):  # slopes alone hold no constant
            assert_allclose(fitted(f"y ~ {side} | {bar}").ssr, fitted(f"y ~ C(f) + {dummies}").ssr)
    for formula, model in (("y ~ {} | r | x ~ z", hetfast.iv), ("k ~ {} | r", hetfast.poisson)):
        found, expected = (fitted(formula.format(term), model) for term in ("i(f)", "C(f)"))
        assert_allclose(found.params, expected.params, rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ i(f, ref=0)", "ref has 0, which is not a level of f.* the levels 1, 2, 3"),
        ("y ~ i(f, ref=True)", "ref has True"),
        ("y ~ i(f, keep=[1, 7])", "keep has 7"),
        ("y ~ i(f, g, ref2='c')", "not a level of g.*'a', 'b'"),
        ("y ~ i(f, k, ref2=1)", "needs a second factor"),
        ("y ~ i(f, ref=[1, 2, 3])", "no level is left"),
        ("y ~ i(f, 2)", "write ref=2"),
        ("y ~ i(f, bin=2)", r"i\(\) got an unexpected keyword argument 'bin'"),
        ("y ~ i(f, i.k)", r"write C\(k\)"),
        ("y ~ i(C(f, Sum))", "cannot take a contrast"),
        ("y ~ C(i(f))", "inside other code"),
        ("y ~ x | i(f)", "can only be a regressor"),
        ("i(f) ~ x", "can only be a regressor"),
    ],
)
def test_refusals(data, formula, message):
    with pytest.raises(ValueError, match=message):
        hetfast.ols(formula, data)


def test_an_earlier_file_knows_the_levels_and_the_reference():
    loaded = hetfast.load(TESTS / "saved" / "format1" / "indicators.json")
    airlines = load("airlines").query("year < 1974").assign(big=lambda d: d.firm < 3)
    fresh = hetfast.ols(loaded._record.sample.formula, airlines).fit()
    assert_allclose(loaded.predict(airlines), fresh.predict(airlines), rtol=1e-9)
    for results in (loaded, fresh):
        encoder = results._record.sample.layout.encoder
        ((code, known),) = encoder.indicators.items()
        levels = encoder.levels[code]
        assert (known.factors, known.times) == (["year"], "big")
        assert [levels[place] for place in known.references] == [1971]
        assert [levels[known.level_of[name]] for name in results.params.index] == [1970, 1972, 1973]
