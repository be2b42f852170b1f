"""Errors that answer the words of other packages."""

import pytest

import hetfast

CARDS = hetfast.datasets.load("credit_card")
FORMULA = "expenditure ~ income"


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"cov_type": "robust"}, "use 'HC1'"),
        ({"cov_type": "hetero"}, "use 'HC1'"),
        ({"cov_type": "HC"}, "use 'HC1'"),
        ({"cov_type": "iid"}, "use 'nonrobust'"),
        ({"cov_type": "unadjusted"}, "use 'nonrobust'"),
        ({"cov_type": {"CRV1": "owner"}}, "cov_type='cluster'"),
        ({"cov_type": "~owner"}, "cov_type='cluster'"),
        ({"cov_type": "CR2"}, "use 'cluster-crv2'"),
        ({"cov_type": "newey-west"}, "use 'HAC'"),
        ({"cov_type": "driscoll-kraay"}, "use 'hac-groupsum'"),
        ({"cov_type": "bootstrap"}, "wild_bootstrap"),
        ({"cluster": "owner"}, "'groups'"),
        ({"cluster_entity": True}, "'groups'"),
        ({"vcov": "hetero"}, "cov_type='HC1'"),
        ({"se_type": "HC2"}, "cov_type='HC1'"),
        ({"robust": True}, "cov_type='HC1'"),
        ({"cov_type": "HAC", "maxlags": 3}, "go in cov_kwds"),
        ({"cov_type": "HAC", "cov_kwds": {"lag": 3}}, "is 'maxlags'"),
        ({"cov_type": "cluster", "cov_kwds": {"clusters": "owner"}}, "as 'groups'"),
    ],
)
def test_options_of_a_fit(options, advice):
    with pytest.raises((TypeError, ValueError), match=advice) as caught:
        hetfast.ols(FORMULA, CARDS).fit(**options)
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"vcov": "hetero"}, "chosen in fit"),
        ({"entity_effects": True}, "follow a bar"),
        ({"missing": "na.omit"}, "use 'drop'"),
        ({"weight_type": "fweights"}, "use 'frequency'"),
    ],
)
def test_options_of_a_model(options, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        hetfast.wls(FORMULA, CARDS, weights="age", **options)


def test_other_models():
    with pytest.raises(ValueError, match="use 'information'"):
        hetfast.hetreg(FORMULA, CARDS, variance="income").fit(cov_type="nonrobust")
    with pytest.raises(ValueError, match="'GARCH' with o=1"):
        hetfast.arch_model(CARDS["age"], vol="gjrGARCH")
    with pytest.raises(ValueError, match="use 't'"):
        hetfast.arch_model(CARDS["age"], dist="std")
