"""Labels keep every digit, and integers never wrap round."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.families import clustered
from support.holders import held_as

RNG = np.random.default_rng(0)
ROWS = np.arange(120)
DATA = pd.DataFrame({"tract": 36061000100 + ROWS % 2 * 100, "ym": 200001 + ROWS % 3})
DATA = DATA.assign(k=ROWS % 6, x=RNG.normal(size=120), y=RNG.normal(size=120) + ROWS % 6)
EXPECTED = hetfast.ols("y ~ x + C(k)", DATA).fit()


@pytest.mark.parametrize("holder", ["pandas", "polars", "parquet"])
@pytest.mark.parametrize(
    "key",
    [
        "tract * 1000000 + ym",
        "tract * 10**12 + ym",
        "np.multiply(tract, 10**12) + ym",
        "tract.mul(2**62).add(ym)",
        "np.left_shift(tract, 62) + ym",
        "(tract * 10**12 + ym) % 10**15",
        "(ym - 200001) * 2**62 + tract",
        "tract.astype('uint64') * 400000000 + ym",
        "(tract % 1000 // 100).astype('int8') * 256 + (ym % 4).astype('int8')",
    ],
)
def test_integer_keys_stay_distinct(key, holder, tmp_path):
    data = held_as(holder, DATA, tmp_path)
    for side in (f"x | I({key})", f"x + C({key})"):
        fit = hetfast.ols(f"y ~ {side}", data).fit()
        assert fit.df_resid == EXPECTED.df_resid
        fit.save(tmp_path / "_fit.json")
        for result in (fit, hetfast.load(tmp_path / "_fit.json", trusted=True)):
            assert_allclose(result.predict(DATA), EXPECTED.fittedvalues)
            assert_allclose(result.predict(DATA[:1]), EXPECTED.fittedvalues[:1])


def test_a_key_with_gaps_has_the_digits_of_python():
    data = DATA.assign(ym=DATA.ym.astype("Int64").mask(ROWS < 5))
    fit = hetfast.ols("y ~ x | I(tract * 10**12 + ym)", data).fit()
    keys = {t * 10**12 + m for t, m in zip(DATA.tract.tolist(), DATA.ym.tolist(), strict=True)}
    assert next(iter(fit.fixed_effects.values())).index.tolist() == sorted(keys)
    assert fit.nobs == 115


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(big + big)", 2.0**63 + 2.0**51 * DATA.k),
        ("I(day.dt.year**4)", (2000.0 + DATA.k) ** 4),
        ("I(((k + 1)**-1 > 0.3) * 1)", DATA.k < 3),
        ("I((np.log(big**3) > 128.9262) * 1)", 3 * np.log(2.0**62 + 2.0**50 * DATA.k) > 128.9262),
        ("I((k**500 > 1) * 1)", DATA.k > 1),
    ],
)
def test_numbers_do_not_wrap_round(term, values):
    days = pd.to_datetime((2000 + DATA.k).astype(str))
    model = hetfast.ols(f"y ~ 0 + {term}", DATA.assign(big=2**62 + 2**50 * DATA.k, day=days))
    assert_allclose(model.exog[:, 0], values)


def test_a_key_without_bounds_is_refused():
    with pytest.raises(ValueError, match=r"integers pass 2\*\*256"):
        hetfast.ols("y ~ x | I(tract**1000)", DATA)


@pytest.mark.parametrize("side", ["x | I(tract * 1e6 + ym)", "x + C(tract * 1e6 + ym)"])
def test_floats_that_skip_whole_numbers_get_a_warning(side):
    with pytest.warns(hetfast.HetfastWarning, match="floats too large to keep every digit"):
        hetfast.ols(f"y ~ {side}", DATA)


@pytest.mark.parametrize(
    "labels",
    [
        [2**62, 2**62 + 1, 0.5],
        [2**63, 2**63 + 1, -1],
        [2**70, 2**70 + 1, 1],
        [Decimal(10**20), Decimal(10**20 + 1), Decimal("0.1")],
    ],
)
def test_a_list_of_large_labels(labels):
    values = [np.nan, *(labels * 40)[1:]]
    data = {"y": DATA.y, "x": DATA.x, "g": values}
    assert hetfast.ols("y ~ x", data).fit(**clustered("g")).n_groups == 3
    assert hetfast.ols("y ~ x", data).fit(**clustered(values)).n_groups == 3
    expected = hetfast.ols("y ~ x + C(ym)", DATA[1:]).fit().fittedvalues
    for side in ("x | g", "x + C(g)"):
        assert_allclose(hetfast.ols(f"y ~ {side}", data).fit().predict(data)[1:], expected)


@pytest.mark.parametrize("side", ["x | g", "x + C(g)"])
def test_large_labels_are_matched_across_types_but_not_from_floats(side):
    data = DATA.assign(g=2**60 + DATA.k)
    fit = hetfast.ols(f"y ~ {side}", data).fit()
    for dtype in ("uint64", "Int64", object, "category"):
        assert_allclose(fit.predict(data.astype({"g": dtype})), EXPECTED.fittedvalues)
    with pytest.raises(ValueError, match="is a float, too large"):
        fit.predict(data.astype({"g": float}))


@pytest.mark.parametrize("side", ["x | g", "x + C(g)"])
def test_decimals_and_floats_name_the_same_levels(side):
    frames = DATA.assign(g=DATA.k / 10), DATA.assign(g=[Decimal(k) / 10 for k in DATA.k])
    for old, new in (frames, frames[::-1]):
        assert_allclose(hetfast.ols(f"y ~ {side}", old).fit().predict(new), EXPECTED.fittedvalues)
