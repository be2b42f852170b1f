"""A result keeps alive the columns that it uses, and later names work while they can."""

import gc
import tracemalloc
import warnings
import weakref

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast

N, UNUSED = 20_000, 40
NAMES = ["y", "x", "z", "g", "firm", *(f"u{j}" for j in range(UNUSED))]
COLUMN = 8 * N


def matrix(n=N):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(len(NAMES), n))
    values[2], values[3:5] = rng.uniform(1, 2, n), rng.integers(0, 20, (2, n))
    return values


def one_block(n=N):
    return pd.DataFrame(matrix(n).T, columns=NAMES)


def arrays():
    return {name: column.copy() for name, column in zip(NAMES, matrix(), strict=True)}


HOLDERS = {
    "one block": one_block,
    "many blocks": lambda: pd.DataFrame(arrays(), copy=False),
    "dict": arrays,
    "polars": lambda: pl.DataFrame(arrays()),
    "arrow": lambda: pa.table(arrays()),
}
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
FITS = {
    "ols": lambda d: hetfast.ols("y ~ x + np.log(z)", d).fit(),
    "clustered": lambda d: hetfast.ols("y ~ x", d).fit(**BY_FIRM),
    "labels": lambda d: hetfast.ols("y ~ x", d).fit("pinv", "cluster", {"groups": [d.g, d.firm]}),
    "two columns": lambda d: hetfast.ols("y ~ x", d.iloc[:, :2]).fit(),
    "crv2": lambda d: hetfast.ols("y ~ x", d).fit(**BY_FIRM | {"cov_type": "cluster-crv2"}),
    "categories": lambda d: hetfast.ols("y ~ x + C(g > 9)", d).fit(cov_type="HC3"),
    "products": lambda d: hetfast.ols("y ~ x + x:z + z:C(g > 9)", d).fit(),
    "subset": lambda d: hetfast.ols("y ~ x", d, subset=d["z"] > 1.5).fit(),
    "function": lambda d: hetfast.ols("y ~ x", d, subset=lambda _: d["z"] > 1.5).fit(),
    "variable": lambda d: hetfast.ols("y ~ x + d['z']", d).fit(),
    "weights": lambda d: hetfast.wls("y ~ x", d, weights=d["z"]).fit(),
    "gls": lambda d: hetfast.gls("y ~ x", d, sigma="z").fit(),
    "absorbed": lambda d: hetfast.ols("y ~ x | g + firm", d).fit(**BY_FIRM),
    "glsar": lambda d: hetfast.glsar("y ~ x", d).iterative_fit(),
    "gmm": lambda d: hetfast.HetGMM.from_formula("y ~ x", d, extra="z").fit(),
    "hetreg": lambda d: hetfast.hetreg("y ~ x", d, variance="z").fit(),
    "hetreg absorbed": lambda d: hetfast.hetreg("y ~ x | g", d, variance="z").fit(),
    "groupwise": lambda d: hetfast.groupwise("y ~ x", d, groups="g").fit(),
}


def held_by(make):
    tracemalloc.start()
    try:
        kept = make()
        return kept, tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def describe(fit):
    with warnings.catch_warnings(action="ignore"):
        fit.summary()
        return np.r_[fit.params, fit.bse, fit.resid, fit.diagnose()["statistic"], fit.model.endog]


@pytest.mark.parametrize("was_read", [False, True])
@pytest.mark.parametrize("kind", FITS)
def test_used_columns_are_copied_out_of_a_wide_block(kind, was_read):
    values = matrix()
    frame, alive = pd.DataFrame(values.T, columns=NAMES, copy=False), weakref.ref(values)
    expected, fit = describe(FITS[kind](frame)), FITS[kind](frame)
    if was_read:
        describe(fit)
    del frame, values
    gc.collect()
    assert alive() is None
    assert_allclose(describe(fit), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_result_holds_a_few_columns_of_memory(holder):
    expected = describe(FITS["clustered"](HOLDERS[holder]()))
    fit, held = held_by(lambda: FITS["clustered"](HOLDERS[holder]()))
    assert held < 6 * COLUMN
    assert_array_equal(fit.get_robustcov_results("cluster", groups="firm").bse, fit.bse)
    assert_array_equal(describe(fit), expected)
    assert fit.get_robustcov_results("cluster", groups="g").n_groups == 20
    with pytest.raises(ValueError, match=r"groups='u0' names.*Keep the data.*give its values"):
        fit.get_robustcov_results("cluster", groups="u0")
    with pytest.raises(ValueError, match=r"frame needs every column.*Keep the data"):
        _ = fit.model.data.frame
    with pytest.raises(ValueError, match="Did you mean 'firm'"):
        fit.get_robustcov_results("cluster", groups="firn")


@pytest.mark.parametrize("holder", HOLDERS)
def test_any_column_can_be_named_while_the_data_or_the_model_lives(holder):
    data = HOLDERS[holder]()
    expected = hetfast.ols("y ~ x", data).fit(**BY_FIRM).bse
    model = hetfast.ols("y ~ x", HOLDERS[holder]())
    for fit in (hetfast.ols("y ~ x", data).fit(), model.fit()):
        gc.collect()
        assert_array_equal(fit.get_robustcov_results("cluster", groups="firm").bse, expected)
        assert len(fit.model.data.frame["u7"]) == N
    assert fit.model is model


def test_a_frame_may_be_sorted_in_place():
    frame = one_block()
    expected, fit = FITS["clustered"](frame).bse, hetfast.ols("y ~ x", frame).fit()
    with warnings.catch_warnings(action="ignore"):  # pandas is giving up inplace
        frame.sort_values("z", inplace=True)
    assert_array_equal(fit.get_robustcov_results("cluster", groups="firm").bse, expected)


@pytest.mark.parametrize(
    "make",
    [
        lambda: one_block(2000),
        lambda: one_block(200_000)[["y", "x", "firm"]].copy(),
        lambda: one_block().astype({"firm": int}),
        lambda: one_block().astype({"firm": "category"}),
        lambda: one_block().set_index("firm"),
        lambda: {name: column.tolist() for name, column in arrays().items()},
    ],
    ids=["small", "narrow", "integers", "categories", "index", "lists"],
)
def test_a_temporary_frame_leaves_the_columns_that_cost_little(make):
    late = hetfast.ols("y ~ x", make()).fit().get_robustcov_results("cluster", groups="firm")
    assert_allclose(late.bse, FITS["clustered"](make()).bse, rtol=1e-12)


def test_columns_of_any_type_and_name_are_let_go_or_kept():
    days = pd.date_range("2000", periods=N, tz="UTC")
    text = (np.arange(N) % 7).astype(str)
    extra = {"day": days, "month": days.tz_localize(None).to_period("M"), "text": text}
    frame = one_block().assign(**extra).rename(columns={"u0": 0, "u1": "u2"}).set_axis(text)
    frame["count"] = pd.array(np.arange(N) % 5, dtype="Int8")
    names = ["month", "count"]
    fit = hetfast.ols("y ~ x + day.dt.year", frame).fit()
    expected = [fit.get_robustcov_results("cluster", groups=frame[name]).bse for name in names]
    del frame
    for name, errors in zip(names, expected, strict=True):
        assert_allclose(fit.get_robustcov_results("cluster", groups=name).bse, errors)
    with pytest.raises(ValueError, match="Keep the data"):
        fit.get_robustcov_results("cluster", groups="u2")


def test_the_callers_frame_and_variables_are_not_held():
    frame, other = one_block(100), np.ones(100)
    alive = weakref.ref(frame), weakref.ref(other)
    fit = hetfast.ols("y ~ x + np.log(z) + C(g > 9)", frame).fit()
    del frame, other
    gc.collect()
    assert [ref() for ref in alive] == [None, None]
    assert fit.model.data.frame.shape == (100, len(NAMES))


def test_copies_do_not_hide_an_edit():
    values = matrix()
    frame = pd.DataFrame(values.T, columns=NAMES, copy=False)
    fit = hetfast.ols("y ~ x", frame).fit()
    values[0, 305] = 1000
    del frame
    with pytest.raises(ValueError, match="changed in place"):
        _ = fit.resid


def test_the_rows_of_a_subset_are_fixed_when_the_model_is_built():
    frame = one_block(100)
    mask = (frame["z"] > 1.5).to_numpy(copy=True)
    model, count = hetfast.ols("y ~ x", frame, subset=mask), mask.sum()
    mask[:] = True
    assert len(model.data.frame) == count


def test_repeated_text_is_kept_as_labels_and_other_text_is_not():
    def frame():
        data = one_block()
        texts = {"town": data.g.astype(str), "remark": data.u0.astype(str)}
        return data.assign(**{name: text.astype(object) for name, text in texts.items()})

    fit = hetfast.ols("y ~ x", frame()).fit()
    assert fit.get_robustcov_results("cluster", groups="town").n_groups == 20
    with pytest.raises(ValueError, match="the data are gone"):
        fit.get_robustcov_results("cluster", groups="remark")


def test_a_dict_of_a_frames_columns_lets_go_of_their_block():
    values = matrix()
    frame, alive = pd.DataFrame(values.T, columns=NAMES, copy=False), weakref.ref(values)
    expected = describe(hetfast.ols("y ~ x", frame).fit())
    fit = hetfast.ols("y ~ x", dict(frame.items())).fit()
    del frame, values
    gc.collect()
    assert alive() is None
    assert_allclose(describe(fit), expected, rtol=1e-9, atol=1e-12)
