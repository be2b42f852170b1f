"""The Goldfeld-Quandt test."""

from numbers import Real
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, whole_number
from hetfast._typing import IndexArray
from hetfast.data._design import Design
from hetfast.diagnostics._arguments import read, run
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._distributions import f_pvalue
from hetfast.linear._models import OLS
from hetfast.stats._stores import GoldfeldQuandtResult, ResultsStore, with_store

_ALTERNATIVES = {
    "increasing": ("i", "inc"),
    "decreasing": ("d", "dec"),
    "two-sided": ("2", "2-sided"),
}


def het_goldfeldquandt(
    y: Any,
    x: Any,
    idx: int | None = None,
    split: float | None = None,
    drop: float | None = None,
    alternative: str = "increasing",
    store: bool = False,
    *,
    result_object: bool | None = None,
    order_by: Any = None,
    omit: float | None = None,
) -> HypothesisTest:
    """The Goldfeld-Quandt test: the residual variance of the last rows over that of the first.

    Parameters
    ----------
    y : array_like
        The dependent variable, not the residuals.
    x : array_like
        The regressors.
    idx : int, optional
        The position of the column of `x` to sort the rows by. Ties keep their order.
    split : int or float, optional
        The number of rows in the first group or, if below one, their share. Half by default.
    drop : int or float, optional
        The number or share of rows to leave out after the first group.
    alternative : {"increasing", "decreasing", "two-sided"}, default "increasing"
        How the variance moves from the first group to the second.
    store : bool, default False
        Whether to append `res_store`, whose `resols1` and `resols2` are the two fits.
    result_object : bool, optional
        If true, the tuple always ends in `res_store`, which is None unless `store` is set.
    order_by : array_like, optional
        Numbers or dates to sort the rows by, in place of `idx`.
    omit : int or float, optional
        The number or share of central rows to leave out, in place of `split` and `drop`. The
        groups are of equal size: one more row is left out if that needs it.

    Returns
    -------
    tuple
        ``(fval, pval, ordering)``, with attributes `statistic`, `pvalue` and `df`.
    """
    alternative = _full_name(alternative)
    ordering = {} if order_by is None else {"order_by": _dates_as_ranks(order_by)}
    # The rows left out, and the ordering, are in neither fit: check every value first.
    design = read({"y": y} | ordering, {"x": x}).complete()
    end, start = _group_limits(design.nobs, split, drop, omit)
    order = _row_order(design, idx)
    groups = {"first": order[:end], "second": order[start:]}
    (variance1, df1), (variance2, df2) = run(
        design, lambda design: [_variance(design, *group) for group in groups.items()]
    )

    exact = variance1 == 0 or variance2 == 0
    statistic = np.float64(np.nan if exact else variance2 / variance1)
    rising, falling = f_pvalue(statistic, df2, df1), f_pvalue(1 / statistic, df1, df2)
    pvalue = {"increasing": rising, "decreasing": falling}.get(
        alternative, 2 * min(rising, falling)
    )
    res_store = None
    if store:
        first, second = (
            OLS(design["y"].take(rows).values(), design["x"].take(rows).to_numpy()).fit()
            for rows in groups.values()
        )
        res_store = ResultsStore(
            fval=statistic,
            fpval=pvalue,
            df_fval=(df2, df1),
            resols1=first,
            resols2=second,
            ordering=alternative,
            split=end,
        )
    test = HypothesisTest(
        (statistic, pvalue, alternative),
        f"Goldfeld-Quandt test ({alternative})",
        "F",
        (df2, df1),
        fields=GoldfeldQuandtResult._fields,
        undefined="the fit is exact in one of the groups, or both" if exact else "",
    )
    return with_store(reported(test), GoldfeldQuandtResult, res_store, result_object)


def _full_name(alternative: Any) -> str:
    given = alternative.lower() if isinstance(alternative, str) else alternative
    for name, abbreviations in _ALTERNATIVES.items():
        if given in abbreviations:
            return name
    return choose("alternative", given, _ALTERNATIVES)


def _dates_as_ranks(values: Any) -> Any:
    if getattr(getattr(values, "dtype", None), "kind", None) not in ("M", "m"):
        return values
    if isinstance(values, np.ndarray):
        return np.where(np.isnat(values), np.nan, np.unique(values, return_inverse=True)[1])
    if hasattr(values, "rank"):
        return values.rank()
    return np.where(values.isna(), np.nan, values.factorize(sort=True)[0])  # a pandas Index


def _row_order(design: Design, idx: Any) -> IndexArray:
    if "order_by" in design.blocks:
        if idx is not None:
            raise ValueError("idx and order_by both set the order of the rows. Pass one of them.")
        key = design["order_by"].columns
    elif idx is None:
        return np.arange(design.nobs, dtype=np.int64)
    else:
        columns = design["x"].columns
        if not isinstance(idx, int | np.integer) or not -columns.width <= idx < columns.width:
            raise ValueError(
                f"idx={idx!r} must be the position of one of the {columns.width} columns of x. "
                "To sort by another variable, pass its values as order_by."
            )
        key = columns.take([int(idx) % columns.width])
    return np.argsort(key.values(), kind="stable").astype(np.int64, copy=False)


def _group_limits(nobs: int, split: Any, drop: Any, omit: Any) -> tuple[int, int]:
    """Where the first group ends, and where the second starts."""
    if omit is None:
        end = nobs // 2 if split is None else int(_row_count("split", split, nobs))
        start = end if drop is None else end + int(_row_count("drop", drop, nobs))
    elif split is None and drop is None:
        end = (nobs - round(_row_count("omit", omit, nobs))) // 2
        start = nobs - end
    else:
        raise ValueError("omit centres the gap itself, so it cannot be given with split or drop.")
    if end < 1 or start >= nobs:
        raise ValueError(
            f"With split={split!r}, drop={drop!r} and omit={omit!r}, a group gets none of the "
            f"{nobs} rows. Leave out fewer, or split nearer the middle."
        )
    return end, start


def _row_count(argument: str, value: Any, nobs: int) -> float:
    if isinstance(value, Real) and 0 < float(value) < 1:
        return nobs * float(value)
    try:
        return whole_number(argument, value, 0)
    except ValueError:
        raise ValueError(
            f"{argument}={value!r} must be a number of rows, or a share between 0 and 1."
        ) from None


def _variance(design: Design, group: str, rows: IndexArray) -> tuple[float, int]:
    """The residual variance of a fit on these rows, and its degrees of freedom."""
    fit = _core.least_squares(design["x"].take(rows).columns, design["y"].take(rows).columns)
    df = len(rows) - fit.rank
    if df < 1:
        raise ValueError(
            f"The {group} group has {len(rows)} rows, which its {fit.rank} coefficients use up. "
            "Leave out fewer rows, split nearer the middle, or use fewer regressors."
        )
    return fit.ssr / df, df
