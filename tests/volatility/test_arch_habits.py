"""What scripts written for arch do."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from hetfast import arch_model, garch_lm_test

Y = pd.Series(np.random.default_rng(0).standard_t(7, 200), name="Adj Close")
X = pd.DataFrame(np.random.default_rng(1).random((200, 2)), columns=["a", "b"])


@pytest.mark.parametrize("mean", ["arx", "harx"])
def test_params_serve_data_of_another_name(mean):
    values = [0.1, 0.2, 0.1, 1.0, -1.0, 0.1, 0.1, 0.8]
    fixed = arch_model(Y, X, mean, [1, 3]).fix(values)
    bare = arch_model(Y.to_numpy(), X.to_numpy(), mean, [1, 3])
    assert bare.fix(fixed.params).loglikelihood == fixed.loglikelihood
    empty = arch_model(None, None, mean, [1, 3])
    drawn = [empty.simulate(p, 150, 50, x=X, seed=0) for p in (fixed.params, values)]
    assert_frame_equal(*drawn)
    for other in (arch_model(Y, X, mean, [1, 4]), arch_model(Y, X.add_prefix("z"), mean, [1, 3])):
        with pytest.raises(ValueError, match="is labelled"):
            other.fix(fixed.params)
    swapped = arch_model(Y, X[["b", "a"]], mean, [1, 3]).fix(fixed.params)
    assert swapped.loglikelihood == pytest.approx(fixed.loglikelihood, rel=1e-12)


def test_flags_may_be_one_or_zero():
    fit = arch_model(Y, rescale=0).fit(show_warning=0, disp=0)
    assert len(fit.forecast(reindex=1).mean) == len(Y)
    with pytest.raises(ValueError, match="reindex=2"):
        fit.forecast(reindex=2)


def test_garch_lm_test_needs_more_dates_than_parameters():
    with pytest.raises(ValueError, match="more than the 4 parameters"):
        garch_lm_test(Y[:4])


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"vol": "TGARCH"}, "o=1 and power=1"),
        ({"vol": "IGARCH"}, "not implemented"),
        ({"vol": "GARCH-M"}, "pass in_mean"),
        ({"dist": "sged"}, "only skewed density"),
    ],
)
def test_another_model_is_not_offered_as_a_spelling(options, advice):
    with pytest.raises(ValueError, match=advice) as error:
        arch_model(Y, **options)
    assert "Did you mean" not in str(error.value)
    with pytest.raises(ValueError, match="Did you mean 'garch'"):
        arch_model(Y, vol="garhc")
