"""Results from R: sandwich 3.0-2, clubSandwich 0.5.8, nlme 3.1-162 and fixest 0.14.2.

Each case holds the R call that made it.
"""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import hetfast
from support.panels import load

CASES = json.loads(Path(__file__).with_name("r_cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}: {case['r']}")
def test_matches_r(case):
    data = load(case["data"])
    if "rows" in case:
        data = data.query(case["rows"])
    model = getattr(hetfast, case["model"])(case["formula"], data, **case["args"])
    results = model.fit(**case["fit"])
    assert case["expect"]
    for attribute, expected in case["expect"].items():
        assert_allclose(getattr(results, attribute), expected, rtol=case["rtol"], err_msg=attribute)
