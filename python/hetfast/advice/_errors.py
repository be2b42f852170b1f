"""Advice on a regression's standard errors. None of it waits on a test of the variance."""

import math

import numpy as np

from hetfast import _core
from hetfast.advice._calls import Calls, covariance, is_joint
from hetfast.advice._evidence import Evidence
from hetfast.advice._text import Point, call, times
from hetfast.data._design import Design
from hetfast.data._labels import Grouping
from hetfast.diagnostics._residuals import Residuals
from hetfast.diagnostics._serial import durbin_watson_of
from hetfast.inference._projection import can_project
from hetfast.records._regression import (
    LeastSquares,
    MethodOfMoments,
    Regression,
    VarianceModel,
    short_levels,
)

CLASSICAL = ("nonrobust", "fixed scale", "information", "hessian", "opg")
_ALWAYS = "whatever the tests say"
_FEWEST_CLUSTERS, _FEW_CLUSTERS = 4, 40
_HIGH_LEVERAGE = 0.3
_TIMES_THE_MEAN = 3
_NEARLY_SATURATED, _SATURATED = 0.99, 1 - 1e-10
_CORRELATED = 0.15
_BEYOND_CHANCE = 3.3  # standard errors


def standard_errors(
    record: Regression, calls: Calls, evidence: Evidence | None, residuals: Residuals | None
) -> tuple[Point, list[str]]:
    """What to report, and the arguments of `fit` that give a variance model errors of that kind."""
    cov_type = record.cov_type
    if cov_type.startswith("cluster"):
        return _clusters(record, calls, evidence), calls.own_covariance()
    if not _takes_rows_singly(cov_type):
        return Point(f"Keep the {cov_type} errors {_ALWAYS}."), calls.own_covariance()
    if record.sample.absorbed is not None:
        return _panel(record, calls, evidence)
    point = _robustness(record, calls)
    if (rho := _clear_correlation(record, residuals)) is None:
        if (short := short_levels(record)) and short[1] >= _FEW_CLUSTERS:
            return _noisy_weights(record, calls, *short)
        return point, covariance("robust")
    text = f"The residuals of neighbouring rows are correlated ({rho:.2f}), which "
    if evidence is not None and evidence.mixes_rows:
        text += "the whitening should have removed: revise it, or use OLS with HAC errors."
        return Point(f"{point.text} {text}", point.calls), []
    text += (
        f"neither {'classical' if cov_type in CLASSICAL else cov_type} errors nor the tests allow "
        "for. Whatever the tests say, report robust errors: HAC if the rows are dates in order, or "
        'cov_type="cluster" if they come in groups. If they are sorted by a regressor, suspect the '
        "mean."
    )
    return Point(text, [calls.refit("HAC")]), covariance("HAC")


def are_correlated(record: Regression, residuals: Residuals) -> bool:
    """Whether the covariance allows for correlated rows, or neighbouring residuals show it."""
    if _takes_rows_singly(record.cov_type):
        return record.sample.absorbed is None and _clear_correlation(record, residuals) is not None
    return True


def _takes_rows_singly(cov_type: str) -> bool:
    return cov_type in (*CLASSICAL, "robust") or cov_type.startswith("HC")


def _clear_correlation(record: Regression, residuals: Residuals | None) -> float | None:
    rho = _neighbours(record, residuals)
    is_clear = abs(rho) > max(_CORRELATED, _BEYOND_CHANCE / math.sqrt(record.sample.rows))
    return rho if is_clear else None


def _noisy_weights(
    record: Regression, calls: Calls, name: object, count: int
) -> tuple[Point, list[str]]:
    """Robust errors allow for only half of the noise in the variances of short levels."""
    text = (
        f"Each of the {count:,} variances rests on about {record.sample.nobs / count:.0f} rows, so "
        "the weights are noisy, and even robust errors are too small. Whatever the tests say, fit "
        f"by maximum likelihood and cluster by {'group' if name is None else name}."
    )
    if (groups := calls.variance_factor(name)) is None:
        return Point(text), covariance("robust")
    errors = covariance("cluster", groups)
    return Point(text, [call("fit.model.fit", errors)]), errors


def _robustness(record: Regression, calls: Calls) -> Point:
    if record.cov_type not in CLASSICAL:
        return Point(f"Keep the {record.cov_type} errors {_ALWAYS}.")
    if isinstance(record, VarianceModel):
        return Point(
            "These standard errors hold only if the whole model is right. Report robust ones "
            "whatever the tests say.",
            [calls.refit("robust")],
        )
    return Point(
        "These standard errors are classical. Report robust ones whatever the tests say: they "
        "cost little, and choosing by a test distorts the p values.",
        [calls.refit("HC3" if record.sample.absorbed is None else "HC1")],
    )


def _panel(record: Regression, calls: Calls, evidence: Evidence | None) -> tuple[Point, list[str]]:
    """The first factor is taken for the panel's unit."""
    assert record.sample.absorbed is not None
    name, count = record.sample.absorbed.names[0], record.sample.absorbed.level_counts[0]
    if count < _FEWEST_CLUSTERS:
        return _robustness(record, calls), covariance("HC1")
    text = (
        f"These standard errors take the rows as independent, but absorbing {name} leaves any "
        "correlation within it. Report clustered ones whatever the tests say"
    )
    cov_type = "cluster"
    if count < _FEW_CLUSTERS:
        text += f"; with only {count} clusters, CR2"
        absorbed = evidence and evidence.tested.absorbed
        if evidence and absorbed and _has_remedies(record, evidence, absorbed.groupings[0]):
            cov_type = "cluster-crv2"
        elif evidence:
            text += " would be better still"
    if evidence is None or (groups := calls.effect(0)) is None:
        robust = calls.refit("HC1") if record.cov_type in CLASSICAL else None
        text += ". Without the labels to cluster on, at least use HC1" if robust else ""
        return Point(f"{text}.", [robust]), covariance("HC1")
    return Point(f"{text}.", [calls.refit(cov_type, groups)]), covariance(cov_type, groups)


def _neighbours(record: Regression, residuals: Residuals | None) -> float:
    """The correlation of each residual with the next; NaN if the rows have no order here."""
    statistic = None
    if record.sample.in_shards:
        return math.nan
    if isinstance(record, LeastSquares):
        statistic = record.residuals.durbin_watson if record.residuals else None
    elif residuals is not None and residuals.counts is None:
        statistic = durbin_watson_of(residuals.column.values())
    return math.nan if statistic is None else 1 - statistic / 2


def _clusters(record: Regression, calls: Calls, evidence: Evidence | None) -> Point:
    counts = record.cluster_counts if isinstance(record, VarianceModel) else record.n_groups
    counts = np.atleast_1d(counts or [_FEW_CLUSTERS])
    worth = counts.astype(float)
    if evidence is not None:  # the number of equal clusters that would be as concentrated
        worth = np.array(
            [1 / np.square(g.counts / g.counts.sum()).sum() for g in evidence.clusters]
        )
    position = int(worth.argmin())
    count = int(counts[position])
    if count >= _FEW_CLUSTERS and worth[position] >= _FEW_CLUSTERS / 2:
        return Point(f"Keep the clustered errors {_ALWAYS}.")

    names = record.coefficients.cluster_names
    which = f"{count:,} clusters" + (f" of {names[position]}" if names else "")
    text = f"There are only {which}"
    if count >= _FEW_CLUSTERS:
        text = f"The {which} are so unequal that they count for about {worth[position]:.0f}"
    is_plain = record.cov_type == "cluster"
    if is_plain:
        text += ', so t tests reject too often. The remedies are CR2 ("cluster-crv2"), CR3 '
        text += '("cluster-crv3") and wild_bootstrap'
    else:
        text += f". {record.cov_type} allows for that; confirm a close result by wild_bootstrap"
    if evidence is None:
        return Point(f"{text}.")
    if not _has_remedies(record, evidence, evidence.clusters[position]):
        where = (
            "on data in memory" if record.sample.in_shards else "of ols with few crossing effects"
        )
        return Point(f"{text}, on a fit {where}.")

    groups, bootstrap = calls.groups(position), None
    if isinstance(record, LeastSquares) and (null := calls.null()):
        weights = ', weights="webb"' if count <= 12 else ""
        test = f"wild_bootstrap({null}{weights})"
        is_single = len(counts) == 1
        bootstrap = (
            calls.on_fit(test)
            if is_single
            else groups and calls.refit("cluster", groups, f".{test}")
        )
    elif not isinstance(record, LeastSquares):
        text += " (after ols)"
    text += ", on that grouping alone." if len(counts) > 1 else "."
    reduced = calls.refit("cluster-crv2", groups) if is_plain and groups else None
    return Point(text, [reduced, bootstrap])


def _has_remedies(record: Regression, evidence: Evidence, groups: Grouping) -> bool:
    if record.sample.in_shards or isinstance(record, MethodOfMoments) or is_joint(record):
        return False
    return can_project(evidence.tested.absorbed, groups)


def leverage(record: Regression, calls: Calls, design: Design, evidence: Evidence) -> Point | None:
    """Of the regressors alone, beside any absorbed effects."""
    sample, tested = record.sample, evidence.tested
    if evidence.mixes_rows or not sample.rank:
        return None
    column = tested.fit.leverage(True)
    if tested.precisions is not None:
        column = column * tested.precisions
    highest, mean = float(_core.scan(column).maximum[0]), sample.rank / sample.nobs
    if highest < min(max(_HIGH_LEVERAGE, _TIMES_THE_MEAN * mean), _SATURATED):
        return None
    (row,), _ = _core.rows_where(column > highest * _SATURATED)
    place = design.describe_row(int(row))
    if highest >= _SATURATED:
        return Point(f"The leverage of {place} is one: no error can describe what rests on it.")
    if highest > _NEARLY_SATURATED:
        cause = "" if evidence.variances is None else " Its variance may be set far too low."
        return Point(f"The fit all but passes through {place}, whose leverage is over 0.99.{cause}")
    text = f"The leverage of {place} is {highest:.2f}, {times(highest / mean)} the mean: see if "
    text += "the results hold without it."
    if record.cov_type not in ("HC0", "HC1", "robust") or is_joint(record):
        return Point(text)
    text += f" It makes {record.cov_type} errors too small; HC3 allows for it."
    has_hc3 = tested.absorbed is None or tested.absorbed.core.has_leverage
    return Point(text, [calls.refit("HC3") if has_hc3 else None])
