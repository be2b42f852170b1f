"""Whatever pandas reads from an untidy file gives the clean fit, or a message with the column."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast
from support.families import clustered, estimates

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "sales": RNG.normal(2000, 600, 60).round(2),
        "price": RNG.normal(1200, 400, 60).round(2),
        "region": ["Café", "New York", "North"] * 20,
        "firm": ["Café", "New York", "North", "Dyno", "Elm"] * 12,
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")


def read(text, **options):
    return pd.read_csv(io.BytesIO(text.encode()), **options)


def fit(data):
    return estimates(hetfast.ols("sales ~ price + region", data).fit(**clustered("firm")))


def with_cell(column, value, **options):
    data = CLEAN.astype(object)
    data.loc[7, column] = value
    return read(data.to_csv(index=False), **options)


@pytest.mark.parametrize(
    "text",
    ["\ufeff" + TEXT, TEXT + ",,,\n,,,\n", TEXT.replace("Elm\n", "Elm\n\n,,,\n")],
    ids=["byte-order mark", "empty rows below", "empty rows between"],
)
def test_harmless_untidiness_gives_the_clean_fit(text):
    assert_allclose(fit(read(text)), fit(CLEAN), rtol=1e-12)


@pytest.mark.parametrize("column", ["region", "firm"])
@pytest.mark.parametrize(
    "label",
    [" North", "North ", "North\t", "New  York", "New\xa0York", "Cafe\u0301", "\ufeffNorth"],
)
def test_labels_that_look_the_same_get_a_warning(column, label):
    with pytest.warns(hetfast.HetfastWarning, match=f"column '{column}' has the labels.*str.strip"):
        fit(with_cell(column, label))


@pytest.mark.parametrize("column", ["region", "firm"])
def test_a_blank_label_gets_a_warning(column):
    with pytest.warns(hetfast.HetfastWarning, match=f"column '{column}' has the blank label"):
        fit(with_cell(column, " "))


@pytest.mark.parametrize("column", ["region", "firm"])
@pytest.mark.parametrize("label", ["NORTH", "North.", "\uff2eorth"])
def test_labels_that_nearly_look_the_same_get_a_warning(column, label):
    with pytest.warns(hetfast.HetfastWarning, match=f"column '{column}' has the labels"):
        fit(with_cell(column, label))


@pytest.mark.parametrize(
    "use",
    [
        lambda data: hetfast.ols("sales ~ price | firm", data),
        lambda data: hetfast.ols("sales ~ C(firm)", data),
        lambda data: hetfast.OLS(data.sales, data.price, absorb=data.firm),
        lambda data: hetfast.groupwise("sales ~ price", data, groups="firm"),
        lambda data: hetfast.het_groupwise(data.sales, data.firm),
    ],
)
@pytest.mark.parametrize("dtype", [None, object, "category"])
def test_every_use_of_labels_is_checked(use, dtype):
    with pytest.warns(hetfast.HetfastWarning, match=r"firm.* has the labels 'Elm' and 'Elm '"):
        use(with_cell("firm", "Elm ", dtype={"firm": dtype} if dtype else None))


def test_labels_in_different_shards_are_compared(tmp_path):
    CLEAN.to_parquet(tmp_path / "a.parquet")
    CLEAN.assign(firm=CLEAN.firm + " ").to_parquet(tmp_path / "b.parquet")
    with pytest.warns(hetfast.HetfastWarning, match="column 'firm' has the labels"):
        fit(hetfast.scan_parquet(tmp_path))


def test_a_label_read_both_as_a_number_and_as_text_gets_a_warning():
    with pytest.warns(hetfast.HetfastWarning, match="column 'firm' has the labels 7 and '7'"):
        fit(CLEAN.assign(firm=[7, 8, 9, "7", "8b"] * 12))


def test_lookalikes_can_be_kept_apart():
    data = CLEAN.assign(region=["a", "a ", "b"] * 20, firm=["AA", "Aa", "aa", "x", "y"] * 12)
    model = hetfast.ols("sales ~ price + C(region, levels=['a', 'a ', 'b'])", data)
    assert_allclose(estimates(model.fit(**clustered("firm"))), fit(CLEAN), rtol=1e-12)


def with_prices_as(form):
    return read(CLEAN.assign(price=CLEAN.price.map(form.format)).to_csv(index=False))


@pytest.mark.parametrize("form", ["{:,.2f}", "${}"])
def test_numbers_read_as_text_do_not_become_dummies(form):
    with pytest.raises(ValueError, match="column 'price' holds numbers"):
        fit(with_prices_as(form))


@pytest.mark.parametrize("form", ["{} kg", "{}M", "{:.0f}km/h", "USD {:.2f}", "({:.2f})"])
def test_numbers_with_units_get_a_warning_unless_marked_as_categories(form):
    data = with_prices_as(form)
    with pytest.warns(hetfast.HetfastWarning, match="column 'price' .* numbers with units"):
        hetfast.ols("sales ~ price", data)
    hetfast.ols("sales ~ C(price)", data)
    hetfast.ols("sales ~ price", data.astype({"price": "category"}))


def test_numbers_with_units_in_shards_get_one_warning(tmp_path):
    data = CLEAN.assign(price=[f"{row % 30} kg" for row in range(60)])
    data[:15].to_parquet(tmp_path / "a.parquet")
    data[15:].to_parquet(tmp_path / "b.parquet")
    with pytest.warns(hetfast.HetfastWarning, match="numbers with units") as caught:
        hetfast.ols("sales ~ price", hetfast.scan_parquet(tmp_path)).fit()
    assert len(caught) == 1


CODES = ["{}A", "{}th", "{}-K", "{}M", "02139-{:04}", "{0}-{0}4", "E{}.9", "firm {}", "F{}"]


@pytest.mark.parametrize(
    ("labels", "warns"),
    [
        *(([form.format(number) for number in range(25)], False) for form in CODES),
        (["5 mg", "10 mg", "20 mg"], False),
        (["", "BRK.A", "BRK.B", "3M"], False),
        ([f"{number} months" for number in range(25)], True),
        (["a0Bx", "a0bX", "a0Cx"], True),
        (["", " ", "a"], True),
        (["a", "a ", "b"], True),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_labels_that_may_be_meant_give_the_fit_of_statsmodels(labels, warns):
    data = CLEAN.assign(region=np.resize(labels, len(CLEAN)))
    expected = smf.ols("sales ~ price + region", data).fit()
    with pytest.warns(hetfast.HetfastWarning) if warns else nullcontext():
        dummies = hetfast.ols("sales ~ price + region", data).fit()
        absorbed = hetfast.ols("sales ~ price | region", data).fit(**clustered("region"))
    assert_allclose(dummies.params, expected.params, rtol=1e-8)
    assert_allclose(absorbed.params["price"], expected.params["price"], rtol=1e-8)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (read(TEXT.replace("price", " price")), "'price'.*Did you mean ' price'"),
        (read(TEXT.replace("firm", "firm ")), "'firm'.*Did you mean 'firm '"),
        (read(TEXT.replace(",", ";")), "'sales'.*'sales;price;region;firm'"),
        (with_cell("price", "#DIV/0!"), "column 'price'.*#DIV/0!"),
        (CLEAN.assign(firm=np.nan), "lacks a label in groups column 'firm'"),
    ],
)
def test_a_column_that_cannot_serve_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        fit(data)
