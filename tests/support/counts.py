"""A small panel of counts."""

import numpy as np
import pandas as pd


def counts(firms=40, seed=0):
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(10 * firms), 10)
    x, z, offset = rng.normal(size=(3, len(firm))) * [[1.0], [1.0], [0.3]]
    exposure, w = rng.uniform(0.5, 2, (2, len(firm)))
    mean = exposure * np.exp(0.7 + 0.4 * x - 0.2 * z + rng.normal(0, 0.4, firms)[firm] + year / 20)
    y, n = rng.poisson(mean).astype(float), rng.integers(1, 4, len(firm))
    columns = {"firm": firm, "year": year, "offset": offset, "exposure": exposure}
    return pd.DataFrame({"y": y, "x": x, "z": z, "w": w, "n": n, **columns})
