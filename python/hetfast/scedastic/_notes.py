"""What a reader of a variance model must be told: as warnings, and under the summary."""

from collections.abc import Callable

import numpy as np

from hetfast import _core
from hetfast.inference._convergence import Convergence
from hetfast.inference._covariance import Covariance
from hetfast.pipeline._notes import design_warnings
from hetfast.pipeline._solution import Solution
from hetfast.scedastic._inference import Choice
from hetfast.scedastic._problem import VarianceProblem

NO_MAXIMUM = "There may be no maximum to reach: try a simpler variance, or method='twostep'."
TOO_FAR_APART = (
    "The fitted variances are too large, too small or too far apart to compute with. "
    "Rescale endog, or look for outliers in exog_var."
)
_MOST_ROWS_TRIED = 50
# Of the rows. Effects that take fewer parameters bias the ML variances by less than this.
SHORT_PANEL = 0.05
FEW_NU = 3.0
_SAME_VARIANCE = 1e-8  # a difference of logs


def check_two_step(problem: VarianceProblem, method: str) -> None:
    """Raise if the regression on the OLS residuals cannot serve `method`."""
    form, core = problem.layout.form, problem.core
    if method == "threestep" and not form.is_logarithmic:
        raise ValueError(
            f"method='threestep' has no meaning with form={form.name!r}: it is Harvey's correction "
            "to a regression of log residuals. Use 'iterated' or 'ml', or form='exp'."
        )
    if core.two_step_rank < problem.var_rank:
        raise ValueError(
            f"method={method!r} cannot estimate the variance of rows that exog_var singles out and "
            f"OLS fits exactly ({core.zero_residuals} have a residual of zero). Drop those rows."
        )


def unusable_variances(problem: VarianceProblem, method: str) -> ValueError:
    """The error for fitted variances that cannot serve as weights."""
    form = problem.layout.form
    if method == "twostep" and (count := problem.core.two_step_invalid_rows()):
        return ValueError(
            f"{count} fitted {form.index_name.lower()}s are not positive, of {problem.ols.nobs:g}, "
            f"under form={form.name!r}. Use form='exp', which is positive everywhere."
        )
    return ValueError(TOO_FAR_APART)


def fit_warnings(
    problem: VarianceProblem,
    choice: Choice,
    convergence: Convergence,
    variances: Callable[[], _core.Columns],
    mean: Covariance,
    variance: Covariance,
) -> list[str]:
    notes = _rank_warnings(problem)
    if not choice.maximises and (count := problem.core.zero_residuals):
        notes.append(zeros_left_out(count, problem.ols.nobs))
    if not convergence.converged:
        return [*notes, str(convergence)]
    if choice.method == "ml" and problem.layout.form.own is None:
        notes += _local_maximum_warnings(problem)
    effects = problem.design.effects
    remedy = "method='reml'" if len(effects) == 1 and not effects[0].slopes else "method='iterated'"
    notes += bias_warnings(problem.ols, choice, variances, remedy)
    may_lack_errors = mean.is_partly_undefined or variance.is_partly_undefined
    if may_lack_errors and (mean.undefined().any() or variance.undefined().any()):
        notes.append(undefined_errors(choice, "dummies that mark very few rows"))
    return notes


def zeros_left_out(count: int, nobs: float) -> str:
    return (
        f"The OLS residual is zero in {count} of {nobs:g} rows. Zero has no log, "
        "so the regression for the variance leaves such rows out."
    )


def undefined_errors(choice: Choice, suspects: str) -> str:
    return (
        f"Some standard errors are undefined (NaN) under cov_type={choice.cov_type!r}: a "
        f"matrix is singular, or a leverage is one. Look for {suspects}."
    )


def only_local(place: str) -> str:
    return (
        f"The maximum is only local: the mean could fit {place} "
        "exactly, and the likelihood grows without bound as that variance falls to zero."
    )


def _rank_warnings(problem: VarianceProblem) -> list[str]:
    notes = design_warnings(problem.ols)
    count = len(problem.var_names)
    if problem.var_rank < count:
        dependencies = np.abs(
            problem.reported[:, : problem.z.width] @ problem.core.z_fit.null_space
        )
        involved = [n for n, row in zip(problem.var_names, dependencies, strict=True) if row.any()]
        notes.append(
            f"The columns of exog_var are collinear (rank {problem.var_rank} for {count} columns), "
            f"so the coefficients of {', '.join(map(repr, involved))} are not identified. "
            "Leave out the redundant columns."
        )
    return notes


def collapse_detail(problem: VarianceProblem, variances: _core.Columns) -> str:
    """Where the variance is smallest."""
    variances = at_unit_weight(problem.ols, variances)
    least = _core.scan(variances).minimum[0]
    marked = variances <= least + 1e-6 * abs(least)
    remedy = "merge small groups" if problem.layout.form.is_logarithmic else "form='exp'"
    place = _describe_rows(problem, marked)
    return f"It is that of {place}. Use fewer variance regressors, or {remedy}."


def at_unit_weight(solution: Solution, variances: _core.Columns) -> _core.Columns:
    return variances if solution.precisions is None else variances * solution.precisions


def nu_at_bound(nu: float) -> str:
    if nu > FEW_NU:
        return (
            f"nu is at its upper bound of {nu:,.0f}, and has no standard error: the errors have "
            "tails no heavier than the normal's."
        )
    return (
        f"nu is at its lower bound of {nu:.2f}, and has no standard error. The tails are so heavy "
        "that the errors may have no variance: trust the ratios of the fitted variances, but not "
        "their level, and look for outliers."
    )


def _local_maximum_warnings(problem: VarianceProblem) -> list[str]:
    """Warn if z singles out so few rows that the mean could fit them exactly.

    Moving the index along minus a column of z's hat matrix lowers the sum of log variances. If it
    lowers the variance of no more rows than the mean has coefficients, the likelihood is unbounded.
    """
    z_fit = problem.core.z_fit
    coefficients = problem.ols.rank + (problem.ols.absorbed is not None)
    threshold = 1 / coefficients - 1e-9
    if _core.scan(z_fit.leverage()).maximum[0] < threshold:
        return []
    # The leverages add up to z's rank, which bounds the number of rows that pass the threshold.
    most = (z_fit.rank + 1) * coefficients
    is_high = z_fit.leverage() > threshold
    points = _core.rows_where(is_high, problem.z, most)[1] @ z_fit.bread_root
    leverage = np.vecdot(points, points)
    # Rounding keeps ties in the order of the rows, however the sums were added.
    tried = np.argsort(-leverage.round(9), kind="stable")[:_MOST_ROWS_TRIED]
    if not len(tried):
        return []
    hats = z_fit.orthonormal() @ (points[tried].T / leverage[tried])
    lowered = hats > 1e-8
    for column in np.flatnonzero(_core.scan(lowered).total <= coefficients).tolist():
        return [only_local(_describe_rows(problem, lowered.take([column])))]
    return []


def _describe_rows(problem: VarianceProblem, marked: _core.Columns) -> str:
    """The rows where `marked` is one, and the dummy that marks them if there is one."""
    scan = _core.scan(_core.hstack(problem.z, marked))
    count = round(scan.total[-1])
    (first,), (z,) = _core.rows_where(marked, problem.z)
    others = f" and {count - 1} more" if count > 1 else ""
    place = problem.design.describe_row(int(first)) + others
    marks = (z == 1) & (scan.minimum[:-1] == 0) & (scan.total[:-1] == count)
    for position in np.flatnonzero(marks):
        return f"the group {problem.z_names[position]!r} ({place})"
    return place


def bias_warnings(
    ols: Solution, choice: Choice, variances: Callable[[], _core.Columns], remedy: str
) -> list[str]:
    """Neyman and Scott's (1948) bias, and what rescaling the residuals leaves of it."""
    taken = ols.effects_df("statsmodels")
    if choice.method in ("reml", "iterated") or taken < SHORT_PANEL * ols.nobs:
        return []
    share = f"{taken / ols.nobs:.0%}"
    varies_within = _varies_within_levels(ols, variances())
    if choice.maximises:
        bias = f"maximum likelihood makes the error variances about {share} too small"
        bias += ", and those of params too" if choice.cov_type == "information" else ""
        bias += ". It also exaggerates their differences within a level" if varies_within else ""
    elif varies_within:
        bias = (
            f"method={choice.method!r} understates the differences in variance within a level, by "
            f"about {share}, since each residual mixes the errors of its level"
        )
    else:
        return []
    remedy = remedy if varies_within else "method='twostep'"
    return [
        f"The absorbed effects take {taken:,} degrees of freedom from "
        f"{ols.nobs:,.0f} rows, so {bias}. More levels do not remove this bias. "
        f"Use {remedy}."
    ]


def _varies_within_levels(ols: Solution, variances: _core.Columns) -> bool:
    """Within those of the largest factor."""
    assert ols.absorbed is not None
    levels = max(ols.absorbed.groupings, key=lambda grouping: len(grouping.counts))
    logs = variances.log()
    means = levels.spread(levels.sums(logs)[:, 0] / levels.counts)
    differences = abs(logs - means)
    return bool(_core.scan(differences).maximum[0] > _SAME_VARIANCE)
