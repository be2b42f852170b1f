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
    ols = model.fit(cov_type="HC3")
    print("\n1. Detect: diagnose(), then advice()")
    print(text_table(ols.diagnose()))
    print(f"\n{ols.advice()}")

    model_of_variance = hetfast.hetreg(_MEAN, data, variance=_VARIANCE)
    harvey = model_of_variance.fit(cov_type="robust")
    columns = {
        "OLS": ols.params,
        "classical": model.fit().bse,
        "HC3": ols.bse,
        "Harvey": harvey.params,
        "normal": model_of_variance.fit().bse,
        "robust": harvey.bse,
    }
    print("\n2. Correct and model: OLS, then Harvey's ML, each with two standard errors")
    print(text_table(pd.DataFrame(columns)))
    slopes = ", ".join(f"{name} {value:.4f}" for name, value in harvey.var_params.items())
    print(f"Log variance: {slopes}")
    test = harvey.homoscedasticity_test("lr")
    print(f"Log likelihood {harvey.llf:.2f} (OLS: {ols.llf:.2f}); converged: {harvey.converged}")
    print(
        f"LR test of constant variance: {test.statistic:.2f} on {test.df} df, "
        f"p = {format_pvalue(test.pvalue)}\n"
    )
    hetfast.show_config()


if __name__ == "__main__":
    _main()
