"""OLS, WLS and GLS against statsmodels: numbers, shapes, labels, types and signatures."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast

N = 60
RNG = np.random.default_rng(7)
DATA = pd.DataFrame(
    {
        "a": RNG.normal(size=N),
        "b": RNG.uniform(1, 4, N),
        "g": RNG.choice(list("pqr"), N),
        "w": RNG.uniform(0.5, 3, N),
    },
    index=RNG.permutation(N) + 100,
)
DATA["y"] = 1 + DATA["a"] - 0.3 * DATA["b"] + RNG.normal(size=N) * DATA["b"]
SIGMA = 0.6 ** np.abs(np.subtract.outer(np.arange(N), np.arange(N)))

WEIGHTINGS = {
    "none": ("OLS", {}),
    "weights": ("WLS", {"weights": DATA["w"].to_numpy()}),
    "one weight": ("WLS", {"weights": 2.5}),
    "variances": ("GLS", {"sigma": DATA["w"].to_numpy()}),
    "one variance": ("GLS", {"sigma": 3.0}),
    "no sigma": ("GLS", {}),
    "matrix": ("GLS", {"sigma": SIGMA}),
}
DESIGNS = {
    "constant in the middle": DATA[["a"]].assign(const=2.0, b=DATA["b"]),
    "no constant": DATA[["a", "b"]],
    "implicit constant": pd.get_dummies(DATA[["a", "g"]], dtype=float),
    "numbered columns": pd.DataFrame({0: 1.0, 5: DATA["a"]}),
    "only a constant": DATA[[]].assign(const=1.0),
}
FITS = [
    {},
    {"cov_type": "HC0"},
    {"cov_type": "HC1", "use_t": True},
    {"cov_type": "HC2", "cov_kwds": {"use_t": True}},
    {"cov_type": "HC3", "method": "qr"},
    {"cov_type": "fixed scale", "cov_kwds": {"scale": 2.0}},
    {"use_t": False},
]
ATTRIBUTES = """
    HC0_se HC1_se HC2_se HC3_se aic bic bse centered_tss condition_number cov_HC0 cov_HC1 cov_HC2
    cov_HC3 cov_type df_model df_resid eigenvals fvalue f_pvalue fittedvalues k_constant llf
    mse_resid mse_total nobs normalized_cov_params params pvalues resid resid_pearson
    scale ssr tvalues uncentered_tss use_t wresid
"""
EXPLAINED = "ess mse_model rsquared rsquared_adj"
MODEL_ATTRIBUTES = """
    df_model df_resid endog endog_names exog exog_names k_constant nobs rank wendog wexog
"""


def assert_same(ours, theirs, what="", atol=1e-13):
    if isinstance(theirs, tuple):
        assert len(ours) == len(theirs)
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair, what)
    elif isinstance(theirs, str | list | bool):
        assert ours == theirs, what
    else:
        assert np.shape(ours) == np.shape(theirs), what
        if np.ndim(theirs):
            assert type(ours) is type(theirs), what
        for axes in zip(getattr(ours, "axes", []), getattr(theirs, "axes", []), strict=True):
            pd.testing.assert_index_equal(*axes, obj=what)
        assert_allclose(ours, theirs, rtol=1e-9, atol=atol, err_msg=what)


def assert_same_attributes(ours, theirs, names, **options):
    for name in names.split():
        assert_same(getattr(ours, name), getattr(theirs, name), name, **options)


def both(weighting="none", design="constant in the middle", labelled=True, **options):
    model, arguments = WEIGHTINGS[weighting]
    data = [DATA["y"], DESIGNS[design]]
    data = data if labelled else [part.to_numpy() for part in data]
    return [getattr(library, model)(*data, **arguments, **options) for library in (hetfast, sm)]


def fitted(models, **options):
    # statsmodels takes use_t out of the cov_kwds that it is given.
    keywords = options.pop("cov_kwds", {})
    return [model.fit(cov_kwds=dict(keywords), **options) for model in models]


def by_formula(formula="y ~ a + np.log(b) + C(g)", data=DATA, model="ols", **options):
    return [getattr(library, model)(formula, data, **options) for library in (hetfast, smf)]


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.slow
def test_every_attribute(weighting, design, labelled):
    models = both(weighting, design, labelled)
    for options in FITS:
        ours, theirs = fitted(models, **options)
        assert_same_attributes(ours, theirs, ATTRIBUTES)
        assert_same_attributes(ours, theirs, EXPLAINED, atol=1e-12)
        assert_same(ours.conf_int(0.1), theirs.conf_int(0.1))
        assert_same(ours.cov_params(), theirs.cov_params())
        assert_same(ours.predict(), theirs.predict())
        assert ours.cov_kwds.keys() == theirs.cov_kwds.keys()
    assert_same_attributes(*models, MODEL_ATTRIBUTES)
    assert_same(*(model.loglike(theirs.params + 0.1) for model in models))
    assert_same(*(model.whiten(DATA[["a", "b"]].to_numpy()) for model in models))
    for criterion in ("aicc", "hqic"):
        assert_same(ours.info_criteria(criterion, 1), theirs.info_criteria(criterion, 1))


@pytest.mark.parametrize("hasconst", [False, True])
@pytest.mark.parametrize("design", ["constant in the middle", "no constant"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_hasconst(hasconst, design, cov_type):
    fits = fitted(both(design=design, hasconst=hasconst), cov_type=cov_type)
    assert_same_attributes(*fits, ATTRIBUTES + EXPLAINED)


@pytest.mark.parametrize("weighting", ["weights", "one weight", "variances", "matrix"])
def test_weights_and_sigma_are_kept(weighting):
    assert_same_attributes(*both(weighting), *WEIGHTINGS[weighting][1])


@pytest.mark.parametrize("weighting", ["none", "weights", "variances"])
def test_formula_with_missing_rows(weighting):
    model, arguments = WEIGHTINGS[weighting]
    data = DATA.assign(a=DATA["a"].mask(DATA["b"] > 3.7))
    ours = getattr(hetfast, model.lower())("y ~ a + np.log(b) + C(g)", data, **arguments)
    kept = data["a"].notna().to_numpy()
    arguments = {name: values[kept] for name, values in arguments.items()}
    theirs = getattr(smf, model.lower())(ours.formula, data[kept], **arguments)
    assert_same_attributes(*fitted([ours, theirs], cov_type="HC3"), ATTRIBUTES + EXPLAINED)
    assert_same_attributes(ours, theirs, MODEL_ATTRIBUTES)


def test_formula_options_and_the_callers_variables():
    def doubled(values):
        return 2 * values

    arguments = ("y ~ doubled(a) + b + w", DATA, DATA["b"] > 1.5, ["w"])
    ours, theirs = hetfast.OLS.from_formula(*arguments), sm.OLS.from_formula(*arguments)
    assert_same_attributes(ours.fit(), theirs.fit(), "params bse resid")


HYPOTHESES = [
    "a = 0",
    "a",
    "a = -1e-1, 2 * np.log(b) - Intercept / 4 = (a + 1) * 3",
    "C(g)[T.q] = C(g)[T.r] = 0",
    "(a = np.log(b)), (C(g)[T.q] = 2), (Intercept / 1829 = 1)",
    "((a + 1) * 2 = 0, (np.log(b) = 1)),\n Intercept",
    ["a = 1", "C(g)[T.q]"],
    {"a": 1, 0: 2},
    [0, 1, -1, 0, 0],
    np.eye(5)[1:],
    (np.eye(5)[3:], [1, -0.5]),
    ([0, 0, 0, 1, 0], 1),
]


@pytest.mark.parametrize("hypothesis", HYPOTHESES, ids=str)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_hypotheses(hypothesis, cov_type):
    fits = fitted(by_formula(), cov_type=cov_type)
    shared = "statistic pvalue distribution"
    for options in ({}, {"use_t": True}, {"cov_p": fits[1].cov_HC0}):
        ours, theirs = (fit.t_test(hypothesis, **options) for fit in fits)
        assert_same_attributes(ours, theirs, shared + " effect sd tvalue c_names")
        assert_same(ours.conf_int(0.2), theirs.conf_int(0.2))
        assert_same(ours.summary_frame(), theirs.summary_frame())
    tests = [fit.f_test(hypothesis) for fit in fits]
    assert_same_attributes(*tests, shared + " fvalue df_num df_denom")
    inverse = np.eye(len(ours.effect))
    for options in ({}, {"scalar": False}, {"df_constraints": 3}, {"invcov": inverse}):
        tests = [fit.wald_test(hypothesis, **options) for fit in fits]
        assert_same_attributes(*tests, shared + " df_denom")
        assert tests[0].dist is tests[1].dist


@pytest.mark.parametrize(
    "options",
    [
        {"column": 1},
        {"column": [2, 0]},
        {"scale": 3.0},
        {"r_matrix": [1, 2, 3]},
        {"r_matrix": [[1, 2, 3], [0, 1, 0]]},
        {"r_matrix": [[1, 2, 3], [0, 1, 0]], "other": [1, 0, 1]},
        {"cov_p": np.eye(3) + 1, "column": [0, 1]},
    ],
    ids=str,
)
def test_cov_params(options):
    assert_same(*(fit.cov_params(**options) for fit in fitted(both(labelled=False))))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
@pytest.mark.parametrize("weighting", ["none", "weights", "variances", "matrix"])
def test_prediction(weighting, cov_type):
    model, arguments = WEIGHTINGS[weighting]
    new = DATA.iloc[:7].assign(a=lambda frame: frame["a"] + 1)
    matrix = DESIGNS["constant in the middle"].iloc[:7]
    for models, inputs in (
        (by_formula(model=model.lower(), **arguments), [new]),
        (both(weighting), [matrix, matrix.to_numpy(), [1.0, 2.0, 3.0]]),
    ):
        fits = fitted(models, cov_type=cov_type)
        calls = [{}, {"exog": inputs[0], "weights": np.arange(1.0, 8)}]
        for exog in inputs:
            assert_same(*(fit.predict(exog) for fit in fits))
            calls.append({"exog": exog})
        for call in calls:
            ours, theirs = (fit.get_prediction(**call) for fit in fits)
            assert_same_attributes(ours, theirs, "predicted_mean se se_obs var_resid var_pred df")
            assert_same(ours.summary_frame(0.1), theirs.summary_frame(0.1))
            assert_same(ours.conf_int(obs=True), theirs.conf_int(obs=True))


def test_get_robustcov_results():
    for options in ({}, {"cov_type": "HC3", "use_t": False}, {"cov_type": "fixed scale"}):
        ours, theirs = (fit.get_robustcov_results(**options) for fit in fitted(both()))
        assert_same_attributes(ours, theirs, ATTRIBUTES)


@pytest.mark.parametrize("weighting", ["none", "weights", "matrix"])
def test_comparisons(weighting):
    # Arrays, because statsmodels' compare_lm_test fails on labelled fits.
    full = both(weighting, labelled=False)
    small = fitted(both(weighting, "only a constant", labelled=False))

    def compare(method, cov_type="nonrobust", **options):
        pairs = zip(fitted(full, cov_type=cov_type), small, strict=True)
        assert_same(*(getattr(fit, method)(nested, **options) for fit, nested in pairs))

    compare("compare_f_test")
    compare("compare_lr_test")
    for cov_type in ("nonrobust", "HC0"):
        compare("compare_lr_test", cov_type, large_sample=True)
        for options in ({}, {"demean": False}, {"use_lr": True}):
            compare("compare_lm_test", cov_type, **options)


@pytest.mark.parametrize("labelled", [False, True])
def test_influence(labelled):
    ours, theirs = (fit.get_influence() for fit in fitted(both(labelled=labelled)))
    assert_same_attributes(
        ours,
        theirs,
        """hat_matrix_diag hat_diag_factor resid_press ess_press influence resid_var resid_std
        resid_studentized resid_studentized_internal resid_studentized_external sigma2_not_obsi
        cooks_distance dffits dffits_internal dfbeta dfbetas params_not_obsi cov_ratio nobs""",
    )
    assert_same(ours.summary_frame(), theirs.summary_frame())


def positional(function):
    parameters = inspect.signature(function).parameters.values()
    return [(p.name, p.default) for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]


def test_every_public_name_exists_with_the_same_signature():
    ours, theirs = fitted(both())
    for name in dir(theirs._results):
        if name.startswith("_") or name == "initialize":
            continue
        member = getattr(ours, name)
        if inspect.ismethod(member) and member.__doc__ != "Not implemented.":
            assert positional(member) == positional(getattr(theirs._results, name)), name
    for name in ("OLS", "WLS", "GLS"):
        for part in ("__init__", "fit", "from_formula", "predict", "whiten"):
            pair = [positional(getattr(getattr(lib, name), part)) for lib in (hetfast, sm)]
            assert pair[0] == pair[1], (name, part)
