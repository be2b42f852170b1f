"""Formula columns against statsmodels with patsy: labels, order, values and new data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from hetfast.terms._namespace import caller_namespace
from support.formulas import design_of

pytestmark = pytest.mark.slow

RIGHT_SIDES = """
1
x
x + z - 1
0 + x + g
x + 0 + 1
-1 + g + h
x + g + z + C(k)
g:h
g:h - 1
g*h
h:g + g
g*h*b
g:h:b
g + g:h:b + x
x*g
g:x
x:g + z:g + x
x:z + z + x
z:x:g + x:z
g/x
g/h
(g + h)/x
(x + z + w)**2
(x + g + z + h)**3
(x + z)*(g + h) - x:h
(x + z):(w + g)
x + z + x - z
b
b - 1
x*b
I(x > 0) + I((x>0)&(z<0))
I(~b)
I(x**2)+I( x*z/2 ) + I(-x) + I(w - -1e-1) + I(x**-2)
I((x + z)) + I(.5*w)
np.log(w) + np.power(w,3) + np.where(g=="a",x,0)
np.log(w).clip(0,1) + w.abs()
Q("a b") + Q('prix (€)') + np.exp(Q("a b"))
Q("odd)") + âge
C(k) + C(f)
C(k*2)
C(day)
ordered
numbered + x
C(ordered, Treatment("mid"))
C(g, Treatment(reference="b"))*x
C(g, Treatment(reference='c')) - 1
C(k, Treatment(20))
C(g, Treatment(-1))
C(g, levels=["c","a","b"])
C(g, Sum)
C(g, Sum) - 1
C(g, Sum(omit="a")):C(h, Sum)
C(k, Helmert)
C(k, Helmert) - 1
C(k, Diff)
C(k, Diff) - 1
C(k, Poly)
C(k, Poly([1, 2, 4, 8, 9])) - 1
C(g, [[1, 2], [3, 5], [0, 1]])
C(g, contrast=Sum())
pd.cut(w, [0, 1, 2, 9])
center(x) + standardize(z) + scale(w)
standardize(x, ddof=1):g
I(center(x)*center(x)) + center(np.log(w))
center(standardize(x)**2)
bs(x, df=5)
bs(x, knots=KNOTS, degree=2):g
bs(x, 4, include_intercept=True) - 1
cr(x, df=4) - 1
cr(x, df=3, constraints="center")
cc(x, df=4) - 1
cubed(x) + I(SHIFT*z)
np.column_stack([x,z]) + g
I(k % 20) + I(k // 3 * 2) + I((k & 2) * 3)
""".strip().splitlines()
KNOTS = (-0.5, 0.5)
SHIFT = 3


def cubed(values):
    return values**3


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    n = 150
    frame = pd.DataFrame(
        rng.normal(size=(n, 7)), columns=["y", "x", "z", "a b", "prix (€)", "odd)", "âge"]
    )
    frame = frame.assign(
        w=rng.uniform(0.5, 3, n),
        g=rng.choice(["b", "a", "c"], n),
        h=rng.choice(["u", "v"], n),
        b=rng.random(n) < 0.5,
        k=rng.choice([10, 20, 3, 40, 50], n),
        f=rng.choice([0.5, 2.0], n),
        day=pd.to_datetime(rng.choice(["2020-01-02", "2019-05-06"], n)),
        ordered=pd.Categorical(rng.choice(["lo", "mid", "hi"], n), ["lo", "mid", "hi"]),
        numbered=pd.Categorical(rng.choice([3, 1, 2], n)),
    )
    frame.loc[[4, 9], "y"] = np.nan
    frame.loc[[11], "g"] = None
    return frame.set_axis(rng.permutation(n) + 1000)


def assert_same_design(design, model):
    assert design["exog"].names == model.exog_names
    assert design["endog"].names == [model.endog_names]
    assert_allclose(design["exog"].to_numpy(), model.exog, rtol=1e-11, atol=1e-12)
    assert_allclose(design["endog"].to_numpy()[:, 0], model.endog, rtol=1e-14)
    pd.testing.assert_index_equal(design.row_labels, model.data.row_labels)


@pytest.mark.parametrize("side", RIGHT_SIDES)
def test_columns_and_new_rows_are_patsys(data, side):
    formula = f"y ~ {side}"
    model = smf.ols(formula, data)
    design = design_of(formula, data, namespace=caller_namespace())
    assert_same_design(design, model)
    # Few rows, so that any state learned afresh from them would differ.
    some = model.data.row_labels[20:24]
    matrix, index = design.layout("exog").read(data.loc[some].drop(columns="y"))
    assert_allclose(matrix, model.exog[20:24], rtol=1e-11, atol=1e-12)
    pd.testing.assert_index_equal(index, some)


def test_random_sums_of_interactions(data):
    rng = np.random.default_rng(1)
    for _ in range(25):
        terms = [
            rng.choice([":", "*"]).join(rng.permutation(list("xzghb"))[: rng.integers(1, 4)])
            for _ in range(rng.integers(1, 4))
        ]
        formula = "y ~ " + " + ".join(terms) + rng.choice(["", " - 1"])
        assert_same_design(design_of(formula, data), smf.ols(formula, data))


@pytest.mark.parametrize("response", ["np.log(w)", "I(x-z)", 'Q("a b")', "center(x)", "k"])
def test_responses(data, response):
    formula = f"{response} ~ h"
    assert_same_design(design_of(formula, data), smf.ols(formula, data))


def test_subset_comes_before_levels_and_state(data):
    formula = "y ~ center(x) + C(k)"
    for subset in (data.k > 10, (data.k > 10).to_numpy(), data.index[::-2], data.index[::-1]):
        model = smf.ols(formula, data, subset=subset)
        assert_same_design(design_of(formula, data, subset=subset), model)


def test_drop_cols(data):
    model = smf.ols("y ~ x + z + h", data, drop_cols=["z"])
    design = design_of("y ~ x + z + h", data, drop_cols=["z"])
    assert_same_design(design, model)
    assert_allclose(design.layout("exog").read(data[:2])[0], model.exog[:2])


@pytest.mark.parametrize("eval_env", [None, -1, 1, 2, 3])
def test_eval_env_counts_frames_as_statsmodels_does(data, eval_env):
    options = {} if eval_env is None else {"eval_env": eval_env}

    def inner():
        depth = 1  # noqa: F841
        try:
            theirs = smf.ols("x ~ I(depth + 0 * z) - 1", data, **options).exog[0, 0]
        except Exception:
            theirs = None
        return theirs, caller_namespace(eval_env).get("depth")

    def outer():
        depth = 2  # noqa: F841
        return inner()

    depth = 3  # noqa: F841
    theirs, ours = outer()
    assert ours == theirs
