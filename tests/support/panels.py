"""Panels for the tests."""

from pathlib import Path

import pandas as pd

import hetfast

_PUBLISHED = Path(__file__).parents[1] / "published" / "data"


def load(name):
    """A data set of the tests' own (produc, empl_uk, petersen), or one of the library's."""
    path = _PUBLISHED / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else hetfast.datasets.load(name)
