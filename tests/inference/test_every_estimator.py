"""HetGMM and HetReg under the covariances of least squares, against plain sandwiches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

pytestmark = pytest.mark.filterwarnings("ignore:.*rejects a true null")

UNITS, PERIODS, LAGS = 30, 40, 3
NOBS = UNITS * PERIODS
FIRM, YEAR = np.repeat(np.arange(UNITS), PERIODS), np.tile(np.arange(PERIODS), UNITS)


def same(labels):
    return 1.0 * (labels[:, None] == labels)


def bartlett(time):
    return np.maximum(1 - np.abs(time[:, None] - time) / (LAGS + 1), 0)


RAW = {"use_correction": False}
BARTLETT = {"kernel": "bartlett", **RAW}
PANEL = {"time": "year", "maxlags": LAGS, **RAW}
# Each covariance, its options, and the weight that its meat gives to every pair of rows.
PAIRINGS = {
    "one way": ("cluster", {"groups": "firm", **RAW}, same(FIRM)),
    "two way": (
        "cluster",
        {"groups": ["firm", "year"], "repair": False, **RAW},
        np.maximum(same(FIRM), same(YEAR)),
    ),
    "HAC": ("HAC", {"maxlags": LAGS, **RAW}, bartlett(np.arange(NOBS))),
    "panel": ("hac-panel", {"groups": "firm", **PANEL}, same(FIRM) * bartlett(YEAR)),
    "Driscoll-Kraay": ("hac-groupsum", PANEL, bartlett(YEAR)),
    # The firms stand along the equator, a degree apart.
    "Conley": (
        "conley",
        {"lat": 0 * FIRM, "lon": FIRM, "cutoff": 2.5 * 6371 * np.pi / 180, **BARTLETT},
        np.maximum(1 - np.abs(FIRM[:, None] - FIRM) / 2.5, 0),
    ),
}
BY_FIRM, PCSE = {"groups": "firm"}, {"groups": "firm", "time": "year"}
BY_LEVERAGE = ["cluster-crv2", "cluster-crv3", "cluster-jk"]
OF_RESIDUALS = {
    **dict.fromkeys(["HC0", "HC1", "HC2", "HC3"]),
    **dict.fromkeys(BY_LEVERAGE, BY_FIRM),
    "pcse": {**PCSE, **RAW},
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=NOBS) + rng.normal(size=PERIODS)[YEAR]
    z = rng.uniform(0, 2, NOBS) + rng.uniform(0, 1, UNITS)[FIRM]
    shock = rng.normal(size=NOBS) + 0.5 * rng.normal(size=PERIODS)[YEAR]
    shock += 0.5 * rng.normal(size=UNITS)[FIRM]
    y = 1 + x + np.exp(0.4 * z + 0.2 * x) * shock
    return pd.DataFrame({"y": y, "x": x, "z": z, "firm": FIRM, "year": YEAR})


def with_constant(*columns):
    return np.column_stack([np.ones(NOBS), *columns])


def residuals_of(x, y):
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]


def paired(influence, pairs):
    return influence.T @ pairs @ influence


def from_residuals(cov_type, weights, x, e):
    """The covariance of `weights.T @ y`, from the residuals `e` of a regression on `x`."""
    hat = x @ np.linalg.pinv(x)
    if cov_type.startswith("HC"):
        shrink = {"HC0": 1, "HC1": 1 - x.shape[1] / NOBS, "HC2": 1 - hat.diagonal()}
        variances = e**2 / shrink.get(cov_type, (1 - hat.diagonal()) ** 2)
        return paired(weights, np.diag(variances))
    if cov_type == "pcse":
        table = e.reshape(UNITS, PERIODS)
        return paired(weights, np.kron(table @ table.T / PERIODS, np.eye(PERIODS)))
    sums = []
    for rows in (firm == FIRM for firm in range(UNITS)):
        values, vectors = np.linalg.eigh(np.eye(PERIODS) - hat[np.ix_(rows, rows)])
        power = -0.5 if cov_type == "cluster-crv2" else -1.0
        sums.append(weights[rows].T @ (vectors * values**power) @ vectors.T @ e[rows])
    sums = np.array(sums) - (np.mean(sums, axis=0) if cov_type == "cluster-jk" else 0)
    return sums.T @ sums * (1 if cov_type == "cluster-crv2" else 1 - 1 / UNITS)


class Cragg:
    """Greene's section 11.3: `weights.T @ y` is the estimate."""

    def __init__(self, data):
        self.model = hetfast.hetgmm("y ~ x", data, extra="z + I(x**2)")
        self.x, self.q = with_constant(data.x), with_constant(data.x, data.z, data.x**2)
        self.e = residuals_of(self.x, data.y.to_numpy())
        self.metric = np.linalg.inv(self.q.T @ (self.q * self.e[:, None] ** 2))
        instruments = self.q @ self.metric @ self.q.T @ self.x
        self.weights = instruments @ np.linalg.inv(self.x.T @ instruments)


@pytest.mark.parametrize("name", PAIRINGS)
def test_gmm_under_dependence(data, name):
    cov_type, options, pairs = PAIRINGS[name]
    plain = Cragg(data)
    fit = plain.model.fit(cov_type, options)
    assert_allclose(fit.params, plain.weights.T @ data.y, rtol=1e-10)
    assert_allclose(fit.cov_params(), paired(plain.weights * plain.e[:, None], pairs), rtol=1e-9)

    # Newey (1985): the moments at an estimate that is not efficient, in their own covariance.
    left = plain.q - plain.weights @ plain.x.T @ plain.q
    moments, covariance = left.T @ data.y, paired(left * plain.e[:, None], pairs)
    expected = moments @ np.linalg.pinv(covariance, rcond=1e-10, hermitian=True) @ moments
    assert_allclose(fit.j_test().statistic, expected, rtol=1e-7)


@pytest.mark.parametrize("cov_type", BY_LEVERAGE)
def test_gmm_with_extra_moments_has_no_hat_matrix(data, cov_type):
    with pytest.raises(NotImplementedError, match=r"hat matrix.*Use cov_type='cluster'"):
        Cragg(data).model.fit(cov_type, BY_FIRM)


@pytest.mark.parametrize("cov_type", [name for name in OF_RESIDUALS if name not in BY_LEVERAGE])
def test_gmm_under_covariances_of_residuals(data, cov_type):
    plain = Cragg(data)
    fit = plain.model.fit(cov_type, OF_RESIDUALS[cov_type])
    expected = from_residuals(cov_type, plain.weights, plain.x, plain.e)
    assert_allclose(fit.cov_params(), expected, rtol=1e-9)


EVERY = [
    ("HAC", {"maxlags": LAGS, "use_correction": True}),
    *OF_RESIDUALS.items(),
    ("nonrobust", None),
    ("HC4", None),
    ("cluster", BY_FIRM),
    ("HAC", {"kernel": "qs", "prewhite": True}),
    ("hac-panel", {**PCSE, "maxlags": LAGS}),
    ("hac-groupsum", {"time": "year", "maxlags": LAGS}),
]


@pytest.mark.parametrize(("cov_type", "options"), EVERY)
def test_gmm_without_extra_moments_is_least_squares(data, cov_type, options):
    fit = hetfast.hetgmm("y ~ x", data).fit(cov_type, options)
    ols = hetfast.ols("y ~ x", data).fit(cov_type=cov_type, cov_kwds=options)
    assert_allclose(fit.cov_params(), ols.cov_params(), rtol=1e-10)
    assert_allclose(fit.conf_int(), ols.conf_int(), rtol=1e-10)


def harvey_influence(data, fit):
    """Each row's score times the inverse Hessian (Harvey 1976)."""
    x, z = with_constant(data.x), with_constant(data.z)
    e, w = fit.resid.to_numpy()[:, None], 1 / fit.fitted_variance.to_numpy()[:, None]
    cross = x.T @ (w * e * z)
    hessian = np.block([[x.T @ (w * x), cross], [cross.T, z.T @ (w * e**2 * z) / 2]])
    return np.hstack([x * w * e, z * (w * e**2 - 1) / 2]) @ np.linalg.inv(hessian)


@pytest.mark.parametrize("name", PAIRINGS)
def test_harvey_by_ml_under_dependence(data, name):
    cov_type, options, pairs = PAIRINGS[name]
    fit = hetfast.hetreg("y ~ x", data, variance="z").fit("ml", cov_type, options)
    expected = paired(harvey_influence(data, fit), pairs)
    assert_allclose(fit.cov_params(), expected[:2, :2], rtol=1e-8)
    assert_allclose(fit.var_bse, np.sqrt(expected.diagonal()[2:]), rtol=1e-8)


@pytest.mark.parametrize("name", PAIRINGS)
def test_harvey_in_two_steps_under_dependence(data, name):
    cov_type, options, pairs = PAIRINGS[name]
    fit = hetfast.hetreg("y ~ x", data, variance="z").fit("twostep", cov_type, options)
    x, z, root = with_constant(data.x), with_constant(data.z), fit.fitted_variance.values**-0.5
    mean = np.linalg.pinv(x * root[:, None]).T * (root * fit.resid.values)[:, None]
    logs = np.log(residuals_of(x, data.y.to_numpy()) ** 2)
    variance = np.linalg.pinv(z).T * residuals_of(z, logs)[:, None]
    assert_allclose(fit.cov_params(), paired(mean, pairs), rtol=1e-8)
    assert_allclose(fit.var_bse, np.sqrt(paired(variance, pairs).diagonal()), rtol=1e-8)


@pytest.mark.parametrize("method", ["ml", "reml", "twostep"])
@pytest.mark.parametrize("cov_type", OF_RESIDUALS)
def test_harveys_mean_under_covariances_of_residuals(data, cov_type, method):
    fit = hetfast.hetreg("y ~ x", data, variance="z").fit(method, cov_type, OF_RESIDUALS[cov_type])
    root = fit.fitted_variance.values**-0.5
    x = with_constant(data.x) * root[:, None]
    expected = from_residuals(cov_type, np.linalg.pinv(x).T, x, root * fit.resid.values)
    assert_allclose(fit.cov_params(), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("cov_type", "clusters"), [("cluster-crv2", "firm"), ("cluster-jk", "firm"), ("pcse", "year")]
)
def test_the_variance_is_clustered_where_the_type_needs_residuals(data, cov_type, clusters):
    model = hetfast.hetreg("y ~ x", data, variance="z")
    fit = model.fit("ml", cov_type, OF_RESIDUALS[cov_type])
    count = data[clusters].nunique()
    factor = count / (count - 1) * (NOBS - 1) / (NOBS - 2)
    expected = factor * paired(harvey_influence(data, fit), same(data[clusters].to_numpy()))
    assert_allclose(fit.var_bse, np.sqrt(expected.diagonal()[2:]), rtol=1e-8)


@pytest.mark.parametrize("name", PAIRINGS)
@pytest.mark.filterwarnings("ignore:The multiway cluster covariance is not")
def test_absorbed_effects_give_the_sandwich_of_dummies(data, name):
    cov_type, options, _ = PAIRINGS[name]
    data = data.assign(town=np.random.default_rng(1).integers(0, 8, NOBS))
    absorbed, dummies = (
        hetfast.hetreg(formula, data, variance="z").fit("ml", cov_type, options)
        for formula in ("y ~ x | town", "y ~ x + C(town)")
    )
    assert_allclose(absorbed.bse["x"], dummies.bse["x"], rtol=1e-6)
    assert_allclose(absorbed.var_bse, dummies.var_bse, rtol=1e-6)


def every_model(data):
    return {
        "gmm": hetfast.hetgmm("y ~ x", data, extra="z"),
        "hetreg": hetfast.hetreg("y ~ x", data, variance="z"),
        "groupwise": hetfast.groupwise("y ~ x", data.assign(kind=data.firm % 3), groups="kind"),
    }


@pytest.mark.parametrize("model", ["gmm", "hetreg", "groupwise"])
@pytest.mark.parametrize(("cov_type", "options"), [case for case in EVERY if case[1]])
def test_every_covariance_is_shown_and_saved(data, model, cov_type, options, tmp_path):
    models = every_model(data)
    if cov_type in BY_LEVERAGE:
        models["gmm"] = hetfast.hetgmm("y ~ x", data)
    fit = models[model].fit(cov_type=cov_type, cov_kwds=options)
    fit.save(tmp_path / "fit.json")
    loaded = hetfast.load(tmp_path / "fit.json")
    is_counted = cov_type == "cluster" and model != "gmm"
    shown = "No. Clusters" if is_counted else fit.cov_kwds["description"]
    assert shown in " ".join(fit.summary().as_text().split())
    assert loaded.summary().as_text() == fit.summary().as_text()
    assert loaded.cov_kwds == fit.cov_kwds
    assert loaded.to_frame().equals(fit.to_frame())


@pytest.mark.parametrize("model", ["gmm", "hetreg", "groupwise"])
@pytest.mark.parametrize("name", ["panel", "Driscoll-Kraay"])
def test_panel_covariances_ignore_the_order_of_the_rows(data, model, name):
    cov_type, options, _ = PAIRINGS[name]
    fit, shuffled = (
        every_model(rows)[model].fit(cov_type=cov_type, cov_kwds=options).to_frame()
        for rows in (data, data.sample(frac=1, random_state=0))
    )
    assert_allclose(shuffled.std_err, fit.std_err, rtol=1e-7)
