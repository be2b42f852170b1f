"""Whether a value is a peer's, in type, labels and numbers."""

from numbers import Real

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose


def assert_agree(ours, theirs, tolerance, where):
    """Numbers may differ by `tolerance` times the largest in their array."""
    if isinstance(theirs, Real):
        assert isinstance(ours, Real), where
        assert_allclose(ours, theirs, rtol=tolerance, err_msg=where)
    elif isinstance(theirs, dict):
        assert list(ours) == list(theirs), where
        assert_agree(list(ours.values()), list(theirs.values()), tolerance, where)
    elif isinstance(theirs, tuple | list):
        assert isinstance(ours, tuple if isinstance(theirs, tuple) else list), where
        for place, pair in enumerate(zip(ours, theirs, strict=True)):
            assert_agree(*pair, tolerance, f"{where}[{place}]")
    elif isinstance(theirs, pd.Index):
        assert isinstance(ours, pd.Index), where
        assert list(ours) == list(theirs), where
    elif isinstance(theirs, pd.DataFrame):
        assert isinstance(ours, pd.DataFrame), where
        assert_agree(dict(ours.items()), dict(theirs.items()), tolerance, where)
    elif isinstance(theirs, pd.Series):
        assert isinstance(ours, pd.Series), where
        assert ours.name == theirs.name, where
        assert_agree([ours.index, ours.values], [theirs.index, theirs.values], tolerance, where)
    elif isinstance(theirs, np.ndarray):
        assert isinstance(ours, np.ndarray), where
        assert ours.shape == theirs.shape, where
        size = np.abs(theirs[np.isfinite(theirs)]).max(initial=0)
        assert_allclose(ours, theirs, rtol=0, atol=tolerance * size, err_msg=where)
    else:
        assert ours == theirs, where
