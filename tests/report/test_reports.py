import csv
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import hetfast


def test_every_model_shows_its_coefficients_in_every_format(fit):
    summary, frame = fit.summary(), fit.to_frame()
    assert frame.index.is_unique
    assert_array_equal(frame["coef"][: len(fit.params)], fit.params)
    last = f"{frame['coef'].iloc[-1]:.4f}"
    forms = [summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()]
    for text in [*forms, fit._repr_html_(), fit._repr_latex_(), str(hetfast.compare([fit]))]:
        assert last in text
    assert ElementTree.fromstring(fit._repr_html_()).find("table") is not None


def test_frame_and_tables_agree_with_statsmodels(fits, cards):
    ours = fits["ols"]
    theirs = smf.ols(ours.model.formula, cards).fit()
    expected = [theirs.params, theirs.bse, theirs.tvalues, theirs.pvalues, theirs.conf_int(0.1)]
    assert_allclose(ours.to_frame(alpha=0.1).iloc[:, :6], np.column_stack(expected))
    tables = [each.summary().tables[1] for each in (ours, theirs)]
    read = [pd.read_html(io.StringIO(t.as_html()), header=0, index_col=0)[0] for t in tables]
    pd.testing.assert_frame_equal(*read, atol=1e-3, rtol=0)
    assert tables[0].data[0] == tables[1].data[0]
    assert pd.DataFrame(tables[0]).shape == (6, 7)


def test_frames_hold_the_variance_parameters(fits, returns):
    row = fits["hetreg"].to_frame(0.1).iloc[-1]
    assert (row["part"], row["coef"]) == ("variance", pytest.approx(3.651401, abs=1e-6))
    assert row["upper"] == pytest.approx(row["coef"] + 1.644854 * row["std_err"])
    frame = fits["garch"].to_frame(0.1)
    assert list(frame["part"]) == ["mean", *["variance"] * 4, "distribution"]
    assert_allclose(frame[["lower", "upper"]], fits["garch"].conf_int(0.1))
    assert fits["fixed"].to_frame()["std_err"].isna().all()
    batch = hetfast.arch_batch(pd.DataFrame({"<a>": returns, "b": -returns}))
    assert batch.to_frame().loc[("b", "omega"), "std_err"] == batch.std_err.loc["b", "omega"]
    assert "&lt;a&gt;" in batch._repr_html_()


def test_extra_text_is_read_replaced_and_removed(fits):
    summary = fits["ols"].summary()
    summary.add_extra_txt([summary.extra_txt, "a < b"])
    assert "Notes:\n[1]" in summary.as_text()
    assert summary.as_html().endswith("<p>a &lt; b</p>")
    summary.extra_txt = None
    assert summary.as_text().endswith("=")


def test_names_stay_text_in_csv_and_in_a_comparison(fits):
    names = ["=1+1", "1e5", 'a,"b"\nc', "-x", "@<b>_"]
    table = fits["ols"].summary(xname=names).tables[1]
    rows = list(csv.reader(io.StringIO(table.as_csv())))[1:]
    assert [row[0] for row in rows] == ["'=1+1", "1e5", r'a,"b"\nc', "'-x", "'@<b>_"]
    assert rows[0][1] == "-237.1465"
    table = hetfast.compare(dict.fromkeys(names, fits["ols"]))
    assert ",'=1+1,1e5," in table.as_csv()
    assert "@&lt;b&gt;_" in table.as_html()
    assert r"@\textless{}b\textgreater{}\_" in table.as_latex()


def test_greenes_table_11_2(fits, cards):
    power = fits["hetreg"].model
    chosen = {"OLS": fits["ols"], "I": fits["wls"], "two": power.fit("twostep"), "ML": power.fit()}
    printed = {
        "OLS": (234.35, 80.366),
        "I": (202.17, 76.782),
        "two": (208.88, 77.198),
        "ML": (75.967, 81.040),
    }
    row = hetfast.compare(chosen).to_frame().loc["income"]
    for name, pair in printed.items():
        assert_allclose(row[name], pair, rtol=3e-5)
    by_column = hetfast.compare(chosen).tables[0].data
    assert by_column[1] == ["Intercept", "-237.1465", "-181.8706", "-193.3253", "-19.2463"]
    by_row = hetfast.compare(chosen, layout="rows").tables[0].data
    assert by_row[2][:6] == ["", "(199.3517)", "(5.5147)", "(82.9223)", "(80.3660)", "(7.4693)"]


def test_fits_with_other_terms_leave_gaps(fits):
    frame = hetfast.compare(fits).to_frame()
    for name, fit in fits.items():
        own = fit.to_frame()["coef"]
        own.index = own.index.str.replace(r"\b[cC]onst\b", "Intercept", regex=True)
        assert frame[name, "coef"].dropna().to_dict() == own.to_dict()


def test_constants_share_a_row_under_the_first_name(cards):
    y, x = cards["expenditure"], hetfast.add_constant(cards[["income"]])
    arrays = hetfast.HetReg(y, x, x).fit()
    formula = hetfast.hetreg("expenditure ~ income", cards, variance="income").fit()
    frame = hetfast.compare([arrays, formula]).to_frame()
    assert list(frame.index) == ["const", "income", "variance[const]", "variance[income]"]
    assert_allclose(frame["(1)"], frame["(2)"], rtol=1e-7)

    both = hetfast.ols("expenditure ~ const", cards.assign(const=cards["age"])).fit()
    frame = hetfast.compare([formula, both]).to_frame()
    assert frame["(2)", "coef"].dropna().to_dict() == both.params.to_dict()


def test_a_series_names_its_fits(cards):
    groups = cards.groupby("owner")[["age", "income"]]
    by_owner = groups.apply(lambda rows: hetfast.ols("age ~ income", rows).fit())
    assert hetfast.compare(by_owner).tables[0].data[0] == ["", "0", "1"]
    with pytest.raises(ValueError, match="labels of results repeat"):
        hetfast.compare(by_owner.set_axis([0, 0]))


@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_given_parameters_have_no_errors(fits, layout):
    table = hetfast.compare([fits["fixed"], fits["garch"]], layout=layout)
    assert "nan" not in str(table)
    assert "(1) has given parameters" in str(table)
    assert f"({fits['garch'].std_err['beta[1]']:.4f})" in str(table)
    assert np.isnan(hetfast.compare([fits["fixed"]]).to_frame()["(1)", "std_err"]).all()


def test_a_failed_fit_is_named(fits):
    with pytest.warns(hetfast.HetfastWarning):
        failed = fits["hetreg"].model.fit(maxiter=1)
    assert "(2) did not converge" in str(hetfast.compare([fits["ols"], failed]))


def test_bad_arguments(fits):
    with pytest.raises(ValueError, match="empty"):
        hetfast.compare([])
    with pytest.raises(TypeError, match="list or dict"):
        hetfast.compare(fits["ols"])
    with pytest.raises(TypeError, match=r"\(1\) of results is of type OLS"):
        hetfast.compare([fits["ols"].model])
    with pytest.raises(ValueError, match="alpha"):
        fits["garch"].to_frame(5)


def test_a_loaded_fit_gives_the_same_reports(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    loaded = hetfast.load(path)
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    assert loaded._repr_html_() == fit._repr_html_()
    assert str(hetfast.compare([loaded])) == str(hetfast.compare([fit]))
