"""Varying slopes against fixest 0.14.2. Each case holds the R call that made it."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import hetfast
from support.panels import load

EVERY_CASE = json.loads(Path(__file__).with_name("fixest_cases.json").read_text())
CASES = [case for case in EVERY_CASE if "[" in case["formula"]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['formula']}: {case['r']}")
def test_matches_fixest(case):
    model = getattr(hetfast, case["model"])(
        case["formula"], load(case["data"].removesuffix(".csv")), **case["args"]
    )
    results, expected = model.fit(**case["fit"]), case["expect"]
    assert results.nobs == expected["nobs"]
    for name in ("params", "bse"):
        found = getattr(results, name)
        assert list(found.index) == list(expected[name])
        assert_allclose(found, list(expected[name].values()), rtol=case["rtol"], err_msg=name)
