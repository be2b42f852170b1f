"""Reads the data sets that ship with the package."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hetfast._options import choose

if TYPE_CHECKING:
    import pandas as pd

_CREDITS = {
    "credit_card": (
        'Greene (1992), "A Statistical Model for Credit Scoring"; '
        "Econometric Analysis, 5th edition, Table F9.1"
    ),
    "airlines": "Greene, Econometric Analysis, 5th edition, Table F7.1",
    "dem_gbp": "Bollerslev and Ghysels (1996), Journal of Business and Economic Statistics 14",
    "us_macro": (
        "US Department of Commerce, via Greene, Econometric Analysis, 5th edition, Table F5.1"
    ),
}


def load(name: str) -> pd.DataFrame:
    """Read one of the bundled data sets.

    Parameters
    ----------
    name : str
        ``"credit_card"``
            Card spending of 100 people, 72 of whom spent anything. Income is in $10,000.
        ``"airlines"``
            Cost, output, fuel price and load factor of six US airlines, 1970-84.
        ``"dem_gbp"``
            1,974 daily mark/pound returns in percent, 1984-91. ``after_break`` marks a day
            that follows one without trading.
        ``"us_macro"``
            Quarterly US macroeconomic series, 1950-2000.

    Returns
    -------
    DataFrame
        A new frame on each call. ``attrs["credit"]`` names the source.
    """
    from importlib.resources import files

    import pandas as pd

    choose("name", name, _CREDITS)
    with files("hetfast.datasets").joinpath(f"{name}.csv").open("rb") as stream:
        frame = pd.read_csv(stream)
    frame.attrs["credit"] = _CREDITS[name]
    return frame
