"""``ols_batch`` without groups: a regression for each outcome, on the single fit's own pipeline."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._progress import Progress
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.inference._conventions import choose_convention
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.many._batch_options import Options
from hetfast.many._outcome_record import OutcomeRegressions
from hetfast.many._outcome_results import OutcomeResults, Source
from hetfast.many._outcome_rows import OutcomeFormula, OutcomeSet
from hetfast.many._record import COLLINEAR, EXACT, FITTED, NO_DF
from hetfast.many._results import warn_of_messages
from hetfast.many._shared_fit import SharedFit
from hetfast.pipeline._notes import cluster_names, collinear_warnings, with_cautions
from hetfast.pipeline._row_options import groupings_of, labelled_rows
from hetfast.pipeline._rows import Recipe, Rows
from hetfast.pipeline._solution import Solution
from hetfast.terms._build import Specification

_FEWER_LEVELS = (
    "Its rows lack a level that another outcome's have. If that is the base level, its contrasts "
    "are against the next."
)


class _Fit(NamedTuple):
    """`given` are the regressors that the formula made, of which `names` were estimated."""

    source: Source
    given: list[str]
    names: list[str]
    params: FloatArray
    estimate: CovarianceEstimate
    identified: Any
    nobs: float
    df_resid: float
    ssr: float
    total: float
    messages: list[str]
    dropped: Mapping[str, int]
    clusters: list[str] | None


def fit_outcomes(spec: Specification, data: Any, options: Options) -> OutcomeResults:
    """An outcome that cannot be fitted gets its error as a message, unless none can."""
    return _core.as_one_call(_fit_all, spec, data, options)


def _fit_all(spec: Specification, data: Any, options: Options) -> OutcomeResults:
    outcomes = OutcomeFormula(spec)
    found: dict[int, _Fit | ValueError] = {}
    with Progress(options.progress, len(outcomes.labels), "outcomes") as bar:
        for each in outcomes.sets(data, options.progress):
            fits = _fit_set(each, outcomes.keys, spec.missing == "drop", options)
            found.update(zip(each.positions, fits, strict=True))
            bar.advance(len(fits))
    fits = [found[position] for position in range(len(found))]
    for fit in fits:
        if isinstance(fit, _core.DataChangedError):
            raise fit
    if isinstance(first := fits[0], ValueError) and not any(isinstance(f, _Fit) for f in fits):
        raise first
    for fit in fits:
        if isinstance(fit, _Fit):
            fit.source.shared.forget_frame()
    record = _record(spec.formula, outcomes.labels, fits, options)
    warn_of_messages(record)
    return OutcomeResults(record, [fit.source if isinstance(fit, _Fit) else None for fit in fits])


def _fit_set(
    outcomes: OutcomeSet, keys: list[str], drops_missing: bool, options: Options
) -> list[_Fit | ValueError]:
    keys = keys[: len(outcomes.positions)]
    try:
        design = outcomes.read()
        if not drops_missing:  # then a gap is an error, and not a message
            options.weighting.usable_rows(design).complete()
    except ValueError as error:
        if not drops_missing:
            raise
        return [error] * len(keys)
    return _fit_or_split(design, keys, options)


def _fit_or_split(design: Design, keys: list[str], options: Options) -> list[_Fit | ValueError]:
    try:
        return [*_fit_together(design, keys, options)]
    except ValueError as error:
        if len(keys) == 1 or isinstance(error, _core.DataChangedError):
            return [error] * len(keys)
    # One outcome may be to blame, as when its values are too large to square.
    alone = (design.on_responses(keys, [j]) for j in range(len(keys)))
    return [fit for each in alone for fit in _fit_or_split(each, keys[:1], options)]


def _fit_together(design: Design, keys: list[str], options: Options) -> list[_Fit]:
    choice = options.choice
    rows, labels = labelled_rows(Rows[None](design, Recipe(options.weighting)), choice)
    first = rows.solution
    shared, groupings = SharedFit(first, keys), groupings_of(first, labels)
    rules = choose_convention(options.convention, first.absorbed is not None)
    clusters = cluster_names(choice.cov_type, groupings) if groupings else None
    fits = []
    for position, total in enumerate(shared.total_squares()):
        solution = shared.solution(position, reads_rows=choice.cov_type != "nonrobust")
        fit, scores = solution.fit, solution.scores(rules, groupings)
        estimate = with_cautions(choice.estimate(scores), choice.cov_type, solution)
        df_resid = scores.counts.df_resid
        fits.append(
            _Fit(
                Source(shared, position),
                _given_names(solution),
                solution.names,
                fit.params.copy(),
                estimate,
                ~fit.null_space.any(axis=1),
                solution.nobs,
                df_resid,
                fit.ssr,
                total,
                [*_messages(solution, df_resid), *estimate.warnings],
                solution.design.dropped,
                clusters,
            )
        )
    return fits


def _given_names(solution: Solution) -> list[str]:
    if (within := solution.within) is None:
        return solution.names
    shown = {*within.names, *within.explained, *within.collinear}
    return [name for name in solution.prepared.design["exog"].names if name in shown]


def _messages(solution: Solution, df_resid: float) -> list[str]:
    within = solution.within
    messages = [] if within is None else collinear_warnings(within, "the absorbed effects")
    if solution.rank < len(solution.names):
        messages.append(COLLINEAR)
    return messages + ([NO_DF] if df_resid <= 0 else [EXACT] * solution.fit.exact_fit)


def _record(
    formula: str, labels: list[str], fits: Sequence[_Fit | ValueError], options: Options
) -> OutcomeRegressions:
    fitted = {row: fit for row, fit in enumerate(fits) if isinstance(fit, _Fit)}
    widest_first = sorted((fit.given for fit in fitted.values()), key=len, reverse=True)
    names = list(dict.fromkeys(name for given in widest_first for name in given))
    place_of = {name: place for place, name in enumerate(names)}
    params, std_err, each_df = np.full((3, len(fits), len(names)), np.nan)
    covariances = np.full((len(fits), len(names), len(names)), np.nan)
    nobs, df_resid, df_inference, rsquared, scale = np.full((5, len(fits)), np.nan)
    texts = [str(fit) if isinstance(fit, ValueError) else FITTED for fit in fits]
    dropped: dict[str, int] = {}
    for row, fit in fitted.items():
        known, estimate = fit.identified, fit.estimate
        places = np.array([place_of[name] for name in fit.names], dtype=np.intp)[known]
        params[row, places] = fit.params[known]
        std_err[row, places] = estimate.covariance.errors()[known]
        covariances[row, places[:, None], places] = estimate.covariance.matrix()[known][:, known]
        nobs[row], df_resid[row] = fit.nobs, fit.df_resid
        df_inference[row] = fit.df_resid if estimate.df is None else estimate.df
        if estimate.params_df is not None:
            each_df[row, places] = estimate.params_df[known]
        rsquared[row] = 1 - fit.ssr / fit.total if fit.total else math.nan
        scale[row] = fit.ssr / fit.df_resid if fit.df_resid > 0 else math.nan
        texts[row] = " ".join([_FEWER_LEVELS] * (len(fit.given) < len(names)) + fit.messages)
        for cause, count in fit.dropped.items():
            dropped[cause] = dropped.get(cause, 0) + count
    first = next(iter(fitted.values()))
    solution = first.source.shared.solution(0)
    effects, kind = solution.design.effects, options.choice.kind
    always_t = choose_convention(options.convention, bool(effects)).always_t
    codes, messages = pd.factorize(np.array([FITTED, *texts], dtype=object))
    absorbed = [effect.written for effect in effects]
    notes = [f"Absorbed effects: {', '.join(absorbed)}."] * bool(absorbed)
    notes += [f"The covariance is by {' and '.join(first.clusters)}."] if first.clusters else []
    notes += ["Rows that are left out count once for each outcome."] * bool(dropped and labels[1:])
    return OutcomeRegressions(
        formula=formula,
        names=names,
        labels=pd.Index(labels, name="outcome"),
        params=params,
        std_err=std_err,
        nobs=np.nan_to_num(nobs),
        df_resid=df_resid,
        rsquared=rsquared,
        scale=scale,
        messages=list(messages),
        message_codes=codes[1:].astype(np.int64),
        cov_type=options.choice.cov_type,
        use_t=(always_t or kind.use_t) if options.use_t is None else options.use_t,
        covariances=covariances,
        df_inference=df_inference,
        df_by_coefficient=None if np.isnan(each_df).all() else each_df,
        outcomes=labels,
        absorbed=absorbed or None,
        clusters=first.clusters,
        weighted=solution.weights is not None,
        dropped=dropped,
        notes=notes,
    )
