"""Results from fixest 0.14.2: instruments, Poisson, varying slopes and i().

Each case holds the R call that made it.
"""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import hetfast
from support.panels import load

CASES = json.loads(Path(__file__).with_name("fixest_cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['formula']}: {case['r']}")
def test_matches_fixest(case):
    data = load(case["data"].removesuffix(".csv"))
    model = getattr(hetfast, case["model"])(case["formula"], data, **case["args"])
    results, expected = model.fit(**case["fit"]), case["expect"]
    assert expected.keys() == {"params", "bse", "nobs"}
    assert results.nobs == expected["nobs"]
    for attribute in ("params", "bse"):
        ours, theirs = getattr(results, attribute), expected[attribute]
        assert set(ours.index) == theirs.keys()
        assert_allclose(ours[list(theirs)], list(theirs.values()), rtol=case["rtol"])
