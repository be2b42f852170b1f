"""An edit in place gives values that are all old, or all new, or an error that says so."""

import copy
import io
import pickle
import re
import warnings
from operator import attrgetter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast.stats import het_breuschpagan, het_goldfeldquandt, het_white

N = 700  # three stretches of the core's checksums
ROW = 305  # not among the rows that a fingerprint samples


def columns(seed=0):
    rng = np.random.default_rng(seed)
    x, z, g = rng.normal(size=N), rng.uniform(1, 2, N), rng.integers(0, 12, N)
    y = 1 + x + 0.1 * g + z * rng.normal(size=N)
    return {"y": y, "x": x, "z": z, "g": g, "c": np.ones(N), "firm": rng.integers(0, 30, N)}


def with_gap():
    data = columns()
    data["y"][3] = np.nan
    return data


def table(d, *names):
    """One C-ordered matrix, of which the entries of `d` become views."""
    matrix = np.column_stack([d[name] for name in names])
    d.update(zip(names, matrix.T, strict=True))
    return matrix


HOLDERS = {
    "dict": dict,
    "pandas": lambda d: pd.DataFrame(d, copy=False),
    "polars": pl.DataFrame,
    "arrow": pa.table,
}
FORMULAS = {
    "ols": lambda d: hetfast.ols("y ~ x + I(x**2) + np.log(z) + C(g)", d),
    "products": lambda d: hetfast.ols("y ~ x + x:g + z:C(firm > 9)", d),
    "absorbed": lambda d: hetfast.wls("y ~ x | g", d, weights="z"),
    "glsar": lambda d: hetfast.glsar("y ~ x + I(x**2)", d, rho=0.3),
    "hetreg": lambda d: hetfast.hetreg("y ~ x + I(x**2)", d, variance="z"),
}
ARRAYS = {
    "OLS": lambda d: hetfast.OLS(d["y"], table(d, "c", "x"), missing="drop"),
    "WLS": lambda d: hetfast.WLS(d["y"], table(d, "c", "x"), d["z"], missing="drop"),
    "GLS": lambda d: hetfast.GLS(d["y"], table(d, "c", "x"), d["z"], missing="drop"),
    "GLSAR": lambda d: hetfast.GLSAR(d["y"], table(d, "c", "x"), 0.3),
    "absorb": lambda d: hetfast.OLS(d["y"], d["x"], missing="drop", absorb=d["g"]),
    "HetGMM": lambda d: hetfast.HetGMM(d["y"], table(d, "c", "x"), d["z"], missing="drop"),
    "HetReg": lambda d: hetfast.HetReg(d["y"], table(d, "c", "x"), d["z"], missing="drop"),
    "Groupwise": lambda d: hetfast.Groupwise(d["y"], table(d, "c", "x"), d["g"], missing="drop"),
    "Series": lambda d: hetfast.OLS(
        pd.Series(d["y"], copy=False), pd.DataFrame(table(d, "c", "x"), copy=False), missing="drop"
    ),
}
MODELS = ARRAYS | {
    f"{name}-{kind}": lambda d, build=build, hold=hold: build(hold(d))
    for name, build in FORMULAS.items()
    for kind, hold in HOLDERS.items()
    if kind == "dict" or name == "ols"
}
CLUSTERS = np.where(np.arange(N) == 9, np.nan, np.arange(N) % 20)


def bootstrapped(fit):
    robust = fit if fit.cov_type == "cluster" else fit.get_robustcov_results("HC1")
    return robust.wild_bootstrap(np.eye(len(fit.params))[-1], reps=19, seed=0).statistic


def saved(fit):
    fit.save(file := io.StringIO())
    return hetfast.load(io.StringIO(file.getvalue()), trusted=True).llf


STATISTICS = ("params", "bse", "llf", "rsquared", "fvalue", "HC3_se", "var_bse")
BY_ROW = ("resid", "fittedvalues", "wresid", "resid_pearson", "fitted_variance")
VALUES = {
    **{name: attrgetter(name) for name in STATISTICS + BY_ROW},
    "effects": lambda fit: next(iter(fit.fixed_effects.values())),
    "predict": lambda fit: fit.predict(),
    "prediction": lambda fit: fit.get_prediction().summary_frame(),
    "diagnose": lambda fit: fit.diagnose()["statistic"],
    "influence": lambda fit: fit.get_influence().cooks_distance[0],
    "bootstrap": bootstrapped,
    "homoscedasticity": lambda fit: fit.homoscedasticity_test("lm").statistic,
    "by name": lambda fit: fit.get_robustcov_results("cluster", groups="g").bse,
    "fewer rows": lambda fit: fit.get_robustcov_results("cluster", groups=CLUSTERS).resid,
    "pickle": lambda fit: pickle.loads(pickle.dumps(fit)).resid,
    "copy": lambda fit: copy.deepcopy(fit).resid,
    "save": saved,
}
CHANGED = "changed"


def value(fit, name):
    """None for what this kind of result does not have."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.array(VALUES[name](fit), dtype=float)
    except (AttributeError, NotImplementedError):
        return None
    except ValueError as error:
        return CHANGED if re.search(r"changed in place.*fit\(\) again", str(error)) else None


def fitted(model):
    with warnings.catch_warnings(action="ignore"):
        return model.fit()


def same(a, b):
    if a is None or b is None:
        return a is b
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=1e-12, equal_nan=True)


def edit(data, name, row=ROW):
    data[name][row] = (data[name][row] + 1) % 12 if name == "g" else 7.0


def reference(kind, make, *edited):
    data = make()
    if edited:
        edit(data, *edited)
    fit = fitted(MODELS[kind](data))
    return {name: value(fit, name) for name in VALUES}


@pytest.mark.parametrize(
    ("kind", "make"),
    [(kind, columns) for kind in MODELS] + [(kind, with_gap) for kind in MODELS if kind != "GLSAR"],
)
def test_a_result_is_all_old_or_all_new(kind, make):
    rng = np.random.default_rng(0)
    old = reference(kind, make)
    assert sum(found is not None for found in old.values()) >= 8
    for edited in [("y",), ("x",), ("z",), ("g",), ("y", 3)]:
        new = reference(kind, make, *edited)
        for moment in ("built", "fitted", "read"):
            data, order = make(), rng.permutation(list(VALUES)).tolist()
            model = MODELS[kind](data)
            fit = None if moment == "built" else fitted(model)
            for name in order[::3] if moment == "read" else ():
                value(fit, name)
            edit(data, *edited)
            fit = fit or fitted(model)
            found = {name: value(fit, name) for name in order}
            given = [name for name in order if found[name] is not CHANGED]
            not_old = [name for name in given if not same(found[name], old[name])]
            not_new = [name for name in given if not same(found[name], new[name])]
            assert not (not_old and not_new), (edited, moment, not_old, not_new)
            assert "params" in given
            if len(given) < len(order):  # the remedy that the error gives
                again = fitted(model)
                assert all(same(value(again, name), new[name]) for name in ("resid", "by name"))


@pytest.mark.parametrize("kind", ["OLS", "WLS", "HetReg", "Groupwise", "absorb", "ols-dict"])
def test_editing_what_results_hand_out_changes_nothing_else(kind):
    names = [*VALUES, "tvalues", "pvalues", "normalized_cov_params", "cov_HC1", "var_params"]
    names += ["group_variances", "eigenvals"]
    read = {name: VALUES.get(name, attrgetter(name)) for name in names}
    read |= {"cov": lambda fit: fit.cov_params(), "limits": lambda fit: fit.conf_int()}

    def values(fit, wanted):
        for name in wanted:
            try:
                with warnings.catch_warnings(action="ignore"):
                    yield name, read[name](fit)
            except (AttributeError, NotImplementedError, ValueError):
                pass

    expected = dict(values(fitted(MODELS[kind](columns())), read))
    for spoiled in expected:
        data = columns()
        model = MODELS[kind](data)
        fit = fitted(model)
        array = read[spoiled](fit)
        if isinstance(array, pd.Series | pd.DataFrame):
            array.iloc[:] = 5.0
        elif isinstance(array, np.ndarray) and array.flags.writeable:
            array[...] = 5.0
        else:
            continue
        # As in statsmodels, these carry the edited attribute.
        skipped = {spoiled, *{"resid": ["pickle", "copy"], "tvalues": ["pvalues"]}.get(spoiled, [])}
        for name, found in values(fit, expected.keys() - skipped):
            assert_allclose(found, expected[name], rtol=1e-9, err_msg=f"{name} after {spoiled}")
        assert_array_equal(fitted(model).params, expected["params"])
        assert_array_equal(data["y"], columns()["y"])


def test_one_edit_among_millions():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=(2, 2_000_000))
    model = hetfast.OLS(y, x)
    fit = model.fit()
    y[1_234_567] = np.nextafter(y[1_234_567], 9)
    with pytest.raises(ValueError, match=r"changed in place.*fit\(\) again"):
        _ = fit.HC1_se
    y[1_234_567] = 1e6
    assert_allclose(model.fit().params, x @ y / (x @ x))


@pytest.mark.parametrize("name", ["endog", "exog", "wendog", "wexog", "weights"])
@pytest.mark.parametrize("was_read", [False, True])
def test_a_fit_agrees_with_the_arrays_that_the_model_shows(name, was_read):
    data = columns()
    model = MODELS["WLS"](data)
    if was_read:
        getattr(model, name)
    data["y"][ROW] = data["x"][ROW] = data["z"][ROW] = 7
    getattr(model, name)
    fit = model.fit()
    assert_allclose(fit.params, np.linalg.lstsq(model.wexog, model.wendog)[0])
    assert_allclose(fit.params, MODELS["WLS"](copy.deepcopy(data)).fit().params)


@pytest.mark.parametrize("hold", [list, np.array])
@pytest.mark.parametrize("through_pickle", [False, True])
def test_the_response_may_be_overwritten_through_the_model(hold, through_pickle):
    data = columns()
    model = hetfast.OLS(hold(data["y"]), data["x"])
    model = pickle.loads(pickle.dumps(model)) if through_pickle else model
    model.endog[ROW] = data["y"][ROW] = 1000
    assert_allclose(model.fit().params, hetfast.OLS(data["y"], data["x"]).fit().params)


def test_an_array_pickled_beside_its_results_is_still_watched():
    data = with_gap()
    data, fit = pickle.loads(pickle.dumps((data, MODELS["OLS"](data).fit())))
    edit(data, "y")
    with pytest.raises(ValueError, match="changed in place"):
        _ = fit.resid


@pytest.mark.parametrize("make", [columns, with_gap])
def test_another_rho_after_an_edit_reads_the_whole_formula_again(make):
    data = make()
    with warnings.catch_warnings(action="ignore"):
        model = hetfast.glsar("y ~ x + I(x**2)", data, rho=0.3)
        edit(data, "x")
        model.rho = np.array([0.5])
        expected = hetfast.glsar("y ~ x + I(x**2)", data, rho=0.5).fit()
        assert_allclose(model.fit().params, expected.params)


@pytest.mark.parametrize("kind", HOLDERS)
def test_the_model_of_a_result_reads_a_formula_again_with_the_callers_variables(kind):
    data, power = columns(), 2  # noqa: F841
    held = HOLDERS[kind](data)
    fit = hetfast.ols("y ~ x + I(x**power)", held).fit()
    data["x"] *= 2
    assert_allclose(fit.model.fit().params * [1, 2, 4], fit.params)


@pytest.mark.parametrize("kind", ["loc", "sort", "replace"])
def test_edits_through_pandas(kind):
    def clustered(model):
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": "g"})
        return np.r_[fit.params, fit.bse, fit.resid.sort_index()]

    frame, formula = pd.DataFrame(columns()), "y ~ x + I(x**2) + C(g > 5)"
    old, model = clustered(hetfast.ols(formula, frame.copy())), hetfast.ols(formula, frame)
    if kind == "loc":
        frame.loc[ROW, ["x", "g"]] = 9
    elif kind == "sort":
        with warnings.catch_warnings(action="ignore"):  # pandas is giving up inplace
            frame.sort_values("x", inplace=True)
    else:
        frame["x"], frame["g"] = frame["z"], frame["firm"]
    found = clustered(model)
    assert same(found, old) or same(found, clustered(hetfast.ols(formula, frame)))


@pytest.mark.parametrize("labels", [2**60 + np.arange(N) % 9, np.array(list("abcdefg") * 100)])
def test_a_column_named_later_agrees_with_the_terms_made_from_it(labels):
    def errors(model):
        with warnings.catch_warnings(action="ignore"):
            return model.fit(cov_type="cluster", cov_kwds={"groups": "g"}).bse.to_numpy()

    data = columns() | {"g": labels.copy()}
    old, model = errors(hetfast.ols("y ~ x + C(g)", data)), hetfast.ols("y ~ x + C(g)", data)
    data["g"][ROW] = data["g"][ROW - 1]
    assert same(errors(model), old) or same(
        errors(model), errors(hetfast.ols("y ~ x + C(g)", data))
    )


def test_a_polars_frame_may_be_changed_after_the_model_is_built():
    frame = pl.DataFrame(columns())
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    expected, model = hetfast.ols("y ~ x", frame).fit(**options), hetfast.ols("y ~ x", frame)
    frame.replace_column(frame.get_column_index("firm"), frame["firm"].sort())
    frame[ROW, "y"] = 1000
    assert_array_equal(model.fit(**options).bse, expected.bse)


def test_a_matrix_sigma_and_clusters_are_read_once():
    data = {name: values[:60] for name, values in columns().items()}
    sigma, firms = np.eye(60) + 0.1, data["g"].astype(np.int32)
    fits = [
        hetfast.GLS(data["y"], data["x"], s).fit(cov_type="cluster", cov_kwds={"groups": g})
        for s, g in ((sigma, firms), (sigma.copy(), firms.copy()))
    ]
    sigma[5, 5], firms[:30] = 9, 0
    for read in (attrgetter("wresid"), attrgetter("model.sigma"), VALUES["bootstrap"]):
        assert_array_equal(read(fits[0]), read(fits[1]))


@pytest.mark.parametrize("x", [None, "x", "z"])
def test_a_plot_shows_the_old_data_or_none(x):
    from matplotlib.figure import Figure

    def points():
        axes = Figure().subplots()
        fit.plot(ax=axes, x=x)
        drawn = [line.get_xydata() for line in axes.lines]
        return np.vstack(drawn + [dots.get_offsets() for dots in axes.collections])

    data = columns()
    fit = hetfast.ols("y ~ x + np.log(z)", data).fit()
    before = points()
    edit(data, x or "z")
    if x is None:
        assert_array_equal(points(), before)
    else:
        with pytest.raises(ValueError, match="changed in place"):
            points()


@pytest.mark.parametrize("test", [het_breuschpagan, het_white, het_goldfeldquandt])
def test_the_answer_of_a_residual_test_is_final(test):
    data = columns()
    exog = table(data, "c", "x")
    expected, found = test(data["y"].copy(), exog.copy()), test(data["y"], exog)
    data["y"][:], exog[:] = 0, 0
    assert tuple(found) == tuple(expected)
