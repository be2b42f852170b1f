"""Greene, Econometric Analysis (5e), Table 11.4 and exercises 3 and 4 of chapter 11, recomputed."""

import pytest
from numpy.testing import assert_allclose

import hetfast

MEAN = "np.log(cost) ~ np.log(output) + load + np.log(price) + C(firm)"
ORDER = ["Intercept", "np.log(output)", "load", "np.log(price)"]
ORDER += [f"C(firm)[T.{firm}]" for firm in range(2, 7)]


@pytest.fixture(scope="module")
def airlines():
    return hetfast.datasets.load("airlines")


def assert_printed(found, printed):
    assert_allclose(found, [float(value) for value in printed.split()], rtol=0, atol=0.51e-6)


def test_ols_and_the_variances_of_its_residuals(airlines):
    ols = hetfast.ols(MEAN, airlines).fit()
    assert_printed(
        ols.params[ORDER],
        "9.705942 0.919285 -1.070396 0.417492 -0.041236 -0.208921 0.184556 0.024055 0.087062",
    )
    assert_printed(ols.llf, "130.086245")
    fit = hetfast.groupwise(MEAN, airlines, groups="firm").fit("twostep")
    assert_printed(fit.group_variances, "0.001479 0.004936 0.001888 0.005834 0.002338 0.003032")
    assert list(fit.group_variances.index) == [1, 2, 3, 4, 5, 6]
    assert fit.group_variances.index.name == "firm"


def test_maximum_likelihood(airlines):
    fit = hetfast.groupwise(MEAN, airlines, groups="firm").fit()
    assert fit.converged
    assert_printed(
        fit.params[ORDER],
        "10.056984 0.928293 -1.289203 0.399957 -0.048675 -0.199580 0.192140 0.041861 0.096336",
    )
    assert_printed(
        fit.bse[ORDER],
        "0.134338 0.022718 0.163751 0.010776 0.023682 0.030760 0.049882 0.059417 0.063079",
    )
    assert_printed(fit.var_params, "-7.088163 2.007264 0.758111 2.385516 0.529954 1.052993")
    test = fit.homoscedasticity_test("lr")
    assert_printed([fit.llf, test.statistic], "140.759082 21.345675")
    assert test.df == 5
    assert "firm[T.4]" in str(fit.summary())


def test_two_samples_given_as_moments():
    xtx = [[50, 300], [300, 2100]]
    model = hetfast.Groupwise.from_moments(
        [xtx, xtx], [[300, 2000], [300, 2200]], [2100, 2800], [50, 50]
    )
    assert_printed(model.fit("twostep").params, "0.857143 0.857143")
    fit = model.fit()
    assert_printed(fit.params, "1.026968 0.828839")
    assert_printed(fit.group_variances, "3.491132 10.860422")
