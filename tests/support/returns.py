"""Series for the tests of arch_model's interface."""

import numpy as np
import pandas as pd

import hetfast


def mark_pound():
    """The mark/pound returns on made-up business days, with a dummy and a noise regressor."""
    data = hetfast.datasets.load("dem_gbp")
    data.index = pd.bdate_range("1984-01-03", periods=len(data))
    data["noise"] = np.random.default_rng(0).normal(size=len(data))
    return data
