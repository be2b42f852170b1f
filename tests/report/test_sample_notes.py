"""What reports say of the rows left out, the clusters and the absorbed effects."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest

import hetfast

pytestmark = pytest.mark.filterwarnings("ignore:Dropped .* singleton")

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(900, 3)), columns=["y", "x", "z"])
DATA = DATA.assign(year=np.arange(900) % 7, firm=np.arange(900) % 40 * 1.0, w=1.0)
DATA.loc[:12, "x"] = np.nan
DATA.loc[20:24, "w"] = 0.0
DATA.loc[30:31, "year"] = [100, 101]
DATA.loc[40:43, "firm"] = np.nan
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}


def reloaded(fit):
    fit.save(file := io.StringIO())
    return hetfast.load(io.StringIO(file.getvalue()))


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("in_shards", [False, True])
@pytest.mark.parametrize("formula", ["y ~ x | year", "y ~ x + C(z > 0) | year"])
def test_each_cause_is_counted(formula, in_shards, tmp_path):
    DATA.to_parquet(tmp_path / "a.parquet", row_group_size=300)
    data = hetfast.scan_parquet(tmp_path) if in_shards else DATA
    fit = hetfast.wls(formula, data, weights="w").fit(**CLUSTERS)
    for each in (fit, reloaded(fit)):
        assert each.dropped == {"missing": 17, "zero weight": 5, "singleton": 2}
        for note in ("17 rows were left out for a missing", "5 rows were", "2 rows were"):
            assert f"] {note}" in words(each.summary())
    assert fit.nobs == 900 - 24


@pytest.mark.parametrize(
    "model",
    [
        hetfast.ols,
        hetfast.hetgmm,
        hetfast.glsar,
        partial(hetfast.hetreg, variance="z"),
        partial(hetfast.groupwise, groups="w"),
    ],
)
def test_every_model(model):
    assert model("y ~ z", DATA).fit().dropped == {}
    fit = model("y ~ x", DATA).fit()
    for each in (fit, reloaded(fit)):
        assert each.dropped == {"missing": 13}
        assert "13 rows" in words(each.summary())


def test_a_subset_is_not_dropped():
    assert hetfast.ols("y ~ x", DATA, subset=DATA.index >= 10).fit().dropped == {"missing": 3}


@pytest.mark.parametrize("model", [hetfast.ols, partial(hetfast.hetreg, variance="z")])
def test_clusters_and_effects_are_named(model):
    fit = model("y ~ x | year", DATA).fit(**CLUSTERS)
    for each in (fit, reloaded(fit)):
        assert "firm (40 clusters)" in words(each.summary())
        assert "Clusters firm Absorbed Effects year" in words(hetfast.compare([each]))
    assert "Clusters" not in str(hetfast.compare([model("y ~ x", DATA).fit()]))
