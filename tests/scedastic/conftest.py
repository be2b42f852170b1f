import numpy as np
import pytest

import hetfast


@pytest.fixture
def spenders():
    return hetfast.datasets.load("credit_card").query("expenditure > 0")


@pytest.fixture
def sample():
    """y, x with a constant, and z without one."""
    rng = np.random.default_rng(0)
    x = hetfast.add_constant(rng.normal(size=(400, 3)))
    z = np.column_stack([rng.uniform(1, 3, 400), rng.uniform(2, 9, 400)])
    return x @ [1, 2, -1, 0.5] + np.exp(z @ [0.4, -0.1]) * rng.normal(size=400), x, z
