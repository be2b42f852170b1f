"""Passes that are shared or spared, and Dask frames that round differently each time."""

import dask
import dask.dataframe as dd
import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import het_white
from statsmodels.stats.stattools import jarque_bera

import hetfast
from support.shards import assert_same


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def passes(results):
    return results._solution.design.reader.passes.count


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ 0 + x", "y ~ x + gappy + region"])
def test_summary_and_diagnose(frame, scan, formula, weighted):
    def fit(library, data, weights):
        model = (
            library.wls(formula, data, weights=weights) if weighted else library.ols(formula, data)
        )
        return model.fit()

    found, peer = fit(hetfast, scan, "w"), fit(smf, frame, frame.w)
    before = passes(found)
    found.summary()
    assert passes(found) == before + 1
    statistic, _, skew, kurtosis = jarque_bera(peer.wresid)
    assert_allclose(found._record.residuals[:3], [statistic, skew, kurtosis], rtol=1e-9)
    before, table = passes(found), found.diagnose()
    assert passes(found) - before == 3 + ("region" in formula)  # whose products are collinear
    assert_allclose(table, fit(hetfast, frame, "w").diagnose(), rtol=1e-9)
    if formula == "y ~ x + z":
        assert_allclose(table.statistic["White"], het_white(peer.wresid, peer.model.exog)[0])


@pytest.mark.parametrize("formula", ["I(y / 1e12) ~ x", "I(y + 1e7) ~ 0 + center(x)"])
def test_residuals_that_need_further_passes(frame, scan, formula):
    found, expected = (hetfast.ols(formula, d).fit()._record.residuals[:3] for d in (scan, frame))
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("read", "count"),
    [
        (dd.read_parquet, 2),
        (lambda path: dd.read_parquet(path).assign(x=lambda f: f.x * 2), 2),
        (lambda path: dd.from_pandas(dd.read_parquet(path).compute(), npartitions=3), 2),
        (lambda path: dd.read_parquet(path, split_row_groups=2), None),
        (lambda path: dd.read_parquet(path, split_row_groups=4, aggregate_files=True), None),
        (lambda path: dd.read_parquet(path, blocksize="5kB"), None),
        (lambda path: dd.read_parquet(path, index="z", calculate_divisions=True), None),
        (lambda path: dd.read_parquet(path).partitions[[2, 0]], None),
        (lambda path: dd.read_parquet(path, filters=[("z", ">", 1)]), 3),
        (lambda path: dd.read_parquet(path).query("z > 1"), 3),
        (lambda path: (f := dd.read_parquet(path))[f.z > 1], 3),
        (lambda path: dd.read_parquet(path).dropna(), 3),
    ],
)
def test_dask_needs_no_pass_to_count_stored_rows(frame, tmp_path, read, count):
    for name, part in zip(
        ["1", "10", "2"], [frame[:500], frame[500:1300], frame[1300:]], strict=True
    ):
        part[["y", "x", "z", "gappy"]].to_parquet(tmp_path / f"{name}.parquet", row_group_size=170)
    data = read(tmp_path)
    for formula in ("y ~ gappy", "y ~ x"):
        found = hetfast.ols(formula, data).fit(cov_type="HC1")
        assert_same(found, hetfast.ols(formula, data.compute()).fit(cov_type="HC1"))
    assert count in (None, passes(found))


def resummed(part):
    """With a sum by group, added in a new order each time."""
    shuffled = part.sample(frac=1)
    totals = {key: sum(values.tolist()) for key, values in shuffled.groupby("year").z}
    return shuffled.assign(total=shuffled.year.map(totals))


def edit(name, new):
    return lambda part: part.assign(**{name: new(part[name].to_numpy().copy())})


def first(change):
    return lambda values: np.concatenate([[change(values[0])], values[1:]])


def swap(values):
    values[[0, 1]] = values[[1, 0]]
    return values


@pytest.mark.parametrize(
    "change",
    [
        None,
        edit("x", first(lambda value: value + 1e-8)),
        edit("total", first(lambda value: value * (1 + 1e-8))),
        edit("total", first(lambda value: np.nan)),
        edit("x", swap),
        edit("y", lambda values: values * (1 + 1e-11)),
        edit("count", first(lambda value: value + 1)),
        edit("firm", lambda values: np.roll(values, 1)),
        lambda part: part[1:],
    ],
)
def test_rounding_is_no_change_but_all_else_is(frame, change):
    changes = []

    def compute(start):
        part = resummed(frame[start : start + 1200])
        return changes[0](part) if changes and start else part

    data = dd.from_map(compute, [0, 1200], meta=resummed(frame)[:0], enforce_metadata=False)
    formula = "y ~ x + total + count + gappy | firm"
    found = hetfast.ols(formula, data).fit(cov_type="HC1")
    if change is None:
        assert_same(found, hetfast.ols(formula, data.compute()).fit(cov_type="HC1"))
        with pytest.raises(ValueError, match="changed between passes"):
            hetfast.ols("y ~ x | total", data).fit()
        return
    changes.append(change)
    with pytest.raises(ValueError, match="changed between passes: partition 1 "):
        found.get_robustcov_results("HC0").bse  # noqa: B018


def test_sums_after_a_shuffle(frame):
    rows = dd.from_pandas(frame[["worker", "y", "x"]], npartitions=6).shuffle("x")
    with dask.config.set(scheduler="threads"):
        found = hetfast.ols("y ~ x", rows.groupby("worker").sum(split_out=3)).fit(cov_type="HC1")
    totals = frame.groupby("worker")[["y", "x"]].sum()
    assert_same(found, smf.ols("y ~ x", totals).fit(cov_type="HC1"), ("params", "bse", "nobs"))
