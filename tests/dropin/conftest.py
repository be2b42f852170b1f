import pandas as pd
import pytest

import hetfast


@pytest.fixture(scope="session")
def cards():
    return hetfast.datasets.load("credit_card").query("expenditure > 0")


@pytest.fixture(scope="session")
def airlines():
    return hetfast.datasets.load("airlines")


@pytest.fixture(scope="session")
def macro():
    return hetfast.datasets.load("us_macro")


@pytest.fixture(scope="session")
def returns():
    series = hetfast.datasets.load("dem_gbp")["ret"]
    return series.set_axis(pd.bdate_range("1984-01-03", periods=len(series)))
