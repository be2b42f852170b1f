"""What an IV fit shows, keeps and gives on data in shards."""

import gc
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from support import shards
from support.instruments import instrumented

DATA = instrumented()
FORMULAS = [
    "y1 ~ x1 + C(firm) | d1 ~ z1 + z2",
    "y ~ x1 | worker + firm[x2] | d1 + d2 ~ z1 + z2 + z3",
]
CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("method", ["2sls", "liml", "gmm"])
def test_files_and_pickles_keep_the_fit(formula, method):
    fit, file = hetfast.iv(formula, DATA, weights="w").fit(method, **CLUSTER), io.StringIO()
    pickled = pickle.loads(pickle.dumps(fit))
    fit.save(file)
    loaded = hetfast.load(io.StringIO(file.getvalue()))
    new = DATA.drop(columns=["z1", "z2", "z3", "y", "y1"])
    for other in (loaded, pickled):
        assert str(other.summary()) == str(fit.summary())
        pd.testing.assert_frame_equal(other.to_frame(), fit.to_frame())
        assert_allclose(other.predict(new), fit.fittedvalues)
        assert other.delta_method("d1 / x1").sd == fit.delta_method("d1 / x1").sd
    pd.testing.assert_frame_equal(pickled.diagnose(), fit.diagnose())
    stage = fit.first_stage["d1"]
    assert_allclose(pickle.loads(pickle.dumps(fit)).first_stage["d1"].resid, stage.resid)
    stage.save(file := io.StringIO())
    assert_allclose(hetfast.load(io.StringIO(file.getvalue())).predict(DATA), stage.fittedvalues)
    assert "saved result" in loaded.advice()
    for ask in (loaded.diagnose, loaded.anderson_rubin_set, lambda: loaded.first_stage):
        with pytest.raises(ValueError, match="saved result holds none"):
            ask()


def test_the_sample_file_opens():
    loaded = hetfast.load(Path(__file__).parents[1] / "saved/format1/instruments.json")
    fit = hetfast.iv(FORMULAS[0], DATA).fit("liml", **CLUSTER)
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    assert_allclose(loaded.predict(DATA), fit.fittedvalues)
    assert "Effective F" in str(loaded.summary())


def test_weak_instruments_are_noted():
    strong = hetfast.iv(FORMULAS[0], DATA).fit()
    weak = hetfast.iv(FORMULAS[0], instrumented(strength=0.1)).fit(cov_type="HC1")
    assert "strength" not in vars(weak._record)
    assert "are weak" in weak._repr_html_()
    for text in (str(weak.summary()), weak.advice()):
        assert "instruments are weak" in text
        assert "anderson_rubin_set()" in text
    assert "are weak" not in str(strong.summary()) + strong.advice()


@pytest.mark.parametrize("formula", FORMULAS)
def test_advised_calls_run(formula):
    data = DATA.assign(y=DATA.y + 4 * DATA.z4 * np.exp(DATA.z1)).eval("y1 = y + 2 * d2")
    fit = hetfast.iv(formula, data).fit()
    calls = [line.strip() for line in fit.advice().splitlines() if line.startswith("    ")]
    assert len(calls) == 3
    for call in calls:
        eval(call, {"fit": fit})


def test_reports_and_plots():
    fit = hetfast.iv(FORMULAS[0], DATA, weights="w").fit(cov_type="HC1")
    table = str(hetfast.compare({"OLS": hetfast.ols("y1 ~ x1 + d1", DATA).fit(), "2SLS": fit}))
    assert "2SLS" in table
    errors = np.sqrt(np.einsum("ij,jk,ik->i", fit.model.exog, fit.cov_params(), fit.model.exog))
    assert_allclose(fit.get_prediction().se_mean, errors)
    assert_allclose(fit.get_prediction().se_obs ** 2, errors**2 + fit.scale / DATA.w)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    lines = fit.plot("residuals", x="d1").axes[0].lines
    points = max((line.get_xydata() for line in lines), key=len)
    assert_allclose(points, np.column_stack([DATA.d1, fit.resid]))
    fit.plot("scale_location")
    pyplot.close("all")


def test_an_edit_to_an_instrument_is_noticed():
    z = DATA[["z1", "z2"]].to_numpy(copy=True)
    model = hetfast.IV(DATA.y1.to_numpy(), None, DATA.d1.to_numpy(), z)
    fit = model.fit(cov_type="HC1")
    z[:, 0] = DATA.z3
    with pytest.raises(ValueError, match="changed"):
        fit.diagnose()
    assert_allclose(model.fit().params, hetfast.iv("y1 ~ 0 | d1 ~ z3 + z2", DATA).fit().params)


def test_tests_outlive_the_frame():
    data = instrumented(workers=6000)
    wide = pd.DataFrame(np.tile(data.to_numpy(float), 6)).rename(columns=dict(enumerate(data)))
    fit = hetfast.iv(FORMULAS[1], wide).fit(**CLUSTER)
    stage = fit.first_stage["d2"]
    del wide
    gc.collect()
    kept = hetfast.iv(FORMULAS[1], data).fit(**CLUSTER)
    assert_allclose(fit.diagnose().statistic, kept.diagnose().statistic)
    assert_allclose(stage.resid, kept.first_stage["d2"].resid, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Dropped .* singleton")
@pytest.mark.parametrize(
    ("source", "formula", "method", "options"),
    [
        ("parquet", "y ~ gappy + region | d ~ z + u", "gmm", {"weights": "w"}),
        ("parquet", "y ~ x | worker + year | d ~ z + u", "liml", {}),
        (
            "dask",
            "y ~ 1 | firm[x] | d ~ z + u",
            "2sls",
            {"weights": "count", "weight_type": "frequency"},
        ),
    ],
)
def test_shards_give_the_fit_in_memory(source, formula, method, options, tmp_path):
    frame = shards.table()
    frame["u"] = np.random.default_rng(1).normal(size=len(frame))
    frame["d"] = frame.z + frame.u + 0.2 * frame.y + np.sin(frame.index)
    data = shards.as_dask(frame) if source == "dask" else shards.as_parquet(frame, tmp_path)
    ours, theirs = (
        hetfast.iv(formula, each, **options).fit(method, "cluster", {"groups": "patchy"})
        for each in (data, frame)
    )
    assert ours.dropped == theirs.dropped
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame())
    pd.testing.assert_frame_equal(ours.diagnose(), theirs.diagnose())
    pd.testing.assert_frame_equal(*(fit.first_stage["d"].to_frame() for fit in (ours, theirs)))
    assert_allclose(ours.anderson_rubin_set(1e-9), theirs.anderson_rubin_set(1e-9))
    assert str(pickle.loads(pickle.dumps(ours)).summary()) == str(theirs.summary())


@pytest.mark.parametrize("method", ["2sls", "liml"])
@pytest.mark.parametrize(
    ("effects", "dummies"),
    [("firm", "C(firm)"), ("year[x2]", "C(year) * x2"), ("firm + year", "C(firm) + C(year)")],
)
def test_intervals_with_effects_are_those_with_dummies(method, effects, dummies, tmp_path):
    ours, theirs = (
        hetfast.iv(f"y1 ~ x1 {part} | d1 ~ z1 + z2 + z3", DATA, weights="w").fit(method)
        for part in (f"| {effects}", f"+ {dummies}")
    )
    assert_allclose(*(f.get_prediction().summary_frame() for f in (ours, theirs)), rtol=1e-6)
    if "+" not in effects:
        ours.save(tmp_path / "fit.json")
        new = DATA[:9].assign(d1=3.0)
        expected = theirs.get_prediction(new).summary_frame()
        for fit in (ours, hetfast.load(tmp_path / "fit.json")):
            assert_allclose(fit.get_prediction(new).summary_frame(), expected, rtol=1e-6)
    with pytest.raises(NotImplementedError, match="HC1 does not estimate"):
        ours.model.fit(method, "HC1").get_prediction()


def test_first_stages_have_the_values_of_the_equation():
    rng = np.random.default_rng(0)
    names = {"jitter": lambda x: x + rng.normal(size=len(x))}
    fit = hetfast.iv("y1 ~ jitter(x1) + center(x2) | d1 ~ z1", DATA, eval_env=names).fit()
    assert_allclose(fit.first_stage["d1"].model.exog[:, :3], fit.model.exog[:, :3])
    stage = hetfast.iv("y1 ~ center(x2) | d1 ~ z1", DATA).fit().first_stage["d1"]
    assert_allclose(stage.predict(DATA[:5]), stage.fittedvalues[:5])


def test_slips_in_a_formula_are_named():
    for formula in ("y1 ~ x1 + d1:x1 | d1 ~ z1", "y1 ~ x1 | d1 ~ z1 + d1:x1"):
        with pytest.warns(hetfast.HetfastWarning, match="'d1:x1' as exogenous"):
            hetfast.iv(formula, DATA)
    hetfast.iv("y1 ~ x1 | d1 + d1:x1 ~ z1 + z1:x1", DATA)
    for formula in ("y1 ~ x1 | d1 ~ y1", "y1 ~ x1 | y1 ~ z1"):
        with pytest.raises(ValueError, match="response 'y1' is also"):
            hetfast.iv(formula, DATA)


def test_gmm_warns_of_few_clusters_for_its_spare_instruments():
    model = hetfast.iv("y1 ~ x1 | d1 ~ z1 + z2 + z3", DATA)
    few, enough = ({"groups": np.arange(len(DATA)) % count} for count in (19, 20))
    with pytest.warns(hetfast.HetfastWarning, match="from 19 clusters"):
        assert "too small" in " ".join(str(model.fit("gmm", "cluster", few).summary()).split())
    model.fit("gmm", "cluster", enough)
    model.fit("2sls", "cluster", few)
