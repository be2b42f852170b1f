"""The summary of a volatility model."""

from dataclasses import replace
from typing import Any

from hetfast.report._format import format_count, format_number
from hetfast.report._summary import Summary, Table, coefficient_table, facts_table

_ALPHA = 0.05


def summarize(results: Any) -> Summary:
    """Facts, then a block each for the mean, the variance and the density."""
    left, right = _facts(results, "Maximum Likelihood")
    left["Covariance Type"] = results.cov_type
    right["R-squared"] = format_number(results.rsquared)
    tables = [
        coefficient_table(
            results._at.spec.names[rows],
            results.params.iloc[rows],
            results.std_err.iloc[rows],
            results.tvalues.iloc[rows],
            results.pvalues.iloc[rows],
            results.conf_int(_ALPHA).iloc[rows],
            alpha=_ALPHA,
            use_t=False,
            title=title,
        )
        for title, rows in blocks(results).items()
    ]
    notes = results._cautions
    if results.converged:  # its bounds have a note of their own
        notes = [str(replace(results.convergence, active_bounds=())), *notes]
    return _summary(results, [facts_table(left, right), *tables], notes)


def summarize_fixed(results: Any) -> Summary:
    """The same for given parameters, which have no standard errors."""
    cells = [(name, format_number(value)) for name, value in results.params.items()]
    tables = [
        Table(cells[rows], ["left", "right"], ["", "coef"], title)
        for title, rows in blocks(results).items()
    ]
    facts = facts_table(*_facts(results, "Given Parameters"))
    note = "The parameters were not estimated on these data, so they have no standard errors."
    return _summary(results, [facts, *tables], [note])


def _summary(results: Any, tables: list[Table], notes: list[str]) -> Summary:
    model = results.model
    if model.scale != 1:
        notes = [*notes, f"The results are for y multiplied by {model.scale:g}."]
    return Summary(f"{model.name} - {model.volatility.name} Model Results", tables, notes)


def _facts(results: Any, method: str) -> tuple[dict[str, str], dict[str, str]]:
    model, spec = results.model, results._at.spec
    left = {
        "Dep. Variable": spec.y_name,
        "Mean Model": f"{model.name} ({spec.in_mean})" if spec.in_mean else model.name,
        "Vol Model": model.volatility.name,
        "Distribution": model.distribution.name,
        "Method": method,
    }
    right = {
        "No. Observations": format_count(results.nobs),
        "Log-Likelihood": format_number(results.loglikelihood, 3),
        "AIC": format_number(results.aic, 3),
        "BIC": format_number(results.bic, 3),
        "Persistence": format_number(results.persistence),
    }
    return left, right


def blocks(results: Any) -> dict[str, slice]:
    """The positions of the parameters under each heading."""
    spec = results._at.spec
    parts = {
        "Mean Model": slice(0, spec.process_slice.start),
        "Volatility Model": slice(spec.process_slice.start, spec.x_var_slice.stop),
        "Distribution": spec.density_slice,
    }
    return {title: rows for title, rows in parts.items() if rows.stop > rows.start}
