"""Every parameter of a fit in one frame. Reads no rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetfast.inference._distributions import interval, studentize, two_sided_pvalue
from hetfast.tables._format import require_alpha

_COLUMNS = ["coef", "std_err", "statistic", "pvalue", "lower", "upper"]


def batch_frame(
    params: pd.DataFrame, errors: pd.DataFrame, converged: "pd.Series[bool]", alpha: float
) -> pd.DataFrame:
    """A row for each fit and parameter."""
    require_alpha(alpha)
    columns = normal_inference(np.ravel(params), np.ravel(errors), alpha)
    fits = params.index.to_flat_index()
    index = pd.MultiIndex.from_product([fits, params.columns], names=["fit", "term"])
    frame = pd.DataFrame(np.column_stack(columns), index, _COLUMNS)
    return frame.assign(converged=np.repeat(converged.to_numpy(), params.shape[1]))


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
