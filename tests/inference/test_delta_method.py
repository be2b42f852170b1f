import math

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats._delta_method import NonlinearDeltaCov

import hetfast

CARDS = hetfast.datasets.load("credit_card").query("expenditure > 0")
FORMULA = "expenditure ~ age + owner + income + I(income**2)"
FIT = hetfast.ols(FORMULA, CARDS).fit(cov_type="HC1")


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("1 / income - 1", lambda b: 1 / b[3] - 1),
        ("-income / (2 * I(income**2))", lambda b: -b[3] / (2 * b[4])),
        ('-Q("income") / (2 * Q("I(income ** 2)"))', lambda b: -b[3] / (2 * b[4])),
        ("np.exp(age / 10) * sqrt(owner)", lambda b: np.exp(b[1] / 10) * np.sqrt(b[2])),
        ("age**2 + owner**(income / 100)", lambda b: b[1] ** 2 + b[2] ** (b[3] / 100)),
        ("log(income) + log1p(owner)", lambda b: np.log(b[3]) + np.log(1 + b[2])),
        ("log2(owner) * log10(income)", lambda b: np.log(b[2]) * np.log10(b[3]) / np.log(2)),
        (
            "tanh(age / 9) + expm1(age) + abs(age)",
            lambda b: np.tanh(b[1] / 9) + np.exp(b[1]) - 1 - b[1],
        ),
    ],
)
def test_text_and_functions_match_statsmodels(text, function):
    theirs = smf.ols(FORMULA, CARDS).fit(cov_type="HC1")
    delta = NonlinearDeltaCov(
        lambda b: np.atleast_1d(function(b)), theirs.params.values, theirs.cov_params().values
    )
    for expression in (text, lambda series: function(series.to_numpy())):
        ours = FIT.delta_method(expression)
        assert_allclose(ours.effect, delta.predicted(), rtol=1e-10)
        assert_allclose(ours.sd.ravel(), delta.se_vectorized(), rtol=1e-8)


@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster-crv2"])
def test_a_linear_expression_is_a_t_test(cov_type):
    options = None if cov_type == "nonrobust" else {"groups": np.arange(72) // 6}
    fit = hetfast.ols(FORMULA, CARDS).fit(cov_type=cov_type, cov_kwds=options)
    text = "age + 2 * owner = 3, income = age"
    ours, linear = fit.delta_method(text), fit.t_test(text)
    assert_allclose(ours.summary_frame(), linear.summary_frame(), rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_differences_do_not_depend_on_units(unit):
    fit = hetfast.ols(FORMULA, CARDS.assign(age=CARDS.age * unit)).fit(cov_type="HC1")
    ours = fit.delta_method(lambda b: [1 / b["age"] / unit, math.log(-b["age"] * unit)])
    assert_allclose(ours.sd, FIT.delta_method("1 / age, log(-age)").sd, rtol=1e-8)


def test_names_that_are_no_identifiers():
    frame = CARDS.rename(columns={"age": "my age"})
    fit = hetfast.ols('expenditure ~ Q("my age") + C(owner)', frame).fit()
    expected = fit.params.iloc[1] * fit.params.iloc[2]
    for text in ('Q("my age") * C(owner)[T.1]', "Q('my age') * Q('C(owner)[T.1]')"):
        assert_allclose(fit.delta_method(text).effect, expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("expression", "error", "message"),
    [
        ("1 / incme", ValueError, "Did you mean 'income'"),
        ("age ^ 2", ValueError, r"\*\* \(not \^\)"),
        ("sin(age)", ValueError, "no function 'sin'"),
        ("age.real", ValueError, "Cannot read"),
        ("log(age)", ValueError, "no finite value"),
        ("age, 3", ValueError, "Entry 1 of expression does not change"),
        (3, TypeError, "must be a string"),
        (lambda b: None, ValueError, "must return a number"),
        (lambda b: 1.0, ValueError, "does not change"),
        (lambda b: float(b["age"] >= FIT.params["age"]), ValueError, "no finite value and deriv"),
    ],
)
def test_bad_expressions(expression, error, message):
    with pytest.raises(error, match=message):
        FIT.delta_method(expression)
