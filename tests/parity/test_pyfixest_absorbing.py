"""Absorbed effects against pyfixest, on unbalanced panels with singletons."""

import warnings

import pytest
from numpy.testing import assert_allclose

import hetfast
from support.panels import random_panel

pyfixest = pytest.importorskip("pyfixest")


@pytest.mark.parametrize(
    ("effects", "islands", "weights"),
    [("worker + firm", 3, None), ("worker + firm + year", 1, "w"), ("worker + firm^year", 2, "w")],
)
def test_matches_pyfixest(effects, islands, weights):
    data = random_panel(2, workers=120, islands=islands).iloc[:-60].reset_index(drop=True)
    formula = f"y ~ x1 + x2 | {effects}"
    model = hetfast.wls(formula, data, weights=weights or 1.0)
    with warnings.catch_warnings(action="ignore"):
        theirs = pyfixest.feols(formula, data, weights=weights, fixef_rm="singleton")
    for vcov, options in (
        ("iid", {}),
        ("hetero", {"cov_type": "HC1"}),
        ({"CRV1": "worker"}, {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}),
    ):
        with pytest.warns(hetfast.HetfastWarning, match="singleton"):
            ours = model.fit(**options)
        theirs.vcov(vcov)
        assert ours.nobs == theirs._N
        assert_allclose(ours.params, theirs.coef(), rtol=1e-5)
        assert_allclose(ours.bse, theirs.se(), rtol=1e-5)
        assert_allclose(ours.conf_int(), theirs.confint(), rtol=1e-5)
    assert_allclose([ours.rsquared, ours.rsquared_within], [theirs._r2, theirs._r2_within], 1e-5)
