"""Student's errors, the power of the mean and the caller's own function, against a plain twin."""

import io
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import hetfast
from hetfast import HetfastWarning, HetReg
from support.joint_twin import MEAN, NU, TRUTH, draw, row_loglikes, shifted_power, slopes, start_for

MODELS = [*((form, "t") for form in TRUTH), ("mean", "normal"), (shifted_power, "normal")]
each_model = pytest.mark.parametrize(("form", "dist"), MODELS)


def fitted(form, dist, data=None, cov_type="information", cov_kwds=None, **options):
    model = HetReg(*(data or draw(form, dist)), form=form, dist=dist, **options)
    fit = model.fit(cov_type=cov_type, cov_kwds=cov_kwds, **start_for(form))
    assert fit.converged
    return fit


def twin(form, dist, data=None, weights=1.0):
    y, x, z = data or draw(form, dist)
    return partial(row_loglikes, y=y, x=x, z=z, form=form, dist=dist, weights=weights)


def errors_of(fit):
    return np.sqrt(np.diag(fit.all_cov_params()))


def assert_same_covariance(found, expected, tolerance):
    sizes = np.sqrt(np.diag(expected))
    assert_allclose(
        found / np.outer(sizes, sizes), expected / np.outer(sizes, sizes), atol=tolerance
    )


@each_model
def test_an_optimiser_finds_nothing_higher_nearby(form, dist):
    fit, rows = fitted(form, dist), twin(form, dist)
    assert_allclose(fit.llf, rows(fit.all_params).sum(), rtol=1e-12)
    errors = errors_of(fit)
    found = optimize.minimize(
        lambda move: -rows(fit.all_params + errors * move).sum(), np.full(len(errors), 0.1)
    )
    assert -found.fun < fit.llf + 1e-9
    assert np.abs(found.x).max() < 1e-3
    assert_allclose(fit.aic, 2 * len(errors) - 2 * fit.llf)


@each_model
def test_derivatives_match_differences(form, dist):
    weights = np.random.default_rng(1).uniform(0.8, 1.2, 600)
    fit, rows = fitted(form, dist, weights=weights), twin(form, dist, weights=weights)
    point, steps = fit.all_params, 0.003 * errors_of(fit)
    scores = slopes(rows, point, steps)
    bread = np.linalg.inv(-slopes(lambda at: slopes(rows, at, steps).sum(axis=0), point, steps))
    groups = np.arange(600) // 10
    sums = pd.DataFrame(scores).groupby(groups).sum().to_numpy()
    robust = bread @ scores.T @ scores @ bread
    for cov_type, options, expected in [
        ("hessian", None, bread),
        ("opg", None, np.linalg.inv(scores.T @ scores)),
        ("robust", None, robust),
        ("HC0", None, robust),
        ("HC1", None, robust * 600 / 597),
        ("cluster", {"groups": groups}, bread @ sums.T @ sums @ bread * 60 / 59 * 599 / 597),
    ]:
        if not (cov_type.startswith("HC") and callable(form) and dist == "normal"):
            found = fitted(form, dist, None, cov_type, options, weights=weights)
            assert_same_covariance(found.all_cov_params(), expected, 1e-5)
            assert_allclose(found.to_frame()["std_err"], np.sqrt(np.diag(expected)), rtol=1e-5)


@each_model
def test_information_is_the_expected_outer_product(form, dist):
    y, x, z = draw(form, dist, rows=300)
    fit = fitted(form, dist, (y, x, z))
    point, deviations = fit.all_params, np.sqrt(fit.fitted_variance)
    density = stats.t(fit.nu, scale=np.sqrt(1 - 2 / fit.nu)) if dist == "t" else stats.norm()
    # The trapezium rule in asinh(shock) is exact to rounding.
    nodes, information = np.linspace(-9, 9, 91), 0.0
    for node in nodes[density.pdf(np.sinh(nodes)) > 1e-40]:
        rows = twin(form, dist, (fit.fittedvalues + deviations * np.sinh(node), x, z))
        scores = slopes(rows, point, 0.001 * errors_of(fit))
        information += 0.2 * np.cosh(node) * density.pdf(np.sinh(node)) * scores.T @ scores
    assert_same_covariance(fit.all_cov_params(), np.linalg.inv(information), 1e-5)


@pytest.mark.parametrize(("form", "dist"), [("exp", "t"), ("mean", "normal"), ("mean", "t")])
def test_intervals_cover(form, dist):
    truth = np.array([*MEAN, *TRUTH[form], *[NU] * (dist == "t")])
    hits, inside = [], []
    for seed in range(300):
        y, x, z = draw(form, dist, 2000, seed)
        fit = HetReg(y[:1500], x[:1500], z[:1500], form=form, dist=dist).fit()
        hits.append(np.abs(fit.all_params - truth) < 1.96 * errors_of(fit))
        lower, upper = fit.get_prediction(x[1500:], z[1500:]).conf_int(obs=True, alpha=0.01).T
        inside.append((lower < y[1500:]) & (y[1500:] < upper))
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.035)
    assert_allclose(np.mean(inside), 0.99, atol=0.001)


def test_intervals_of_an_own_function_cover():
    def power(z, g):
        return np.exp(g[0]) * z[:, 1] ** g[1]

    hits = []
    for seed in range(300):
        fit = HetReg(*draw("power", "normal", 400, seed), form=power).fit(start_params=[0, 0.5])
        hits.append(np.abs(fit.all_params - [*MEAN, *TRUTH["power"]]) < 1.96 * errors_of(fit))
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.035)


@each_model
@pytest.mark.parametrize("cov_type", ["information", "robust"])
def test_frequency_weights_repeat_rows(form, dist, cov_type):
    data, counts = draw(form, dist), np.random.default_rng(1).integers(0, 4, 600)
    ours = fitted(form, dist, data, cov_type, weights=counts, weight_type="frequency")
    repeated = fitted(form, dist, [np.repeat(each, counts, axis=0) for each in data], cov_type)
    assert_allclose(ours.all_params, repeated.all_params, rtol=1e-7)
    assert_same_covariance(ours.all_cov_params(), repeated.all_cov_params(), 1e-6)
    assert_allclose([ours.llf, ours.bic], [repeated.llf, repeated.bic], rtol=1e-12)
    assert_allclose(*(f.homoscedasticity_test("lm").statistic for f in (ours, repeated)), rtol=1e-7)


@pytest.mark.parametrize(("form", "dist"), [("exp", "t"), ("linear", "t"), ("mean", "normal")])
@pytest.mark.parametrize("unit", [1e-9, -1.0, 1e12])
def test_units_and_order_do_not_matter(form, dist, unit):
    y, x, z = draw(form, dist)
    order = np.random.default_rng(0).permutation(600)
    fit = fitted(form, dist, (y, x, z))
    other = fitted(form, dist, (unit * y[order], x[order] * [1, 1e8, 1], z[order] * [1, 1e-7]))
    assert_allclose(other.tvalues * np.sign(unit), fit.tvalues, rtol=1e-7)
    assert_allclose(other.fitted_variance, unit**2 * fit.fitted_variance[order], rtol=1e-7)
    for kind in ("lr", "wald", "lm"):
        assert_allclose(*(f.homoscedasticity_test(kind).statistic for f in (other, fit)), rtol=1e-6)


@pytest.mark.parametrize(("form", "dist"), [("exp", "t"), ("linear", "t"), ("mean", "normal")])
def test_a_long_fit_starts_from_a_sketch_and_ignores_the_threads(form, dist):
    data, before, fits = draw(form, dist, 250_000), hetfast.get_num_threads(), []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            fits.append(fitted(form, dist, data))
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(fits[0].all_params, fits[1].all_params)
    from_truth = fits[0].model.fit(start_params=[*MEAN, *TRUTH[form]])
    assert_allclose(fits[0].all_params, from_truth.all_params, rtol=1e-7)


@pytest.mark.parametrize(("form", "dist"), [("exp", "t"), ("mean", "t"), ("mean", "normal")])
def test_tests_of_a_constant_variance(form, dist):
    y, x, z = draw(form, dist)
    fit, null = fitted(form, dist), HetReg(y, x, z[:, :1], dist=dist).fit()
    ratio = fit.homoscedasticity_test("lr")
    assert_allclose(ratio.statistic, 2 * (fit.llf - null.llf), rtol=1e-10)
    assert ratio.df == len(fit.var_params) - 1
    slopes_only = np.eye(len(fit.all_params))[4 : 3 + len(fit.var_params)]
    assert_allclose(
        fit.homoscedasticity_test("wald").statistic, fit.wald_test(slopes_only).statistic
    )
    tested = np.column_stack([z, np.log(null.fittedvalues)]) if form == "mean" else z
    q = null.wresid**2
    weights, share = (
        (1.0, 1.0)
        if dist == "normal"
        else ((null.nu + 1) / (null.nu - 2 + q), null.nu / (null.nu + 3))
    )
    explained = tested @ np.linalg.lstsq(tested, weights * q - 1)[0]
    assert_allclose(
        fit.homoscedasticity_test("lm").statistic, explained @ explained / 2 / share, rtol=1e-7
    )


@each_model
def test_profile_is_the_constrained_maximum(form, dist):
    fit, rows = fitted(form, dist), twin(form, dist)
    name, errors = fit.to_frame().index[4][len("variance[") : -1], errors_of(fit)
    held = fit.all_params[4] + errors[4]

    def negative(move):
        point = fit.all_params + errors * np.insert(move, 4, 1.0)
        return -np.nan_to_num(rows(point).sum(), nan=-1e10)

    with np.errstate(invalid="ignore"):
        best = -optimize.minimize(negative, np.zeros(len(errors) - 1)).fun
    assert_allclose(
        fit.profile_loglike(name, [fit.all_params[4], held]), [fit.llf, best], atol=1e-5
    )


def test_light_tails_leave_nu_at_its_bound():
    y, x, z = draw("exp", "normal")
    y = x @ MEAN + np.exp(0.3 * z[:, 1]) * np.random.default_rng(0).uniform(-1, 1, 600)
    fit, normal = HetReg(y, x, z, dist="t").fit(), HetReg(y, x, z).fit()
    assert fit.converged
    assert fit.convergence.active_bounds == ("nu = 10000",)
    assert np.isnan(fit.nu_se)
    assert "no heavier than the normal" in " ".join(str(fit.summary()).split())
    assert_allclose(fit.bse, normal.bse, rtol=1e-3)
    assert_allclose(fit.all_cov_params()[:-1, :-1], normal.all_cov_params(), rtol=1e-3, atol=1e-12)
    assert np.isnan(fit.t_test("nu = 8").pvalue)
    assert np.isfinite(fit.wald_test("x1 = 2, variance[z1] = 0.6").pvalue)


def test_errors_without_a_variance_warn():
    _, x, _ = draw("exp", "normal")
    y = x @ MEAN + np.random.default_rng(0).standard_cauchy(600)
    with pytest.warns(HetfastWarning, match="lower bound of 2.05"):
        fit = HetReg(y, x, dist="t").fit()
    assert fit.converged
    assert np.all(np.abs(fit.params - MEAN) < 4 * fit.bse)


def test_a_start_may_be_all_the_parameters():
    y, x, z = draw("mean", "t")
    frame = pd.DataFrame({"y": y, "a": x[:, 1], "b": x[:, 2], "z": z[:, 1]})
    model = hetfast.hetreg("y ~ a + b", frame, variance="z", form="mean", dist="t")
    fit = model.fit()
    assert list(fit.all_params.index[3:]) == [
        *("variance[Intercept]", "variance[z]", "variance[power]", "nu")
    ]
    assert model.fit(start_params=fit.all_params).convergence.iterations == 0
    assert_allclose(model.fit(start_params=fit.var_params).all_params, fit.all_params, rtol=1e-7)


def test_a_mean_that_crosses_zero_is_an_error():
    y, x, _ = draw("exp", "normal")
    for shift in (5.5, 8.0, y.mean(), 11.0):
        with pytest.raises(ValueError, match=r"one side of zero, but .* in row \d+"):
            HetReg(y - shift, x, form="mean").fit()


def test_least_squares_may_cross_zero_where_the_maximum_does_not(spenders):
    formula = "expenditure ~ age + owner + income + I(income**2)"
    assert hetfast.ols(formula, spenders).fit().fittedvalues.min() < 0
    fit = hetfast.hetreg(formula, spenders, form="mean").fit()
    assert fit.converged
    assert fit.fittedvalues.min() > 0
    rows = twin("mean", "normal", (fit.model.endog, fit.model.exog, np.ones((72, 1))))
    point = fit.all_params.to_numpy()
    assert (
        np.abs(slopes(rows, point, 1e-4 * errors_of(fit)).sum(axis=0) * errors_of(fit)).max() < 1e-5
    )


def small_sample(seed, rows=30, kind="normal"):
    """A mean that is positive, with a deviation in proportion."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.lognormal(0, 0.7, rows), rng.normal(size=rows)])
    z = np.column_stack([np.ones(rows), rng.uniform(0.2, 3, rows)])
    mean = 0.3 + 2 * x[:, 1]
    y = mean + 0.4 * mean * (rng.standard_t(3, rows) if kind == "t" else rng.normal(size=rows))
    y[0] += 100 * (kind == "outlier")
    return rng.gamma(1, mean) if kind == "gamma" else y, x, z


@pytest.mark.parametrize(("seed", "kind"), [(4, "t"), (272, "gamma"), (312, "normal")])
def test_the_climb_is_quick_with_nu_at_its_bound(seed, kind):
    data = small_sample(seed, kind=kind)
    fit, normal = fitted("mean", "t", data), fitted("mean", "normal", data)
    assert fit.convergence.active_bounds
    assert fit.convergence.iterations < 30
    assert_allclose(fit.all_params[:-1], normal.all_params, atol=2e-3)


@pytest.mark.filterwarnings("ignore:nu is at its lower bound")
@pytest.mark.parametrize(("seed", "kind"), [(52, "t"), (200, "gamma"), (272, "gamma")])
def test_a_t_fit_is_not_below_that_of_a_constant_variance(seed, kind):
    y, x, z = small_sample(seed, kind=kind)
    assert fitted("exp", "t", (y, x, z)).llf > fitted("exp", "t", (y, x)).llf


def test_a_power_of_the_mean_is_not_below_the_fit_without_it():
    data = small_sample(88, kind="outlier")
    assert fitted("mean", "normal", data).llf > fitted("exp", "normal", data).llf


@pytest.mark.filterwarnings("ignore:nu is at its lower bound")
@pytest.mark.parametrize("seed", [16, 64, 112, 304])
def test_under_t_errors_an_outlier_is_not_a_crossing(seed):
    y, x, z = small_sample(seed, kind="outlier")
    assert hetfast.OLS(y, x).fit().fittedvalues.min() < 0
    fit = fitted("mean", "t", (y, x, z))
    assert_allclose(fit.params, [0.3, 2, 0], atol=0.8)
    assert fit.llf == pytest.approx(twin("mean", "t", (y, x, z))(fit.all_params).sum())


def test_under_t_errors_a_real_crossing_is_an_error():
    y, x, _ = draw("exp", "t")
    for shift in (5.5, 8.0, y.mean(), 11.0):
        with pytest.raises(ValueError, match="one side of zero"):
            HetReg(y - shift, x, form="mean", dist="t").fit()


def test_a_failed_fit_suggests_no_method_that_it_refuses():
    with pytest.warns(HetfastWarning, match="try a simpler variance, or other start_params"):
        HetReg(*small_sample(16, kind="outlier"), form="mean").fit()


def test_a_power_that_the_data_do_not_identify():
    y, x, _ = draw("mean", "normal")
    dummy = np.column_stack([x[:, 0], x[:, 1] > 2])
    with pytest.raises(ValueError, match="is the same in every row"):
        HetReg(y, x[:, :1], form="mean")
    with pytest.raises(ValueError, match="adds nothing to the regressors of the variance"):
        HetReg(y, dummy, dummy, form="mean").fit()


def test_predicted_variances_follow_the_mean():
    y, x, z = draw("mean", "normal")
    both, alone = HetReg(y, x, z, form="mean").fit(), HetReg(y, x, form="mean").fit()
    assert_allclose(both.predict_variance(z[:5], exog=x[:5]), both.fitted_variance[:5])
    assert_allclose(alone.predict_variance(x[:5]), alone.fitted_variance[:5])
    assert_allclose(alone.get_prediction(x[:5]).var_resid, alone.fitted_variance[:5])
    with pytest.raises(ValueError, match="give exog"):
        both.predict_variance(z[:5])
    with pytest.warns(HetfastWarning, match="other sign than in the fit, in 1 of 2"):
        assert_array_equal(np.isnan(alone.predict_variance([[1, 1, 1], [1, -9, 1]])), [False, True])


def test_an_own_function_gives_the_published_fit(spenders):
    fit = hetfast.hetreg(
        "expenditure ~ age + owner + income + I(income**2)",
        spenders,
        variance="income",
        form=lambda z, g: g[0] * z[:, 1] ** g[1],
    ).fit(start_params={"scale": 1000.0, "exponent": 1.0})
    assert_allclose(fit.params, [-19.246262, -1.705776, 58.101791, 75.967272, 4.391973], atol=1e-6)
    assert_allclose(
        [np.log(fit.var_params["scale"]), fit.var_params["exponent"]],
        [6.398277, 3.651401],
        atol=1e-6,
    )
    assert_allclose(fit.llf, -482.324271, atol=1e-6)
    assert_allclose(fit.predict_variance(spenders), fit.fitted_variance)
    with pytest.raises(ValueError, match="Name them in wald_test"):
        fit.homoscedasticity_test("lr")


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_an_own_function_in_any_units_is_the_named_form(unit):
    y, x, z = draw("linear", "normal")
    z = z * [1, unit]
    own = HetReg(y, x, z, form=lambda z, g: z @ g).fit(cov_type="robust", start_params=[30, 0])
    named = HetReg(y, x, z, form="linear").fit(cov_type="robust")
    assert_allclose(own.all_params, named.all_params, rtol=1e-8)
    assert_same_covariance(own.all_cov_params(), named.all_cov_params(), 1e-6)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda z, g: z * g, r"returned shape \(600, 2\), but must return shape \(600,\)"),
        (lambda z, g: g[0], r"returned shape \(\)"),
        (lambda z, g: None, "must return real numbers, not NoneType"),
        (lambda z, g: (z @ g) * 1j, "must return real numbers"),
        (lambda z, g: np.log(z @ g - 2), r"returned NaN in \d+ of 600 rows, first in row"),
        (lambda z, g: z @ g - 2, "a variance that is not positive in"),
        (lambda z, g: np.exp(1e3 * z @ g), "an infinite variance"),
        (lambda z, g: g[0] * z[:, 1], "parameter 1 does not change"),
        (lambda z, g: np.where(g[0] > 0.9, z @ g, np.nan), "returned NaN.*edge of such values"),
        (lambda z, g: np.multiply(z, 2, out=z) @ g, "read-only"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        HetReg(*draw("linear", "normal"), form=function).fit(start_params=[1.0, 1.0])


def test_an_exception_in_the_function_reaches_the_caller():
    calls = []

    def failing(z, g):
        calls.append(1)
        if len(calls) > 60:
            raise KeyError("mine")
        return z @ g

    with pytest.raises(KeyError, match="mine"):
        HetReg(*draw("linear", "normal"), form=failing).fit(start_params=[1.0, 1.0])


@pytest.mark.parametrize(
    ("options", "fit", "error", "message"),
    [
        ({"dist": "t"}, {"method": "reml"}, ValueError, "maximum likelihood alone"),
        ({"form": "mean"}, {"method": "twostep"}, ValueError, "maximum likelihood alone"),
        ({"form": "mean"}, {"cov_type": "HC3"}, ValueError, "Use 'robust'"),
        ({"form": shifted_power}, {}, ValueError, "needs start_params"),
        ({"dist": "student"}, {}, ValueError, "dist='student' is not recognised"),
        ({"dist": "t"}, {"start_params": [0, 0, 2]}, ValueError, "must exceed 2"),
        ({"form": "mean"}, {"start_params": [-5, 2, 0, 0, 0, 1]}, ValueError, "other sign"),
        ({"dist": "t", "absorb": np.arange(600) % 5}, {}, NotImplementedError, "C\\(name\\)"),
    ],
)
def test_what_has_no_meaning_is_refused(options, fit, error, message):
    y, x, z = draw("exp", "t")
    with pytest.raises(error, match=message):
        HetReg(y, x[:, 1:] if "absorb" in options else x, z, **options).fit(**fit)


@each_model
def test_results_travel(form, dist):
    _, x, z = draw(form, dist)
    fit, file = fitted(form, dist, cov_type="robust"), io.StringIO()
    fit.save(file)
    loaded = hetfast.load(io.StringIO(file.getvalue()))
    for other in (loaded, pickle.loads(pickle.dumps(fit))):
        assert str(other.summary()) == str(fit.summary())
        assert_array_equal(other.all_cov_params(), fit.all_cov_params())
        if callable(form) and other is loaded:
            with pytest.raises(ValueError, match="does not hold the function"):
                loaded.predict_variance(z)
        else:
            assert_array_equal(*(f.get_prediction(x, z).summary_frame() for f in (other, fit)))
    assert ("nu" in str(hetfast.compare([fit]))) == (dist == "t")
    assert np.isfinite(fit.diagnose()["pvalue"]).all()
