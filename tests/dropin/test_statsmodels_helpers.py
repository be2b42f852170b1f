"""statsmodels' own plots and covariances, given hetfast's results."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.graphics import regressionplots
from statsmodels.sandbox.regression.predstd import wls_prediction_std
from statsmodels.stats import outliers_influence, sandwich_covariance

import hetfast

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(120, 3)), columns=["y", "x", "z"]).sort_values("y")
DATA = DATA.assign(g=np.arange(120) % 6, w=RNG.integers(1, 4, 120))


def drawn(figure):
    """Every number in the figure's lines, bars, markers and labels, as pairs."""
    points = []
    for axes in figure.axes:
        points += [line.get_xydata() for line in axes.lines]
        for marks in axes.collections:
            if hasattr(marks, "get_segments"):
                points += marks.get_segments()
            else:
                points += [marks.get_offsets(), np.repeat(marks.get_sizes()[:, None], 2, axis=1)]
        points += [[text.xy] for text in axes.texts]
    pyplot.close(figure)
    return np.vstack(points)


def fitted(library, model, form, terms=("x", "z"), **options):
    weights = {"weights": DATA.w.to_numpy()} if model == "WLS" else {}
    if form == "formula":
        formula = f"y ~ {' + '.join(terms)}"
        return getattr(library, model).from_formula(formula, DATA, **weights).fit(**options)
    arrays = DATA.y, sm.add_constant(DATA[list(terms)])
    arrays = arrays if form == "pandas" else map(np.asarray, arrays)
    return getattr(library, model)(*arrays, **weights).fit(**options)


HELPERS = {
    "plot_fit": lambda fit: drawn(sm.graphics.plot_fit(fit, 1)),
    "plot_ccpr": lambda fit: drawn(sm.graphics.plot_ccpr(fit, 1)),
    "plot_ccpr_grid": lambda fit: drawn(sm.graphics.plot_ccpr_grid(fit)),
    "plot_regress_exog": lambda fit: drawn(sm.graphics.plot_regress_exog(fit, 1)),
    "plot_partregress_grid": lambda fit: drawn(sm.graphics.plot_partregress_grid(fit)),
    "qqplot": lambda fit: drawn(sm.qqplot(fit.resid, line="s")),
    "wls_prediction_std": wls_prediction_std,
    "at new rows": lambda fit: wls_prediction_std(fit, np.eye(3), [1, 2, 3], alpha=0.1),
}
INFLUENCE = {
    "influence_plot": lambda fit: drawn(sm.graphics.influence_plot(fit)),
    "by dffits": lambda fit: drawn(sm.graphics.influence_plot(fit, False, criterion="dffits")),
    "plot_leverage_resid2": lambda fit: drawn(sm.graphics.plot_leverage_resid2(fit)),
}
FORMS = ["arrays", "pandas", "formula"]


@pytest.fixture(autouse=True)
def _no_layout(monkeypatch):
    """Laying a figure out takes most of the time, and moves no number."""
    monkeypatch.setattr(pyplot.Figure, "tight_layout", lambda self: None)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("model", "helper"), [*product(["OLS", "WLS"], HELPERS), *product(["OLS"], INFLUENCE)]
)
def test_helpers_give_what_they_give_for_statsmodels(model, helper, form):
    options = {"cov_type": "HC1"} if form == "pandas" else {}
    fits = (fitted(library, model, form, **options) for library in (hetfast, sm))
    assert_allclose(*map((HELPERS | INFLUENCE)[helper], fits), atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("model", ["OLS", "WLS"])
def test_the_fitted_line(model, form):
    fits = (fitted(library, model, form, ["x"]) for library in (hetfast, sm))
    assert_allclose(*(drawn(sm.graphics.abline_plot(model_results=fit)) for fit in fits))


@pytest.mark.parametrize("plot", ["added_variable", "partial_residuals", "ceres_residuals"])
def test_plots_that_check_the_class_refuse(plot):
    with pytest.raises(ValueError, match="OLS"):
        getattr(regressionplots, f"plot_{plot}")(fitted(hetfast, "OLS", "formula"), "x")


@pytest.mark.parametrize(
    "helper", ["plot_fit", "plot_regress_exog", "plot_partregress_grid", "wls_prediction_std"]
)
def test_helpers_that_would_miss_effects_or_counts_refuse(helper):
    with pytest.raises(NotImplementedError, match="absorbed effects"):
        HELPERS[helper](hetfast.ols("y ~ x + z | g", DATA).fit())
    with pytest.raises(NotImplementedError, match="frequency weights"):
        HELPERS[helper](hetfast.wls("y ~ x + z", DATA, weights="w", weight_type="frequency").fit())


def test_helpers_that_count_residuals_refuse_frequency_weights():
    fit = hetfast.wls("y ~ x + z", DATA, weights="w", weight_type="frequency").fit()
    with pytest.raises(NotImplementedError, match="frequency weights"):
        sm.graphics.plot_leverage_resid2(fit)
    with pytest.raises(NotImplementedError, match="frequency weights"):
        outliers_influence.outlier_test(fit)


def test_components_beside_absorbed_effects_are_those_beside_dummies():
    fits = hetfast.ols("y ~ x + z | g", DATA).fit(), smf.ols("y ~ x + z + C(g)", DATA).fit()
    assert_allclose(*(drawn(sm.graphics.plot_ccpr(fit, "x")) for fit in fits), atol=1e-9)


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
    with pytest.raises(NotImplementedError, match="absorbed effects"):
        sandwich_covariance.cov_hac(fit, 3)
    with pytest.raises(NotImplementedError, match="absorbed effects"):
        sandwich_covariance.cov_cluster(fit, DATA.w, False, "cluster-crv3")


def test_covariances_refuse_frequency_weights():
    fit = hetfast.wls("y ~ x", DATA, weights="w", weight_type="frequency").fit()
    with pytest.raises(NotImplementedError, match="frequency weights"):
        sandwich_covariance.cov_hac(fit, 3)


@pytest.mark.parametrize(
    "model", [hetfast.hetreg("y ~ x", DATA, variance="z"), hetfast.hetgmm("y ~ x", DATA)]
)
def test_other_models_plot_their_fitted_values(model):
    fit = model.fit()
    points = drawn(sm.graphics.plot_fit(fit, "x", vlines=False))[len(DATA) :]
    assert_allclose(points[:, 1], fit.params["Intercept"] + fit.params["x"] * points[:, 0])
    with pytest.raises(AttributeError):
        wls_prediction_std(fit)
