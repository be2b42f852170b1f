import numpy as np
import pytest

import hetfast


@pytest.fixture
def cards():
    data = hetfast.datasets.load("credit_card").query("expenditure > 0")
    return data.assign(const=1.0, income2=data["income"] ** 2)


@pytest.fixture
def y(cards):
    return cards["expenditure"].to_numpy(copy=True)


@pytest.fixture
def x(cards):
    return cards[["const", "age", "owner", "income", "income2"]].to_numpy(float, copy=True)


@pytest.fixture(params=["nonrobust", "HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"])
def cov_type(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(11)
