"""Columns and LeastSquares manage their own lifetimes and argument checks."""

import pickle
import sys
import weakref

import numpy as np
import pytest

from hetfast import _core


def line_fit(x):
    return _core.least_squares(_core.Columns([np.ones(len(x)), x]), _core.Columns([1 + 2 * x]))


def test_a_fit_keeps_its_rows_alive_and_its_params_do_not():
    x = np.arange(9.0)
    fit, alive = line_fit(x), weakref.ref(x)
    params = fit.params
    del x
    assert alive() is not None
    del fit
    assert alive() is None
    np.testing.assert_allclose(params, [1, 2])


def test_instances_give_back_their_reference_to_the_class():
    kinds = (_core.Columns, _core.LeastSquares)
    before = list(map(sys.getrefcount, kinds))
    for _ in range(100):
        line_fit(np.arange(9.0))
    after = list(map(sys.getrefcount, kinds))
    assert all(-50 < count - earlier < 50 for count, earlier in zip(after, before, strict=True))


@pytest.mark.parametrize(
    "call",
    [
        lambda _: _core.Columns(),
        lambda _: _core.Columns(3),
        lambda _: _core.Columns([[1.0]]),
        lambda _: _core.LeastSquares(),
        lambda _: object.__new__(_core.Columns),
        lambda _: type("Child", (_core.Columns,), {}),
        lambda _: _core.scan(None),
        lambda fit: _core.scan(fit),
        lambda fit: _core.Guard(fit),
        lambda fit: _core.Columns.width.__get__(fit),
        lambda fit: pickle.dumps(fit),
    ],
)
def test_the_wrong_type_is_refused(call):
    with pytest.raises(TypeError):
        call(line_fit(np.arange(9.0)))


def test_an_error_in_a_property_reaches_python():
    with pytest.raises(ValueError, match="at least one column"):
        _ = _core.Columns([np.ones(3)]).take([]).nrows
