"""statsmodels' own plots and covariances, given hetfast's results."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.stats import sandwich_covariance

import hetfast

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(120, 3)), columns=["y", "x", "z"]).sort_values("y")
DATA = DATA.assign(g=np.arange(120) % 6, w=RNG.integers(1, 4, 120))


def drawn(figure):
    points = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    pyplot.close(figure)
    return np.vstack(points)


@pytest.mark.parametrize("plot", ["plot_fit", "plot_ccpr", "plot_regress_exog"])
def test_plots(plot):
    fits = (library.ols("y ~ x + z", DATA).fit() for library in (hetfast, smf))
    assert_allclose(*(drawn(getattr(sm.graphics, plot)(fit, "x")) for fit in fits), atol=1e-10)


def test_covariances():
    ours, theirs = (lib.wls("y ~ x + z", DATA, weights=DATA.w).fit() for lib in (hetfast, smf))
    assert ours.wresid.index.equals(DATA.index)
    for covariance, option in (("cov_hac", 3), ("cov_cluster", DATA.g.to_numpy())):
        function = getattr(sandwich_covariance, covariance)
        assert_allclose(function(ours, option), function(theirs, option), rtol=1e-9)


def test_covariances_allow_for_absorbed_effects():
    fit = hetfast.wls("y ~ x + z | g", DATA, weights="w").fit()
    dummies = smf.wls("y ~ C(g) + x + z", DATA, weights=DATA.w).fit()
    found, expected = (
        sandwich_covariance.cov_hac(each, 3, use_correction=False) for each in (fit, dummies)
    )
    assert_allclose(found, expected[-2:, -2:], rtol=1e-8)
    assert_allclose(fit.model.wendog - fit.model.wexog @ fit.params, fit.wresid, atol=1e-10)


def test_covariances_refuse_frequency_weights():
    fit = hetfast.wls("y ~ x", DATA, weights="w", weight_type="frequency").fit()
    with pytest.raises(NotImplementedError, match="frequency weights"):
        sandwich_covariance.cov_hac(fit, 3)


@pytest.mark.parametrize(
    "model", [hetfast.hetreg("y ~ x", DATA, variance="z"), hetfast.hetgmm("y ~ x", DATA)]
)
def test_other_models_plot_their_fitted_values(model):
    fit = model.fit()
    fitted = drawn(sm.graphics.plot_fit(fit, "x", vlines=False))[len(DATA) :]
    assert_allclose(fitted[:, 1], fit.params["Intercept"] + fit.params["x"] * fitted[:, 0])
