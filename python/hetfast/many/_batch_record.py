"""From a design with groups to the record of their fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetfast._typing import IndexArray
from hetfast._warnings import warn
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import LabelBlock, describe_label
from hetfast.inference._conventions import choose_convention
from hetfast.many import _record as records
from hetfast.many._batch_fit import Batch, Flag, Tables
from hetfast.many._batch_options import Options, core_errors
from hetfast.many._record import ManyRegressions, ShortRanks
from hetfast.many._split_batch import SplitBatch

_MOST_NAMED = 8
_TEXTS = {
    Flag.TOO_FEW: records.TOO_FEW,
    Flag.ONLY_SINGLETONS: "No rows are left once those alone in an absorbed level are dropped.",
    Flag.COLLINEAR: records.COLLINEAR,
    Flag.ZERO_COLUMN: "A regressor is zero in every row, as for a level that the group lacks.",
    Flag.NO_DF: records.NO_DF,
    Flag.EXACT: records.EXACT,
    Flag.ONE_CLUSTER: "There is only one cluster, so the standard errors are NaN.",
    Flag.SATURATED_ROW: "A row has a leverage of one, so the errors that rest on it are NaN.",
}


def fit_by_group(
    design: Design, options: Options, gaps_differ: bool = False
) -> tuple[ManyRegressions, Batch]:
    """`design` has the labels in its block "by". Each column of its "endog" is an outcome. If
    their `gaps_differ`, a row that lacks one is left out of that outcome's fit alone."""
    design, groups = _with_occurring_groups(design)
    design, clusters = _with_clusters(design, options)
    design.data = None  # the results must not keep the caller's whole frame alive
    rules = choose_convention(options.convention, bool(design.effects))
    errors = core_errors(options, rules, len(clusters))
    weighting, choice = options.weighting, options.choice
    endog = design["endog"]
    if gaps_differ:  # the other columns alone decide the rows and the levels
        design = design.with_response(Block("endog", [np.broadcast_to(0.0, design.nobs)]))

    def fit(given: Design) -> tuple[Batch, Tables]:
        usable = weighting.usable_rows(given)
        usable = (usable.complete() if usable.hides_gaps or gaps_differ else usable).settled()
        if gaps_differ:
            rows = usable.kept_rows
            usable = usable.with_response(endog if rows is None else endog.take(rows))
        batch = (SplitBatch if gaps_differ else Batch)(
            usable, len(groups), weighting, rules, choice, errors, clusters, options.progress
        )
        if not batch.regressors():
            raise ValueError("The formula has no regressor beside the absorbed effects. Add one.")
        return batch, batch.fit()

    batch, tables = design.checked(fit)[1]
    if tables.missing.sum() == batch.design.nobs:
        batch.design.complete()  # its error names the column that is most to blame
    if choice.cov_type == "HAC":
        _warn_if_unordered(batch.design, groups)
    use_t = (rules.always_t or choice.kind.use_t) if options.use_t is None else options.use_t
    return record_of(batch, tables, groups, use_t, endog.names), batch


def group_index(design: Design) -> pd.Index:
    block = design["by"]
    assert isinstance(block, LabelBlock)
    if isinstance(block.levels, pd.MultiIndex):
        return block.levels
    name = block.labels[0] if block.labels else None
    groups: pd.Index = pd.Index(block.levels, name=name, tupleize_cols=False)
    return groups


def _with_occurring_groups(design: Design) -> tuple[Design, pd.Index]:
    """A group keeps its place even if all its rows are then dropped."""
    block, groups = design["by"], group_index(design)
    assert isinstance(block, LabelBlock)
    if block.counts is None:
        codes = block.codes
        known = codes == codes
        occurs = np.zeros(len(groups), dtype=bool)
        occurs[codes[known].astype(np.int32, copy=False)] = True
        if not occurs.all():  # as with a categorical
            codes, groups = codes.copy(), groups[occurs]
            codes[known] = (np.cumsum(occurs) - 1)[codes[known].astype(np.int32, copy=False)]
            design = design.with_labels({"by": LabelBlock("by", codes, groups, block.labels)})
    return design, groups


def _with_clusters(design: Design, options: Options) -> tuple[Design, list[str]]:
    if options.choice.cov_type != "cluster":
        return design, []
    keys, late = [], {}
    for place, item in enumerate(design.late_labels("groups", options.choice.keywords["groups"])):
        if isinstance(item, int):
            keys.append(design.effects[item].argument)
        else:
            keys.append(f"groups {place}")
            late[keys[-1]] = item
    return design.with_labels(late), keys


def _warn_if_unordered(design: Design, groups: pd.Index) -> None:
    """HAC's kernels are symmetric, so newest first is in order too."""
    if not isinstance(design.index, pd.DatetimeIndex | pd.PeriodIndex):
        return
    if (dates := design.row_labels).is_monotonic_increasing:
        return
    codes = design["by"].values()[dates.notna()]
    order = np.argsort(codes, kind="stable")
    codes, steps = codes[order], np.diff(dates.dropna().asi8[order])
    are_within = codes[1:] == codes[:-1]
    both = np.intersect1d(codes[1:][are_within & (steps > 0)], codes[1:][are_within & (steps < 0)])
    if len(both):
        warn(
            f"The dates of the group {describe_label(groups, int(both[0]))} are out of order. "
            "cov_type='HAC' takes each group's rows in the order given. Sort the data first, "
            "with .sort_index()."
        )


def record_of(
    batch: Batch, tables: Tables, groups: pd.Index, use_t: bool, outcomes: list[str]
) -> ManyRegressions:
    design = batch.design
    given = design["exog"].names
    names = [given[j] for j in batch.regressors()]
    short_ranks = _set_aside_unidentified(tables, len(outcomes))
    messages, message_codes = _messages(tables, names)
    dropped = dict(design.dropped)
    for cause, counts in (("missing", tables.missing), ("singleton", tables.singletons)):
        if counts.any():
            dropped[cause] = dropped.get(cause, 0) + int(counts.sum())
    absorbed = [effect.written for effect in design.effects]
    clusters = [str((design[key].labels or ["(unnamed)"])[0]) for key in batch.clusters]
    notes = [f"Absorbed within each group: {', '.join(absorbed)}."] * bool(absorbed)
    notes += [f"The covariance is by {' and '.join(clusters)}."] * bool(clusters)
    if outcomes[1:] and np.ptp(tables.nobs.reshape(-1, len(outcomes)), axis=1).any():
        notes.append("Rows that lack only some outcomes are not counted as left out: see nobs.")
    with np.errstate(invalid="ignore"):
        std_err = np.sqrt(np.diagonal(tables.covariances, axis1=1, axis2=2))
    return ManyRegressions(
        formula=design.formula or "",
        names=names,
        labels=groups if len(outcomes) == 1 else _by_outcome(groups, outcomes),
        params=tables.params,
        std_err=std_err,
        nobs=tables.nobs,
        df_resid=tables.df_resid,
        rsquared=tables.rsquared,
        scale=tables.scale,
        messages=messages,
        message_codes=message_codes,
        cov_type=batch.choice.cov_type,
        use_t=use_t,
        covariances=tables.covariances,
        df_inference=tables.clusters - 1 if batch.errors.counts_clusters else None,
        regressors=design.layout("exog"),
        response=outcomes[0] if len(outcomes) == 1 else "",
        by=list(groups.names),
        outcomes=None if len(outcomes) == 1 else outcomes,
        absorbed=absorbed or None,
        clusters=clusters or None,
        weighted=batch.weighting.weigh(design).weights is not None,
        short_ranks=short_ranks,
        dropped=dropped,
        notes=notes,
    )


def _by_outcome(groups: pd.Index, outcomes: list[str]) -> pd.MultiIndex:
    repeated = groups.repeat(len(outcomes))
    levels = [repeated.get_level_values(j) for j in range(groups.nlevels)]
    return pd.MultiIndex.from_arrays(
        [*levels, outcomes * len(groups)], names=[*groups.names, "outcome"]
    )


def _set_aside_unidentified(tables: Tables, outcomes: int) -> ShortRanks | None:
    """Any number would do for such a coefficient, and none should be averaged with the others'."""
    by_fit = tables.own_dependencies | {
        group * outcomes + j: shared
        for group, shared in tables.dependencies.items()
        for j in range(outcomes)
    }
    if not by_fit:
        return None
    fits = np.array(sorted(by_fit), dtype=np.int64)
    dependencies = np.array([by_fit[fit] for fit in fits.tolist()])
    short = ShortRanks(fits, tables.params[fits], dependencies)
    places, columns = np.nonzero(dependencies.any(axis=1))
    rows = fits[places]
    tables.params[rows, columns] = np.nan
    tables.covariances[rows, columns] = tables.covariances[rows, :, columns] = np.nan
    return short


def _messages(tables: Tables, names: Sequence[str]) -> tuple[list[str], IndexArray]:
    codes = np.zeros(len(tables.flags), dtype=np.int64)
    known = {records.FITTED: 0}
    if len(flagged := np.flatnonzero(tables.flags)):
        patterns = np.packbits(np.isnan(tables.params[flagged]), axis=1)
        keys = np.hstack([tables.flags[flagged, None].view(np.uint8), patterns])
        whole = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, firsts, kinds = np.unique(whole, return_index=True, return_inverse=True)
        texts = [_message(tables.flags[fit], tables.params[fit], names) for fit in flagged[firsts]]
        codes[flagged] = np.array([known.setdefault(text, len(known)) for text in texts])[kinds]
    shared = list(known)
    for fit, text in tables.texts.items():
        codes[fit] = known.setdefault(f"{shared[codes[fit]]} {text}".lstrip(), len(known))
    return list(known), codes


def _message(flags: Any, params: Any, names: Sequence[str]) -> str:
    parts = [text for flag, text in _TEXTS.items() if flags & flag.value]
    if flags & (Flag.COLLINEAR | Flag.ZERO_COLUMN).value:
        lost = [repr(names[j]) for j in np.flatnonzero(np.isnan(params)).tolist()]
        more = f" and {len(lost) - _MOST_NAMED} more" * (len(lost) > _MOST_NAMED)
        parts.append(f"Not estimated: {', '.join(lost[:_MOST_NAMED])}{more}.")
    return " ".join(parts)
