"""diagnose() after a variance model, whose form may be wrong in its own regressors."""

import numpy as np
import pandas as pd
import pytest

import hetfast


def draw(seed, deviation, rows=2000):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x", "z"])
    return data.assign(
        y=data.x + rng.normal(size=rows) * deviation(data.z), firm=np.arange(rows) % 20
    )


@pytest.mark.parametrize("method", ["ml", "twostep"])
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x | firm"])
def test_a_wrong_form_is_found_and_a_right_one_passes(formula, method):
    def pvalue(data):
        fit = hetfast.hetreg(formula, data, variance="z").fit(method)
        return fit.diagnose().loc["White", "pvalue"]

    assert pvalue(draw(0, lambda z: 0.3 + z**2)) < 1e-20
    assert sum(pvalue(draw(seed, np.exp, 500)) < 0.05 for seed in range(40)) <= 5


def test_with_too_many_terms_the_fitted_variance_is_tested():
    data = draw(0, lambda z: 0.3 + (z + 0.5) ** 2)
    noise = np.random.default_rng(1).normal(size=(len(data), 70))
    fit = hetfast.HetReg(data.y, hetfast.add_constant(noise), data.z).fit()
    assert fit.diagnose().loc["White (fitted values)", "pvalue"] < 1e-10
