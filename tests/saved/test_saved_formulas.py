"""Which terms of a saved formula need trusted=True."""

import io
import json
import math  # noqa: F401 (a formula uses it)

import numpy as np
import pandas as pd
import pytest
from numpy import log1p  # noqa: F401
from numpy.testing import assert_array_equal

import hetfast
from hetfast.saved import _file

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"y": RNG.normal(size=60), "x": RNG.uniform(1, 2, 60), "g": ["a", "b", "c"] * 20}
)
CUT, KNOTS, SCORES, WORD = 1.5, np.array([1.3, 1.6]), {"a": 1, "b": 2.5, "c": 3}, "a"


def saved(term):
    results, stream = hetfast.ols(f"y ~ {term}", DATA).fit(), io.StringIO()
    results.save(stream)
    return results, stream.getvalue()


def load(text, **options):
    return hetfast.load(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "term",
    [
        "I(x ** 2 / 10**3 * np.pi)",
        "I((x > CUT) * np.log(x * np.sqrt(2)))",
        "log1p(x)",
        "bs(x, knots=KNOTS, degree=2)",
        "I(g.map(SCORES) * x)",
        "C(g, Treatment(WORD), levels=['c', 'b', 'a'])",
        "np.where(g == 'a', x ** 2, 0)",
        "I(center(x) ** 2 + center(Q('x') * 2))",
        "I(x.clip(upper=1.7).round(2) * g.isin(['a']))",
        "g.str.contains('a|b')",
        "x.round(0).astype(str)",
        "C(x.round(0).astype(int), levels=range(1, 3))",
    ],
)
def test_listed_terms_load_with_their_constants(term, monkeypatch):
    results, text = saved(term)
    monkeypatch.setitem(globals(), "CUT", 0.0)
    assert_array_equal(load(text).predict(DATA[:7]), results.predict(DATA[:7]))


@pytest.mark.parametrize(
    "term", ["x.rank()", "x.map(lambda v: v * v)", "x.apply('sqrt')", "I(x * math.tau)"]
)
def test_other_terms_need_trust(term):
    results, text = saved(term)
    with pytest.raises(ValueError, match="trusted=True") as caught:
        load(text)
    assert term in str(caught.value)
    assert_array_equal(load(text, trusted=True).predict(DATA), results.predict(DATA))


def test_a_function_comes_from_the_caller_of_load():
    def twice(x):
        return 2 * x

    results, stream = hetfast.ols("y ~ twice(x)", DATA).fit(), io.StringIO()
    results.save(stream)
    loaded = hetfast.load(io.StringIO(stream.getvalue()), trusted=True)
    assert_array_equal(loaded.predict(DATA), results.predict(DATA))
    with pytest.raises(ValueError, match="Define or import twice"):
        load(stream.getvalue(), trusted=True)


OWN_ROWS = RNG.normal(size=60)
TABLE = {"w": OWN_ROWS.tolist()}


@pytest.mark.parametrize("term", ["OWN_ROWS", "I(x + TABLE['w'])"])
def test_the_callers_rows_are_not_stored(term):
    assert repr(TABLE["w"][5]) not in saved(term)[1]


def with_code(code):
    """A well-formed file whose term has been replaced."""
    content = json.loads(saved("I(x * CUT + (g == WORD))")[1])["content"]
    content["sample"]["regressors"]["formula"]["factors"][0]["code"] = code
    stream = io.StringIO()
    _file.save(stream, "least_squares", content)
    return stream.getvalue()


@pytest.mark.parametrize(
    "code",
    [
        "len(x)",
        "x.__class__",
        "np.load(WORD)",
        "I(f'{x}')",
        "I('{0.real}'.format(x))",
        "x.agg('sum')",
        "x.map('abs')",
        "x.map(range)",
        "I(x + 9**9**9)",
        "I(x + abs(9)**abs(9)**abs(9))",
        "I(x + (1 << 10**10))",
        "I(g + 'a' * 10**10)",
        "I(g + WORD * 10**10)",
        "I('%9999999999d' % x)",
        "I(np.where(x > 0, 'a', 'b') * 10**10)",
        "I(x.map({1: 10**18 * 10**18}) ** 10**9)",
        "I(x.astype(str) * 10**10)",
        "I(g.str.lower() * 10**10)",
        "I(x.dt.day_name() * 10**10)",
        "x.astype('U2000000000')",
        "x.dt.strftime('%999999999Y')",
        "x.dt.day_name('de_DE')",
        "x.dt.tz_convert('dateutil/zone')",
        "x.isin(list(range(10**10)))",
        "x.isin([1] * 10**10)",
        "x.isin(np.array(0, dtype='S2000000000'))",
        "np.power(x, 9, dtype='O')",
        "I(x + round(1, -10**9))",
        "bs(x, degree=10**9)",
        "bs(x, 4, None, 10**9)",
        "g.str.contains('(a*)*b')",
        "g.replace('(a*)*b', '', regex=True)",
        "I(g + 'a'.replace('a', 'aaaa'))",
        "np.nan_to_num(x, copy=False)",
        pytest.param("I(" + "-" * 5000 + "x)", id="deep"),
    ],
)
def test_the_code_in_the_file_is_what_is_checked(code):
    with pytest.raises(ValueError, match="trusted=True"):
        load(with_code(code))


def test_a_loaded_term_does_not_multiply_text():
    with pytest.raises(ValueError, match="'g' must hold numbers"):
        load(with_code("I(g * 1000)")).predict(DATA)


def test_fields_that_disagree_are_refused():
    content = json.loads(saved("x")[1])["content"]
    content["coefficients"]["values"] |= {"shape": [1], "values": [1.0]}
    stream = io.StringIO()
    _file.save(stream, "least_squares", content)
    with pytest.raises(ValueError, match=r"damaged.*shape of coefficients"):
        load(stream.getvalue())
