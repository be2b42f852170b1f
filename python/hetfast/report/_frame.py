"""Every parameter of a fit in one frame. Reads no rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetfast.inference._distributions import interval, studentize, two_sided_pvalue
from hetfast.report._format import require_alpha
from hetfast.report._volatility import blocks

_COLUMNS = ["coef", "std_err", "statistic", "pvalue", "lower", "upper"]
_PARTS = {"Mean Model": "mean", "Volatility Model": "variance", "Distribution": "distribution"}


def volatility_frame(results: Any, alpha: float) -> pd.DataFrame:
    """The parameters in their order. Given parameters have no errors, which are NaN."""
    require_alpha(alpha)
    params = results.params
    errors = getattr(results, "std_err", np.full(len(params), np.nan))
    parts = [
        _PARTS[title] for title, rows in blocks(results).items() for _ in range(len(params))[rows]
    ]
    return parameter_frame(params.index, normal_inference(params, errors, alpha), parts)


def batch_frame(results: Any, alpha: float) -> pd.DataFrame:
    """A row for each fit and parameter."""
    require_alpha(alpha)
    params = results.params
    columns = normal_inference(np.ravel(params), np.ravel(results.std_err), alpha)
    fits = params.index.to_flat_index()
    index = pd.MultiIndex.from_product([fits, params.columns], names=["fit", "term"])
    frame = pd.DataFrame(np.column_stack(columns), index, _COLUMNS)
    return frame.assign(converged=np.repeat(results.converged.to_numpy(), params.shape[1]))


def normal_inference(params: Any, errors: Any, alpha: float) -> list[Any]:
    params, errors = np.asarray(params), np.asarray(errors)
    ratios = studentize(params, errors)
    limits = interval(params, errors, alpha, None)
    return [params, errors, ratios, two_sided_pvalue(ratios, None), limits]


def parameter_frame(
    names: Sequence[Any], columns: list[Any], part: str | list[str]
) -> pd.DataFrame:
    index = pd.Index(list(names), name="term", tupleize_cols=False)
    return pd.DataFrame(np.column_stack(columns), index, _COLUMNS).assign(part=part)
