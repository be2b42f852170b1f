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
        assert case["model"] == "iv" or list(ours.index) == list(theirs)
        assert_allclose(ours[list(theirs)], list(theirs.values()), rtol=case["rtol"])


@pytest.mark.parametrize(
    ("weights", "classical", "clustered"),
    [
        (None, [75.6525845272689, 3.50149032601893], 90.6725823890489),
        ("population", [102.837801472576, 2.63004224495868], 73.8255753803138),
    ],
)
def test_iv_statistics_match_fitstat(weights, classical, clustered):
    formula = "lpacks ~ lincome | state + year | lprice ~ salestax + excise"
    model = hetfast.iv(formula, load("cigarettes"), weights=weights)
    found = model.fit().diagnose().statistic
    assert_allclose(found[["First-stage F: lprice", "Wu-Hausman"]], classical, rtol=1e-8)
    found = model.fit(cov_type="cluster", cov_kwds={"groups": "state"}).diagnose().statistic
    assert_allclose(found["First-stage F: lprice"], clustered, rtol=1e-8)
