"""Rows whose zeros a Poisson model can predict exactly."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import hetfast
from support.counts import counts

DATA = counts()


def quietly(formula, data, options={}, **arguments):  # noqa: B006
    with warnings.catch_warnings(action="ignore", category=hetfast.HetfastWarning):
        return hetfast.poisson(formula, data, **arguments).fit(**options)


def separated_by_programming(y, exog):
    """The most rows of zeros that a combination can lower while it moves no other row."""
    zero, width = y == 0, exog.shape[1]
    count = zero.sum()
    found = linprog(
        np.r_[np.zeros(width), -np.ones(count)],
        np.c_[exog[zero], np.eye(count)],
        np.zeros(count),
        np.c_[exog[~zero], np.zeros((len(y) - count, count))],
        np.zeros(len(y) - count),
        [(None, None)] * width + [(0, 1)] * count,
    )
    rows = np.zeros(len(y), bool)
    rows[zero] = found.x[width:] > 0.5
    return rows


def test_levels_of_zeros_and_singletons_go_in_turn():
    extra = pd.DataFrame({"firm": [50, 1, 2], "year": 20, "y": [3.0, 0, 0], "x": 1.0})
    data = pd.concat([DATA.assign(y=DATA.y * (DATA.firm != 3)), extra], ignore_index=True)
    model = hetfast.poisson("y ~ x | firm + year", data)
    with pytest.warns(hetfast.HetfastWarning, match="separated rows|singleton"):
        fit = model.fit()
    assert fit.dropped == {"separated": 12, "singleton": 1}
    assert model.nobs == fit.nobs == 390
    assert "12 rows were left out as separated" in str(fit.summary())
    assert_allclose(fit.bse, quietly("y ~ x | firm + year", DATA[DATA.firm != 3]).bse)
    with pytest.warns(hetfast.HetfastWarning, match="not in the fit"):
        assert np.isnan(fit.predict(DATA[DATA.firm == 3])).all()


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("bar", ["", "| firm + year"])
def test_a_regressor_that_separates_has_no_estimate(bar, unit, tmp_path):
    is_out = (DATA.y == 0) & (DATA.index % 2 == 0)
    data = DATA.assign(d=is_out * np.exp(3 * DATA.z) / unit, y=DATA.y * unit)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.firm // 2}}
    with pytest.warns(hetfast.HetfastWarning, match="no finite estimate for 'd'|collinear"):
        fit = hetfast.poisson(f"y ~ x + d {bar}", data).fit(**options)
    options["cov_kwds"] = {"groups": data.firm[~is_out] // 2}
    rest = quietly(f"y ~ x {bar}", data[~is_out], options)
    assert fit.converged
    assert fit.dropped == {"separated": is_out.sum()}
    assert fit.model.nobs == rest.nobs
    fit.save(tmp_path / "fit.json")
    for copy in (fit, hetfast.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert_allclose(copy.params.dropna(), rest.params, rtol=1e-8)
        assert_allclose(copy.bse.dropna(), rest.bse, rtol=1e-8)
        assert_allclose(copy.t_test("x = 0").tvalue, rest.tvalues.x)
        assert_allclose(copy.wald_test("x = 0").statistic, rest.tvalues.x**2)
        assert "no finite estimate for 'd'" in " ".join(str(copy.summary()).split())
        with pytest.warns(hetfast.HetfastWarning, match="prediction is NaN"):
            assert_array_equal(np.isnan(copy.predict(data)), is_out)


def test_only_combinations_that_have_an_estimate_get_a_value():
    is_out = (DATA.y == 0) & (DATA.index % 2 == 0)
    data = DATA.assign(d=DATA.x + is_out)
    assert np.isnan(quietly("y ~ x + d | firm", data).t_test("x = 0").effect).all()
    fit, total = quietly("y ~ x + d", data), quietly("y ~ x", DATA[~is_out]).params.x
    assert_allclose(fit.t_test("d = 0, x + d = 0").effect, [np.nan, total])
    assert_allclose(fit.delta_method("exp(d), exp(x + d)").effect, [np.nan, np.exp(total)])


@pytest.mark.parametrize("bar", ["", "| firm"])
def test_a_refit_of_the_results_model_remembers_the_separation(bar):
    data = DATA.assign(d=DATA.x + ((DATA.y == 0) & (DATA.index % 2 == 0)))
    formula, options = f"y ~ z + x + d {bar}", {"cov_type": "HC0"}
    fit, direct = quietly(formula, data), quietly(formula, data, options)
    for model in (fit.model, pickle.loads(pickle.dumps(fit)).model):
        with pytest.warns(hetfast.HetfastWarning, match="no finite estimate|collinear"):
            again = model.fit(**options)
        assert np.isnan(again.params.x)
        assert_allclose([again.params, again.bse], [direct.params, direct.bse], rtol=1e-8)
        assert str(again.summary()) == str(direct.summary())


def test_separation_by_the_only_regressor_is_an_error():
    with pytest.raises(ValueError, match=r"separated rows.*'d'"):
        quietly("y ~ d | firm", DATA.assign(d=(DATA.y == 0) * 1.0))


@pytest.mark.parametrize("bar", ["", "| firm"])
def test_a_base_level_of_zeros_leaves_its_contrasts_without_estimates(bar):
    fit = quietly(f"y ~ x + C(year) {bar}", DATA.assign(y=DATA.y * (DATA.year > 0)))
    assert fit.params.dropna().index.tolist() == fit.bse.dropna().index.tolist() == ["x"]


def test_separation_is_found_under_an_offset_that_hides_it():
    is_out = (DATA.y == 0) & (DATA.index % 2 == 0)
    data = DATA.assign(d=DATA.x + is_out, offset=-60.0 * is_out)
    fit = quietly("y ~ x + d | firm + year", data, offset="offset")
    assert fit.dropped == {"separated": is_out.sum()}
    assert fit.params.isna().all()


def test_a_tiny_mean_is_not_separation():
    y = DATA.y.where(DATA.year > 0, 1e-9 * (DATA.index == 0))
    for formula in ("y ~ x + I(year == 0) | firm", "y ~ x | firm + year", "y ~ x + I(year == 0)"):
        fit = hetfast.poisson(formula, DATA.assign(y=y)).fit()
        assert fit.converged
        assert_allclose(fit.predict()[DATA.year == 0].sum(), 1e-9, rtol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_sparse_tables_match_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({name: rng.integers(0, 12, 90) for name in "abc"})
    data["x"], data["d"] = rng.normal(size=90), 1.0 * (rng.random(90) < 0.08)
    data["y"] = (rng.random(90) < 0.33) * rng.lognormal(size=90)
    exog = np.column_stack([data.x, data.d, *(pd.get_dummies(data[name]) for name in "abc")])
    is_out = separated_by_programming(data.y.to_numpy(), exog.astype(float))
    dummies = quietly("y ~ x + d + C(a) + C(b) + C(c)", data)
    assert dummies.converged
    assert_array_equal(dummies.resid.index, data.index[~is_out])
    if np.isnan(dummies.params.x):
        return
    fit = quietly("y ~ x + d | a + b + c", data)
    assert fit.converged
    assert fit.dropped.get("separated", 0) == is_out.sum()
    assert_allclose(fit.params.x, dummies.params.x, rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_varying_slopes_separate_too(seed):
    data = DATA.assign(y=DATA.y * (np.random.default_rng(seed).random(len(DATA)) < 0.25))
    firms = pd.get_dummies(data.firm).to_numpy(float)
    exog = np.c_[data.x, firms, firms * data.year.to_numpy()[:, None]]
    fit = quietly("y ~ x | firm[I(year + 2000)]", data)
    assert fit.converged
    assert fit.dropped["separated"] == separated_by_programming(data.y.to_numpy(), exog).sum()
