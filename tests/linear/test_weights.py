import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hetfast import GLS, OLS, WLS, gls, wls

INFERENCE = "params bse pvalues ssr scale df_resid nobs"
TOTALS = f"{INFERENCE} df_model ess centered_tss uncentered_tss rsquared_adj fvalue llf aic bic"


def assert_agree(first, second, names):
    for name in names.split():
        assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-9, err_msg=name)


def test_zero_weights_drop_their_rows(y, x, rng, cov_type):
    weights = rng.uniform(1, 3, len(y)) * (rng.random(len(y)) > 0.2)
    kept = weights > 0
    y[np.argmin(kept)] = np.nan
    fit = WLS(y, x, weights).fit(cov_type=cov_type)
    dropped = WLS(y[kept], x[kept], weights[kept]).fit(cov_type=cov_type)
    assert_agree(fit, dropped, f"{TOTALS} resid")


def test_wls_is_ols_on_whitened_data(y, x, rng, cov_type):
    roots = rng.uniform(1, 3, len(y))
    fit = WLS(y, x, roots**2).fit(cov_type=cov_type)
    whitened = OLS(y * roots, x * roots[:, None]).fit(cov_type=cov_type)
    assert_agree(fit, whitened, f"{INFERENCE} wresid")
    assert_agree(fit.get_influence(), whitened.get_influence(), "cooks_distance dfbetas")


def test_the_scale_of_the_weights_changes_nothing(y, x, rng, cov_type):
    weights = rng.uniform(1, 3, len(y))
    fits = [WLS(y, x, weights * factor).fit(cov_type=cov_type) for factor in (1, 100)]
    assert_agree(*fits, "params bse fvalue rsquared llf resid_pearson")


@pytest.mark.parametrize("first_column", [0, 1])
def test_frequency_weights_repeat_rows(y, x, rng, cov_type, first_column):
    counts, x = rng.integers(0, 4, len(y)), x[:, first_column:]

    def fits(exog):
        counted = WLS(y, exog, counts, weight_type="frequency")
        repeated = OLS(y.repeat(counts), exog.repeat(counts, axis=0))
        return counted.fit(cov_type=cov_type), repeated.fit(cov_type=cov_type)

    (counted, repeated), nested = fits(x), fits(x[:, :2])
    assert_agree(counted, repeated, f"{TOTALS} f_pvalue eigenvals cov_HC3")
    assert_allclose(counted.compare_lm_test(nested[0]), repeated.compare_lm_test(nested[1]))
    assert_allclose(counted.get_influence().ess_press, repeated.get_influence().ess_press)
    for per_row in (
        lambda fit: fit.wresid,
        lambda fit: fit.resid_pearson,
        lambda fit: fit.get_influence().summary_frame().to_numpy(),
        lambda fit: fit.get_prediction().conf_int(obs=True),
    ):
        copies = per_row(counted).repeat(counts[counts > 0], axis=0)
        assert_allclose(copies, per_row(repeated), rtol=1e-8)


@pytest.mark.parametrize("weight", [-1.0, np.nan, np.inf])
def test_a_bad_weight_is_named_by_row(y, x, weight):
    weights = np.ones(len(y))
    weights[17] = weight
    for model, argument in ((WLS, "weights"), (GLS, "sigma")):
        with pytest.raises(ValueError, match=f"{argument}.*row 17"):
            model(y, x, weights)


def test_other_bad_weights(y, x):
    with pytest.raises(ValueError, match="all zero"):
        WLS(y, x, np.zeros(len(y)))
    with pytest.raises(ValueError, match="positive"):
        WLS(y, x, -2)
    with pytest.raises(ValueError, match="sigma must be positive"):
        GLS(y, x, np.arange(len(y)))
    with pytest.raises(ValueError, match=r"1\.5 in row 1.*whole numbers"):
        WLS(y, x, 1 + np.arange(len(y)) / 2, weight_type="frequency")
    with pytest.raises(ValueError, match="Did you mean 'frequency'"):
        WLS(y, x, 2, weight_type="freq")


def test_missing_weights_drop_their_rows(y, x, rng):
    weights = rng.uniform(1, 3, len(y))
    weights[:2], y[2] = [np.nan, 0], np.nan
    fit = WLS(y, x, weights, missing="drop").fit()
    assert_agree(fit, WLS(y[3:], x[3:], weights[3:]).fit(), TOTALS)


def test_weights_are_aligned_by_index(cards):
    by_name = wls("expenditure ~ age", cards, weights="income").fit()
    shuffled = wls("expenditure ~ age", cards, weights=cards["income"].iloc[::-1]).fit()
    assert_agree(by_name, shuffled, TOTALS)
    prediction = by_name.get_prediction(cards, weights=cards["income"].iloc[::-1])
    assert_agree(prediction, by_name.get_prediction(), "se_obs")


def test_a_diagonal_matrix_is_a_vector_of_variances(y, x, rng, cov_type):
    variances = rng.uniform(1, 3, len(y))
    fits = [GLS(y, x, sigma).fit(cov_type=cov_type) for sigma in (variances, np.diag(variances))]
    assert_agree(*fits, f"{TOTALS} resid wresid fittedvalues")


def test_a_matrix_follows_the_rows(cards):
    steps = np.arange(len(cards))
    sigma = pd.DataFrame(0.5 ** abs(steps - steps[:, None]), cards.index, cards.index)
    expected = gls("expenditure ~ age", cards.iloc[1:], sigma=sigma.to_numpy()[1:, 1:]).fit()
    gappy = cards.assign(age=cards["age"].mask(steps == 0))
    order = np.roll(steps, 9)
    for given in (sigma.to_numpy(), sigma.iloc[order, order], sigma.iloc[order]):
        assert_agree(gls("expenditure ~ age", gappy, sigma=given).fit(), expected, TOTALS)


@pytest.mark.parametrize(
    ("sigma", "message"),
    [
        (np.ones((72, 72)), "positive definite"),
        (np.tri(72), "symmetric"),
        (np.eye(71), "sigma"),
        (np.ones((72, 2)), "72 by 72"),
        (np.diag(np.full(72, np.nan)), "finite"),
    ],
)
def test_a_bad_matrix(y, x, sigma, message):
    with pytest.raises(ValueError, match=message):
        GLS(y, x, sigma)
