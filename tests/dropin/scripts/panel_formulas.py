"""A cost function with firm dummies: clustered errors, contrasts and predictions."""

import numpy as np  # noqa: F401  (the formulas use it)
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf


def main(airlines):
    formula = "np.log(cost) ~ np.log(output) + np.log(price) + load + C(firm)"
    model = smf.ols(formula, data=airlines)
    plain = model.fit()
    by_year = model.fit(cov_type="cluster", cov_kwds={"groups": airlines["year"]})
    yield pd.DataFrame({"OLS": plain.bse, "HC1": model.fit(cov_type="HC1").bse, "CL": by_year.bse})
    yield by_year.params["load"], by_year.conf_int().loc["load"], by_year.nobs

    firms = [name for name in plain.model.data.xnames if name.startswith("C(firm)")]
    joint = by_year.f_test([f"{name} = 0" for name in firms])
    yield joint.fvalue, joint.pvalue, joint.df_num, joint.df_denom
    yield plain.t_test("np.log(output) = 1").summary_frame()
    yield plain.compare_f_test(sm.formula.ols("np.log(cost) ~ np.log(output)", airlines).fit())[:]
    for fit in (plain, by_year):
        terms = fit.wald_test_terms(skip_single=False, combine_terms=["np.log"], scalar=True)
        yield terms.summary_frame().astype(float), terms.statistic, terms.df_constraints

    new = pd.DataFrame({"output": [0.5, 1.0], "price": 4e5, "load": [0.5, 0.6], "firm": [1, 4]})
    yield plain.predict(new), by_year.get_prediction(new).summary_frame(alpha=0.1)

    gaps = airlines.assign(load=airlines["load"].mask(airlines.index % 11 == 0))
    late = smf.wls(formula, gaps, weights=gaps["output"]).fit()
    yield late.resid, late.model.data.row_labels, late.model.data.frame, late.model.data.orig_endog
    part = smf.ols("cost ~ output", airlines, subset=airlines["firm"] > 2).fit()
    yield part.params, part.model.data.frame, part.model.data.orig_exog
