"""Fama-MacBeth regressions, against Petersen (2009), linearmodels and plain NumPy."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def petersen():
    data = pd.read_csv(TESTS / "published/data/petersen.csv")
    return data.assign(w=1 + data["firm"] % 7, z=np.sin(data["firm"] * data["year"]))


def test_petersens_published_figures(petersen):
    fit = hetfast.fama_macbeth("y ~ x", petersen, time="year")
    assert (round(fit.params["x"], 4), round(fit.bse["x"], 4)) == (1.0356, 0.0333)
    assert (fit.nobs, fit.df_resid, fit.by_period.shape) == (5000, 9, (10, 2))


@pytest.mark.parametrize(("maxlags", "weights"), [(0, None), (3, None), (2, "w")])
def test_against_linearmodels(petersen, maxlags, weights):
    panel = petersen.set_index(["firm", "year"])
    peer = (
        pytest.importorskip("linearmodels")
        .FamaMacBeth.from_formula("y ~ 1 + x + z", panel, weights=weights and panel[weights])
        .fit(cov_type="kernel", bandwidth=maxlags)
    )
    shuffled = petersen.sample(frac=1, random_state=0)
    fit = hetfast.fama_macbeth("y ~ x + z", shuffled, "year", maxlags=maxlags, weights=weights)
    assert_allclose(fit.params, peer.params, rtol=1e-10)
    assert_allclose(fit.cov_params(), peer.cov, rtol=1e-9)
    assert_allclose(fit.by_period, peer.all_params, rtol=1e-9)
    assert_allclose(fit.conf_int(), peer.conf_int(), rtol=1e-9)
    wald = peer.params @ np.linalg.solve(peer.cov, peer.params)
    assert fit.f_test(np.eye(3)).statistic == pytest.approx(wald / 3)


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: t,
        lambda t: "t" + t.astype(str),
        lambda t: pd.to_datetime({"year": 2001, "month": t, "day": 1}) + pd.offsets.MonthEnd(),
    ],
)
def test_absent_and_unfitted_periods_are_gaps(petersen, clock):
    data = petersen.query("year != 4 and (year != 7 or firm == 1)")
    with pytest.warns(hetfast.HetfastWarning, match="1 of 9 periods could not be fitted"):
        fit = hetfast.fama_macbeth("y ~ x", data, clock(data["year"]), maxlags=2)
    times = np.array([1, 2, 3, 5, 6, 8, 9, 10])
    each = np.array(
        [np.polyfit(*data[data.year == t][["x", "y"]].values.T, 1)[::-1] for t in times]
    )
    kernel, gaps = np.maximum(1 - abs(times - times[:, None]) / 3, 0), each - each.mean(axis=0)
    assert_allclose(fit.cov_params(), gaps.T @ kernel @ gaps / (8 * 7))
    assert_allclose(fit.by_period.dropna(), each)
    assert fit.by_period.iloc[5].isna().all()
    assert (fit.nobs, fit.dropped) == (4000, {"unfitted period": 1})
    assert "1 of 9 periods" in str(fit.summary())


def test_units_do_not_matter(petersen):
    scaled = petersen.assign(x=1e12 * petersen["x"], z=1e-9 * petersen["z"])
    a, b = (hetfast.fama_macbeth("y ~ x + z", d, "year", maxlags=1) for d in (petersen, scaled))
    assert_allclose(a.tvalues, b.tvalues)
    assert a.f_test("x = 0, z = 0").statistic == pytest.approx(b.f_test("x = 0, z = 0").statistic)


def test_more_coefficients_than_periods(petersen):
    fit = hetfast.fama_macbeth("y ~ x + z", petersen.query("year < 3"), "year")
    assert_allclose(fit.bse, fit.by_period.sem())
    with pytest.warns(hetfast.HetfastWarning, match="undefined"):
        assert np.isnan(fit.f_test("x = 0, z = 0").statistic)


def test_absorbed_effects_are_dummies(petersen):
    fit = hetfast.fama_macbeth("y ~ x | w", petersen, "year")
    assert fit.bse["x"] == pytest.approx(
        hetfast.fama_macbeth("y ~ x + C(w)", petersen, "year").bse.x
    )
    with pytest.raises(NotImplementedError, match="absorbed"):
        fit.predict(petersen)


def test_results_survive_files_and_pickles(petersen):
    fit, file = hetfast.fama_macbeth("y ~ x", petersen, "year", maxlags=1), io.StringIO()
    fit.save(file)
    for other in (
        pickle.loads(pickle.dumps(fit)),
        hetfast.load(io.StringIO(file.getvalue())),
        hetfast.load(TESTS / "saved/format1/fama_macbeth.json"),
    ):
        assert str(other.summary()) == str(fit.summary())
        pd.testing.assert_frame_equal(other.by_period, fit.by_period)
        assert_allclose(
            other.predict(petersen), fit.params["Intercept"] + fit.params.x * petersen.x
        )
        assert_allclose(other.t_test("x = 1").tvalue, (fit.params["x"] - 1) / fit.bse["x"])
    assert "Fama-MacBeth" in str(hetfast.compare([fit, hetfast.ols("y ~ x", petersen).fit()]))


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ x + year", {}, "No period identifies 'Intercept', 'year'"),
        ("y + z ~ x", {}, "ols_batch"),
        ("y ~ x", {"maxlags": -1}, "maxlags"),
        ("y ~ x", {"time": np.ones(5000)}, "time has one"),
        ("y ~ x", {"time": "yaer"}, "time='yaer'"),
    ],
)
def test_bad_input(petersen, formula, options, words):
    with pytest.raises(ValueError, match=words):
        hetfast.fama_macbeth(formula, petersen, **{"time": "year", **options})


def test_plot_has_the_periods_and_the_interval_of_their_mean(petersen):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    dates = pd.to_datetime((2000 + petersen["year"]).astype(str))
    for time in ("year", dates, dates.dt.to_period("Y"), dates.astype(str)):
        fit = hetfast.fama_macbeth("y ~ x", petersen, time=time)
        (panel,) = fit.plot("x", alpha=0.1).axes
        assert_allclose(panel.lines[0].get_ydata(), fit.by_period["x"])
        assert_allclose(panel.lines[1].get_ydata(), fit.params["x"])
        band = panel.collections[0].get_paths()[0].vertices[:, 1]
        assert_allclose([band.min(), band.max()], fit.conf_int(0.1).loc["x"])
    assert len(fit.plot().axes) == 2
    pyplot.close("all")


def test_last_trading_days_are_a_month_apart(petersen):
    days = pd.date_range("2020", periods=10, freq="BME")[petersen["year"] - 1]
    dated, counted = (hetfast.fama_macbeth("y ~ x", petersen, t, maxlags=2) for t in (days, "year"))
    assert_allclose(dated.bse, counted.bse, rtol=1e-12)
