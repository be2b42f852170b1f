"""Every transform and contrast, under each of its options, against patsy."""

import io
from itertools import product

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.formulas import design_of

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=90),
        "x": np.r_[RNG.uniform(-2, 2, 88), -2, 2],
        "z": RNG.normal(10, 2, 90),
        "n": RNG.permutation(np.arange(90) % 13),
        "g": RNG.permutation(list("abcde") * 18),
    }
)
INSIDE = DATA.iloc[:7].assign(x=[-2, -1, -0.3, 0, 1, 1.9, 2])
BEYOND = INSIDE.assign(x=[-9, -2.5, -2, 0.1, 2, 2.01, 7])

SCALES = [
    f"{name}(z, {center}, {rescale}, {ddof})"
    for name, center, rescale, ddof in product(
        ["standardize"], ["True", "False", "1", "0", "None", "np.True_"], ["True", "0"], [0, 1.5]
    )
] + [
    "center(n) + center(x=z)",
    "scale(z, center=False) + scale(x, rescale=False) + scale(n, ddof=1, rescale=1)",
    "center(np.c_[x, z]) + scale(np.c_[n, x * z], False)",
    "I(x=z) + Q(name='x')",
]
B_SPLINES = [
    f"bs({x}, {size}, degree={degree}, include_intercept={intercept}{bounds})"
    for (x, size), degree, intercept, bounds in product(
        [("x", "6"), ("n", "df=6"), ("x", "knots=[1, -1, 0]"), ("x", "knots=(0, 1, 0)")],
        [0, 1, 3],
        [False, True],
        ["", ", lower_bound=-3, upper_bound=20"],
    )
] + [
    "bs(x, 5, [1, -1])",
    "bs(x, None, np.array([0.5]), 2, 1, -4, 4)",
    "bs(x, knots=[])",
    "bs(x, df=1, degree=1)",
    "bs(x, knots=np.percentile(x, [75, 25]))",
    "bs(center(x), df=4):g",
]
CUBIC = [
    f"{name}(x, {size}{bounds}, constraints={constraints})"
    for name, size, bounds, constraints in product(
        ["cr", "cc"],
        ["3", "df=6", "knots=[0.5, -0.5, 0, 0]", "knots=0.5"],
        ["", ", lower_bound=-1, upper_bound=1.5", ", upper_bound=5"],
        ["None", "'center'"],
    )
] + [
    "cc(x, df=1) + cc(z, 2) + cr(x, 2, constraints='center') + cr(n, 5) + cc(n, 4)",
    "cr(x, 4, [1, -1], -3, 3, None)",
    "cr(x, df=3, constraints=[1, 2, 3, 4])",
    "cc(x, df=2, constraints=[[1, 2, 3, 4], [0, 1, 0, 1]])",
    "te(cr(x, df=3), cc(z, df=4))",
    "te(cr(x, df=3), n, bs(z, df=3), constraints='center')",
    "te(np.c_[x, n], cc(z, df=2), constraints=[1, 0, 2, 1])",
]
CONTRASTS = [
    f"{intercept} + C(g, {contrast}{levels})"
    for intercept, contrast, levels in product(
        "01",
        [
            *("None", "Treatment", "Treatment('c')", "Treatment(reference=-1)", "Treatment(2)"),
            *("Sum", "Sum('b')", "Sum(omit=0)", "Sum(-2)", "Helmert", "Helmert()", "Diff", "Poly"),
            *("Poly([1, 2, 4, 8, 3])", "Poly(scores=np.arange(5) ** 2)", "np.eye(5)[:, :2]"),
            "ContrastMatrix(np.tri(5, 2), ['[u]', '[v]'])",
        ],
        ["", ", list('ecabd')"],
    )
] + [
    "C(n, Poly) + C(n, Diff):x + C(n, Helmert):z",
    "C(x > 0, Sum) + C(n > 3, Poly) + C(z > 9, Diff)",
    "C(C(g, Sum), levels=list('ecabd'))",
    "C(C(g, levels=list('ecabd')), Helmert)",
    "C(data=n, contrast=Treatment(12))",
]


def columns(side, data=DATA):
    return design_of(f"y ~ {side}", data)["exog"].to_numpy()


@pytest.mark.parametrize("side", SCALES + B_SPLINES + CUBIC + CONTRASTS)
def test_columns_and_new_rows_are_patsys(side):
    theirs, ours = patsy.dmatrix(side, DATA), design_of(f"y ~ {side}", DATA)
    assert ours["exog"].names == theirs.design_info.column_names
    assert_allclose(ours["exog"].to_numpy(), theirs, rtol=1e-10, atol=1e-11)
    new = INSIDE if side in B_SPLINES else BEYOND
    (expected,) = patsy.build_design_matrices([theirs.design_info], new)
    assert_allclose(ours.layout("exog").read(new)[0], expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(
    "side",
    [
        "0 + scale(z, center=False) + scale(x, 0, 1, 1) + standardize(n, None, False)",
        "C(g, Sum(1)) + C(n // 4, Poly([1, 2, 4, 8])):center(z) + C(g, Diff):x",
    ],
)
def test_shards_give_patsys_columns(side, tmp_path):
    DATA[:31].to_parquet(tmp_path / "0.parquet")
    DATA[31:].to_parquet(tmp_path / "1.parquet")
    fit = hetfast.ols(f"y ~ {side}", hetfast.scan_parquet(tmp_path)).fit()
    expected = np.linalg.lstsq(patsy.dmatrix(side, DATA), DATA.y)[0]
    assert_allclose(fit.params, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("bs(x, knots=[0, 3])", "knot 3.0 is outside"),
        ("bs(x, knots=[0, np.nan])", "none of them missing"),
        ("bs(x, knots=[[0], [1]])", "flat list"),
        ("bs(x, 6, [0])", "3 knots, and knots has 1"),
        ("bs(x, df=0)", "at least 3"),
        ("bs(x, df=4, degree=-1)", "degree=-1"),
        ("bs(x, df=4, degree=1.5)", "degree=1.5"),
        ("bs(x, df=4, lower_bound=0)", "beyond the spline's bounds"),
        ("bs(x, df=4, lower_bound=3)", "lower_bound must be below"),
        ("bs(x, df=4, extrapolation='clamp')", "clip"),
        ("bs(np.c_[x, z], df=4)", "one column"),
        ("cr(x)", "df or knots"),
        ("cr(x, df=1)", "at least 2"),
        ("cr(x, knots=[2])", "not all distinct"),
        ("cc(x, df=3, constraints='centre')", "'center'"),
        ("cr(x, df=3, constraints=[1, 2])", "must have 4 columns"),
        ("cr(n % 5, df=3, constraints=[1, 2])", "must have 4 columns"),
        ("te(bs(x, df=80), bs(z, df=80))", "6,400 columns"),
        ("scale(0 * x + 0.1)", "must vary"),
        ("scale(x, ddof=90)", "more rows than ddof"),
        ("scale(x, center=[1, 2])", "True or False"),
        ("center(x, False)", "positional"),
        ("C(g, Poly([1, 2]))", "each of the 5 levels"),
        ("C(g, Poly([1, 2, 2, 3, 4]))", "distinct score"),
        ("C(g, ContrastMatrix(np.eye(5), ['a']))", "5 columns but 1 suffixes"),
    ],
)
def test_bad_options(term, message):
    with pytest.raises(ValueError, match=message):
        columns(term)


def test_a_number_is_no_centre():
    with pytest.warns(hetfast.HetfastWarning, match="center=5 for True"):
        assert_allclose(columns("scale(z, center=5)"), patsy.dmatrix("scale(z, center=5)", DATA))


def test_a_spline_is_continuous_where_a_knot_meets_its_upper_bound():
    data = DATA.assign(x=DATA.x.clip(upper=0.5))
    design = design_of("y ~ bs(x, df=6)", data)
    below, at = design.layout("exog").read({"x": [0.5 - 1e-10, 0.5]})[0]
    assert_allclose(at, below, atol=1e-7)


def test_a_natural_spline_without_inner_knots_is_a_line():
    assert_allclose(columns("0 + cr(x, df=2)"), np.c_[2 - DATA.x, 2 + DATA.x] / 4)


def test_polynomials_of_many_levels_stay_orthogonal():
    data = DATA.assign(n=np.arange(90))
    matrix = columns("C(n, Poly)", data)[:, 1:]
    assert_allclose(matrix.T @ matrix, np.eye(89), atol=1e-13)
    # Times its variable, a polynomial has no part more than one degree away.
    assert_allclose(np.triu(matrix.T * np.arange(90) @ matrix, 2), 0, atol=1e-11)


def test_a_tensor_product_skips_gaps_and_can_be_saved():
    formula = "y ~ te(cr(x, df=3), cr(z, df=3), constraints='center')"
    fit, stream = hetfast.ols(formula, DATA.assign(z=DATA.z.mask(DATA.n == 0))).fit(), io.StringIO()
    assert fit.nobs == (DATA.n > 0).sum()
    fit.save(stream)
    loaded = hetfast.load(io.StringIO(stream.getvalue()))
    assert loaded.predict(BEYOND).equals(fit.predict(BEYOND))
    assert loaded.predict({"x": [np.nan], "z": [1.0]}).isna().all()


def test_a_callers_transform_from_formulaic_keeps_its_state():
    from formulaic.transforms import poly

    fit = hetfast.ols("y ~ poly(x, 2)", DATA, eval_env={"poly": poly}).fit()
    assert_allclose(fit.predict(DATA[:4]), fit.fittedvalues[:4])
