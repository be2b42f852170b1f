"""The summary of a fit by the method of moments."""

import math
from collections.abc import Iterable
from typing import Any

from hetfast._dropped import dropped_notes
from hetfast.report._format import format_count, format_number, format_pvalue
from hetfast.report._linear import params_table
from hetfast.report._summary import Summary, facts_table


def summarize(
    results: Any, yname: str | None, xname: Iterable[str] | None, title: str | None, alpha: float
) -> Summary:
    """Facts, the J test where it is defined, and the coefficients."""
    found = results._found
    has_test = not math.isnan(found.j_statistic)
    left = {
        "Dep. Variable": results.model.endog_names if yname is None else yname,
        "Estimator": "Cragg" if has_test else "OLS with HC0",
        "No. Observations": format_count(results.nobs),
    }
    right = {"Independent Moments": format_count(found.moments)}
    if has_test:
        test = results.j_test()
        right[f"J({test.df})"] = format_number(test.statistic, 3)
        right["Prob (J)"] = format_pvalue(test.pvalue)
    tables = [facts_table(left, right), params_table(results, xname, alpha)]
    notes = ["Standard errors are robust to heteroscedasticity in large samples."]
    notes += [*dropped_notes(results.dropped), *results._notes]
    return Summary("HetGMM Regression Results" if title is None else title, tables, notes)
