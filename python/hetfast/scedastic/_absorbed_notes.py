"""What a reader of a model with effects in the variance must be told."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hetfast import _core
from hetfast.data._labels import Grouping
from hetfast.inference._convergence import Convergence
from hetfast.inference._covariance import Covariance
from hetfast.pipeline._notes import collinear_warnings, design_warnings
from hetfast.scedastic._absorbed_problem import AbsorbedProblem
from hetfast.scedastic._exact_groups import first_fitted_exactly, is_fitted_exactly
from hetfast.scedastic._inference import Inference
from hetfast.scedastic._notes import (
    SHORT_PANEL,
    at_unit_weight,
    bias_warnings,
    only_local,
    undefined_errors,
    zeros_left_out,
)

_MOST_LEVELS_TRIED, _MOST_ROWS_TRIED = 10, 1000
_FEWEST_CLUSTERS = 30


def absorbed_warnings(
    problem: AbsorbedProblem,
    inference: Inference,
    convergence: Convergence,
    variances: Callable[[], _core.Columns],
    of_variance: Covariance,
    zero_residuals: int,
) -> list[str]:
    ols, choice = problem.ols, inference.choice
    notes = design_warnings(ols) + collinear_warnings(problem.within, "the variance's effects")
    if zero_residuals:
        notes.append(zeros_left_out(zero_residuals, ols.nobs))
    if not convergence.converged:
        return [*notes, str(convergence)]
    if choice.method == "ml":
        notes += _local_maximum_warnings(problem)
    notes += bias_warnings(ols, choice, variances, "method='iterated', if it converges")
    notes += _short_level_warnings(problem, inference)
    parts = inference.mean.covariance, of_variance
    if any(part.is_partly_undefined and part.undefined().any() for part in parts):
        notes.append(undefined_errors(choice, "levels with very few rows"))
    return notes


def collapsed_level(problem: AbsorbedProblem, variances: _core.Columns) -> str:
    """Names the level whose log variance is lowest on average."""
    logs, absorbed = at_unit_weight(problem.ols, variances).log(), problem.absorbed
    means = [grouping.sums(logs)[:, 0] / grouping.counts for grouping in absorbed.groupings]
    factor = int(np.argmin([each.min() for each in means]))
    place = _level(absorbed.names[factor], absorbed.groupings[factor], int(means[factor].argmin()))
    row = problem.design.describe_row(
        int(_core.rows_where(logs <= _core.scan(logs).minimum[0] + 1e-6)[0][0])
    )
    return (
        f"It is lowest in {place}, and in {row}. Drop or merge the levels that the mean can fit "
        "exactly, or absorb a coarser factor."
    )


def _level(name: Any, grouping: Grouping, code: int) -> str:
    (label,) = grouping.levels[[code]].tolist()
    return f"level {label!r} of {name!r} ({grouping.counts[code]:,} rows)"


def _local_maximum_warnings(problem: AbsorbedProblem) -> list[str]:
    """The smallest levels of each factor are tried."""
    ols, absorbed = problem.ols, problem.absorbed
    coefficients = ols.rank + ols.effects_df("statsmodels")
    for effect, grouping in zip(absorbed.effects, absorbed.groupings, strict=True):
        tried = np.argsort(grouping.counts, kind="stable")[:_MOST_LEVELS_TRIED]
        tried = tried[grouping.counts[tried] <= coefficients]
        code = None
        if len(small := tried[grouping.counts[tried] <= _MOST_ROWS_TRIED]):
            code = first_fitted_exactly(ols.design, grouping, small)
        elif len(tried) and is_fitted_exactly(ols.design, grouping, tried[0], effect.argument):
            code = int(tried[0])
        if code is not None:
            return [only_local(_level(effect.name, grouping, code))]
    return []


def _short_level_warnings(problem: AbsorbedProblem, inference: Inference) -> list[str]:
    """With T rows a level, the mean's errors are short by about 2 / T where they take the weights
    as known. The Hessian allows for half of that, and clusters of whole levels for the rest."""
    ols, absorbed, choice = problem.ols, problem.absorbed, inference.choice
    taken = absorbed.df("statsmodels")
    share, times = taken / ols.nobs, 3 if choice.method in ("twostep", "iterated") else 2
    if times * share < SHORT_PANEL or not ols.names:
        return []
    if not choice.mean_is_from_wls and choice.cov_type != "information":
        times = 1
        if choice.cov_type == "cluster":
            nested = [absorbed.nested_in(outer) for outer in inference.counts.groupings["groups"]]
            share = min(share, np.dot(~np.any(nested, axis=0), absorbed.levels) / ols.nobs)
    if times * share < SHORT_PANEL:
        return []
    finest = absorbed.names[int(np.argmax(absorbed.levels))]
    remedy = f"Use method='ml' and cov_type='cluster', by {finest!r}."
    if max(absorbed.levels) < _FEWEST_CLUSTERS:
        remedy = "Absorb a coarser factor, or use OLS with robust errors."
    size = "half or more" if times * share > 0.5 else f"about {times * share:.0%}"
    return [
        f"The variance's effects take {taken:,} degrees of freedom from {ols.nobs:,.0f} rows, so "
        f"the weights are noisy, and the standard errors of params are too small by {size}. "
        f"More levels do not remove this bias. {remedy}"
    ]
