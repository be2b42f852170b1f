"""Files of hetfast 0.1.0 predict as they did, even where its transforms were not patsy's."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast.saved._fields import Fields
from hetfast.saved._values import read_value

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "format1_predictions.json").read_text())
NEW = pd.DataFrame(RECORDED["new"])


@pytest.mark.parametrize("name", RECORDED["predictions"])
def test_predictions_are_those_of_the_release_that_wrote_the_file(name):
    loaded, again = hetfast.load(HERE / "format1" / "transforms" / f"{name}.json"), io.StringIO()
    loaded.save(again)
    for results in (loaded, hetfast.load(io.StringIO(again.getvalue()))):
        assert_allclose(results.predict(NEW), RECORDED["predictions"][name], rtol=1e-12)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("center(x)", {"ddof": 0, "center": 2, "scale": None}),
        ("scale(x, False, ddof=1)", {"ddof": 1, "center": None, "scale": 2.5**0.5}),
        (
            "bs(x, knots=[3, 1], degree=1)",
            {"lower_bound": 0, "upper_bound": 4, "knots": [0, 0, 1, 3, 4, 4]},
        ),
        (
            "0 + cc(x, df=2)",
            {"lower_bound": 0, "upper_bound": 4, "knots": [0, 2, 4]}
            | {"cyclic": True, "constraints": None},
        ),
    ],
)
def test_the_states_are_those_that_the_manual_defines(term, expected):
    stream = io.StringIO()
    hetfast.ols(f"y ~ {term}", {"x": np.arange(5.0), "y": [1, 4, 2, 8, 3]}).fit().save(stream)
    (factor,) = json.loads(stream.getvalue())["content"]["sample"]["regressors"]["formula"][
        "factors"
    ]
    assert read_value(Fields(factor, "factor"), "states") == [expected]
