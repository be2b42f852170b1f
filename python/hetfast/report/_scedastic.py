"""The summary of a variance model."""

from collections.abc import Iterable
from typing import Any

from hetfast._dropped import dropped_notes
from hetfast.inference._distributions import interval, studentize, two_sided_pvalue
from hetfast.report._format import format_count, format_number, format_pvalue
from hetfast.report._linear import likelihood_facts, params_table
from hetfast.report._summary import Summary, Table, coefficient_table, facts_table

MOST_VARIANCE_ROWS = 50


def summarize(
    results: Any, yname: str | None, xname: Iterable[str] | None, title: str | None, alpha: float
) -> Summary:
    """Facts, then a block for the mean and a block for the variance."""
    fitted = results._fitted
    left = {
        "Dep. Variable": results.model.endog_names if yname is None else yname,
        "Variance Form": results._form,
        "Method": results.method,
        "No. Observations": format_count(results.nobs),
        "Covariance Type": results.cov_type,
    }
    if fitted.cluster_counts:
        left["No. Clusters"] = " x ".join(map(format_count, fitted.cluster_counts))
    right = likelihood_facts(results)
    if results.converged and fitted.var_rank > 1 and fitted.var_errors[0] > 0:
        kind = "LR" if fitted.choice.maximises else "Wald"
        test = results.homoscedasticity_test(kind.lower())
        right[f"Constant variance, {kind}({test.df})"] = format_number(test.statistic, 3)
        right[f"Prob ({kind})"] = format_pvalue(test.pvalue)
    tables = [
        facts_table(left, right),
        params_table(results, xname, alpha, "Mean"),
        _variance_table(fitted, alpha, results._variance_title),
    ]
    heading = "Heteroscedastic Regression Results" if title is None else title
    return Summary(
        heading, tables, [*_remarks(results), *dropped_notes(results.dropped), *fitted.notes]
    )


def _variance_table(fitted: Any, alpha: float, title: str) -> Table:
    shown = slice(MOST_VARIANCE_ROWS)
    values, errors = fitted.var_params[shown], fitted.var_errors[shown]
    ratios = studentize(values, errors)
    return coefficient_table(
        fitted.var_names[shown],
        values,
        errors,
        ratios,
        two_sided_pvalue(ratios, None),
        interval(values, errors, alpha, None),
        alpha=alpha,
        use_t=False,
        title=title,
    )


def _remarks(results: Any) -> list[str]:
    fitted, remarks = results._fitted, []
    if results.converged and results.method not in ("twostep", "threestep"):
        remarks.append(str(results.convergence))
    if results.method == "reml":
        remarks.append("The likelihood is restricted: compare it only between fits of one mean.")
    if (absorbed := results._problem.absorbed) is not None:
        factors = zip(absorbed.names, absorbed.levels, strict=True)
        listed = ", ".join(f"{name} ({levels:,} levels)" for name, levels in factors)
        remarks.append(f"The mean has absorbed effects: {listed}.")
    if fitted.choice.estimates_scale:
        remarks.append("The mean has the errors of weighted least squares, its scale estimated.")
    if (hidden := len(fitted.var_params) - MOST_VARIANCE_ROWS) > 0:
        remarks.append(f"{hidden:,} more variance parameters are in var_params.")
    return remarks
