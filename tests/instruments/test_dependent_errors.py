"""LIML, GMM and their tests under spatial, serial and panel covariances, from all pairs of rows."""

import numpy as np
import pytest
from numpy.linalg import inv, solve
from numpy.testing import assert_allclose

import hetfast
from support.instruments import instrumented, less

DATA = instrumented(seed=3, workers=90)
RNG, N = np.random.default_rng(0), len(DATA)
DATA["lat"], DATA["lon"] = RNG.uniform(60, 90, N), RNG.uniform(-180, 180, N)


def bartlett(values, lags):
    values = np.asarray(values, dtype=float)
    return np.clip(1 - np.abs(values[:, None] - values) / (lags + 1), 0, None)


def same(name):
    return DATA[name].to_numpy()[:, None] == DATA[name].to_numpy()


def distances():
    lat, lon = np.radians(DATA[["lat", "lon"]].to_numpy().T)
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((lat[:, None] - lat) / 2) ** 2 + across))


PLACES = {"lat": "lat", "lon": "lon", "cutoff": 200}
YEARS = {"time": "year", "maxlags": 2}
# Each covariance, and the weight that it gives to every pair of rows.
KERNELS = [
    ("conley", PLACES, distances() <= 200),
    ("conley", {**PLACES, "kernel": "bartlett"}, np.clip(1 - distances() / 200, 0, None)),
    ("HAC", {"maxlags": 3}, bartlett(range(N), 3)),
    ("hac-panel", {**YEARS, "groups": "worker"}, bartlett(DATA.year, 2) * same("worker")),
    ("hac-groupsum", YEARS, bartlett(DATA.year, 2)),
    ("cluster", {"groups": "worker"}, same("worker")),
]


@pytest.mark.parametrize("effects", ["", "| worker"])
@pytest.mark.parametrize(("cov_type", "keywords", "kernel"), KERNELS)
def test_matches_all_pairs(cov_type, keywords, kernel, effects):
    roots = np.sqrt(DATA[["w"]].to_numpy())
    given = roots * (DATA[["worker"]].to_numpy() == DATA.worker.unique() if effects else 1.0)

    def columns(names):
        values = roots * DATA[names.split()].to_numpy()
        return less(values, given) if effects else np.hstack([given, values])

    def spread(basis, residuals):
        return (basis.T * residuals) @ kernel @ (basis.T * residuals).T

    y, x, z = columns("y")[:, -1], columns("x1 d1 d2"), columns("x1 z1 z2 z3 z4")
    model = hetfast.iv(f"y ~ x1 {effects} | d1 + d2 ~ z1 + z2 + z3 + z4", DATA, weights="w")
    options = {"cov_type": cov_type, "cov_kwds": {**keywords, "use_correction": False}}

    both, fitted = np.column_stack([y, x[:, -2:]]), x - less(x, z)
    ratios = solve(both.T @ less(both, z), both.T @ less(both, x[:, :-2]))
    stand_ins = x - np.linalg.eigvals(ratios).real.min() * less(x, z)
    bread = inv(stand_ins.T @ x)
    params, fit = bread @ stand_ins.T @ y, model.fit("liml", **options)
    assert_allclose(fit.params, params, rtol=1e-8)
    assert_allclose(fit.cov_params(), bread @ spread(fitted, y - x @ params) @ bread, rtol=1e-7)

    weight = inv(spread(z, y - x @ np.linalg.lstsq(fitted, y)[0]))
    gain = solve(x.T @ z @ weight @ z.T @ x, x.T @ z @ weight)
    params, fit = gain @ z.T @ y, model.fit("gmm", **options)
    assert_allclose(fit.params, params, rtol=1e-7)
    assert_allclose(fit.cov_params(), gain @ spread(z, y - x @ params) @ gain.T, rtol=1e-6)
    moments = z.T @ (y - x @ params)
    hansen = moments @ weight @ moments
    if effects and cov_type == "conley":  # a worker's rows lie far apart
        hansen *= 1 - (DATA.worker.nunique() - 1) / N
    assert_allclose(fit.diagnose().statistic["Hansen J"], hansen, rtol=1e-7)


@pytest.mark.parametrize(("model", "formula"), [("ols", "y ~ x1"), ("iv", "y ~ x1 | d1 ~ z1")])
def test_a_fit_keeps_its_own_coordinates(model, formula):
    lat = DATA.lat.to_numpy().copy()
    edited, kept = (
        getattr(hetfast, model)(formula, DATA).fit(
            cov_type="conley", cov_kwds={**PLACES, "lat": given}
        )
        for given in (lat, "lat")
    )
    lat[:50] = 0
    assert str(edited.summary()) == str(kept.summary())
