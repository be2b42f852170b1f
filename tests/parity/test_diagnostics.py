"""The tests on residuals beside statsmodels', on well-conditioned data."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats import diagnostic, stattools

import hetfast

RTOL = 1e-9
SHARED = {
    diagnostic: [
        "het_white",
        "spec_white",
        "het_breuschpagan",
        "het_goldfeldquandt",
        "het_arch",
        "acorr_ljungbox",
    ],
    stattools: ["jarque_bera", "durbin_watson"],
}


@pytest.fixture(scope="module", params=[60, 30_000])
def sample(request):
    rng = np.random.default_rng(request.param)
    x = np.column_stack([np.ones(request.param), rng.normal(1, 1, (request.param, 3))])
    y = x.sum(axis=1) + rng.standard_t(8, len(x)) * np.exp(x[:, 1] / len(x) ** 0.4)
    return y, x, y - x @ np.linalg.lstsq(x, y)[0]


@pytest.mark.parametrize(
    ("module", "name"), [(module, name) for module, names in SHARED.items() for name in names]
)
def test_signature_and_home(module, name):
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    function = getattr(getattr(hetfast.stats, module.__name__.rpartition(".")[2]), name)
    assert function is getattr(hetfast, name) is getattr(hetfast.stats, name)
    ours, theirs = described(function), described(getattr(module, name))
    assert ours[: len(theirs)] == theirs
    assert all(kind is inspect.Parameter.KEYWORD_ONLY for _, kind, _ in ours[len(theirs) :])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("het_white", {}),
        ("het_white", {"interaction_terms": False}),
        ("spec_white", {}),
        ("het_breuschpagan", {}),
        ("het_breuschpagan", {"robust": False}),
    ],
)
@pytest.mark.parametrize("dummy", [False, True])
def test_auxiliary_regressions(sample, name, options, dummy):
    _, x, resid = sample
    if dummy:
        x = np.column_stack([x[:, :3], x[:, 3] > 1])
    ours = getattr(hetfast, name)(resid, x, **options)
    with warnings.catch_warnings(action="ignore"):  # statsmodels warns of redundant terms
        theirs = getattr(diagnostic, name)(resid, x, **options)
    assert_allclose(ours, theirs, rtol=RTOL)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"idx": 1},
        {"idx": -1, "alternative": "decreasing"},
        {"idx": 1, "split": 0.4, "drop": 0.2},
        {"idx": 2, "split": 20, "drop": 7, "alternative": "two-sided"},
    ],
)
def test_goldfeld_quandt(sample, options):
    y, x, _ = sample
    ours = hetfast.het_goldfeldquandt(y, x, **options)
    theirs = diagnostic.het_goldfeldquandt(y, x, **options, result_object=False)
    assert_allclose(ours[:2], theirs[:2], rtol=RTOL)
    assert ours[2:] == theirs[2:]


def test_goldfeld_quandt_store(sample):
    y, x, _ = sample
    *_, ours = hetfast.het_goldfeldquandt(y, x, 1, store=True)
    *_, theirs = diagnostic.het_goldfeldquandt(y, x, 1, store=True)
    for name in ("fval", "fpval", "df_fval", "split"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=RTOL)
    assert_allclose(ours.resols1.params, theirs.resols1.params, rtol=RTOL)
    assert_allclose(ours.resols2.bse, theirs.resols2.bse, rtol=RTOL)


@pytest.mark.parametrize("options", [{}, {"nlags": 1}, {"nlags": 4, "ddof": 2}])
def test_arch(sample, options):
    theirs = diagnostic.het_arch(sample[2], **options, result_object=False)
    assert_allclose(hetfast.het_arch(sample[2], **options), theirs, rtol=RTOL)


def test_arch_store(sample):
    ours, theirs = (module.het_arch(sample[2], 3, True)[4] for module in (hetfast, diagnostic))
    assert ours.usedlag == theirs.usedlag
    assert_allclose(ours.resols.params, theirs.resols.params, rtol=RTOL)


def test_result_objects_have_the_same_fields(sample):
    y, x, resid = sample
    for name, arguments in {"het_arch": (resid,), "het_goldfeldquandt": (y, x)}.items():
        ours = getattr(hetfast, name)(*arguments, result_object=True)
        theirs = getattr(diagnostic, name)(*arguments, result_object=True)
        assert tuple(getattr(ours, field) for field in theirs._fields) == ours
        assert_allclose(ours[:2], theirs[:2], rtol=RTOL)
        assert ours.res_store is theirs.res_store is None


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lags": 3, "boxpierce": True},
        {"lags": [7, 2, 4], "model_df": 2},
        {"lags": np.array([5])},
        {"period": 4},
        {"auto_lag": True},
        {"auto_lag": True, "boxpierce": True},
    ],
)
@pytest.mark.parametrize("memory", [0.0, 0.4])
def test_ljung_box(sample, options, memory):
    resid = sample[2][:500]
    series = pd.Series(5 + resid + memory * np.roll(resid, 4))
    ours = hetfast.acorr_ljungbox(series, **options)
    theirs = diagnostic.acorr_ljungbox(series, **options)
    pd.testing.assert_frame_equal(ours, theirs, rtol=RTOL, atol=0)


@pytest.mark.parametrize("name", SHARED[stattools])
@pytest.mark.parametrize(
    ("shape", "axis"), [((60,), 0), ((60, 1), 0), ((20, 3), 0), ((3, 20), 1), ((2, 10, 3), -2)]
)
def test_statistics_along_an_axis(sample, name, shape, axis):
    resids = sample[2][:60].reshape(shape)
    theirs = getattr(stattools, name)(resids, axis)
    forms = [resids, resids.tolist()] + ([pd.DataFrame(resids)] if resids.ndim == 2 else [])
    for form in forms:
        assert_allclose(getattr(hetfast, name)(form, axis), theirs, rtol=RTOL, strict=True)
