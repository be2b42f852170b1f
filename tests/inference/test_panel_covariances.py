import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from support.serial import by_pairs, kernel_weights, long_panel, sandwich

FORMULA = "y ~ a + b"
CELLS = {"groups": "firm", "time": "year"}
OPTIONS = {
    "hac-panel": {**CELLS, "maxlags": 3},
    "hac-groupsum": {**CELLS, "maxlags": 3},
    "pcse": {**CELLS, "pairwise": True},
}
GAPPED = long_panel(kept=0.85).query("year not in (6, 7)")


def fit(data, cov_type, formula=FORMULA, convention=None, **options):
    model = hetfast.wls(formula, data, weights="w")
    return model.fit(cov_type=cov_type, cov_kwds=OPTIONS[cov_type] | options, convention=convention)


def differences(column):
    return np.subtract.outer(column.to_numpy(), column.to_numpy())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_correction": False, "df_correction": False},
        {"use_correction": "hac", "weights_func": lambda lags: 0.3 ** np.arange(lags + 1)},
        {"use_correction": "cluster", "maxlags": 0},
    ],
)
@pytest.mark.parametrize(
    ("cov_type", "keys"),
    [
        ("hac-panel", ["groups"]),
        ("nw-panel", ["time"]),
        ("hac-panel", ["groups", "time"]),
        ("hac-groupsum", ["time"]),
        ("nw-groupsum", ["time"]),
    ],
)
def test_matches_statsmodels(cov_type, keys, options):
    data = long_panel().query("year < 15 - firm % 4")
    options = {key: data[CELLS[key]].to_numpy() for key in keys} | {"maxlags": 3} | options
    ours, theirs = (
        lib.wls(FORMULA, data, weights=data.w).fit(cov_type=cov_type, cov_kwds=options, use_t=True)
        for lib in (hetfast, smf)
    )
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-9)
    assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-7)
    # Their f_pvalue has the corrected df only once fvalue has been read.
    assert_allclose(ours.f_pvalue, theirs.f_test("a = 0, b = 0").pvalue, rtol=1e-7)


@pytest.mark.parametrize("cov_type", ["hac-panel", "hac-groupsum"])
@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "qs"])
@pytest.mark.parametrize("shape", [(40, 15), (2, 900)])
def test_lags_come_from_time_values(cov_type, kernel, shape):
    data = long_panel(*shape, kept=0.9).query("year not in (6, 7)").sample(frac=1, random_state=0)
    results = fit(data, cov_type, kernel=kernel, use_correction=False)
    weights = kernel_weights(kernel, differences(data.year) / 4)
    if cov_type == "hac-panel":
        weights *= differences(data.firm) == 0
    assert_allclose(results.cov_params(), by_pairs(results, weights), rtol=1e-9)


def test_a_large_shuffled_panel_with_any_number_of_threads():
    data = long_panel(4001, 40)
    options = {"groups": data.firm.to_numpy(), "maxlags": 3}
    expected = smf.wls(FORMULA, data, weights=data.w).fit(cov_type="hac-panel", cov_kwds=options)
    data, found, before = data.sample(frac=1, random_state=0), [], hetfast.get_num_threads()
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            found.append([fit(data, cov_type).bse for cov_type in OPTIONS])
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)
    assert_allclose(found[0][0], expected.bse, rtol=1e-9)


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize(
    "data",
    [
        long_panel(30, 6),
        long_panel(4, 40, kept=0.95),
        long_panel(60, 6).query("year >= firm % 3"),
        long_panel(1100, 2),
        long_panel(70, 30).query("year >= firm % 2"),
    ],
    ids=["balanced", "few groups", "few patterns", "two stretches", "long and wide"],
)
def test_beck_katz_matches_its_definition(data, pairwise):
    data = data.sample(frac=1, random_state=0)
    results = fit(data, "pcse", pairwise=pairwise)
    table = data.assign(e=results.wresid).pivot(index="firm", columns="year", values="e")
    table = table if pairwise else table.dropna(axis=1)
    errors, seen = table.fillna(0).to_numpy(), table.notna().to_numpy(float)
    sigma = errors @ errors.T / (seen @ seen.T)
    omega = sigma[np.ix_(data.firm, data.firm)] * (differences(data.year) == 0)
    assert_allclose(results.cov_params(), sandwich(results.model.wexog, omega), rtol=1e-9)


def test_beck_katz_needs_complete_periods_and_a_table_that_fits():
    data = long_panel(15, 15)
    with pytest.raises(ValueError, match=r"no period that has every group.*pairwise"):
        fit(data.query("year != firm"), "pcse", pairwise=False)
    with pytest.warns(hetfast.HetfastWarning, match="rest on the 3 period"):
        fit(data.query("year != firm or year < 3"), "pcse", pairwise=False)
    with pytest.raises(ValueError, match="limit is 100,000,000 cells"):
        fit(long_panel(10_001, 1).assign(year=lambda rows: rows.firm), "pcse")


def test_beck_katz_refuses_too_many_sets_of_periods():
    with pytest.raises(
        ValueError, match=r"10,001 groups, seen in [\d,]+ different sets of the 120"
    ):
        fit(long_panel(10_001, 120, kept=0.15), "pcse", pairwise=True)


@pytest.mark.parametrize("pairwise", [False, True])
def test_beck_katz_has_the_same_bits_on_any_number_of_threads(pairwise):
    data, before = long_panel(4000, 12).query("year >= firm % 3"), hetfast.get_num_threads()
    found = []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            found.append(fit(data, "pcse", pairwise=pairwise).cov_params())
    finally:
        hetfast.set_num_threads(before)
    assert np.array_equal(*found)


@pytest.mark.parametrize("cov_type", OPTIONS)
def test_absorbed_effects_equal_dummies(cov_type):
    data = GAPPED.sample(frac=1, random_state=0)
    options = {"use_correction": "hac", "convention": "statsmodels"}
    absorbed = fit(data, cov_type, FORMULA + " | firm + year", **options)
    roots = np.sqrt(data.w.to_numpy())
    dummies = smf.wls(FORMULA + " + C(firm) + C(year)", data, weights=data.w).fit()
    lags = differences(data.year)
    if cov_type == "pcse":
        table = data.assign(e=dummies.resid * roots).pivot(index="firm", columns="year", values="e")
        errors, seen = table.fillna(0).to_numpy(), table.notna().to_numpy(float)
        sigma = (errors @ errors.T / (seen @ seen.T))[np.ix_(data.firm, data.firm)]
        expected = sandwich(dummies.model.wexog, sigma * (lags == 0))
    else:
        paired = (differences(data.firm) == 0) | (cov_type == "hac-groupsum")
        expected = by_pairs(dummies, kernel_weights("bartlett", lags / 4) * paired)
    expected = expected[-2:, -2:] * dummies.nobs / dummies.df_resid
    assert_allclose(absorbed.cov_params(), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("cov_type", "errors", "pvalue"),
    [
        ("hac-panel", [0.09519208145, 0.05632150617], 1.5965683e-08),
        ("hac-groupsum", [0.09636401297, 0.06679871931], 1.8656818e-08),
    ],
)
def test_fixest_convention(cov_type, errors, pvalue):
    """pyfixest 0.60: feols(vcov="NW" or "DK", vcov_kwargs={"lag": 3, ...}, weights="w")."""
    results = fit(long_panel(), cov_type, FORMULA + " | firm + year")
    assert_allclose(results.bse, errors, rtol=1e-6)
    assert_allclose(results.pvalues["a"], pvalue, rtol=1e-5)


@pytest.mark.parametrize("cov_type", OPTIONS)
@pytest.mark.parametrize(
    "periods",
    [
        np.arange(15) - 7,
        2**62 + np.arange(15),
        1950 + 5 * np.arange(15),
        np.round(2000 + np.arange(15) / 12, 3),
        np.array([f"wave {number}" for number in range(15)]),
        pd.Categorical(range(15), categories=range(14, -1, -1)),
        pd.array(range(15), dtype="Int64"),
        pd.date_range("2000-01-01", periods=15, freq="YS"),
        pd.date_range("2000-01-01", periods=15, freq="BME"),
        pd.date_range("2000-01-01", periods=15, freq="4W"),
        pd.date_range("2000-01-01", periods=15, freq="B"),
        pd.date_range("2021-03-20", periods=15, freq="D", tz="Europe/Paris"),
        pd.date_range("2021-03-28", periods=15, freq="h", tz="Europe/Paris"),
        pd.date_range("2000-01-01", periods=15, freq="QS").date,
        pd.date_range("2000-01-01", periods=15, freq="MS").strftime("%Y-%m"),
        pd.period_range("2000", periods=15, freq="Q"),
        pd.period_range("2000", periods=15, freq="Q").astype(str),
        pd.timedelta_range(0, periods=15, freq="15min"),
    ],
    ids=lambda periods: str(periods[1]),
)
def test_any_kind_of_time_in_any_order(cov_type, periods):
    data = GAPPED.sample(frac=1, random_state=0)
    data = data.assign(year=periods[data.year.to_numpy()], firm="f" + data.firm.astype(str))
    found, expected = fit(data, cov_type), fit(GAPPED, cov_type)
    assert_allclose(found.bse, expected.bse, rtol=1e-10)
    assert_allclose(found.f_pvalue, expected.f_pvalue, rtol=1e-7)


def test_times_that_give_no_lags():
    for year in (GAPPED.year**0.5, GAPPED.year.map(lambda year: "abcdefghijklmno"[year])):
        with pytest.raises(ValueError, match="whole numbers that count the periods"):
            fit(GAPPED.assign(year=year), "hac-panel")
    with pytest.warns(hetfast.HetfastWarning, match="not evenly spaced"):
        fit(GAPPED.assign(year=(GAPPED.year + 1) ** 2), "hac-groupsum")


@pytest.mark.parametrize("cov_type", OPTIONS)
def test_missing_values_and_zero_weights_leave_gaps(cov_type):
    data = GAPPED.sample(frac=1, random_state=0).astype({"year": float})
    holed = data.copy()
    for row, column, value in ((3, "y", np.nan), (9, "year", np.nan), (20, "w", 0.0)):
        holed.loc[data.index[row], column] = value
    expected = fit(data.drop(data.index[[3, 9, 20]]), cov_type)
    assert_allclose(fit(holed, cov_type).bse, expected.bse, rtol=1e-10)


@pytest.mark.parametrize("cov_type", OPTIONS)
def test_duplicates_are_named(cov_type):
    data = long_panel().eval("year = year + 1990")
    data = pd.concat([data, data.query("firm == 2 and year == 1994")], ignore_index=True)
    with pytest.raises(ValueError, match=r"duplicates of \(group, time\) = \(2, 1994\)\."):
        fit(data, cov_type)


def test_frequency_weights():
    counted = hetfast.wls(FORMULA, GAPPED, weights="copies", weight_type="frequency")
    repeated = hetfast.ols(FORMULA, GAPPED.loc[GAPPED.index.repeat(GAPPED.copies)].reset_index())
    for cov_type, key in (("hac-groupsum", "time"), ("hac-panel", "groups")):
        options = {"cov_type": cov_type, "cov_kwds": {key: CELLS[key], "maxlags": 3}, "use_t": True}
        assert_allclose(counted.fit(**options).conf_int(), repeated.fit(**options).conf_int(), 1e-9)
    for cov_type in ("hac-panel", "pcse"):
        with pytest.raises(ValueError, match="frequency weights"):
            counted.fit(cov_type=cov_type, cov_kwds=OPTIONS[cov_type])


def test_without_time_the_rows_of_a_group_keep_their_order():
    data = long_panel()
    with pytest.warns(hetfast.HetfastWarning, match="not all adjacent"):
        by_year = fit(data.sort_values("year"), "hac-panel", time=None)
    assert_allclose(by_year.bse, fit(data, "hac-panel").bse, rtol=1e-10)


@pytest.mark.parametrize(
    ("cov_type", "options", "message"),
    [
        ("hac-panel", {"maxlags": 2}, "'groups', 'time' or both"),
        ("hac-panel", CELLS, "maxlags"),
        ("hac-panel", {**CELLS, "maxlags": 2, "use_correction": True}, "'hac' or 'cluster'"),
        ("hac-groupsum", {"time": "year"}, "maxlags"),
        ("hac-groupsum", {"maxlags": 2}, "time"),
        ("hac-groupsum", {"time": np.zeros(len(GAPPED)), "maxlags": 2}, "one period"),
        ("pcse", {"groups": "firm"}, "time"),
        ("pcse", {**CELLS, "maxlags": 2}, "unknown key"),
    ],
)
def test_bad_options(cov_type, options, message):
    with pytest.raises(ValueError, match=message):
        hetfast.ols(FORMULA, GAPPED).fit(cov_type=cov_type, cov_kwds=options)
