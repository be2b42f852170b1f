"""The summary of a volatility model: facts, then a block for each equation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hetfast.records._volatility import Fit, Fixed
from hetfast.report._frame import normal_inference
from hetfast.tables._format import format_count, format_number
from hetfast.tables._summary import Summary, Table, coefficient_table, facts_table
from hetfast.volatility._setup import Setup

if TYPE_CHECKING:
    from hetfast.volatility._fixed import ARCHModelFixedResult

_ALPHA = 0.05
_TITLES = {"mean": "Mean Model", "variance": "Volatility Model", "distribution": "Distribution"}


def summarize(results: "ARCHModelFixedResult", record: Fixed, setup: Setup) -> Summary:
    spec, mean = setup.spec, setup.spec.mean
    left = {
        "Dep. Variable": mean.y_name,
        "Mean Model": f"{mean.name} ({mean.in_mean})" if mean.in_mean else mean.name,
        "Vol Model": spec.process.name,
        "Distribution": spec.density.name,
    }
    right = {
        "No. Observations": format_count(results.nobs),
        "Log-Likelihood": format_number(results.loglikelihood, 3),
        "AIC": format_number(results.aic, 3),
        "BIC": format_number(results.bic, 3),
        "Persistence": format_number(results.persistence),
    }
    blocks = {_TITLES[part]: rows for part, rows in spec.equations.items() if spec.names[rows]}
    if isinstance(record, Fit):
        left |= {"Method": "Maximum Likelihood", "Covariance Type": record.cov_type}
        right["R-squared"] = format_number(record.rsquared)
        errors = np.sqrt(record.covariance.diagonal())
        names = list(spec.names)
        for position in record.fixed or ():
            names[position] += " (fixed)"
        if record.variance_targeting:
            names[spec.process_slice.start] += " (targeted)"
        columns = [names, *normal_inference(record.params, errors, _ALPHA)]
        tables = [
            coefficient_table(*(c[rows] for c in columns), alpha=_ALPHA, use_t=False, title=title)
            for title, rows in blocks.items()
        ]
        notes = list(record.cautions)
        if record.convergence.converged:  # its bounds have a note of their own
            notes.insert(0, str(replace(record.convergence, active_bounds=())))
    else:
        left["Method"] = "Given Parameters"
        cells = list(zip(spec.names, map(format_number, record.params), strict=True))
        tables = [
            Table(cells[rows], ["left", "right"], ["", "coef"], title)
            for title, rows in blocks.items()
        ]
        notes = [
            "The parameters were not estimated on these data, so they have no standard errors."
        ]
    if setup.scale != 1:
        notes.append(f"The results are for y multiplied by {setup.scale:g}.")
    heading = f"{mean.name} - {spec.process.name} Model Results"
    return Summary(heading, [facts_table(left, right), *tables], notes)
