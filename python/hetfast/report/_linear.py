"""The summary of a least-squares fit, and the parts of it that other regressions share."""

from collections.abc import Iterable
from typing import Any

from hetfast._dropped import dropped_notes
from hetfast.report._format import format_count, format_number, format_pvalue, require_alpha
from hetfast.report._summary import Summary, Table, coefficient_table, facts_table

_NO_NEIGHBOURS = (
    "Durbin-Watson is not available: it compares neighbouring rows, and from data in shards only "
    "sums are gathered."
)


def summarize(
    results: Any,
    yname: str | None = None,
    xname: Iterable[str] | None = None,
    title: str | None = None,
    alpha: float = 0.05,
    slim: bool = False,
) -> Summary:
    """Facts, coefficients and, unless `slim`, the shape of the residuals."""
    coefficients = params_table(results, xname, alpha)
    model_name = type(results.model).__name__
    centring = "" if results.k_constant else " (uncentered)"
    left = {
        "Dep. Variable": results.model.endog_names if yname is None else yname,
        "Model": model_name,
        "No. Observations": format_count(results.nobs),
        "Covariance Type": results.cov_type,
        "Convention": results.convention,
    }
    if hasattr(results, "n_groups"):
        counts = results.n_groups if isinstance(results.n_groups, tuple) else [results.n_groups]
        left["No. Groups"] = " x ".join(map(format_count, counts))
    right = {
        f"R-squared{centring}": f"{results.rsquared:.3f}",
        f"Adj. R-squared{centring}": f"{results.rsquared_adj:.3f}",
        **({"Within R-squared": f"{results.rsquared_within:.3f}"} if _absorbs(results) else {}),
        "F-statistic": format_number(results.fvalue, 3),
        "Prob (F-statistic)": format_pvalue(results.f_pvalue),
    }
    if not slim:
        left["Df Residuals"] = format_count(results.df_resid)
        left["Df Model"] = format_count(results.df_model)
        right |= likelihood_facts(results)
    tables = [facts_table(left, right), coefficients]
    notes = [results.cov_kwds["description"], *dropped_notes(results.dropped), *results._notes]
    if not slim:
        table, remarks = _residual_table(results)
        tables.append(table)
        notes += remarks
    if not results.k_constant:
        notes.append("The model has no constant, so R-squared is measured about zero.")
    return Summary(f"{model_name} Regression Results" if title is None else title, tables, notes)


def params_table(results: Any, xname: Iterable[str] | None, alpha: float, title: str = "") -> Table:
    """The table of `results.params`, after checking the user's `xname` and `alpha`."""
    require_alpha(alpha)
    names = results.model.exog_names if xname is None else xname
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != len(results.params):
        raise ValueError(
            f"xname has {len(names)} names for {len(results.params)} coefficients. "
            "Give one for each, the constant included."
        )
    return coefficient_table(
        names,
        results.params,
        results.bse,
        results.tvalues,
        results.pvalues,
        results.conf_int(alpha),
        alpha=alpha,
        use_t=results.use_t,
        title=title,
    )


def likelihood_facts(results: Any) -> dict[str, str]:
    """The log likelihood and the information criteria."""
    # Only differences between fits mean anything, so these keep their decimals at any size.
    facts = {"Log-Likelihood": results.llf, "AIC": results.aic, "BIC": results.bic}
    return {label: f"{value:.2f}" for label, value in facts.items()}


def _absorbs(results: Any) -> bool:
    return hasattr(results, "rsquared_within")


def _residual_table(results: Any) -> tuple[Table, list[str]]:
    """The table, and any notes on it."""
    solution = results._solution
    condition = {"Cond. No.": format_number(results.condition_number, 1)}
    if not results._has_residual_tests:
        return facts_table(condition, {}), []
    statistic, pvalue, skew, kurtosis = results._normality()
    if solution.design.is_sharded:
        serial, notes = "n/a", [_NO_NEIGHBOURS]
    else:
        serial, notes = f"{results._durbin_watson:.3f}", []
    left = {
        "Skew": f"{skew:.3f}",
        "Kurtosis": f"{kurtosis:.3f}",
        "Durbin-Watson": serial,
    }
    right = {"Jarque-Bera (JB)": format_number(statistic, 3), "Prob(JB)": format_pvalue(pvalue)}
    return facts_table(left, right | condition), notes
