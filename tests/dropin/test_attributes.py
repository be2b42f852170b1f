"""Each public attribute of the peers' objects agrees, or is refused with a remedy and listed."""

import re
import sys
import warnings
from pathlib import Path

import arch
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import hetfast
from support.agreement import assert_agree

pytestmark = pytest.mark.slow

MANUAL = (Path(__file__).parents[2] / "docs" / "migrating.md").read_text()
TABLE = "\n".join(re.findall(r"^\|.*", MANUAL.partition("\n## Differences")[2], flags=re.M))
LISTED = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", TABLE))))
REMEDY = re.compile(r"\b([Uu]se|Pass|Plot|names those|lists them|chooses its own)\b")

PARAMS = [0.01, 0.01, 0.1, 0.85, 6.0]
# Their values differ, as the table says.
DIFFERENT = {"cov_kwds", "optimization_result", "null", "alternative", "chi2 test: dist_args"}
DIFFERENT |= {"variance_bounds", "generator", "compute_param_cov"}
# test_univariate.py compares them, with arguments to suit each class.
BY_CLASS = {"backcast", "backcast_transform", "compute_variance", "bounds", "constraints"}
BY_CLASS |= {"forecast", "simulate", "starting_values", "loglikelihood"}
PARTS = ("distribution", "garch", "egarch", "aparch", "harch", "constant")
# They write files, draw, or change the object; other tests cover them.
EFFECTS = {"save", "load", "remove_data", "plot", "hedgehog_plot", "append"}


def linear_models(library, formula, cards):
    return {
        "OLS": library.ols(formula, cards),
        "WLS": library.wls(formula, cards, weights=1 / cards["income"]),
        "GLS": library.gls(formula, cards, sigma=cards["income"].to_numpy()),
        "GLSAR": library.glsar(formula, cards, rho=np.array([0.2])),
    }


def linear_objects(library, cards):
    formula = "expenditure ~ age + income"
    models = linear_models(library, formula, cards)
    for model in models.values():
        model.fit()  # statsmodels adds attributes as it goes
    # Models of their own, since iterative_fit changes a model.
    fits = {f"{k} results": m.fit() for k, m in linear_models(library, formula, cards).items()}
    fit = fits["OLS results"]
    fit.summary()
    groups = np.arange(len(cards)) % 9
    clustered = library.ols(formula, cards).fit("pinv", "cluster", {"groups": groups})
    assert clustered.fvalue > 0  # statsmodels' f_pvalue is right only once this has been read
    return {
        **models,
        **fits,
        "clustered results": clustered,
        "unlabelled results": fit.get_robustcov_results("HC3"),
        "data": fit.model.data,
        "prediction": fit.get_prediction(cards.head()),
        "t test": fit.t_test("age = 0, income = 50"),
        "F test": fit.f_test("age = 0, income = 50"),
        "chi2 test": fit.wald_test("age = 0", use_f=False, scalar=True),
        "influence": fit.get_influence(),
    }


def volatility_objects(library, returns):
    # Not GED, whose errors differ from arch's by design.
    model = library.arch_model(returns)
    fit = model.fit(disp="off", tol=1e-12 if library is arch else None)
    given = library.arch_model(returns, dist="t")
    fixed = given.fix(PARAMS)
    forecast = fixed.forecast(horizon=2, method="bootstrap", **seeded())
    processes = ("garch", "egarch", "aparch", "harch", "constant")
    return {
        "arch fit": fit,
        "arch model": given,
        "arch fixed": fixed,
        "arch forecast": forecast,
        "arch simulations": forecast.simulations,
        "arch LM test": fixed.arch_lm_test(3),
        "arch distribution": given.distribution,
        **{f"arch {vol}": library.arch_model(returns, vol=vol).volatility for vol in processes},
    }


def seeded():
    return {"simulations": 20, "random_state": np.random.RandomState(0)}


def calls(library, cards):
    """How to call each method that needs arguments, or whose result is not plain data."""
    beta = np.array([1.0, 2.0, 3.0])

    def nested(method):
        kind = type(method.__self__.model).__name__
        smaller = linear_models(library, "expenditure ~ age", cards)[kind].fit()
        # statsmodels' LM test fails on labelled results.
        return tuple(method(smaller if library is hetfast else smaller._results))

    def is_model(method):
        return hasattr(method.__self__, "fit")

    return {
        "fit": lambda f: f(disp="off").loglikelihood if hasattr(f.__self__, "fix") else f().params,
        "iterative_fit": lambda f: f(3).params,
        "from_formula": lambda f: f("expenditure ~ age", cards).exog,
        "loglike": lambda f: f(beta),
        "whiten": lambda f: f(cards["age"].to_numpy(float)),
        "predict": lambda f: f(beta) if is_model(f) else f(cards.head()),
        "get_prediction": lambda f: f(cards.head(), weights=2.0).summary_frame(),
        "get_influence": lambda f: f().hat_matrix_diag,
        "get_robustcov_results": lambda f: f("HC0").bse,
        "info_criteria": lambda f: f("hqic"),
        "t_test": lambda f: f("age = 1").pvalue,
        "f_test": lambda f: f("age = 1").fvalue,
        "wald_test": lambda f: f("age = 1", scalar=True).statistic,
        "wald_test_terms": lambda f: f(scalar=True).table.astype(float),
        **dict.fromkeys(["compare_f_test", "compare_lr_test", "compare_lm_test"], nested),
        "summary": lambda f: len(str(f())) > 30,
        "summary2": lambda f: f().tables[1],
        "summary_table": lambda f: len(f()),
        "t_test_pairwise": callable,  # these formulas have no category; other tests call it
        **dict.fromkeys(["plot_index", "plot_influence"], callable),
        "fix": lambda f: f(PARAMS).loglikelihood,
        "forecast": lambda f: f(PARAMS, 3).variance if is_model(f) else f(horizon=3).variance,
        "simulate": lambda f: f(PARAMS, 10).columns,
        "arch_lm_test": lambda f: f(4).stat,
        "resids": lambda f: f([0.01]),
        "moment": lambda f: f(4, [6.0]),
        "partial_moment": lambda f: f(3, -0.5, [6.0]),
        **dict.fromkeys(["ppf", "cdf"], lambda f: f([0.01, 0.7], [6.0])),
    }


def value_of(owner, name, ways):
    value = getattr(owner, name)
    if name == "dist":
        return getattr(value, "dist", value).name
    if name in ("model", "results", "data", "volatility", "distribution", "simulations"):
        return value if isinstance(value, str) else value is not None  # walked by themselves
    if callable(value):
        is_bound = hasattr(value, "__self__")
        return ways[name](value) if name in ways and is_bound else value()
    return value


@pytest.fixture(scope="module")
def pairs(cards, returns):
    with warnings.catch_warnings(action="ignore"):
        theirs = linear_objects(smf, cards) | volatility_objects(arch, returns)
    ours = linear_objects(hetfast, cards) | volatility_objects(hetfast, returns)
    return {kind: (ours[kind], theirs[kind]) for kind in theirs}


@pytest.mark.filterwarnings("ignore")
def test_every_attribute_agrees_or_is_refused(pairs, cards):
    our_ways, their_ways = calls(hetfast, cards), calls(smf, cards)
    faults, agreed = [], 0
    for kind, (ours, theirs) in pairs.items():
        for name in sorted(name for name in dir(theirs) if not name.startswith("_")):
            where = f"{kind}: {name}"
            if {name, where} & (EFFECTS | DIFFERENT):
                if name not in LISTED or not hasattr(ours, name):
                    faults.append(f"{where} is absent, or not in the table")
                continue
            if name in BY_CLASS and kind.removeprefix("arch ") in PARTS and hasattr(ours, name):
                continue
            try:
                mine = value_of(ours, name, our_ways)
            except NotImplementedError as refusal:
                if not REMEDY.search(str(refusal)):
                    faults.append(f"{where} is refused with no remedy: {refusal}")
                if name not in LISTED:
                    faults.append(f"{where} is refused, but is not in the table")
                continue
            except Exception as error:
                faults.append(f"{where} raises {error!r}")
                continue
            try:
                expected = value_of(theirs, name, their_ways)
                is_estimated = kind == "arch fit" or where == "arch model: fit"
                assert_agree(mine, expected, 5e-3 if is_estimated else 1e-9, where)
                agreed += 1
            except Exception as error:
                faults.append(f"{where} differs: {error!r}"[:260])
    assert not faults, "\n".join(faults)
    assert agreed > 500


@pytest.mark.parametrize(
    ("peer", "path"),
    [(sm, "api"), (smf, "formula.api"), (sm.stats, "stats.api"), (sm.tools, "tools")],
)
def test_a_name_that_is_lacking_says_where_to_turn(peer, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", None)  # as if it were not installed
    module = __import__(f"hetfast.{path}", fromlist=["_"])
    lacking = [name for name in dir(peer) if name[0] != "_" and not hasattr(module, name)]
    assert lacking
    for name in lacking:
        with pytest.raises(AttributeError, match=f"no attribute '{name}'.*(Use|Import anything)"):
            getattr(module, name)
