import io
import pickle
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal

import hetfast

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def many():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 60_000)
    noise = np.exp(x / 2) * rng.standard_normal(len(x))
    return pd.DataFrame({"x": x, "y": x + noise, "g": np.arange(len(x)) // 20})


def line(figure, position=0, panel=0):
    return figure.axes[panel].lines[position].get_xydata().T


def test_every_model_has_a_default_and_draws_on_given_axes(fit):
    assert fit.plot().axes[0].lines
    figure, ax = plt.subplots()
    assert fit.plot(kind="residuals", ax=ax) is figure
    if hasattr(fit, "fittedvalues"):
        assert_allclose(line(figure), [fit.fittedvalues, fit.resid], atol=1e-9)
    else:
        assert_array_equal(line(figure)[1], fit.std_resid)


def test_scale_location_and_band_follow_the_variance(fits, cards):
    for fit, z in (
        (fits["wls"], fits["wls"].resid_pearson),
        (fits["hetreg"], fits["hetreg"].wresid),
    ):
        assert_allclose(line(fit.plot("scale_location", x="age")), [cards["age"], abs(z) ** 0.5])
    x, upper = line(fits["hetreg"].plot(alpha=0.1), 2)
    assert_allclose(upper, 1.644854 * np.sqrt(np.exp(6.398277) * x**3.651401), rtol=1e-5)


def test_a_variable_is_matched_to_the_rows_fitted(cards):
    data = cards.assign(income=cards["income"].where(cards["age"] < 40))
    fit = hetfast.ols("expenditure ~ income", data).fit()
    kept = data["age"][data["age"] < 40]
    for x in ("age", data["age"], data["age"][::-1], data["age"].to_numpy(), kept, list(kept)):
        assert_array_equal(line(fit.plot(x=x))[0], kept)
    for x in ("aeg", [1, 2], kept[1:], kept * np.nan):
        with pytest.raises(ValueError, match=r"\bx\b"):
            fit.plot(x=x)


def test_many_rows_are_binned_as_numpy_bins_them(many):
    fit = hetfast.hetreg("y ~ x", many, variance="x").fit()
    figure = fit.plot()
    (image,) = figure.axes[0].images
    counts = image.get_array().filled(0).T
    limits = np.reshape(image.get_extent(), (2, 2))
    assert_array_equal(counts, np.histogram2d(many["x"], fit.resid, counts.shape, limits)[0])
    x, upper = line(figure, 1)
    assert_allclose(upper, 1.959964 * np.sqrt(fit.predict_variance({"x": x})), rtol=1e-4)


@pytest.mark.parametrize("rows", [500, 60_000])
def test_shards_give_the_same_picture(many, tmp_path, rows):
    many[:rows].to_parquet(path := tmp_path / "rows.parquet", row_group_size=rows // 3)
    sources = many[:rows], hetfast.scan_parquet(path)
    for options in ({}, {"kind": "scale_location", "x": "x"}):
        one, other = (
            hetfast.hetreg("y ~ x", d, variance="x").fit().plot(**options) for d in sources
        )
        for ours, theirs in zip(one.axes[0].lines, other.axes[0].lines, strict=True):
            assert_allclose(ours.get_xydata(), theirs.get_xydata(), atol=1e-6)


def test_groups_by_name_or_by_rank(fits, many):
    fit = fits["groupwise"]
    figure, ordered = fit.plot(), fit.group_variances.sort_values()
    assert_array_equal(line(figure)[0], ordered)
    assert [t.get_text() for t in figure.axes[0].get_yticklabels()] == list(map(str, ordered.index))
    fit = hetfast.groupwise("y ~ x", many, groups="g").fit()
    variances, percentiles = line(fit.plot())
    assert_allclose(
        percentiles, 100 * (fit.group_variances.to_numpy() <= variances[:, None]).mean(1)
    )


def test_the_profile_peaks_at_the_published_estimate(fits):
    figure = fits["hetreg"].plot("profile")
    grid, values = line(figure)
    assert_allclose([grid[values.argmax()], values.max()], [3.651401, -482.324271], atol=1e-6)
    assert_allclose(line(figure, 2)[1], -482.324271 - 3.841459 / 2)


@pytest.mark.parametrize("alpha", [0.3, 0.05, 0.001])
@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("name", ["Intercept", "value"])
def test_the_profile_crosses_its_level_on_both_sides(name, method, alpha):
    firms = pytest.importorskip("statsmodels.datasets.grunfeld").load_pandas().data
    fit = hetfast.hetreg("invest ~ value + capital", firms, variance="value").fit(method=method)
    figure = fit.plot("profile", name=name, alpha=alpha)
    (grid, values), level = line(figure), line(figure, 2)[1][0]
    assert values[[0, -1]].max() < level
    assert (values > level).sum() > 10
    assert_allclose(values, fit.profile_loglike(name, grid))


@pytest.mark.parametrize(
    ("spec", "params", "formula"),
    [
        ({}, [0.1, 0.2, 0.7], lambda e: 0.1 + 0.2 * e**2 + 0.7 * 4),
        ({"o": 1}, [0.1, 0.1, 0.2, 0.7], lambda e: 0.1 + (0.1 + 0.2 * (e < 0)) * e**2 + 0.7 * 4),
        (
            {"o": 1, "power": 1},
            [0.1, 0.1, 0.2, 0.7],
            lambda e: (1.5 + (0.1 + 0.2 * (e < 0)) * abs(e)) ** 2,
        ),
        ({"p": 2, "q": 0}, [0.1, 0.2, 0.3], lambda e: 0.1 + 0.2 * e**2 + 0.3 * 4),
        ({"vol": "harch", "p": [1, 4]}, [0.1, 0.2, 0.4], lambda e: 0.1 + 0.3 * e**2 + 0.3 * 4),
        ({"vol": "constant"}, [0.5], lambda e: 0.5 + 0 * e),
        (
            {"vol": "egarch", "o": 1},
            [-0.1, 0.2, -0.1, 0.9],
            lambda e: 4**0.9 * np.exp(-0.1 + 0.2 * (abs(e) / 2 - np.sqrt(2 / np.pi)) - 0.05 * e),
        ),
        (
            {"vol": "aparch", "o": 1},
            [0.1, 0.2, 0.3, 0.7, 1.5],
            lambda e: (0.1 + 0.2 * (abs(e) - 0.3 * e) ** 1.5 + 0.7 * 2**1.5) ** (2 / 1.5),
        ),
    ],
)
def test_news_impact_is_the_formula(returns, spec, params, formula):
    fit = hetfast.arch_model(returns, mean="zero", **spec).fix(params)
    shocks, variances = line(fit.plot(kind="news_impact", variance=4))
    assert_allclose(variances, formula(shocks))
    assert np.isfinite(line(fit.plot(kind="news_impact"))).all()
    assert len(line(fit.plot(kind="volatility", horizon=3), 1)[1]) == 4


def test_volatility_runs_on_into_its_forecast(returns):
    dated = returns.set_axis(pd.date_range("2000-01-01", periods=len(returns), tz="UTC"))
    fit = hetfast.arch_model(dated).fit()
    ahead = fit.plot("D", kind="volatility", horizon=5).axes[0].lines[1]
    assert_allclose(ahead.get_ydata()[1:] ** 2, 252 * fit.forecast(horizon=5).variance.iloc[0])
    assert ahead.get_xdata()[-1] == np.datetime64("2000-01-01") + len(returns) + 4


@pytest.mark.parametrize("in_mean", ["vol", "log"])
def test_volatility_is_simulated_where_the_mean_has_no_analytic_forecast(returns, in_mean):
    fit = hetfast.arch_model(returns, in_mean=in_mean).fit()
    ahead = fit.plot(kind="volatility", horizon=5).axes[0].lines[1]
    expected = fit.forecast(horizon=5, method="simulation", seed=0).residual_variance.iloc[0]
    assert_allclose(ahead.get_ydata()[1:] ** 2, expected)


def test_a_long_series_keeps_its_extremes(many):
    fit = hetfast.arch_model(many["y"]).fix([1, 0.1, 0.1, 0.8])
    heights = fit.plot().axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (fit.std_resid.min(), fit.std_resid.max())
    assert len(fit.hedgehog_plot().axes[0].lines) == 101


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("plot", ("D",)),
        ("plot", ("w", 360)),
        ("hedgehog_plot", (None, 5, 200)),
        ("hedgehog_plot", (None, 5, 20, 1900, "mean")),
    ],
)
def test_archs_plots_have_archs_lines(returns, method, arguments):
    ours, theirs = (
        getattr(
            model(returns, mean="ar", lags=1, rescale=False).fix([0, 0.1, 0.01, 0.15, 0.8]), method
        )(*arguments)
        for model in (hetfast.arch_model, arch_model)
    )
    for mine, other in zip(ours.axes, theirs.axes, strict=True):
        assert mine.get_title() == other.get_title()
        for one, two in zip(mine.lines, other.lines, strict=True):
            assert_allclose(one.get_xydata(), two.get_xydata(), rtol=1e-8)


def test_dollars_in_names_are_not_mathematics(cards):
    name = r"$\bad{$"
    groups = cards["owner"].map({0: name, 1: "b"}).rename(name)
    fit = hetfast.Groupwise(
        cards["expenditure"], cards[["age"]].set_axis([name], axis=1), groups
    ).fit()
    for figure in (fit.plot(), fit.plot("residuals", x=name)):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(picture := io.StringIO(), format="svg")
        assert f">{name}</text>" in picture.getvalue()


def test_errors_say_what_to_do_and_leave_no_figure(fits, monkeypatch):
    with pytest.raises(ValueError, match="Valid options: 'residuals'"):
        fits["ols"].plot("groups")
    with pytest.raises(TypeError, match="unknown keyword 'grid'"):
        fits["ols"].plot(grid=[1])
    with pytest.raises(TypeError, match="ax must be one"):
        fits["ols"].plot(ax=3)
    with pytest.raises(ValueError, match="kind='volatility'"):
        fits["garch"].plot("volatility")
    with pytest.raises(ValueError, match="scale=-1"):
        fits["garch"].plot(scale=-1)
    assert not plt.get_fignums()
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"hetfast\[plot\]"):
        fits["ols"].plot()


def test_a_loaded_volatility_fit_draws_what_needs_no_rows(fits, tmp_path):
    fit = fits["garch"]
    fit.save(path := tmp_path / "fit.json")
    loaded = hetfast.load(path)
    assert_array_equal(*(line(each.plot(kind="news_impact")) for each in (fit, loaded)))
    for kind in ("overview", "residuals", "volatility"):
        with pytest.raises(ValueError, match=r"A plot over the dates needs the rows.*apply\(\)"):
            loaded.plot(kind=kind)
    with pytest.raises(ValueError, match="A plot over the dates needs the rows"):
        loaded.hedgehog_plot()


def test_a_loaded_integrated_fit_asks_for_the_variance(returns, tmp_path):
    fit = hetfast.arch_model(returns).fix([0, 0.01, 0.25, 0.75])
    fit.save(path := tmp_path / "fit.json")
    loaded = hetfast.load(path)
    with pytest.raises(ValueError, match="Pass variance="):
        loaded.plot(kind="news_impact")
    assert_array_equal(*(line(each.plot(kind="news_impact", variance=2)) for each in (fit, loaded)))


@pytest.mark.parametrize("kind", ["residuals", "scale_location", "variance", "profile"])
def test_a_loaded_regression_names_the_plot_that_needs_rows(fits, tmp_path, kind):
    fits["hetreg"].save(path := tmp_path / "fit.json")
    with pytest.raises(ValueError, match=rf"plot\(kind='{kind}'\) needs the rows"):
        hetfast.load(path).plot(kind)


def test_a_pickled_fit_asks_for_the_values_of_a_column_that_it_lacks(cards):
    fit = pickle.loads(pickle.dumps(hetfast.ols("expenditure ~ income", cards).fit()))
    with pytest.raises(ValueError, match=r"x='age'.*pickled.*Give the column's values"):
        fit.plot(x="age")
    assert fit.plot(x=cards["age"]).axes[0].get_xlabel() == "age"


def test_dates_along_x_are_shown_as_dates(fits):
    fit = fits["ols"]
    days = pd.date_range("2001-01-01", periods=int(fit.nobs))
    since_1970 = 11323 + np.arange(len(days))
    for x in (days, days.to_numpy(), days.tz_localize("Asia/Tokyo"), days.to_period(), days.date):
        (ax,) = fit.plot(x=x).axes
        assert_array_equal(ax.lines[0].get_xdata(), since_1970)
    assert "Feb" in [label.get_text() for label in ax.get_xticklabels()]
    with pytest.raises(ValueError, match="x is missing"):
        fit.plot(x=days.where(days != days[5]))
    with pytest.raises(ValueError, match="numbers or dates"):
        fit.plot(x=days - days[0])
