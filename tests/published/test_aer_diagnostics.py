"""From R's AER 1.2-10: summary(ivreg(...), diagnostics = TRUE), and with vcov = sandwich."""

import pytest
from numpy.testing import assert_allclose

import hetfast
from support.panels import load

CIGARETTES = "cigarettes", "lpacks ~ lincome | lprice ~ salestax + excise"
PRODUC = (
    "produc",
    "np.log(gsp) ~ np.log(pcap) | np.log(emp) + np.log(pc) ~ unemp + year + I(unemp**2)",
)
# The first stages, Wu-Hausman and Sargan: their statistics, and their p values.
CASES = [
    (
        *CIGARETTES,
        "nonrobust",
        [150.6376073998875, 1.9937662010488, 0.0180571541815],
        [9.51037231004e-30, 0.161321155113, 0.893104538468],
    ),
    (
        *CIGARETTES,
        "HC0",
        [145.50180401534, 2.2044911346247, 0.0180571541815],
        [3.21298175079e-29, 0.141027681389, 0.893104538468],
    ),
    (
        *PRODUC,
        "nonrobust",
        [9.44591823323, 17.97777863553, 15.22841121269, 2.4406375285],
        [3.86562536649e-06, 2.65220902189e-11, 3.21879144553e-07, 0.118228166338],
    ),
    (
        *PRODUC,
        "HC0",
        [13.1274896656, 18.4514457029, 24.5173040012, 2.4406375285],
        [2.23699533385e-08, 1.37915942507e-11, 4.5931971346e-11, 0.118228166338],
    ),
]


@pytest.mark.parametrize(("data", "formula", "cov_type", "statistics", "pvalues"), CASES)
def test_matches_aer(data, formula, cov_type, statistics, pvalues):
    table = hetfast.iv(formula, load(data)).fit(cov_type=cov_type).diagnose()
    table = table.filter(regex="First-stage|Wu-Hausman|Sargan", axis=0)
    assert_allclose(table.statistic, statistics, rtol=1e-8)
    assert_allclose(table.pvalue, pvalues, rtol=1e-7)


def test_sargan_with_effects_is_that_of_dummies_and_warns_where_that_decides():
    data = load("cigarettes")
    formula = "lpacks ~ lincome | state + year | lprice ~ salestax + excise"
    found = hetfast.iv(formula, data).fit().diagnose().statistic
    # The first is fixest's, and linearmodels' with dummies. The effects take half of the rows.
    assert_allclose(found[["Sargan", "Hansen J"]], [9.676090496324125, 9.676090496324125 / 2])
    fewer = data[data.state.isin(data.state.unique()[:42])]
    with pytest.warns(hetfast.HetfastWarning, match="Read the row 'Hansen J'"):
        pvalues = hetfast.iv(formula, fewer).fit().diagnose().pvalue
    assert pvalues["Sargan"] < 0.05 < pvalues["Hansen J"]
