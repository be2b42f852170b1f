"""The model that results refer to: its subclasses, copies, and absorbed labels."""

import copy
import gc
import pickle

import numpy as np
import pandas as pd
import pytest

import hetfast


def columns(n=600):
    rng = np.random.default_rng(0)
    data = {"x": rng.normal(size=n), "k": rng.integers(0, 3, n), "f": rng.integers(0, 8, n)}
    data["y"] = 1 + data["x"] + rng.normal(size=n)
    return data


def test_results_show_what_a_subclass_sets_after_fitting():
    class Noting(hetfast.OLS):
        def fit(self, *args, **kwargs):
            results = super().fit(*args, **kwargs)
            self.slope = results.params["x"]
            return results

    fit = Noting.from_formula("y ~ x", pd.DataFrame(columns())).fit()
    gc.collect()
    assert fit.model.slope == fit.params["x"]


def test_a_subclass_may_have_slots():
    class Tagged(hetfast.OLS):
        __slots__ = ("tag",)

        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.tag = 2

    fit = Tagged.from_formula("y ~ x", pd.DataFrame(columns())).fit()
    assert fit.model.tag == 2


def test_a_subclass_may_be_unhashable():
    class Comparable(hetfast.OLS):
        def __eq__(self, other):
            return self is other

    data = columns()
    assert Comparable(data["y"], data["x"]).exog.shape == (600, 1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_model_and_its_results_are_copied_together(clone):
    model = hetfast.ols("y ~ x", pd.DataFrame(columns()))
    model, fit = clone((model, model.fit()))
    assert fit.model is model


def test_the_model_may_be_assigned():
    model = hetfast.ols("y ~ x", pd.DataFrame(columns()))
    fit = model.fit()
    fit.model = model
    assert fit.model is model


@pytest.mark.parametrize("name", ["df_resid", "nobs", "cov_type"])
def test_plain_attributes_may_be_assigned(name):
    fit = hetfast.hetgmm("y ~ x", pd.DataFrame(columns())).fit()
    setattr(fit, name, 5)
    assert getattr(fit, name) == 5


def test_results_show_what_was_set_on_the_model_later():
    model = hetfast.ols("y ~ x", pd.DataFrame(columns()))
    fit = model.fit()
    model.remark = "first try"
    del model
    assert fit.model.remark == "first try"


def test_the_counts_of_least_squares_are_read_only():
    with pytest.raises(AttributeError):
        hetfast.ols("y ~ x", columns()).fit().df_resid = 5


@pytest.mark.parametrize(
    ("build", "groups"),
    [
        (lambda a: hetfast.ols("y ~ x | f", a), lambda a: "f^k"),
        (lambda a: hetfast.ols("y ~ x | f", pd.DataFrame(a, copy=False)), lambda a: "f^k"),
        (lambda a: hetfast.ols("y ~ x | f", a), lambda a: a["f"]),
        (lambda a: hetfast.OLS(a["y"], a["x"], absorb=a["f"]), lambda a: a["f"]),
    ],
    ids=["crossed name", "crossed name in pandas", "formula and array", "arrays"],
)
def test_an_edit_to_absorbed_labels_gives_no_mixture(build, groups):
    def numbers(model, data):
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups(data)})
        return np.r_[fit.params, fit.bse]

    data = columns()
    old, model = numbers(build(data), data), build(data)
    data["f"][137] = (data["f"][137] + 1) % 8
    new = numbers(build(data), data)
    try:
        found = numbers(model, data)
    except ValueError:
        return
    assert np.allclose(found, old, rtol=1e-9) or np.allclose(found, new, rtol=1e-9)
