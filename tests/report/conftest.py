import pytest

import hetfast

MEAN = "expenditure ~ age + owner + income + I(income**2)"


@pytest.fixture(scope="session")
def cards():
    return hetfast.datasets.load("credit_card").query("expenditure > 0")


@pytest.fixture(scope="session")
def returns():
    return hetfast.datasets.load("dem_gbp").iloc[:, 0]


@pytest.fixture(scope="session")
def fits(cards, returns):
    y, x = cards["expenditure"].to_numpy(), hetfast.add_constant(cards["income"].to_numpy())
    return {
        "ols": hetfast.ols(MEAN, cards).fit(),
        "wls": hetfast.wls(MEAN, cards, weights=1 / cards["income"]).fit(),
        "absorbed": hetfast.ols("expenditure ~ income | owner", cards).fit(),
        "glsar": hetfast.GLSAR(y, x).iterative_fit(maxiter=30),
        "gmm": hetfast.HetGMM(y, x, extra=x[:, 1] ** 2).fit(),
        "hetreg": hetfast.hetreg(MEAN, cards, variance="income", form="power").fit(),
        "arrays": hetfast.HetReg(y, x, x[:, 1]).fit("twostep"),
        "groupwise": hetfast.groupwise("expenditure ~ income", cards, groups="owner").fit(),
        "garch": hetfast.arch_model(returns, o=1, dist="ged").fit(),
        "fixed": hetfast.arch_model(returns).fix([0, 0.01, 0.15, 0.8]),
    }


@pytest.fixture(
    params=[
        "ols",
        "wls",
        "absorbed",
        "glsar",
        "gmm",
        "hetreg",
        "arrays",
        "groupwise",
        "garch",
        "fixed",
    ]
)
def fit(request, fits):
    return fits[request.param]
