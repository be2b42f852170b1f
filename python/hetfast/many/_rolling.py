"""ols_rolling: a regression on the window that ends at each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, read_flag, reject_keywords
from hetfast._warnings import warn
from hetfast.data._labels import AsLabels
from hetfast.many._results import warn_of_messages
from hetfast.many._rolling_fit import (
    FILLING,
    MESSAGES,
    SKIPPED,
    Windows,
    explained_share,
    fit_windows,
)
from hetfast.many._rolling_record import RollingRegressions
from hetfast.many._rolling_results import RollingResults
from hetfast.many._rolling_sample import MISSING, Sample, Sequence, read_formula
from hetfast.terms._namespace import caller_namespace

_COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3")
_KEYWORDS = "window by time min_nobs expanding weights missing cov_type use_t progress eval_env"


def ols_rolling(
    formula: str,
    data: Any,
    window: int | None = 252,
    *,
    by: Any = None,
    time: Any = None,
    min_nobs: int | None = None,
    expanding: bool = False,
    weights: Any = None,
    missing: str = "drop",
    cov_type: str = "nonrobust",
    use_t: bool | None = None,
    progress: bool | None = None,
    eval_env: Any = None,
    **unknown: Any,
) -> RollingResults:
    """Fit least squares on the window that ends at each row. No fit uses a later row.

    Parameters
    ----------
    formula : str
        Without absorbed effects, or transforms such as `center` that learn from all the rows.
    data : frame or mapping
        pandas, Polars or PyArrow data, or a dict of columns.
    window : int or None
        The rows in a window, counting its last and any with missing values. None, with
        `expanding`, takes all the rows so far.
    by : str, list of str or labels, optional
        Windows stay within these groups.
    time : str or labels, optional
        What orders the rows, which are otherwise taken as they come. It must not repeat in a group.
    min_nobs : int, optional
        The fewest usable rows to fit; by default, one more than there are regressors.
    expanding : bool
        Whether to fit the shorter windows with which each group starts.
    weights : str or array_like, optional
        Inverse variances. A row of weight zero is not used.
    missing : {"drop", "skip", "raise"}
        Fit a window on its complete rows; leave it NaN if any is not; or refuse missing values.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3"}
        The last two take time in proportion to the window.
    use_t : bool, optional
        Whether tests use Student's t; by default, only with "nonrobust".
    progress : bool, optional
        Force a progress bar on or off. By default long work shows one to whoever is watching.
    eval_env : int or mapping, optional
        Where the formula finds variables that are not in `data`.

    Returns
    -------
    RollingResults
        `params`, `bse`, `tvalues`, `pvalues`, `nobs`, `rsquared`, `scale` and `message`, indexed
        like `data`.
    """
    reject_keywords("ols_rolling", unknown, _KEYWORDS.split())
    choose("missing", missing, MISSING)
    choose("cov_type", cov_type, _COV_TYPES)
    use_t = read_flag("use_t", use_t, cov_type == "nonrobust")
    if window is None and not read_flag("expanding", expanding):
        raise ValueError("window=None takes all the rows so far, so it needs expanding=True.")
    labels = {k: AsLabels(k, v) for k, v in (("by", by), ("time", time)) if v is not None}
    design = read_formula(formula, data, {"weights": weights, **labels}, caller_namespace(eval_env))
    sample, sequence = Sample.of(design, missing), Sequence.of(design)
    names = sample.layout.names
    windows = Windows.read(window, min_nobs, expanding, missing, len(names), spare=1)

    tss = "centered_tss" if sample.k_constant else "uncentered_tss"
    wanted = ["params", "std_errors", "nobs", "df_resid", "ssr", tss]
    found = fit_windows(sample, sequence, windows, cov_type, wanted, progress)
    rsquared = explained_share(found["ssr"], found[tss], out=found[tss])
    with np.errstate(invalid="ignore"):
        scale = np.divide(found["ssr"], found["df_resid"], out=found["ssr"])
    record = RollingRegressions(
        formula=formula,
        names=names,
        labels=design.row_labels,
        params=found["params"],
        std_err=found["std_errors"],
        nobs=found["nobs"],
        df_resid=found["df_resid"],
        rsquared=rsquared,
        scale=scale,
        messages=list(MESSAGES),
        message_codes=found["status"],
        cov_type=cov_type,
        use_t=use_t,
        regressors=sample.layout,
        response=design["endog"].names[0],
        by=None if by is None else _column_names(by, sequence.groups.nlevels),
        weighted=weights is not None,
        dropped=_dropped(sample, sequence),
        window=windows.length,
        time=time if isinstance(time, str) else None,
        **sequence._asdict(),
    )
    needed = windows.min_nobs if windows.expanding else windows.length or 0
    if (longest := int(np.diff(sequence.bounds).max())) < needed:
        warn(
            f"No window is full, so every fit is NaN: it takes {needed:,} rows, and "
            f"{'the data have' if by is None else 'the longest group has'} {longest:,}. Lower "
            f"{'min_nobs' if windows.expanding else 'window, or pass expanding=True'}."
        )
    else:
        warn_of_messages(record, (FILLING, SKIPPED))
    return RollingResults(record)


def _dropped(sample: Sample, sequence: Sequence) -> dict[str, int] | None:
    """As in a single fit, a row of weight zero counts as such, whatever else it lacks."""
    count, gaps = sample.columns.nrows, sample.gaps
    if sequence.bounds[-1] < count:
        gaps = np.ones(count, dtype=bool)
        gaps[sequence.order] = False if sample.gaps is None else sample.gaps[sequence.order]
    dropped = {}
    if sample.weights is not None and _core.scan(sample.weights).minimum[0] == 0:
        is_zero = sample.weights.values() == 0
        dropped["zero weight"] = int(np.count_nonzero(is_zero))
        gaps = None if gaps is None else gaps & ~is_zero
    if gaps is not None and gaps.any():
        dropped["missing"] = int(np.count_nonzero(gaps))
    return dropped or None


def _column_names(by: Any, count: int) -> list[str | None]:
    names = [by] if isinstance(by, str) else by
    if isinstance(by, str) and count > 1:
        names = [name.strip() for name in by.split("^")]
    are_names = isinstance(names, list | tuple) and len(names) == count
    return [n if isinstance(n, str) else None for n in names] if are_names else [None] * count
