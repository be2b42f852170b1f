"""Assigning df_resid, df_model and rank before a fit."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hetfast

RNG = np.random.default_rng(3)
GROUPS = np.repeat(np.arange(12), 5)
X = np.column_stack([np.ones(60), RNG.normal(size=(60, 2))])
Y = X @ [1, 0.3, -0.2] + RNG.normal(size=60)
NUMBERS = """bse pvalues df_resid df_model scale mse_model mse_resid mse_total rsquared_adj fvalue
    f_pvalue aic bic llf""".split()  # noqa: SIM905
MODELS = {"OLS": {}, "WLS": {"weights": 1.0 + GROUPS}, "GLSAR": {"rho": 0.3}}
COVARIANCES = {
    **dict.fromkeys(["nonrobust", "HC0", "HC1", "HC3"]),
    "cluster": {"groups": GROUPS},
    "HAC": {"maxlags": 2, "use_correction": True},
}


def assigned(library, name="OLS", **values):
    model = getattr(library, name)(Y, X, **MODELS[name])
    for key, value in values.items():
        setattr(model, key, value)
    return model


def assert_same(found, expected, names=NUMBERS):
    for name in names:
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9, err_msg=name)
    assert_allclose(found.conf_int(), expected.conf_int(), rtol=1e-9)


@pytest.mark.parametrize(
    "values", [{"df_resid": 46}, {"df_model": 5}, {"df_resid": 40.5, "df_model": 13}]
)
@pytest.mark.parametrize("cov_type", COVARIANCES)
@pytest.mark.parametrize("name", ["OLS", "WLS"])
def test_numbers_follow_as_in_statsmodels(name, cov_type, values, tmp_path):
    options = {"cov_type": cov_type, "cov_kwds": COVARIANCES[cov_type], "use_t": True}
    ours, theirs = (assigned(library, name, **values).fit(**options) for library in (hetfast, sm))
    assert_same(ours, theirs, [*NUMBERS, "HC1_se", "resid_pearson"])
    assert_same(
        ours.get_robustcov_results("HC1"),
        assigned(sm, name, **values).fit(cov_type="HC1", use_t=True),
    )
    ours.save(tmp_path / "fit.json")
    for copy in (hetfast.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(ours))):
        assert_same(copy, theirs)
        assert (copy.model.df_resid, copy.model.df_model) == (theirs.df_resid, theirs.df_model)
        assert "were assigned" in str(copy.summary())


def test_glsar_and_influence_follow():
    ours, theirs = (assigned(library, "GLSAR", df_resid=40) for library in (hetfast, sm))
    assert_same(ours.fit(), theirs.fit(), ["bse", "df_resid", "scale"])
    iterated = ours.iterative_fit(2)
    assert iterated.scale == pytest.approx(iterated.ssr / 40)
    ours, theirs = (assigned(library, df_resid=40).fit() for library in (hetfast, sm))
    assert_allclose(ours.get_influence().summary_frame(), theirs.get_influence().summary_frame())
    assert_allclose(ours.outlier_test(), theirs.outlier_test())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_demeaning_by_hand_gives_the_errors_of_dummies(cov_type):
    dummies = np.eye(12)[GROUPS]
    within = np.eye(60) - dummies @ dummies.T / 5
    model = hetfast.OLS(within @ Y, within @ X[:, 1:])
    model.rank += 12
    expected = hetfast.OLS(Y, np.column_stack([X[:, 1:], dummies])).fit(cov_type=cov_type)
    assert_allclose(model.fit(cov_type=cov_type).pvalues, expected.pvalues[:2])


def test_earlier_fits_keep_their_df_and_none_undoes():
    model = assigned(hetfast)
    before = model.fit()
    model.df_resid -= 11
    assert model.fit().df_resid == 46
    assert before.get_robustcov_results().df_resid == 57
    model.df_resid = None
    assert_same(model.fit(), before)


def test_what_cannot_follow_is_refused():
    for model in (hetfast.OLS(Y, X[:, 1:], absorb=GROUPS), hetfast.HetReg(Y, X, X)):
        with pytest.raises(AttributeError, match="df_resid"):
            model.df_resid = 40
    for name, value in [("df_resid", 0), ("df_model", np.nan), ("rank", 2.5), ("rank", "3")]:
        with pytest.raises((ValueError, TypeError), match=name):
            assigned(hetfast, **{name: value})
    with pytest.raises(NotImplementedError, match="assigned"):
        assigned(hetfast, df_resid=40).fit(cov_type="HC1").wild_bootstrap("x1 = 0")
    model = hetfast.OLS(Y, X, missing="drop")
    model.df_resid = 40
    with pytest.raises(ValueError, match="assigned for 60"):
        model.fit(cov_type="cluster", cov_kwds={"groups": np.where(GROUPS, GROUPS, np.nan)})


def test_a_file_of_format_1_still_opens():
    path = Path(__file__).parents[1] / "saved" / "format1" / "assigned-df.json"
    assert json.loads(path.read_text())["kind"] == "least_squares_assigned_df"
    assert_same(hetfast.load(path), assigned(sm, df_resid=46, df_model=5).fit(cov_type="HC1"))
