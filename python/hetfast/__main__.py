"""``python -m hetfast``: detect, correct for and model heteroscedasticity in Greene's example."""

import pandas as pd

import hetfast
from hetfast.tables._format import format_pvalue
from hetfast.tables._summary import text_table

_MEAN = "expenditure ~ age + owner + income + I(income**2)"
_VARIANCE = "income + I(income**2)"


def _main() -> None:
    data = hetfast.datasets.load("credit_card").query("expenditure > 0")
    print(f"Credit-card spending of {len(data)} people (Greene, Econometric Analysis, chapter 11)")
    print(_MEAN)

    model = hetfast.ols(_MEAN, data)
    ols = model.fit()
    print("\n1. Detect: tests on the OLS residuals")
    print(text_table(ols.diagnose()))

    robust = model.fit(cov_type="HC3")
    print("\n2. Correct: OLS with classical and robust standard errors")
    print(text_table(pd.DataFrame({"coef": ols.params, "std err": ols.bse, "HC3": robust.bse})))

    harvey = hetfast.hetreg(_MEAN, data, variance=_VARIANCE).fit()
    mean = pd.DataFrame({"coef": harvey.params, "std err": harvey.bse})
    variance = pd.DataFrame({"log-variance coef": harvey.var_params, "std err": harvey.var_bse})
    variance = variance.astype(object).reindex(mean.index, fill_value="")
    print(f"\n3. Model: Harvey's maximum likelihood, with log variance ~ {_VARIANCE}")
    print(text_table(pd.concat([mean, variance], axis=1)))
    test = harvey.homoscedasticity_test("lr")
    print(f"Log likelihood {harvey.llf:.2f} (OLS: {ols.llf:.2f}); converged: {harvey.converged}")
    print(
        f"LR test of constant variance: {test.statistic:.2f} on {test.df} df, "
        f"p = {format_pvalue(test.pvalue)}\n"
    )
    hetfast.show_config()


if __name__ == "__main__":
    _main()
