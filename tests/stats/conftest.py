from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def sample():
    """A heteroscedastic regression: a constant, two positive variables and a dummy."""
    rng = np.random.default_rng(7)
    x = np.column_stack([np.ones(200), rng.uniform(1, 5, (200, 2)), rng.random(200) < 0.4])
    y = x.sum(axis=1) + rng.normal(size=200) * np.sqrt(x[:, 1])
    fitted = x @ np.linalg.lstsq(x, y)[0]
    return SimpleNamespace(y=y, x=x, fitted=fitted, resid=y - fitted, rng=rng)
