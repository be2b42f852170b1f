"""GLSAR on awkward data, and what it refuses."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import GLSAR, HetfastWarning
from support.series import ar_regression

both_forms = pytest.mark.parametrize("keep_first", [False, True])


@both_forms
def test_units_and_memory_layout_change_nothing(keep_first):
    endog, exog = ar_regression(nobs=3000)
    units = np.array([1e-9, 7.0, 1e12])
    backwards = np.asfortranarray((exog * units)[::-1])[::-1]
    plain = GLSAR(endog, exog, keep_first=keep_first).iterative_fit(20)
    scaled = GLSAR(endog * 1e30, backwards, keep_first=keep_first).iterative_fit(20)
    assert_allclose(scaled.params * units / 1e30, plain.params, rtol=1e-10)
    assert_allclose(scaled.tvalues, plain.tvalues, rtol=1e-10)
    assert scaled.iter == plain.iter


@both_forms
def test_the_filter_does_not_hide_collinearity(keep_first):
    endog, exog = ar_regression()
    exog = exog + np.array([1e4, 0, 1e4])
    repeated = np.column_stack([exog, 0.1 * exog[:, 0] - 0.3 * exog[:, 2]])
    with pytest.warns(HetfastWarning, match="rank 3 for 4"):
        fit = GLSAR(endog, repeated, 0.9999, keep_first=keep_first).fit()
    assert_allclose(fit.ssr, GLSAR(endog, exog, 0.9999, keep_first=keep_first).fit().ssr, 1e-9)


@both_forms
def test_a_gap_is_reported(keep_first):
    endog, exog = ar_regression()
    exog[40, 0] = np.nan
    with pytest.raises(ValueError, match="row 40"):
        GLSAR(endog, exog, keep_first=keep_first)
    with pytest.warns(HetfastWarning, match="1 gap, the first after row 39"):
        fit = GLSAR(endog, exog, missing="drop", keep_first=keep_first).iterative_fit()
    joined = GLSAR(np.delete(endog, 40), np.delete(exog, 40, 0), keep_first=keep_first)
    assert_allclose(fit.params, joined.iterative_fit().params, rtol=1e-12)
    assert "gap" in str(fit.summary())


@pytest.mark.parametrize("rho", [1.0, [0.7, 0.3], [0.1, 0.2, 0.7]])
def test_a_unit_root_removes_the_constant(rho):
    endog, exog = ar_regression()
    with pytest.warns(HetfastWarning) as caught:
        GLSAR(endog, exog, rho).fit()
    assert "'const' are not identified" in str(caught[0].message)
    assert "not stationary" in str(caught[1].message)


def test_an_explosive_estimate():
    endog = np.sin(np.linspace(0, 2 * np.pi, 200))
    with pytest.warns(HetfastWarning, match="not stationary"):
        GLSAR(endog).iterative_fit()
    model = GLSAR(endog, keep_first=True)
    with pytest.raises(ValueError, match=r"\|rho\| < 1, but rho is 1.00"):
        model.iterative_fit()
    assert_array_equal(model.rho, [0])


@both_forms
def test_an_exact_fit_does_not_identify_rho(keep_first):
    _, exog = ar_regression()
    model = GLSAR(exog @ [0.1, 0.2, 0.3], exog, keep_first=keep_first)
    with pytest.warns(HetfastWarning, match="do not identify rho"):
        fit = model.iterative_fit(10)
    assert not fit.converged
    assert_array_equal(model.rho, [0])


def test_singular_autocovariances_do_not_identify_rho():
    with pytest.warns(HetfastWarning, match="do not identify rho"):
        assert not GLSAR(np.tile([1.0, -1.0], 20), rho=2).iterative_fit(10).converged


def test_large_coefficients_do_not_fake_convergence():
    rng = np.random.default_rng(3)
    exog = hetfast.add_constant(rng.normal(size=(40, 3)).cumsum(axis=0))
    errors = rng.normal(size=40).cumsum()
    small, large = GLSAR(errors, exog), GLSAR(errors + exog.sum(axis=1) * 1e7, exog)
    small.iterative_fit(200, 1e-10)
    fit = large.iterative_fit(200)
    assert abs(fit.history["rho"][1] - small.rho) > 0.1
    assert fit.converged
    assert_allclose(large.rho, small.rho, atol=0.03)


@both_forms
def test_results_outlive_a_new_rho_and_pickle(keep_first):
    endog, exog = ar_regression()
    model = GLSAR(endog, exog, keep_first=keep_first)
    first = model.fit()
    model.rho[0] = 0.5
    assert_array_equal(model.fit().bse, GLSAR(endog, exog, 0.5, keep_first=keep_first).fit().bse)
    last = model.iterative_fit()
    assert_allclose(first.wresid, first.resid[not keep_first :], atol=1e-12)
    loaded = pickle.loads(pickle.dumps(last))
    assert_array_equal(loaded.wresid, last.wresid)
    assert "without converging" in " ".join(str(loaded.summary()).split())


@both_forms
def test_diagnostics_pair_each_innovation_with_its_row(keep_first):
    endog, exog = ar_regression()
    fit = GLSAR(endog, exog, 0.6, keep_first=keep_first).fit()
    expected = hetfast.het_breuschpagan(fit.wresid, exog[not keep_first :])
    assert_allclose(fit.diagnose().loc["Koenker", "statistic"], expected.statistic, rtol=1e-9)


def test_an_f_test_needs_one_rho():
    endog, exog = ar_regression()
    fit = GLSAR(endog, exog, 0.5).fit()
    test = fit.compare_f_test(GLSAR(endog, exog[:, 1:], 0.5).fit())
    assert_allclose(test.statistic, fit.tvalues[0] ** 2)
    with pytest.warns(HetfastWarning, match="differ in rho"):
        fit.compare_f_test(GLSAR(endog, exog[:, 1:], 0.4).fit())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": -1}, "negative"),
        ({"rho": 120}, "only 120 rows"),
        ({"rho": 118}, "fewer rows"),
        *(({"rho": rho}, "finite coeff") for rho in (None, True, "1", [np.nan], np.eye(2), 1j)),
        ({"rho": 2, "keep_first": True}, "order 2"),
        ({"rho": -1.0, "keep_first": True}, r"\|rho\| < 1"),
        ({"keep_first": "yes"}, "keep_first"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises(ValueError, match=message):
        GLSAR(*ar_regression(), **options)


@pytest.mark.parametrize("options", [{"maxiter": 2.5}, {"rtol": -1}, {"cov_type": "HC9"}])
def test_bad_options_leave_rho_alone(options):
    model = GLSAR(*ar_regression())
    with pytest.raises(ValueError, match=next(iter(options))):
        model.iterative_fit(**options)
    assert_array_equal(model.rho, [0])


@pytest.mark.parametrize("rho", [1.0, [0.7, 0.2, 0.1]])
def test_a_unit_root_that_removes_the_only_regressor_is_named(rho):
    endog, _ = ar_regression()
    with pytest.raises(ValueError, match=r"Whitening with rho = .* turns exog into zeros"):
        GLSAR(endog, rho=rho)
    with pytest.raises(ValueError, match="exog is zero in every row"):
        GLSAR(endog, np.zeros(len(endog)), rho=rho)


def test_a_single_number_is_refused_as_endog():
    with pytest.raises(ValueError, match="endog must have one or two dimensions"):
        GLSAR(np.array(1.0))


@pytest.mark.parametrize("order", [10**12, 10**30])
def test_an_absurd_order_is_refused_before_it_is_allocated(order):
    with pytest.raises(ValueError, match=f"rho={order} .* far too high"):
        GLSAR(*ar_regression(), rho=order)


def test_the_bootstrap_is_refused_where_the_first_row_is_kept():
    rng = np.random.default_rng(0)
    fit = GLSAR(rng.normal(size=50), np.ones(50), 0.5, keep_first=True).fit(cov_type="HC1")
    with pytest.raises(NotImplementedError, match="Use keep_first=False"):
        fit.wild_bootstrap([1.0])
