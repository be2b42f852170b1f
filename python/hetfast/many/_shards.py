"""``ols_batch`` by group, on Parquet files and Dask frames."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast.inference._conventions import choose_convention
from hetfast.many._batch_fit import Batch, Flag, Tables
from hetfast.many._batch_options import Options, core_errors
from hetfast.many._batch_record import group_index, record_of
from hetfast.many._batch_results import BatchResults
from hetfast.many._outcome_rows import OutcomeFormula
from hetfast.many._record import ManyRegressions
from hetfast.many._shard_fits import GroupFits, ShardedGroups
from hetfast.many._shard_sums import HC_TYPES
from hetfast.pipeline._rows import not_on_shards
from hetfast.shards._design import ShardedDesign
from hetfast.terms._build import Specification

_OUT_OF_RANGE = "Its values are too large or too small to square. Rescale them."


class ShardedBatchResults(BatchResults):
    """Regressions of one form, a row for each group. The rows stay in their shards."""

    def _with_rows(self, what: str, compute: Any) -> Any:
        raise not_on_shards(what)


def fit_shards_by_group(spec: Specification, data: Any, options: Options) -> ManyRegressions:
    """`spec` has the labels as its vector "by"."""
    formula, weighting, choice = OutcomeFormula(spec), options.weighting, options.choice
    remedy = "Fit data in memory, or leave out by."
    if formula.pending(data, None).effects:
        reason = "a shard holds only a part of a group"
        raise not_on_shards("Absorbing effects within groups", reason, f"Use C(name). {remedy}")
    if choice.cov_type not in ("nonrobust", *HC_TYPES):
        reason = "only classical and HC errors are gathered by group"
        raise not_on_shards(f"cov_type={choice.cov_type!r} within groups", reason, remedy)
    rules = choose_convention(options.convention, False)
    errors = core_errors(options, rules, 0)

    sets = formula.sets_in_shards(data, options.progress)
    design = formula.pending(data, options.progress, keeps_gaps=len(sets) > 1).read()
    design = weighting.usable_rows(design).complete().settled()
    assert isinstance(design, ShardedDesign)
    if design.dropped:  # a group keeps its place, although all its rows are dropped
        design = design.with_every_level("by")
    groups = group_index(design)
    shards = ShardedGroups(design, formula.keys, len(groups), weighting.frequency, weighting.common)
    tables = Tables(len(groups), len(formula.keys), design["exog"].columns.width, False)
    tables.flags[:] = Flag.TOO_FEW
    for fits in shards.fit(sets, choice.cov_type):
        _enter(fits, tables, len(formula.keys), choice.cov_type)
    use_t = (rules.always_t or choice.kind.use_t) if options.use_t is None else options.use_t
    batch = Batch(design, len(groups), weighting, rules, choice, errors)
    design.formula = spec.formula
    return record_of(batch, tables, groups, use_t, formula.labels)


def _enter(found: GroupFits, tables: Tables, outcomes: int, cov_type: str) -> None:
    fits = np.arange(len(found.nobs))[:, None] * outcomes + found.positions
    active = (~found.is_zero).sum(axis=1)
    tables.nobs[fits] = found.nobs[:, None]
    tables.flags[fits[(found.nobs > 0) & (active == 0)]] = Flag.ZERO_COLUMN
    overflows = np.isnan(found.ranks)
    tables.flags[fits[overflows]] = 0
    tables.texts |= dict.fromkeys(fits[overflows].ravel().tolist(), _OUT_OF_RANGE)

    fitted = (active > 0) & (found.nobs >= active) & ~overflows
    df_resid = (found.nobs - found.ranks)[:, None]
    covariances, undefined = found.covariances(cov_type)
    undefined &= df_resid > 0
    is_lost = undefined[:, None, None] | undefined[:, None, :, None]
    covariances = np.where(is_lost, np.nan, covariances)
    total = np.where(found.have_constant[:, None], found.centred, found.uncentred)
    flags = (
        Flag.COLLINEAR.value * (found.ranks < active)
        + Flag.ZERO_COLUMN.value * found.is_zero.any(axis=1)
        + Flag.SATURATED_ROW.value * undefined.any(axis=1)
    )[:, None] + np.where(df_resid > 0, Flag.EXACT.value * (found.ssr == 0), Flag.NO_DF.value)
    for table, values in (
        (tables.params, found.params),
        (tables.covariances, covariances),
        (tables.df_resid, df_resid),
        (tables.rsquared, 1 - found.ssr / np.where(total > 0, total, np.nan)),
        (tables.scale, found.ssr / np.where(df_resid > 0, df_resid, np.nan)),
        (tables.flags, flags),
    ):
        table[fits[fitted]] = values[fitted]
    for group in np.flatnonzero(fitted & found.dependencies.any(axis=(1, 2))):
        tables.own_dependencies |= dict.fromkeys(fits[group].tolist(), found.dependencies[group])
