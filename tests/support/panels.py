"""Panels for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd

import hetfast

_PUBLISHED = Path(__file__).parents[1] / "published" / "data"


def load(name):
    """A data set of the tests' own (produc, empl_uk, petersen), or one of the library's."""
    path = _PUBLISHED / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else hetfast.datasets.load(name)


def random_panel(seed=0, workers=40, islands=1):
    """Shuffled rows of workers seen for 2 to 7 years, who change firms only within an island."""
    rng = np.random.default_rng(seed)
    spells = rng.integers(2, 8, workers)
    worker = np.repeat(np.arange(workers), spells)
    size = len(worker)
    data = pd.DataFrame(
        {
            "worker": worker,
            "year": np.concatenate([rng.permutation(7)[:spell] for spell in spells]),
            "firm": 4 * (worker % islands) + rng.integers(0, 4, size),
            "w": rng.uniform(0.2, 3, size),
            "copies": rng.integers(1, 4, size),
        }
    )
    effect = rng.normal(size=workers)[worker] + np.sin(data["firm"]) + 0.1 * data["year"]
    data["x1"] = rng.normal(size=size) + effect
    data["x2"] = rng.normal(size=size) + 5
    noise = np.exp(0.2 * data["x1"]) * rng.normal(size=size)
    data["y"] = 3 + data["x1"] - 0.5 * data["x2"] + effect + noise
    return data.sample(frac=1, random_state=seed)
