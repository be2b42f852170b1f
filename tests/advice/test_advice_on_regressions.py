"""advice() on regressions. Every call that it prints is run."""

import pickle
import threading
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetReg, hetreg, ols, wls
from hetfast._warnings import Withheld, warn
from hetfast.shards._reader import Reader
from support import shards
from support.advice import calls, follow, prose, quietly, reloaded

CARDS = hetfast.datasets.load("credit_card").query("expenditure > 0")
SPENDING = "expenditure ~ age + owner + income + I(income**2)"
AIRLINES = hetfast.datasets.load("airlines")
COST = "np.log(cost) ~ np.log(output) + load + np.log(price)"


@pytest.fixture(autouse=True)
def _close_plots():
    yield
    plt.close("all")


def sample(spread=lambda d: np.exp(d.z), n=1500, seed=0, noise="standard_normal"):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n) / 2})
    d["size"], d["w"] = np.exp(rng.normal(size=n)), rng.uniform(0.8, 1.2, n)
    d["n"], d["firm"] = rng.integers(1, 4, n), rng.integers(0, 60, n)
    d["region"], d["year"] = rng.choice(list("abcd"), n), rng.integers(0, 8, n)
    errors = noise(rng, n) if callable(noise) else getattr(rng, noise)(n)
    d["y"] = 1 + d.x + d.z + spread(d) * errors
    return d


def models(results):
    return {code: fit for code, fit in results.items() if code.startswith("hetfast.")}


def test_the_credit_cards():
    advice, results = follow(ols(SPENDING, CARDS).fit(), CARDS)
    text = prose(advice)
    assert "assume normal or symmetric errors, and Jarque-Bera finds them skewed" in text
    assert "Trust Koenker (p = 0.12) and White (p = 0.28)" in text
    assert "White has little power with 12 terms on 72 rows" in text
    assert "on income" in text
    robust, harvey = results.values()
    assert robust.cov_type == "HC3"
    assert_allclose(harvey.llf, -465.981674)  # Greene's own model
    assert max(map(len, advice.splitlines())) <= 80
    assert len(advice.splitlines()) <= 22


@pytest.mark.parametrize(
    ("spread", "words", "call"),
    [
        (lambda d: np.exp(d.z), "rises with z", "variance='z')"),
        (lambda d: np.exp(-d.x / 2), "falls with x", "variance='x')"),
        (lambda d: d["size"], "rises with size", "variance='size', form='power')"),
        (lambda d: np.exp(d.x**2 / 4), "depends on x", "variance='x + I(x**2)')"),
        (lambda d: np.exp(d.z) * d["size"], "on size and z", "variance='np.log(size) + z')"),
        (lambda d: 1 + 2 * (d.region == "c"), "depends on region", "groups='region')"),
    ],
)
def test_it_finds_what_drives_the_variance(spread, words, call):
    data = sample(spread)
    fit = ols("y ~ x + z + size + region", data).fit(cov_type="HC3")
    advice, results = follow(fit, data)
    assert words in prose(advice)
    ((code, better),) = models(results).items()
    assert call in code
    assert better.bic < fit.bic


def test_the_ratio_is_that_of_the_residuals_on_either_side_of_the_mean():
    data = sample()
    fit = ols("y ~ x + z", data).fit()
    high, low = (fit.resid[rows] for rows in (data.z > data.z.mean(), data.z <= data.z.mean()))
    assert f"{np.sqrt((high**2).mean() / (low**2).mean()):.1f} times as large" in prose(
        fit.advice()
    )


@pytest.mark.parametrize("noise", ["standard_normal", "standard_exponential"])
def test_equal_variances_seldom_alarm_are_never_proved_and_still_get_robust_errors(noise):
    alarms = others = 0
    for seed in range(100):
        advice = ols("y ~ x + z + w", sample(lambda _: 1, 300, seed, noise)).fit().advice()
        text = prose(advice)
        assert calls(advice)[0] == "fit.model.fit(cov_type='HC3')"
        assert "whatever the tests say" in text
        assert text.startswith("The tests reject") or "no proof" in text or "in doubt" in text
        alarms += text.startswith("The tests reject")
        others += any(word in text for word in ("leverage", "neighbouring", "in runs"))
    assert alarms <= 10
    assert others <= 2


ODD = {"z": 'net "worth"', "x": "âge <b>", "y": "it's y"}
FORMULAS = [
    ("y ~ x + np.exp(z) + C(region)", {}),
    ("np.arcsinh(y) ~ x + center(z) + x:region", {}),
    ("y ~ bs(z, df=4) + x", {}),
    ("y ~ 0 + x + I(z + 1) + C(region, Sum)", {}),
    ("y ~ x * z", {}),
    ("y ~ x + z:w", {}),
    ("y ~ x + z | firm", {}),
    ("y ~ x + z | firm^year + region", {}),
    ("y ~ x + z", {"absorb": ["firm", "year"]}),
    ("y ~ x + z", {"subset": np.arange(1500) % 3 > 0}),
    ("y ~ x + z + w", {"drop_cols": ["w"]}),
    ("""Q("it's y") ~ `âge <b>` + Q('net "worth"')""", {}),
    ("""`it's y` ~ `âge <b>` + `net "worth"`""", {}),
]


@pytest.mark.parametrize(("formula", "options"), FORMULAS)
@pytest.mark.parametrize("spread", [lambda d: np.exp(d.z), lambda d: np.exp(2 * d.z**2)])
def test_its_calls_refit_the_same_mean_on_the_same_rows(formula, options, spread):
    data = sample(spread)
    data.loc[::50, "x"] = np.nan
    data = data.join(data[list(ODD)].rename(columns=ODD))
    fit = quietly(lambda: ols(formula, data, **options).fit())
    _, results = follow(fit, data)
    assert models(results)
    for other in results.values():
        assert other.nobs == fit.nobs
        assert list(other.params.index) == list(fit.params.index)


@pytest.mark.parametrize("spread", [lambda d: np.exp(2 * d.z**2 + d.x), lambda d: d["size"]])
@pytest.mark.parametrize("kind", ["array", "frame", "numbered", "polars", "dict"])
def test_arrays_and_other_frames(kind, spread):
    data = sample(spread)
    y, exog = data.y, hetfast.add_constant(data[["x", "z", "size"]])
    if kind in ("polars", "dict"):
        data = {name: data[name].to_numpy() for name in ("y", "x", "z", "size")}
        data = pl.DataFrame(data) if kind == "polars" else data
        fit = ols("y ~ x + z + size", data).fit()
    else:
        exog = {"array": exog.to_numpy(), "frame": exog}.get(kind, pd.DataFrame(exog.to_numpy()))
        fit = hetfast.OLS(y.to_numpy() if kind == "array" else y, exog).fit()
    (better,) = models(follow(fit, data)[1]).values()
    assert better.llf > fit.llf + 100


def test_weights_go_into_its_calls_by_name_only_if_they_are_that_column():
    data = sample()
    for options, expected in [
        ({"weights": "w"}, "weights='w'"),
        ({"weights": data.w}, "weights='w'"),
        ({"weights": 1 / data.w}, "weights=fit.model.weights"),
        ({"weights": "n", "weight_type": "frequency"}, "weights='n', weight_type='frequency'"),
    ]:
        fit = wls("y ~ x + z", data, **options).fit()
        ((code, better),) = models(follow(fit, data)[1]).items()
        assert expected in code
        assert better.nobs == fit.nobs
    (better,) = models(follow(hetfast.gls("y ~ x + z", data, sigma="w").fit(), data)[1]).values()
    assert_allclose(better.llf, hetreg("y ~ x + z", data, "z", weights=1 / data.w).fit().llf)


def test_frequency_weights_give_the_advice_of_repeated_rows():
    data = sample(n=300)
    repeated = data.loc[data.index.repeat(data.n)].sample(frac=1, random_state=0)
    weighted = wls("y ~ x + z", data, weights="n", weight_type="frequency").fit()
    assert prose(weighted.advice()) == prose(ols("y ~ x + z", repeated).fit().advice())


def test_units_do_not_matter():
    data = sample(lambda d: np.exp(d.z) * d["size"])
    scaled = data.assign(y=data.y * 1e-100, z=data.z * 1e9 + 1e11, size=data["size"] * 1e-80)
    first, second = (ols("y ~ x + z + size", d).fit().advice() for d in (data, scaled))
    assert first == second.replace("np.log(z)", "z")


def clustered(model, groups, cov_type="cluster"):
    return quietly(model.fit, cov_type=cov_type, cov_kwds={"groups": groups})


@pytest.mark.parametrize("effects", ["", " | firm", " | firm + year", " + C(firm)"])
@pytest.mark.parametrize("groups", ["firm", AIRLINES.firm.to_numpy(), ["year", "firm"]], ids=type)
def test_few_clusters(effects, groups):
    advice, results = follow(clustered(ols(COST + effects, AIRLINES), groups), AIRLINES)
    assert "only 6 clusters" in prose(advice)
    assert all(remedy in prose(advice) for remedy in ("CR2", "CR3", "wild_bootstrap"))
    reduced, bootstrap, *_ = results.values()
    assert (reduced.cov_type, reduced.n_groups) == ("cluster-crv2", 6)
    assert 0 <= bootstrap.pvalue <= 1


def test_clusters_that_are_many_unequal_or_beyond_the_remedies():
    data = sample(n=6000)
    assert "Keep the clustered errors" in prose(clustered(ols("y ~ x", data), "firm").advice())
    data["state"] = np.where(data.index % 2, data.firm, -1)
    assert "count for about 4" in prose(follow(clustered(ols("y ~ x", data), "state"), data)[0])
    data["worker"] = data.index % 1000
    for model in (ols("y ~ x + z | worker", data), hetfast.hetgmm("y ~ x + z", data, "w")):
        advice, results = follow(clustered(model, "region"), data)
        assert "only 4 clusters" in prose(advice)
        assert not any("crv2" in code for code in results)
    follow(clustered(hetreg("y ~ x + z", data, "x"), "region", "cluster-crv3"), data)


def test_panels_are_told_to_cluster_and_of_unequal_levels():
    data = sample(lambda d: 1 + d.firm % 4, n=3000)
    advice, results = follow(ols("y ~ x | firm + year", data).fit(cov_type="HC1"), data)
    assert "between the levels of firm" in prose(advice)
    assert [(fit.cov_type, fit.n_groups) for fit in results.values()] == [("cluster", 60)] * 2
    _, results = follow(hetfast.OLS(data.y, data[["x"]], absorb=data.firm.to_numpy()).fit())
    assert [fit.cov_type for fit in results.values()] == ["HC1"]


def test_time_series():
    macro = hetfast.datasets.load("us_macro")
    advice, results = follow(ols("consumption ~ dpi", macro).fit(cov_type="HC3"), macro)
    assert "correlated (0.95)" in prose(advice)
    assert {fit.cov_type for fit in results.values()} == {"HAC"}
    fit = ols("consumption ~ dpi", macro).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    assert [other.cov_kwds["maxlags"] for other in follow(fit, macro)[1].values()] == [7]

    fit = quietly(hetfast.glsar("np.log(consumption) ~ np.log(dpi)", macro, rho=1).iterative_fit)
    advice, results = follow(fit, macro)
    assert "before rho had converged" in prose(advice)
    assert next(iter(results.values())).converged

    returns = hetfast.datasets.load("dem_gbp")
    advice, results = follow(ols("ret ~ 1", returns).fit(cov_type="HC1"), returns)
    assert "come in runs" in prose(advice)
    assert [fit.converged for fit in results.values()] == [True]

    options = {"groups": "firm", "time": AIRLINES.year, "maxlags": 2}
    follow(ols(f"{COST} | firm", AIRLINES).fit(cov_type="hac-panel", cov_kwds=options), AIRLINES)
    sigma = 0.5 ** np.abs(np.subtract.outer(np.arange(72), np.arange(72)))
    assert not models(follow(hetfast.gls(SPENDING, CARDS, sigma=sigma).fit(), CARDS)[1])


def test_leverage():
    fit = ols(SPENDING, CARDS).fit(cov_type="HC0")
    hat = fit.get_influence().hat_matrix_diag
    advice, results = follow(fit, CARDS)
    assert f"row {hat.argmax()} (label {CARDS.index[hat.argmax()]}) is {hat.max():.2f}" in prose(
        advice
    )
    assert next(iter(results.values())).cov_type == "HC3"
    data = CARDS.assign(alone=np.arange(72) == 5)
    assert "row 5 is one" in prose(follow(ols(f"{SPENDING} + alone", data).fit(), data)[0])


def test_a_band_that_is_far_too_wide():
    fit = hetreg(SPENDING, CARDS, variance="income", form="power").fit(cov_type="robust")
    advice, results = follow(fit, CARDS)
    widest = fit.wresid[fit.fitted_variance.nlargest(7).index]
    assert f"7 rows of highest variance: {(widest**2).mean() ** -0.5:.1f} times" in prose(advice)
    assert next(iter(models(results).values())).llf > fit.llf + 15
    data = sample(lambda _: 1)
    assert "far too wide" in prose(follow(wls("y ~ x", data, weights="size").fit(), data)[0])
    right = (hetreg("y ~ x + z", sample(n=200, seed=seed), "z").fit() for seed in range(60))
    assert sum("far too wide" in prose(fit.advice()) for fit in right) <= 2


@pytest.mark.parametrize("form", ["exp", "power", "linear"])
def test_a_variance_model_is_told_what_it_left_out(form):
    data = sample(lambda d: np.exp(d.z) * np.sqrt(1 + d["size"]))
    fit = hetreg("y ~ x + z", data, variance="size", form=form).fit()
    advice, results = follow(fit, data)
    assert "rises with size" in prose(advice)
    assert "left rises with z" in prose(advice)
    assert "z" in next(iter(models(results).values())).var_params


def test_a_spread_that_follows_the_mean():
    data = sample(lambda _: 0)
    mean = 12 + 2 * data.x + 4 * data.z
    data["y"] = mean + mean**2 / 50 * np.random.default_rng(1).normal(size=len(data))
    exog = hetfast.add_constant(data[["x", "z"]])
    for fit in (
        ols("y ~ x + z", data).fit(),
        hetfast.OLS(data.y, exog).fit(),
        clustered(ols("y ~ x + z", data), "year", "cluster-crv2"),
    ):
        ((code, better),) = models(follow(fit, data)[1]).items()
        assert "form='mean'" in code
        assert abs(better.var_params["power"] - 4) < 0.5
        assert "rises with the size of the mean" in prose(follow(better, data)[0])
    data["y"] = mean + np.exp(data.w * 8 - 8) * np.random.default_rng(1).normal(size=len(data))
    advice, results = follow(hetreg("y ~ x + z + w", data, form="mean").fit(), data)
    assert "a wrong variance biases" in prose(advice)
    assert [list(fit.var_params.index[1:]) for fit in models(results).values()] == [["w", "power"]]


@pytest.mark.parametrize("mean", ["y ~ x + z", "y ~ x + z | firm"])
@pytest.mark.parametrize("slopes", ["1", "w"])
def test_effects_in_the_variance_are_kept(mean, slopes, tmp_path):
    data = sample(lambda d: np.exp(d.z - 4 * d.w) * (1 + d.firm % 3), n=4000)
    data["the year"] = data.year
    fit = hetreg(mean, data, variance=f"{slopes} | firm + `the year`").fit()
    advice, results = follow(fit, data)
    found = "an effect for each firm and the year" + (
        ", and falls with w" if slopes == "w" else "."
    )
    assert found in prose(advice)
    assert found in prose(reloaded(fit, tmp_path).advice())
    (better,) = models(results).values()
    assert list(better.variance_effects) == ["firm", "the year"]
    assert abs(better.var_params["z"] - 2) < 0.3


def test_fat_tails():
    data = sample(noise=lambda rng, n: rng.standard_t(5, n))
    fit = hetreg("y ~ x + z", data, variance="z", weights="w").fit()
    ((code, better),) = models(follow(fit, data)[1]).items()
    assert "dist='t'" in code
    assert better.bic < fit.bic
    assert not models(follow(better, data)[1])
    (kept,) = models(follow(hetreg("y ~ x + z", data, dist="t").fit(), data)[1]).values()
    assert (kept.model.dist, list(kept.var_params.index[1:])) == ("t", ["z"])
    skewed = hetreg(SPENDING, CARDS, variance="income", dist="t")
    assert "biases the coefficients" in prose(follow(quietly(skewed.fit), CARDS)[0])


def test_a_fit_that_did_not_converge():
    model = hetreg(SPENDING, CARDS, variance="income + I(income**2)", form="linear")
    advice, results = follow(quietly(model.fit), CARDS)
    assert prose(advice).startswith("The fit did not converge")
    assert [other.converged for other in results.values()] == [True]
    data = sample(n=15)
    for fit in (
        quietly(hetreg("y ~ x", data, "z", dist="t").fit, maxiter=1),
        quietly(hetfast.groupwise("y ~ x * region", data, "region", weights="w").fit),
    ):
        advice, results = follow(fit, data)
        assert prose(advice).startswith("The fit did not converge")
        assert [other.cov_type for other in results.values()] == ["HC1"]


def own(z, g):
    return np.exp(z @ g)


def test_every_other_kind_of_result(tmp_path):
    data = sample(n=400)
    exog = hetfast.add_constant(data[["x", "z"]])
    makers = [
        lambda: hetfast.hetgmm("y ~ x + z", data, extra="I(z**2)").fit(),
        lambda: hetfast.groupwise("y ~ x + z", data, groups="region").fit(method="twostep"),
        lambda: hetfast.groupwise("y ~ x + z | firm", data, groups="region").fit(),
        lambda: hetreg("y ~ x + z | firm", data, variance="x").fit(method="reml"),
        lambda: hetreg("y ~ x + z", data, variance="0 + region").fit(),
        lambda: hetreg("y ~ x + z", data, variance="1").fit(),
        lambda: hetreg("y ~ x + z", data, variance="x", weights="n", weight_type="frequency").fit(),
        lambda: hetreg("y ~ x + z", data, "x", form=own).fit(start_params=[0.0, 0.1]),
        lambda: clustered(hetreg("y ~ x + z", data, "z", dist="t"), "region"),
        lambda: HetReg(data.y, exog, data[["w"]]).fit(),
        lambda: HetReg(data.y.to_numpy(), exog.to_numpy(), data.w.to_numpy()).fit(),
        lambda: hetfast.GLSAR(data.y, exog, rho=0.1, keep_first=True).fit(),
        lambda: hetfast.WLS(data.y, exog, weights=3).fit(),
        lambda: ols("y ~ 1 | firm", data).fit(),
        lambda: ols("y ~ 1", data).fit(),
        lambda: hetreg("y ~ x + z", data, variance="1 | region").fit(cov_type="robust"),
        lambda: hetreg("y ~ x + z", data, variance="x", absorb_var=data.year.to_numpy()).fit(),
        lambda: HetReg(data.y, exog, absorb_var=data.year).fit(),
        lambda: clustered(ols("y ~ x + z", data, subset=data.w > 0.9), "year"),
        lambda: ols("y ~ 0 + z", data).fit(),
        lambda: ols("y ~ x + z + I(2 * z)", data).fit(),
        lambda: ols("y ~ x + z", data[:4]).fit(),
        lambda: ols("y ~ x + z + C(firm)", data[:150]).fit(),
        lambda: ols("y ~ x + z", data).fit().get_robustcov_results("cluster", groups=data.year),
    ]
    for make in makers:
        fit = quietly(make)
        assert "nan" not in prose(follow(fit, data)[0]).split()
        follow(pickle.loads(pickle.dumps(fit)), data)
        if callable(getattr(fit.model, "form", None)):
            continue
        advice, results = follow(reloaded(fit, tmp_path), data)
        assert "has no rows" in prose(advice)
        assert not results
    assert "exact" in follow(quietly(ols("I(2 * x) ~ x", data).fit))[0]
    moments = hetfast.Groupwise.from_moments([[[5.0]], [[9.0]]], [[4.0], [8.0]], [30, 90], [9, 9])
    assert "has no rows" in prose(follow(moments.fit())[0])


def test_a_loaded_result_says_what_it_can(tmp_path):
    text = prose(reloaded(ols(SPENDING, CARDS).fit(), tmp_path).advice())
    assert all(words in text for words in ("robust", "Koenker", "has no rows"))
    loaded = reloaded(clustered(ols(COST, AIRLINES), "firm"), tmp_path)
    assert "only 6 clusters of firm" in prose(loaded.advice())


@pytest.mark.parametrize("source", ["parquet", "dask"])
def test_shards_get_the_advice_of_memory(source, tmp_path):
    frame = shards.table().sample(frac=1, random_state=0).reset_index(drop=True)
    data = shards.as_parquet(frame, tmp_path) if source == "parquet" else shards.as_dask(frame)
    for make in (
        lambda d: ols("y ~ x + z + gappy + region", d).fit(),
        lambda d: wls("y ~ x + z | firm", d, weights="w").fit(),
        lambda d: hetreg("y ~ x + z", d, variance="x").fit(),
    ):
        assert follow(make(data), data)[0] == make(frame).advice()
    advice, _ = follow(clustered(ols("y ~ x + z", data), "year"), data)
    assert "on data in memory" in prose(advice)


def test_shards_take_few_passes_beyond_those_of_the_tests(tmp_path, monkeypatch):
    fit = ols("y ~ x + z + region", shards.as_parquet(shards.table(), tmp_path)).fit()
    passes, gather = [], Reader.gather
    monkeypatch.setattr(Reader, "gather", lambda *given: passes.append(1) or gather(*given))
    fit.diagnose()
    tests = len(passes)
    assert "rises with z" in fit.advice()
    assert len(passes) - tests <= tests + 4


def test_it_is_plain_at_a_prompt_and_escaped_in_a_notebook():
    data = sample().rename(columns={"z": "<b>$&"})
    advice = ols("y ~ `<b>$&`", data).fit().advice()
    assert isinstance(advice, str)
    assert repr(advice) == str(advice) == pickle.loads(pickle.dumps(advice))
    page = advice._repr_html_()
    assert "<b>" not in page
    assert "&lt;b&gt;$&amp;" in page
    assert "<pre>fit.model.fit(" in page


def test_other_threads_keep_their_warnings():
    with warnings.catch_warnings(record=True) as caught, Withheld() as withheld:
        warnings.simplefilter("always")
        warn("ours")
        thread = threading.Thread(target=warn, args=["theirs"])
        thread.start()
        thread.join()
    assert (withheld, [str(each.message) for each in caught]) == (["ours"], ["theirs"])


def test_the_manual_shows_what_it_prints():
    page = (Path(__file__).parents[2] / "docs" / "diagnostics.md").read_text(encoding="utf-8")
    assert ols(SPENDING, CARDS).fit().advice() in page
