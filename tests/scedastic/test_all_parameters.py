"""The joint covariance of mean and variance, tests that name either, and `efficiency`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag

import hetfast

M = "expenditure ~ age + owner + income + I(income**2)"


def skewed(rows=500):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=rows), "z": rng.uniform(0, 2, rows)})
    data["y"] = 1 + data.x + np.exp(0.4 * data.z) * (rng.exponential(size=rows) - 1)
    return data.assign(firm=np.arange(rows) // 10, year=np.arange(rows) % 10)


DATA = skewed()
MODEL = hetfast.hetreg("y ~ x + z", DATA, variance="z + x")


def test_harveys_information_and_greenes_wald_test(spenders):
    fit = hetfast.hetreg(M, spenders, variance="income + I(income**2)").fit()
    x, variances = fit.model.exog, fit.fitted_variance.to_numpy()
    z = x[:, [0, 3, 4]]
    expected = block_diag(np.linalg.inv(x.T / variances @ x), 2 * np.linalg.inv(z.T @ z))
    assert_allclose(fit.all_cov_params(), expected, rtol=1e-8, atol=1e-9)
    assert list(fit.all_params.index) == list(fit.to_frame().index)
    test = fit.wald_test("variance[income] = 0, variance[I(income**2)] = 0")
    assert_allclose(test.statistic, 251.5093, atol=1e-4)
    assert_allclose(
        fit.f_test({"variance[income]": 0, "variance[I(income ** 2)]": 0}).fvalue,
        251.5093 / 2,
        atol=1e-4,
    )
    deviation = fit.delta_method("exp(variance[Intercept] / 2)")
    assert_allclose(deviation.effect, np.exp(-0.042999 / 2), atol=1e-6)
    assert_allclose(deviation.sd, np.exp(-0.042999 / 2) * 0.807922 / 2, atol=1e-6)


@pytest.mark.parametrize("clusters", [None, "firm"])
def test_two_steps_are_tied_by_their_scores(clusters):
    fit = MODEL.fit("twostep", *(("cluster", {"groups": clusters}) if clusters else ("robust",)))
    x, z = MODEL.exog, MODEL.exog[:, [0, 2, 1]]
    logs = sm.OLS(np.log(sm.OLS(DATA.y, x).fit().resid ** 2), z).fit().resid.to_numpy()
    weights = 1 / fit.fitted_variance.to_numpy()
    scores = np.hstack([x * (weights * fit.resid.to_numpy())[:, None], z * logs[:, None]])
    influence = scores @ block_diag(np.linalg.inv(x.T * weights @ x), np.linalg.inv(z.T @ z))
    if clusters:
        influence = pd.DataFrame(influence).groupby(DATA.firm).sum().to_numpy()
        influence = influence * np.sqrt(50 / 49 * 499 / 497)
    assert_allclose(fit.all_cov_params(), influence.T @ influence, rtol=1e-8)


@pytest.mark.parametrize("method", ["ml", "reml", "twostep", "threestep", "iterated"])
@pytest.mark.parametrize(
    "covariance",
    [
        ("information",),
        ("robust",),
        ("HC3",),
        ("cluster", {"groups": ["firm", "year"], "repair": True}),
        ("cluster-crv2", {"groups": "firm"}),
        ("HAC", {"bandwidth": "andrews"}),
        ("pcse", {"groups": "year", "time": "firm"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(negative|indefinite|semi-definite)")
def test_every_test_uses_the_one_matrix(method, covariance):
    fit = MODEL.fit(method, *covariance)
    matrix, table = fit.all_cov_params().to_numpy(), fit.to_frame()
    assert_allclose(matrix[:3, :3], fit.cov_params(), rtol=1e-12)
    assert_allclose(np.sqrt(np.diag(matrix)), table["std_err"], rtol=1e-7)
    for name in table.index:
        assert_allclose(fit.t_test(f"{name} = 0").pvalue, table.loc[name, "pvalue"], rtol=1e-5)
    rows = np.array([[0, 1, 0, 0, -1, 0], [1, 0, 2, 0, 0, 1.0]])
    distance = rows @ fit.all_params - [0, 2]
    wald = distance @ np.linalg.solve(rows @ matrix @ rows.T, distance)
    for hypothesis in ("x = variance[z], Intercept + 2 * z + variance[x] = 2", (rows, [0, 2])):
        test = fit.wald_test(hypothesis)
        assert_allclose([test.statistic, test.pvalue], [wald, stats.chi2.sf(wald, 2)], rtol=1e-6)
    gradient = np.array([0, fit.var_params["z"], 0, 0, fit.params["x"], 0])
    for expression in ("x * variance[z]", lambda p: p["x"] * p["variance[z]"]):
        assert_allclose(
            fit.delta_method(expression).sd ** 2, gradient @ matrix @ gradient, rtol=1e-6
        )


def test_a_matrix_of_ones_own_and_an_unknown_name():
    fit = MODEL.fit()
    doubled = fit.t_test("variance[z] = 0", cov_p=4 * fit.all_cov_params())
    assert_allclose(doubled.sd, 2 * fit.var_bse["z"])
    with pytest.raises(ValueError, match=r"'variance\[z\]'"):
        fit.t_test("variance[w] = 0")


def test_an_earlier_file_has_what_it_held():
    loaded = hetfast.load(Path(__file__).parents[1] / "saved" / "format1" / "hetreg-crv2.json")
    name = loaded.all_params.index[-1]
    assert_allclose(loaded.t_test(f"{name} = 0").sd, loaded.var_bse.iloc[-1])
    with pytest.raises(ValueError, match="earlier release"):
        loaded.all_cov_params()


def test_efficiency_is_greenes_comparison(spenders):
    fit = hetfast.hetreg(M, spenders, variance="income", form="power").fit()
    x, variances, table = fit.model.exog, fit.fitted_variance.to_numpy(), fit.efficiency()
    bread = np.linalg.inv(x.T @ x)
    assert list(table.columns) == ["ols_reported", "ols_true", "gls", "ratio"]
    assert_allclose(
        table.ols_reported, [199.351665, 5.514717, 82.922324, 80.365950, 7.469337], atol=1e-6
    )
    assert_allclose(table.ols_true**2, np.diag(bread @ (x.T * variances @ x) @ bread), rtol=1e-9)
    assert_allclose(table.gls, [113.057238, 2.758139, 43.508173, 81.039758, 13.433374], atol=1e-6)
    assert_allclose(table.ratio, (table.gls / table.ols_true) ** 2)


def test_efficiency_of_groups_and_of_a_failed_fit():
    groups = hetfast.groupwise("y ~ x", DATA, groups="year").fit()
    dummies = hetfast.hetreg("y ~ x", DATA, variance="C(year)").fit()
    assert_allclose(groups.efficiency(), dummies.efficiency(), rtol=1e-7)
    with pytest.warns(hetfast.HetfastWarning, match="Did not converge"):
        stopped = MODEL.fit(maxiter=0)
    with pytest.raises(ValueError, match="did not converge"):
        stopped.efficiency()


def test_a_function_of_two_among_many_variances():
    rng, calls = np.random.default_rng(0), []
    data = pd.DataFrame({"y": rng.normal(size=30_000), "g": np.arange(30_000) // 10})
    fit = hetfast.groupwise("y ~ 1", data, groups="g").fit()
    first, second = fit.all_params.index[[5, 2500]]

    def ratio(params):
        calls.append(1)
        return np.exp(params[first] - params[second])

    expected = fit.delta_method(f"exp({first} - {second})")
    assert_allclose(fit.delta_method(ratio).sd, expected.sd, rtol=1e-8)
    assert len(calls) < 500
