"""HetReg and Groupwise on shards against the same call in memory."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import _core
from support.shards import assert_same

STATISTICS = ("params", "bse", "var_params", "var_bse", "llf", "nobs", "df_resid")
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "patchy"}}


def in_two_files(frame, folder):
    """Passes cost less than over the six files of `scan`."""
    for place, part in enumerate([frame.iloc[:900], frame.iloc[900:]]):
        part.to_parquet(folder / f"{place}.parquet", index=False)
    return hetfast.scan_parquet(folder)


@pytest.fixture(scope="module")
def halves(frame, tmp_path_factory):
    return in_two_files(frame, tmp_path_factory.mktemp("halves"))


def placeless(message):
    return re.sub(r"row \d+( of the file \S+\.parquet'?| \(.*?\))?", "a row", str(message))


def fit_noting(model, formula, data, options, **fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hetfast.HetfastWarning)
        result = model(formula, data, **options).fit(**fit)
    return result, [str(warning.message) for warning in caught]


def fit_both(shards, frame, formula, options, **fit):
    model = hetfast.groupwise if "groups" in options else hetfast.hetreg
    (found, ours), (expected, theirs) = (
        fit_noting(model, formula, data, options, **fit) for data in (shards, frame)
    )
    assert list(map(placeless, ours)) == list(map(placeless, theirs))
    assert_same(found, expected, STATISTICS)
    return found, expected, " ".join(ours)


@pytest.mark.parametrize(
    ("form", "method", "fit"),
    [
        ("exp", "reml", {"cov_type": "hessian"}),
        ("exp", "threestep", {"cov_type": "HC3"}),
        ("exp", "twostep", BY_FIRM),
        ("power", "ml", BY_FIRM),
        ("linear", "ml", {"cov_type": "opg"}),
        ("linear", "iterated", {}),
        ("squared", "ml", {"cov_type": "robust"}),
    ],
)
def test_forms_methods_and_covariances(halves, frame, form, method, fit):
    options = {"variance": "z" if form == "power" else "z + region", "form": form}
    fit_both(halves, frame, "y ~ x + gappy", options, method=method, **fit)


@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ({"weights": "z"}, {"method": "reml", "cov_type": "robust"}),
        ({"weights": "year", "weight_type": "frequency"}, {"method": "twostep", **BY_FIRM}),
        ({"dist": "t", "weights": "z"}, BY_FIRM),
        ({"form": "mean"}, {}),
    ],
)
def test_weights_and_joint_likelihoods(halves, frame, options, fit):
    options = {"variance": "z", **options}
    found, expected, _ = fit_both(halves, frame, "I(y + 40) ~ x + gappy", options, **fit)
    assert_allclose(found.all_cov_params(), expected.all_cov_params(), rtol=1e-6, atol=1e-12)
    assert_allclose(found.efficiency(), expected.efficiency(), rtol=1e-7)
    for kind in ("lr", "lm"):
        ours, theirs = (each.homoscedasticity_test(kind).statistic for each in (found, expected))
        assert_allclose(ours, theirs, rtol=1e-6)


def test_a_function_of_ones_own_needs_memory(halves):
    with pytest.raises(NotImplementedError, match="all the rows at once"):
        hetfast.hetreg("y ~ x", halves, variance="z", form=lambda z, g: np.exp(z @ g))


@pytest.mark.parametrize(
    ("formula", "options", "fit"),
    [
        ("y ~ x | worker", {"variance": "z"}, {"method": "twostep", "cov_type": "HC2"}),
        ("y ~ x | year", {"variance": "z"}, BY_FIRM),
        ("y ~ x + gappy", {"groups": "patchy"}, {"cov_type": "robust"}),
        ("y ~ x", {"groups": "region"}, BY_FIRM),
        ("y ~ x | firm + year", {"groups": "region"}, {"method": "twostep", **BY_FIRM}),
        ("y ~ x | year", {"groups": "region"}, {"cov_type": "robust"}),
    ],
)
def test_groups_and_absorbed_effects(halves, frame, formula, options, fit):
    fit_both(halves, frame, formula, options, **fit)


@pytest.mark.parametrize("options", [{"variance": "z + region"}, {"groups": "region"}])
def test_results(scan, frame, options):
    found, expected, _ = fit_both(scan, frame, "y ~ x + gappy", options)
    assert found._problem.design.reader.passes.count <= 12
    ours, theirs = (re.sub(r"gradient \d\S+", "", str(fit.summary())) for fit in (found, expected))
    assert ours == theirs
    name, new = expected.var_params.index[1], frame.dropna().tail(5)
    for compute in (
        lambda fit: [fit.homoscedasticity_test(kind).statistic for kind in ("lr", "wald", "lm")],
        lambda fit: fit.profile_loglike(name, [expected.var_params[name] + 0.1]),
        lambda fit: fit.predict(new),
        lambda fit: fit.predict_variance(new),
        lambda fit: fit.get_prediction(new).summary_frame(),
    ):
        assert_allclose(compute(found), compute(expected), rtol=1e-9)
    for name in ("resid", "wresid", "fittedvalues", "fitted_variance"):
        with pytest.raises(_core.NeedsRowsError):
            getattr(found, name)
    for method in (found.predict, found.predict_variance, found.get_prediction):
        with pytest.raises(_core.NeedsRowsError):
            method()


@pytest.mark.parametrize("options", [{"variance": "pair"}, {"groups": "pair"}])
def test_a_maximum_that_is_only_local(frame, tmp_path, options):
    frame = frame.assign(pair=frame.index.isin([5, 2000]) * 1)
    frame.loc[[5, 2000], "y"] = [-9.0, 9.0]
    *_, notes = fit_both(in_two_files(frame, tmp_path), frame, "y ~ x", options)
    assert "only local" in notes


@pytest.mark.parametrize(("levels", "is_local"), [(1100, True), (1090, False)])
def test_effects_can_fit_a_group_too_large_to_fetch(tmp_path, levels, is_local):
    rng = np.random.default_rng(0)
    unit = np.concatenate([np.arange(1100) % levels, np.arange(4400) % 1100])
    frame = pd.DataFrame({"unit": unit, "x": rng.normal(size=5500), "y": rng.normal(size=5500)})
    frame["g"] = np.where(frame.index < 1100, "wide", "rest")
    for data in (in_two_files(frame, tmp_path), frame):
        problem = hetfast.groupwise("y ~ x | unit", data, groups="g")._rows.problem
        assert problem.group_that_mean_can_fit() == (1 if is_local else None)


def test_a_collapse_is_placed(frame, tmp_path):
    frame = frame.assign(lone=(frame.index == 905) * 1)
    frame.loc[905, "y"] = hetfast.ols("y ~ x", frame).fit().fittedvalues[905] + 0.01
    shards = in_two_files(frame, tmp_path)
    found, notes = fit_noting(hetfast.hetreg, "y ~ x", shards, {"variance": "lone"})
    assert not found.converged
    _, theirs = fit_noting(hetfast.hetreg, "y ~ x", frame, {"variance": "lone"})
    assert "the group 'lone' (row 905" in " ".join(theirs)
    assert re.search(r"the group 'lone' \(row 5 of the file .*1\.parquet", " ".join(notes))


def test_errors_are_those_of_memory(frame, tmp_path):
    frame = frame.assign(v=frame.z.mask(frame.index == 905, -2.0), u=frame.y * frame.z**6)
    shards = in_two_files(frame, tmp_path)
    with pytest.raises(ValueError, match=r"takes logs.* is -2 in row 5 of the file .*1\.parquet"):
        hetfast.hetreg("y ~ x + gappy", shards, variance="v", form="power").fit()
    messages = set()
    for data in (shards, frame):
        with pytest.raises(ValueError, match="are not positive") as error:
            hetfast.hetreg("u ~ x", data, variance="z", form="linear").fit("twostep")
        messages.add(str(error.value))
    assert len(messages) == 1
