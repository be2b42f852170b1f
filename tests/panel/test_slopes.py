"""Varying slopes, against the regression with a column for each level's effect and slopes."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import HetfastWarning
from support.panels import load, random_panel
from support.shards import CUTS, as_dask, as_parquet, assert_same

# What follows the bar, and each of its terms as a factor and a variable.
BARS = {
    "worker[year]": "worker worker:year",
    "worker[[s]]": "worker:s",
    "firm[year, s]": "firm firm:year firm:s",
    "worker[year] + firm": "worker worker:year firm",
    "worker[year] + year": "worker worker:year year",
    "worker + firm[s]": "worker firm firm:s",
    "year + firm[[s, year]]": "year firm:s firm:year",
    "worker[[s]] + firm": "worker:s firm",
    "worker[[s]] + firm[[year]]": "worker:s firm:year",
    "firm[s] + worker[year, s] + year": "firm firm:s worker worker:year worker:s year",
    "firm^half[s] + worker": "cell cell:s worker",
    "worker[[s]] + firm + worker": "worker worker:s firm",
}
CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}


def panel(seed=0, workers=60):
    data = random_panel(seed, workers).reset_index(drop=True)
    rng = np.random.default_rng(seed)
    # Constant for some workers, and zero for others.
    data["s"] = np.where(data.worker % 7 < 2, 0.3 * (data.worker % 7), rng.normal(size=len(data)))
    data["half"] = data.worker % 2
    data["cell"] = 2 * data.firm + data.half
    data["y"] += data.s * np.cos(data.worker) + 0.2 * data.year * data.firm
    return data


def long_panel(workers=12, years=25):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(workers * years, 4)), columns=["x1", "x2", "s", "e"])
    data["worker"], data["year"] = np.divmod(np.arange(len(data)), years)
    data["firm"] = rng.integers(0, 4, len(data))
    data["y"] = data.x1 + data.s * np.cos(data.worker) + data.e * np.exp(0.2 * data.x2)
    return data


def dummies(data, bar):
    parts = []
    for factor, _, variable in (term.partition(":") for term in BARS[bar].split()):
        levels = pd.get_dummies(data[factor]).to_numpy(float)
        parts.append(levels * data[[variable]].to_numpy() if variable else levels)
    return np.hstack(parts)


def orth(columns):
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > 1e-10 * values[0]]


def regressors(data, bar):
    return np.hstack([data[["x1", "x2"]], orth(dummies(data, bar))])


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=HetfastWarning):
        return function(*arguments, **options)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("bar", BARS)
def test_equals_dummies(bar, weighted):
    data = panel()
    weights = data.w if weighted else np.ones(len(data))
    formula = f"y ~ 0 + x1 + x2 | {bar}"
    model = hetfast.wls(formula, data, weights="w") if weighted else hetfast.ols(formula, data)
    explicit = hetfast.WLS(data.y.to_numpy(), regressors(data, bar), weights=np.asarray(weights))
    ours, theirs = model.fit(convention="statsmodels"), explicit.fit()
    assert ours.df_resid == theirs.df_resid
    assert ours.k_constant == theirs.k_constant
    for name in ("resid", "rsquared", "rsquared_adj", "llf", "aic"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8, err_msg=name)
    assert_allclose(ours.params, theirs.params[:2], rtol=1e-8)
    assert_allclose(ours.predict(data), theirs.fittedvalues, atol=1e-7)

    root = np.sqrt(np.asarray(weights))
    basis = orth(dummies(data, bar) * root[:, None])
    left = data.y * root - basis @ (basis.T @ (data.y * root))
    assert_allclose(ours.rsquared_within, 1 - ours.ssr / (left @ left), rtol=1e-8)
    hat = np.square(orth(regressors(data, bar) * root[:, None])).sum(axis=1)
    assert_allclose(quietly(lambda: ours.get_influence().hat_matrix_diag), hat, atol=1e-9)

    for cov_type in ("nonrobust", "HC1", "HC2", "HC3", "cluster", "cluster-crv2"):
        for groups in ["worker", "firm"] if "cluster" in cov_type else [None]:
            options = {"cov_type": cov_type, "cov_kwds": groups and {"groups": data[groups].values}}
            ours = model.fit(**options, convention="statsmodels")
            assert_allclose(ours.bse, quietly(explicit.fit, **options).bse[:2], rtol=1e-7)


@pytest.mark.parametrize("bar", BARS)
def test_estimates_add_up_to_the_fitted_values(bar):
    data = panel()
    fit = hetfast.ols(f"y ~ 0 + x1 + x2 | {bar}", data).fit()
    total = data[["x1", "x2"]] @ fit.params
    for key, values in quietly(lambda: fit.fixed_effects).items():
        factor, _, variable = key.rstrip("]").partition("[[")
        labels = data.set_index(factor.split("^")).index
        total += values.fillna(0)[labels].to_numpy() * (data[variable] if variable else 1)
    assert_allclose(total, fit.fittedvalues, atol=1e-7)


def test_a_slope_that_its_level_cannot_identify():
    data = panel()
    fit = hetfast.ols("y ~ x1 | worker[s]", data).fit()
    with pytest.warns(HetfastWarning, match=r"worker\[\[s\]\] is NaN in 18 of 60 levels"):
        slopes = fit.fixed_effects["worker[[s]]"]
    assert_array_equal(slopes.isna(), slopes.index % 7 < 2)
    assert fit.df_resid == len(data) - 121
    assert fit.model.fit(convention="statsmodels").df_resid == len(data) - 121 + 18
    text = " ".join(str(fit.summary()).split())
    assert "worker[s] (60 levels)" in text
    assert "to identify: 18." in text
    new = pd.DataFrame({"worker": [0, 0, 1, 1, 2, 2], "s": [0, 1, 0.3, 0.4, 9, np.nan], "x1": 0})
    with pytest.warns(HetfastWarning, match="NaN in 2 of 6 rows.*slope on 's'"):
        assert_array_equal(fit.predict(new).isna(), [0, 1, 0, 1, 0, 1])


def test_a_common_trend_is_not_identified():
    fit = hetfast.ols("np.log(gsp) ~ unemp | state[year] + year", load("produc")).fit()
    with pytest.warns(HetfastWarning, match="do not identify all the effects and slopes"):
        assert list(fit.fixed_effects) == ["state", "state[[year]]", "year"]


@pytest.mark.parametrize("bar", ["worker[t]", "worker[t] + year + firm", "worker + firm[t]"])
@pytest.mark.parametrize(("origin", "unit"), [(2003, 1), (1.7e9, 1), (1.7e18, 2**30), (0, 1e-9)])
def test_origin_and_units_change_nothing(bar, origin, unit):
    data = panel().assign(t=lambda d: d.year)
    moved = data.assign(t=origin + unit * data.t)
    fits = [
        hetfast.wls(f"y ~ 0 + x1 + x2 | {bar}", d, weights="w").fit(
            "pinv", "HC2", convention="statsmodels"
        )
        for d in (moved, data)
    ]
    assert_allclose(fits[0].params, fits[1].params, rtol=1e-9)
    assert_allclose(fits[0].bse, fits[1].bse, rtol=1e-9)
    assert fits[0].df_resid == fits[1].df_resid
    assert_allclose(fits[0].predict(moved), fits[1].fittedvalues, atol=1e-8)


def test_powers_of_a_year():
    data = long_panel()
    formula = "y ~ x1 | worker[year, I(year**2), I(year**3)] + firm"
    near, far = (hetfast.ols(formula, d).fit() for d in (data, data.assign(year=data.year + 2003)))
    assert_allclose(far.params, near.params, rtol=1e-8)


@pytest.mark.parametrize("bar", ["worker[t]", "worker[t] + firm", "worker + firm[t]"])
def test_regressors_that_the_slopes_explain_are_named(bar):
    data = panel().assign(t=lambda d: 2003 + d.year / 10, tiny=lambda d: 1e-9 * d.x2)
    with pytest.warns(HetfastWarning, match="'year'"):
        fit = hetfast.ols(f"y ~ x1 + year + tiny | {bar}", data).fit()
    assert list(fit.params.index) == ["x1", "tiny"]
    assert_allclose(fit.predict(data), fit.fittedvalues, atol=1e-7)


def test_slopes_alone_leave_the_intercept():
    data = panel()
    ours = hetfast.wls("y ~ x1 | firm[[s]]", data, weights="w").fit()
    theirs, without = (
        hetfast.wls(f"y ~ {x} + C(firm):s", data, weights="w").fit() for x in ("x1", "1")
    )
    assert_allclose(ours.params, theirs.params[["Intercept", "x1"]])
    assert_allclose([ours.rsquared, ours.df_resid], [theirs.rsquared, theirs.df_resid])
    assert ours.df_model == ours.model.df_model == 1
    assert_allclose([ours.fvalue, ours.mse_model / ours.scale], ours.tvalues.x1**2)
    assert_allclose(ours.rsquared_within, 1 - theirs.ssr / without.ssr)
    assert_allclose(ours.predict(data), theirs.fittedvalues)
    assert ours.diagnose().loc["Koenker", "df"] == 1
    assert hetfast.ols("y ~ 0 + x1 | firm[[s]]", data).fit().k_constant == 0


def test_advice_keeps_the_factors_given_as_absorb():
    data = long_panel().assign(y=lambda d: d.x1 + d.e * np.exp(d.x1))
    fit = hetfast.ols("y ~ x1 | worker + worker[[s]]", data, absorb="firm").fit()
    assert 'absorb=["firm"]' in str(fit.advice())


def test_singletons_and_missing_values():
    data = panel()
    data.loc[data.index[data.worker == 5][1:], "s"] = np.nan
    with pytest.raises(ValueError, match="slope column 's'"):
        hetfast.ols("y ~ x1 | worker[s]", data, missing="raise")
    with pytest.warns(HetfastWarning, match="1 singleton"):
        fit = hetfast.ols("y ~ x1 | worker[s] + firm", data).fit()
    assert fit.dropped == {"missing": data.s.isna().sum(), "singleton": 1}
    clean = hetfast.ols("y ~ x1 | worker[s] + firm", data[data.worker != 5]).fit()
    assert_allclose(fit.bse, clean.bse)
    assert "singleton" not in hetfast.ols("y ~ x1 | worker[[s]] + firm", data).fit().dropped


def test_frequency_weights_repeat_rows():
    data, formula = panel(), "y ~ x1 + x2 | worker[year] + firm[s]"
    counted = hetfast.wls(formula, data, weights="copies", weight_type="frequency")
    repeated = hetfast.ols(formula, data.loc[data.index.repeat(data.copies)].reset_index())
    for options in ({}, {"cov_type": "HC3"}, CLUSTER):
        assert_allclose(counted.fit(**options).bse, repeated.fit(**options).bse, rtol=1e-8)
    tests = [model.fit().diagnose()["statistic"] for model in (counted, repeated)]
    assert_allclose(*tests, rtol=1e-6)


@pytest.mark.parametrize("bar", ["firm[year, s]", "firm[[s]]"])
def test_prediction_intervals(bar):
    data, new = panel(), panel(1).head(9)
    terms = "C(firm) + C(firm):year + C(firm):s" if "year" in bar else "C(firm):s"
    ours = hetfast.wls(f"y ~ x1 | {bar}", data, weights="w").fit()
    theirs = hetfast.wls(f"y ~ x1 + {terms}", data, weights="w").fit()
    frames = [fit.get_prediction(new, weights=1.0).summary_frame() for fit in (ours, theirs)]
    assert_allclose(*frames, rtol=1e-8)


def test_koenker_has_the_moments_of_the_residuals():
    data = panel()
    fit = hetfast.ols("y ~ x1 | worker[year]", data).fit()
    basis = orth(dummies(data, "worker[year]"))
    within = np.eye(len(data)) - basis @ basis.T
    x = within @ data.x1
    means, squares = np.diag(within) - x**2 / (x @ x), fit.resid.to_numpy() ** 2
    scale = np.where(np.diag(within) > 1e-9, means / np.maximum(np.diag(within), 1e-9), 0)
    z = (data.x1 - means @ data.x1 / means.sum()).to_numpy()
    variance = squares.sum() / means.sum()
    trace = scale**4 @ (within**4).sum(axis=1)
    kurtosis = (squares @ squares / variance**2 - 3 * means @ means) / trace
    spread = scale * (within**2 @ (scale * z))
    expected = (z @ squares / variance) ** 2 / (2 * z @ spread + kurtosis * spread @ spread)
    assert_allclose(fit.diagnose().loc["Koenker", "statistic"], expected, rtol=1e-6)


@pytest.mark.parametrize("bar", ["worker[year] + firm", "worker + firm[s]", "worker[[s]]"])
@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (hetfast.hetreg, {"variance": "x2"}),
        (hetfast.hetreg, {"variance": "x2 | firm"}),
        (hetfast.groupwise, {"groups": "worker"}),
        (hetfast.groupwise, {"groups": "firm"}),
    ],
)
def test_variance_models(bar, model, arguments):
    data = long_panel()
    columns = regressors(data, bar)[:, 2:]
    names = [f"d{j}" for j in range(columns.shape[1])]
    data = data.join(pd.DataFrame(columns, columns=names))
    absorbed = model(f"y ~ 0 + x1 + x2 | {bar}", data, **arguments)
    explicit = model(f"y ~ 0 + x1 + x2 + {'+'.join(names)}", data, **arguments)
    for cov_type in ("information", "robust"):
        ours, theirs = (
            quietly(m.fit, method="ml", cov_type=cov_type) for m in (absorbed, explicit)
        )
        assert ours.converged
        assert_allclose(ours.llf, theirs.llf, rtol=1e-9)
        assert_allclose(ours.params, theirs.params[:2], atol=1e-6)
        assert_allclose(ours.bse, theirs.bse[:2], rtol=1e-5)
        assert_allclose(ours.var_bse, theirs.var_bse, rtol=1e-5)
    assert_allclose(ours.predict(data), theirs.fittedvalues, atol=1e-5)


def test_a_group_that_its_slopes_fit_exactly_is_named():
    data = long_panel().query("worker > 0 or year < 3")
    model = hetfast.groupwise("y ~ x1 | worker[year]", data, groups="worker")
    text = " ".join(str(quietly(lambda: model.fit(method="ml").summary())).split())
    assert "could fit the group 0 exactly" in text


@pytest.mark.parametrize("bar", ["worker[year]", "worker[np.exp(s), year] + firm[[s]] + half"])
@pytest.mark.parametrize("kind", ["parquet", "dask"])
def test_shards(bar, kind, tmp_path):
    data = panel(workers=CUTS[-1] // 3).head(CUTS[-1])
    data.loc[3, "year"] = np.nan
    shards = as_parquet(data, tmp_path) if kind == "parquet" else as_dask(data)
    models = [hetfast.wls(f"y ~ 0 + x1 + x2 | {bar}", d, weights="w") for d in (shards, data)]
    found, expected = (quietly(model.fit, **CLUSTER, convention="statsmodels") for model in models)
    assert_same(found, expected)
    assert_allclose(quietly(found.predict, data), quietly(expected.predict, data), atol=1e-6)
    if "+" in bar:
        with pytest.raises(NotImplementedError, match="shards with varying slopes"):
            quietly(models[0].fit, cov_type="HC2")
    else:
        assert_same(*(quietly(model.fit, cov_type="HC2") for model in models))


def test_saved_and_pickled(tmp_path):
    data = panel()
    fit = hetfast.ols("y ~ x1 + year | worker[year, center(s)] + firm[[s]]", data)
    fit = quietly(fit.fit)
    fit.save(tmp_path / "fit.json")
    for twin in (hetfast.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert_allclose(twin.predict(data), fit.fittedvalues, atol=1e-7)
        assert "firm[[s]]" in str(twin.summary())


@pytest.mark.parametrize("name", ["slopes", "hetreg-slopes"])
def test_files_of_the_first_format_open(name):
    data, formula = load("airlines"), "np.log(cost) ~ np.log(output) | firm[year]"
    loaded = hetfast.load(Path(__file__).parents[1] / "saved" / "format1" / f"{name}.json")
    model = (
        hetfast.ols(formula, data)
        if name == "slopes"
        else hetfast.hetreg(formula, data, variance="load")
    )
    assert_allclose(loaded.predict(data), quietly(model.fit).fittedvalues, rtol=1e-6)


def test_a_long_chain_of_firms_in_any_number_of_threads():
    rng = np.random.default_rng(0)
    worker, year = np.divmod(np.arange(90_000), 10)
    moves = (rng.random(len(year)) < 0.05) * rng.integers(-2, 3, len(year))
    firm = (worker // 20 + moves.reshape(-1, 10).cumsum(axis=1).ravel()) % 450
    data = pd.DataFrame({"worker": worker, "year": 2003 + year, "firm": firm})
    data["x"], data["y"] = rng.normal(size=(2, len(data)))
    fits = []
    before = hetfast.get_num_threads()
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            fits.append(hetfast.ols("y ~ x | worker[year] + firm[year] + year", data).fit())
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(fits[0].resid, fits[1].resid)
    for factor in (worker, firm):
        assert np.abs(np.bincount(factor, fits[0].resid * year)).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_few_movers_leave_many_slopes_unidentified(seed):
    rng = np.random.default_rng(seed)
    worker, year = np.divmod(np.arange(100_000), 10)
    moves = (rng.random(len(year)) < 0.01) * rng.integers(-434, 435, len(year))
    firm = (worker // 23 + moves.reshape(-1, 10).cumsum(axis=1).ravel()) % 434
    data = pd.DataFrame({"worker": worker, "year": year, "firm": firm})
    data["x"], data["y"] = rng.normal(size=(2, len(data)))
    fit = hetfast.ols("y ~ x | worker[year] + firm[year] + year", data).fit()
    assert_allclose(fit.predict(data), fit.fittedvalues, atol=1e-8)
    assert np.abs(np.bincount(firm, fit.resid * year)).max() < 1e-6


@pytest.mark.parametrize("bar", ["worker[year] + firm", "worker[[s]]"])
@pytest.mark.parametrize("method", ["2sls", "liml"])
def test_instruments(bar, method):
    data = long_panel().assign(z=lambda d: d.x2 + np.sin(d.index), v=lambda d: np.cos(d.index))
    ours = hetfast.iv(f"y ~ 0 + x1 | {bar} | x2 ~ z + v", data)
    exog = np.delete(regressors(data, bar), 1, axis=1)
    theirs = hetfast.IV(data.y.values, exog, data.x2.values, data[["z", "v"]].values)
    ours, theirs = (m.fit(method, "HC1", convention="statsmodels") for m in (ours, theirs))
    assert_allclose(ours.params, theirs.params[[0, -1]], rtol=1e-8)
    assert_allclose(ours.bse, theirs.bse[[0, -1]], rtol=1e-8)
    assert_allclose(ours.rsquared, theirs.rsquared)
    assert_allclose(ours.predict(data), theirs.fittedvalues, atol=1e-8)


def test_event_study_with_spatial_errors_and_the_bootstrap():
    data = long_panel(20, 6).assign(treated=lambda d: d.worker % 2, year=lambda d: d.year + 2000)
    data = data.assign(lat=data.worker / 10, lon=data.firm / 10)
    events = "y ~ x1 + i(year, treated, ref=2002)"
    ours = hetfast.ols(f"{events} | worker[s] + year", data)
    theirs = hetfast.ols(f"{events} + C(worker):s | worker + year", data)
    places = {"lat": "lat", "lon": "lon", "cutoff": 30, "kernel": "bartlett"}
    for options in ({"cov_type": "conley", "cov_kwds": places}, CLUSTER):
        found, expected = (quietly(model.fit, **options) for model in (ours, theirs))
        assert_allclose(found.bse, expected.bse[found.bse.index], rtol=1e-7)
    tests = [quietly(fit.wild_bootstrap, "x1 = 0.8", seed=0) for fit in (found, expected)]
    assert_allclose(tests[0].pvalue, tests[1].pvalue)


@pytest.mark.parametrize(
    ("bar", "message"),
    [
        ("firm[[]]", "commas between"),
        ("firm[s + year]", "commas between"),
        ("firm[s]^half", "whole interaction"),
        ("firm[yeer]", "'yeer' in the formula is not a column"),
        ("firm[C(year)]", "must be numeric"),
        ("firm[text]", "slope column 'text'"),
    ],
)
def test_bad_slopes(bar, message):
    with pytest.raises(ValueError, match=message):
        hetfast.ols(f"y ~ x1 | {bar}", panel().assign(text="a"))


def test_what_takes_no_slopes():
    data = long_panel()
    with pytest.raises(NotImplementedError, match="not implemented in the variance"):
        hetfast.hetreg("y ~ x1", data, variance="x2 | firm[s]")
    with pytest.raises(NotImplementedError, match="not implemented with varying slopes"):
        hetfast.hetreg("y ~ x1 | firm[[s]]", data, variance="x2").fit(method="reml")
