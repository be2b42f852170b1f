"""Groups made of several columns, against one column that numbers their combinations."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import hetfast

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"a": RNG.integers(0, 3, 600), "b": RNG.choice(["u", "v"], 600)})
DATA = DATA.assign(x=RNG.normal(size=600), both=2 * DATA.a + (DATA.b == "v"))
DATA["y"] = DATA.x + RNG.normal(size=600) * (1 + DATA.both)
EXPECTED = hetfast.groupwise("y ~ x", DATA, groups="both").fit()
FRAMES = [
    DATA[["a", "b"]],
    [DATA.a, DATA.b],
    DATA[["a", "b"]].to_numpy(),
    pl.from_pandas(DATA[["a", "b"]]),
]


@pytest.mark.parametrize("groups", [["a", "b"], ("a", "b"), "a^b", *FRAMES])
def test_after_a_formula(groups):
    fit = hetfast.groupwise("y ~ x", DATA, groups=groups).fit()
    assert_allclose(fit.group_variances, EXPECTED.group_variances)
    assert list(fit.group_variances.index[:2]) == [(0, "u"), (0, "v")]


@pytest.mark.parametrize("groups", FRAMES)
def test_arrays_and_the_test_of_equal_variances(groups):
    fit = hetfast.Groupwise(DATA.y, hetfast.add_constant(DATA.x), groups).fit()
    assert_allclose(fit.predict_variance(groups), EXPECTED.fitted_variance)
    assert_allclose(*(hetfast.het_groupwise(fit.resid, each) for each in (groups, DATA.both)))


@pytest.mark.parametrize("in_shards", [False, True])
def test_saved_and_predicted(in_shards, tmp_path):
    DATA.to_parquet(tmp_path / "a.parquet", row_group_size=200)
    data = hetfast.scan_parquet(tmp_path) if in_shards else DATA
    hetfast.groupwise("y ~ x", data, groups=["a", "b"]).fit().save(file := io.StringIO())
    loaded = hetfast.load(io.StringIO(file.getvalue()))
    assert loaded.var_params.index[1] == "a^b[T.0^v]"
    assert_allclose(*(fit.get_prediction(DATA).se_obs for fit in (loaded, EXPECTED)))
    with pytest.warns(hetfast.HetfastWarning, match="not fitted, such as 9, 'u'"):
        assert np.isnan(loaded.predict_variance({"a": [9], "b": ["u"]})).all()


def test_a_gap_in_either_column_drops_the_row():
    data = DATA.assign(a=DATA.a.mask(DATA.index < 3), b=DATA.b.mask(DATA.index > 597))
    assert hetfast.groupwise("y ~ x", data, groups=["a", "b"]).fit().dropped == {"missing": 5}
