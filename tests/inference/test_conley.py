"""Conley's covariance, against sums over all pairs of rows."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import HetfastWarning

RADIUS = 6371.0
KERNELS = ["uniform", "bartlett"]
NAMES = {"lat": "lat", "lon": "lon"}
any_cutoff = pytest.mark.filterwarnings(
    "ignore:The Conley covariance is not", "ignore:The cutoff of"
)


def distances(lat, lon):
    """Vincenty's formula for a sphere, which is accurate at every distance."""
    lat, lon = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    sin, cos, apart = np.sin(lat), np.cos(lat), lon[:, None] - lon
    east = cos * np.sin(apart)
    north = np.outer(cos, sin) - np.outer(sin, cos) * np.cos(apart)
    along = np.outer(sin, sin) + np.outer(cos, cos) * np.cos(apart)
    return RADIUS * np.arctan2(np.hypot(east, north), along)


def pair_weights(data, cutoff, kernel="uniform"):
    apart = distances(data.lat, data.lon)
    return 1.0 * (apart <= cutoff) if kernel == "uniform" else np.maximum(1 - apart / cutoff, 0)


def brute_force(x, y, pairs, weights=1.0):
    x, y = np.asarray(x, float), np.asarray(y)
    solver = np.linalg.solve((x.T * np.asarray(weights)) @ x, x.T * np.asarray(weights))
    influence = solver * (y - x @ (solver @ y))
    return influence @ pairs @ influence.T * len(x) / (len(x) - x.shape[1])


def regressors(data):
    return np.column_stack([np.ones(len(data)), data.x, data.z])


def frame(lat, lon):
    rng = np.random.default_rng(1)
    x, z, e = rng.normal(size=(3, len(lat)))
    return pd.DataFrame({"y": 1 + x + e * np.exp(z / 2), "x": x, "z": z, "lat": lat, "lon": lon})


def layout(name, n=700):
    rng = np.random.default_rng(0)
    u, v = rng.uniform(-1, 1, (2, n))
    if name == "panel":
        u, v = np.array([u, v])[:, rng.integers(150, size=n)]
    lat, lon = {
        "globe": (np.degrees(np.arcsin(u)), 180 * v),
        "date line": (3 * u, (3 * v + 360) % 360 - 180),
        "Greenwich": (50 + 3 * u, 4 * v % 360),
        "poles": (np.sign(u) * np.minimum(87 + 3.2 * abs(u), 90), 90 + 270 * v),
        "field": (45 + 1e-4 * u, 7 + 1e-4 * v),
        "towns": (np.round(3 * u) + 0.01 * rng.normal(size=n), np.round(3 * v) + u**3 / 10),
    }.get(name, (40 + 5 * u, -100 + 8 * v))
    return frame(lat, lon)


@pytest.fixture
def data():
    rows = layout("panel")
    return rows.assign(firm=np.arange(len(rows)) % 7, w=1 + np.arange(len(rows)) % 3)


def fit(data, cutoff=100, formula="y ~ x + z", **options):
    keywords = {**NAMES, "cutoff": cutoff, **options}
    return hetfast.ols(formula, data).fit(cov_type="conley", cov_kwds=keywords)


def assert_same(found, expected, tolerance=1e-10):
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(np.asarray(expected)).max())


@any_cutoff
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("name", "cutoff"),
    [
        *(("globe", km) for km in (1e-3, 900, 6000, 10_007, 10_008, 15_000, 19_900)),
        *((name, km) for name in ("date line", "Greenwich", "poles", "towns") for km in (40, 300)),
        ("poles", 19_800),
        ("field", 0.002),
        ("panel", 150),
    ],
)
def test_all_pairs(name, cutoff, kernel):
    data = layout(name)
    pairs = pair_weights(data, cutoff, kernel)
    # Over a few metres, either side's distances have only nine digits.
    tolerance = 1e-8 if cutoff < 1 or cutoff > 19_000 else 1e-10
    expected = brute_force(regressors(data), data.y, pairs)
    assert_same(fit(data, cutoff, kernel=kernel).cov_params(), expected, tolerance)


@any_cutoff
@pytest.mark.parametrize("kernel", KERNELS)
def test_whole_boxes_and_many_columns(kernel):
    data = layout("area", 1800)
    x = np.random.default_rng(2).normal(size=(len(data), 14))
    options = {"lat": data.lat, "lon": data.lon, "cutoff": 600, "kernel": kernel}
    found = hetfast.OLS(data.y, x).fit(cov_type="conley", cov_kwds=options)
    assert_same(found.cov_params(), brute_force(x, data.y, pair_weights(data, 600, kernel)))
    others = pair_weights(data, 600).sum() / len(data) - 1
    assert f"has on average {others:,.1f} others" in " ".join(str(found.summary()).split())


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("cutoff", [1e-7, 1e-320])
def test_a_tiny_cutoff_is_hc1_or_clusters_by_place(data, cutoff, kernel):
    apart = layout("area")
    expected = hetfast.ols("y ~ x + z", apart).fit(cov_type="HC1").bse
    assert_allclose(fit(apart, cutoff, kernel=kernel).bse, expected, rtol=1e-12)
    options = {"groups": pd.factorize(data.lat)[0], "use_correction": False}
    expected = hetfast.ols("y ~ x + z", data).fit(cov_type="cluster", cov_kwds=options).bse
    assert_allclose(fit(data, cutoff, kernel=kernel, use_correction=False).bse, expected, 1e-12)


def test_a_place_at_exactly_the_cutoff_counts():
    steps = np.arange(300)
    data = frame(0 * steps, steps)
    expected = brute_force(regressors(data), data.y, 1.0 * (abs(steps[:, None] - steps) <= 1))
    assert_same(fit(data, RADIUS * np.pi / 180).cov_params(), expected)


@pytest.mark.parametrize("kernel", KERNELS)
def test_rotation_row_order_and_units_change_nothing(data, kernel):
    expected = fit(data, kernel=kernel).tvalues
    for other in (
        data.assign(lon=data.lon % 360),
        data.assign(lon=(data.lon + 460) % 360 - 180, lat=-data.lat),
        data.sample(frac=1, random_state=0),
        data.assign(x=data.x * 1e16, z=data.z * 1e-9, y=data.y * 1e-30),
    ):
        assert_allclose(fit(other, kernel=kernel).tvalues, expected, rtol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
def test_threads_give_the_same_bits_and_a_large_index_is_right(kernel):
    from scipy.spatial import KDTree

    places = layout("area", 30_000)
    data = frame(np.tile(places.lat, 2), np.tile(places.lon, 2))
    before, found = hetfast.get_num_threads(), []
    try:
        for threads in (1, 2, 5):
            hetfast.set_num_threads(threads)
            found.append(fit(data, 8, kernel=kernel, use_correction=False))
    finally:
        hetfast.set_num_threads(before)
    for other in found[1:]:
        assert_array_equal(other.cov_params(), found[0].cov_params())

    lat, lon = np.radians(places.lat), np.radians(places.lon)
    tree = KDTree(np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    near = tree.sparse_distance_matrix(tree, 2 * np.sin(4 / RADIUS), output_type="ndarray")
    weights = 1 - (kernel == "bartlett") * 2 * RADIUS * np.arcsin(near["v"] / 2) / 8
    influence = np.linalg.pinv(regressors(data)) * found[0].resid.to_numpy()
    sums = influence.reshape(3, 2, -1).sum(axis=1)
    assert_same(found[0].cov_params(), (sums[:, near["i"]] * weights) @ sums[:, near["j"]].T)


@any_cutoff
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("name", "cutoff"), [("globe", 12_000), ("poles", 200), ("equator", 50), ("two parallels", 120)]
)
def test_many_rows_at_few_places(name, cutoff, kernel):
    """They are taken in bands of latitude, which may be empty, or narrower than the cutoff."""
    places = layout(name, 400)
    if name in ("equator", "two parallels"):
        places["lat"] = (places.index % 2) * (name != "equator")
    data = frame(np.tile(places.lat, 150), np.tile(places.lon, 150))
    found = fit(data, cutoff, kernel=kernel, use_correction=False)
    influence = np.linalg.pinv(regressors(data)) * found.resid.to_numpy()
    sums = influence.reshape(3, 150, -1).sum(axis=1)
    assert_same(found.cov_params(), sums @ pair_weights(places, cutoff, kernel) @ sums.T)


def test_weights(data):
    options = {"cov_type": "conley", "cov_kwds": {**NAMES, "cutoff": 100}}
    found = hetfast.wls("y ~ x + z", data, weights="w").fit(**options)
    expected = brute_force(regressors(data), data.y, pair_weights(data, 100), data.w)
    assert_same(found.cov_params(), expected)
    counted = data.assign(w=data.w - 1)
    found = hetfast.wls("y ~ x + z", counted, weights="w", weight_type="frequency").fit(**options)
    assert_same(found.cov_params(), fit(data.loc[data.index.repeat(counted.w)]).cov_params())


def test_absorbed_effects_are_dummies(data):
    found = fit(data, formula="y ~ x + z | firm + w")
    x = np.c_[data.x, data.z, pd.get_dummies(data.firm), data.w == 2, data.w == 3]
    assert_same(found.cov_params(), brute_force(x, data.y, pair_weights(data, 100))[:2, :2])
    assert found.use_t


def test_two_stage_least_squares_with_effects(data):
    data = data.assign(d=data.z + np.sin(data.y), q=data.z**2)
    options = {**NAMES, "cutoff": 100}
    found = hetfast.iv("y ~ x | firm | d ~ z + q", data).fit("2sls", "conley", options)
    dummies = pd.get_dummies(data.firm, dtype=float)
    x, z = np.c_[data.x, data.d, dummies], np.c_[data.x, data.z, data.q, dummies]
    solver = np.linalg.pinv(z @ np.linalg.pinv(z) @ x)
    influence = (solver * (data.y.to_numpy() - x @ solver @ data.y.to_numpy()))[:2]
    factor = len(x) / (len(x) - x.shape[1])
    assert_same(found.cov_params(), factor * influence @ pair_weights(data, 100) @ influence.T)


@pytest.mark.filterwarnings("ignore:.*rejects a true null")
@pytest.mark.parametrize("method", ["ml", "twostep"])
@pytest.mark.parametrize("model", ["hetreg", "effects", "groupwise", "many groups"])
def test_variance_models_match_clusters_where_towns_are_far_apart(model, method):
    data = layout("towns", 3000)
    data = data.assign(town=pd.factorize(data.lat.round() + 100 * data.lon.round())[0])
    data = data.assign(firm=data.index % (150 if model == "many groups" else 4))
    if model in ("hetreg", "effects"):
        built = hetfast.hetreg("y ~ x", data, variance="z" if model == "hetreg" else "z | firm")
    else:
        built = hetfast.groupwise("y ~ x", data, groups="firm")
    found = built.fit(method, "conley", {**NAMES, "cutoff": 50, "use_correction": False})
    expected = built.fit(method, "cluster", {"groups": "town", "use_correction": False})
    assert_allclose(found.bse, expected.bse, rtol=1e-8)
    assert_allclose(found.var_bse, expected.var_bse, rtol=1e-8, equal_nan=False)


@pytest.mark.filterwarnings("ignore:.*rejects a true null")
def test_a_group_within_the_cutoff_has_no_error_for_its_variance():
    data = layout("towns", 1500)
    data["firm"] = np.where((data.lat.round() == 0) & (data.lon.round() == 0), 2, data.index % 2)
    with pytest.warns(HetfastWarning, match="no Conley error.* group 2"):
        found = hetfast.groupwise("y ~ x", data, groups="firm").fit(
            cov_type="conley", cov_kwds={**NAMES, "cutoff": 50}
        )
    assert np.isnan(found.var_bse).tolist() == [False, False, True]
    assert np.isfinite(found.bse).all()


def test_coordinates_as_arrays_series_and_other_types(data):
    data = data.assign(lat=np.round(data.lat * 4) / 4, lon=data.lon.round())
    expected, shuffled = fit(data).bse, data.sample(frac=1, random_state=0)
    for lat, lon in (
        (data.lat.to_numpy(), data.lon.tolist()),
        (shuffled.lat, shuffled.lon[::-1]),
        (data.lat.astype("float32"), data.lon.astype("Int64")),
    ):
        assert_array_equal(fit(data, lat=lat, lon=lon).bse, expected)
    plain = hetfast.ols("y ~ x + z", data).fit()
    assert_array_equal(plain.get_robustcov_results("conley", **NAMES, cutoff=100).bse, expected)


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | firm"])
def test_missing_coordinates_are_missing_data(data, formula):
    data.loc[3, "y"] = data.loc[5, "lat"] = data.loc[[5, 8], "lon"] = np.nan
    expected = fit(data.dropna(), formula=formula)
    for found in (fit(data, formula=formula), fit(data, 100, formula, lat=data.lat.to_numpy())):
        assert found.nobs == len(data) - 3
        assert_allclose(found.bse, expected.bse, rtol=1e-12)
    options = {"lat": data.lat, "lon": data.lon, "cutoff": 100}
    with pytest.raises(ValueError, match=r"missing value .* lat column 'lat' at row 5"):
        hetfast.OLS(data.x, data.z).fit(cov_type="conley", cov_kwds=options)
    with pytest.raises(ValueError, match="each lacks a coordinate in lat"):
        fit(data.assign(lat=np.nan))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lat": "lon", "lon": "lat"}, r"at row 0, but must be from -90 to 90. Are lat and lon sw"),
        ({"lon": "lat"}, "lon was given the column 'lat'"),
        ({"lon": np.r_[0, 361, np.zeros(698)]}, "lon is 361 at row 1, but must be from -180"),
        ({"lat": np.r_[0, 0, np.inf, np.zeros(697)]}, "lat is inf at row 2"),
        ({"lat": np.zeros(5)}, "lat has 5 rows.*a coordinate for each row"),
        ({"lat": np.zeros((700, 2))}, "lat must be one column"),
        ({"lat": ["40N"] * 700}, "lat holds text"),
        ({"lat": "latt"}, "latt"),
        ({"lat": None}, "needs cov_kwds={'lat'"),
        ({"cutoff": None}, "needs cov_kwds={'cutoff'"),
        *(({"cutoff": bad}, "kilometres") for bad in (0, -1, np.nan, np.inf, "100km", True, [1])),
        ({"kernel": "bartlet"}, "'bartlett'"),
        ({"longitude": "lon"}, "unknown key 'longitude'.*'lon'"),
        ({"distance": "spherical"}, "unknown key 'distance'.*great circles"),
        ({"lat": np.full(700, 90), "kernel": "bartlett"}, "every row at one place"),
        *(({"cutoff": km}, "joins every two of the 1.. places") for km in (2000, 20_016, 1e300)),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, **options)


@pytest.mark.parametrize("cutoff", [20_015, 30_000])
def test_bartlett_beyond_every_distance_warns(cutoff):
    data = layout("globe")
    with pytest.warns(HetfastWarning, match="joins 100% of all pairs"):
        found = fit(data, cutoff, kernel="bartlett")
    pairs = pair_weights(data, cutoff, "bartlett")
    assert_same(found.cov_params(), brute_force(regressors(data), data.y, pairs))


def test_scores_that_cancel_in_every_town():
    data = layout("towns").assign(row=lambda rows: rows.lat.round(), lon=0.0)
    with pytest.warns(HetfastWarning, match="cancel among the neighbours"):
        assert fit(data, 50, "y ~ C(row)").bse.isna().all()


def test_an_indefinite_matrix_is_repaired_only_on_request():
    data = layout("area", 60)
    for cutoff in range(300, 600, 10):
        expected = brute_force(regressors(data), data.y, pair_weights(data, cutoff))
        values, vectors = np.linalg.eigh(expected)
        if values[0] < 0:
            break
    with pytest.warns(HetfastWarning, match="not positive semi-definite.*repair=True"):
        assert_same(fit(data, cutoff).cov_params(), expected)
    with pytest.warns(HetfastWarning, match="now set to zero"):
        repaired = fit(data, cutoff, repair=True)
    assert_same(repaired.cov_params(), (vectors * np.maximum(values, 0)) @ vectors.T)


def test_errors_of_very_unequal_size():
    data = layout("area")
    quiet = (data.lon < -100).to_numpy()
    data = data.assign(y=np.where(quiet, 1e-7, 1) * data.z, lon=data.lon - 20 * quiet)
    found = fit(data.assign(quiet=1.0 * quiet), 100, "y ~ 0 + quiet + I(1 - quiet)")
    expected = brute_force(np.c_[quiet, ~quiet], data.y, pair_weights(data, 100))
    assert_allclose(found.bse, np.sqrt(np.diag(expected)), rtol=1e-7)


@pytest.mark.parametrize("model", ["ols", "hetgmm", "hetreg"])
def test_summary_saving_and_pickling(data, model, tmp_path):
    extra = {"hetgmm": {"extra": "z"}, "hetreg": {"variance": "z"}}.get(model, {})
    options = {**NAMES, "cutoff": np.int64(75), "kernel": "bartlett"}
    found = getattr(hetfast, model)("y ~ x", data, **extra).fit(cov_type="conley", cov_kwds=options)
    found.save(tmp_path / "fit.json")
    for other in (found, hetfast.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(found))):
        text = " ".join(str(other.summary()).split())
        assert "Conley's, with a Bartlett kernel and a cutoff of 75 km" in text
        assert f"Each of the {data.lat.nunique()} places" in text
        assert_array_equal(other.bse, found.bse)


def test_the_saved_sample_opens(data):
    path = Path(__file__).parents[1] / "saved" / "format1" / "conley.json"
    assert json.loads(path.read_text())["kind"] == "least_squares_conley"
    loaded = hetfast.load(path)
    assert_allclose(loaded.bse, fit(data).bse, rtol=1e-10)
    assert loaded.cov_kwds["cutoff"] == 100


def test_advice_keeps_the_covariance(data):
    text = str(fit(data).advice())
    assert "Keep the conley errors" in text
    assert '"lat": "lat", "lon": "lon", "cutoff": 100' in " ".join(text.split())
