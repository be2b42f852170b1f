import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetfast import arch_model, garch_lm_test
from support.returns import mark_pound

DATA = mark_pound()
Y, X = DATA["ret"], DATA[["after_break", "noise"]]


def lagged(values, count, before):
    return [np.r_[[before] * lag, values[:-lag]] for lag in range(1, count + 1)]


def t_r_squared(y, x, p, q, more_shocks=False):
    """Bollerslev (1986), section 6, from an ARCH(p) fit."""
    fit = arch_model(y, x, "ls", vol="arch" if p else "constant", p=p).fit(show_warning=False)
    e, h = np.asarray(fit.resid), np.asarray(fit.conditional_volatility) ** 2
    ols = np.asarray(arch_model(y, x, "ls", vol="constant").fit().resid)
    before = np.average(ols[:75] ** 2, weights=0.94 ** np.arange(75))
    columns = lagged(e**2, p + q, before) if more_shocks else lagged(e**2, p, before)
    columns += [] if more_shocks else lagged(h, q, before)
    z, f = np.column_stack([np.ones(len(e)), *columns]) / h[:, None], e**2 / h - 1

    def explained(z):
        return np.sum((z @ np.linalg.lstsq(z, f)[0]) ** 2)

    return len(f) * (explained(z) - explained(z[:, : 1 + p])) / (f @ f)


@pytest.mark.parametrize(("x", "p", "q"), [(None, 1, 1), (X, 2, 1), (None, 3, 2)])
def test_against_the_regression(x, p, q):
    test = garch_lm_test(Y, x, p, q)
    assert test.statistic == pytest.approx(t_r_squared(Y, x, p, q), rel=1e-6)
    assert test.df == q
    assert tuple(test) == (test.stat, test.pval)


def test_without_an_arch_effect_it_tests_more_lagged_shocks():
    noise = np.random.default_rng(0).normal(size=500)
    fit = arch_model(noise, vol="arch").fit(show_warning=False)
    assert fit.params["alpha[1]"] == 0
    assert garch_lm_test(noise).statistic == pytest.approx(t_r_squared(noise, None, 1, 1, True))
    assert garch_lm_test(Y, p=0, q=2).statistic == pytest.approx(t_r_squared(Y, None, 0, 2, True))


def test_units_and_a_constant_in_x_do_not_matter():
    plain = garch_lm_test(Y, X)
    for y, x in [(Y * 1e-8, X), (Y * 1e6, X * 1e-5), (Y, X.assign(const=1))]:
        assert_allclose(garch_lm_test(y, x), plain, rtol=1e-6)


@pytest.mark.slow
def test_size_and_power():
    def rejections(beta, series):
        shocks = np.random.default_rng(3).normal(size=(1100, series))
        variance = np.ones(series)
        for row in shocks:
            row *= np.sqrt(variance)
            variance = 0.2 + 0.3 * row**2 + beta * variance
        return np.mean([garch_lm_test(y).pvalue < 0.05 for y in shocks[100:].T])

    assert rejections(0.0, 500) == pytest.approx(0.05, abs=0.029)  # three standard errors
    assert rejections(0.6, 50) > 0.9


def test_bad_arguments():
    with pytest.raises(ValueError, match="q=0"):
        garch_lm_test(Y, q=0)
    with pytest.raises(ValueError, match="1984-01-04"):
        garch_lm_test(Y.mask(Y.index == "1984-01-04"), X.assign(const=1))
