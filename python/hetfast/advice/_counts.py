"""Advice on a Poisson regression, and on when to prefer one to a regression of a log."""

import math
import re
from collections.abc import Callable

from hetfast.advice._calls import Calls, covariance
from hetfast.advice._text import Advice, Point, call, times, written
from hetfast.data._design import Design
from hetfast.records._counts import CountModel
from hetfast.records._regression import Regression

_FEW_CLUSTERS = 30
_LOG = re.compile(r"(?:np\.|numpy\.)?log\((\w+|`[^`]+`)\)")


def instead_of_logs(record: Regression, calls: Calls) -> Point | None:
    """For a regression whose errors were found to be heteroscedastic."""
    if not (found := _LOG.fullmatch(record.sample.response)):
        return None
    text = (
        f"As the variance is not constant, a regression of {found[0]} need not estimate the "
        f"effects on the mean of {found[1]}, whatever its standard errors. Poisson pseudo-maximum "
        "likelihood does, and keeps any zeros (Santos Silva and Tenreyro 2006)."
    )
    return Point(text, [calls.poisson(found[0], found[1])])


def advise(record: CountModel, design: Design | None, dispersion: Callable[[], float]) -> Advice:
    """Without a `design` there are no rows from which to find the `dispersion`."""
    if not record.convergence.converged:
        text = f"The fit did not converge, so do not use it. {record.convergence.reason}"
        return written([Point(text)])
    calls, points = Calls(record, design), []
    if count := (record.sample.dropped or {}).get("separated"):
        points.append(
            Point(
                f"The estimates say nothing of the {count:,} separated row{'s' * (count > 1)}, "
                "whose zeros the model predicts exactly."
            )
        )
    text = "The estimates need only the mean to be right."
    if design is not None and math.isfinite(ratio := dispersion()):
        size = times(ratio) if ratio >= 0.1 else f"{ratio:.2g} times"
        text += f" The variance is about {size} the mean."
    if record.cov_type not in ("nonrobust", "fixed scale"):
        points.append(Point(f"{text} These standard errors allow for any variance."))
    else:
        text += " These standard errors need a Poisson variance: report robust ones."
        groups = calls.effect(0) if design is not None and design.effects else None
        errors = covariance("cluster", groups) if groups else covariance("HC0")
        points.append(Point(text, [None if design is None else call("fit.model.fit", errors)]))
    clusters = record.n_groups
    fewest = min(clusters) if isinstance(clusters, tuple | list) else clusters
    if record.cov_type == "cluster" and fewest < _FEW_CLUSTERS:
        points.append(Point(f"With only {fewest} clusters, they are likely to be too small."))
    return written(points)
