"""The summary of a variance model."""

from collections.abc import Iterable
from typing import Any

from hetfast.report._format import format_count, format_number, format_pvalue
from hetfast.report._linear import likelihood_facts, params_table
from hetfast.report._summary import Summary, facts_table


def summarize(
    results: Any, yname: str | None, xname: Iterable[str] | None, title: str | None, alpha: float
) -> Summary:
    """Facts, then a block for the mean and a block for the variance."""
    variance = results._variance
    left = {
        "Dep. Variable": results.model.endog_names if yname is None else yname,
        "Variance Form": results.model.form,
        "Method": results.method,
        "No. Observations": format_count(results.nobs),
        "Covariance Type": results.cov_type,
    }
    right = likelihood_facts(results)
    if results.converged and results._problem.var_rank > 1:
        test = results.homoscedasticity_test("lr")
        right[f"Constant variance, LR({test.df})"] = format_number(test.statistic, 3)
        right["Prob (LR)"] = format_pvalue(test.pvalue)
    tables = [
        facts_table(left, right),
        params_table(results, xname, alpha, "Mean"),
        params_table(variance, variance._names, alpha, "Log variance"),
    ]
    notes = [str(results.convergence)] if results.converged else []
    heading = "Heteroscedastic Regression Results" if title is None else title
    return Summary(heading, tables, notes + results._notes)
