"""Engle's test, which can keep its auxiliary regression as a fitted model."""

from typing import Any

from hetfast.diagnostics._arguments import read
from hetfast.diagnostics._result import HypothesisTest
from hetfast.diagnostics._serial import default_lags, engle_test, lagged_columns
from hetfast.linear._models import OLS
from hetfast.stats._stores import LMTestResult, ResultsStore, with_store


def het_arch(
    resid: Any,
    nlags: int | None = None,
    store: bool = False,
    ddof: int = 0,
    *,
    result_object: bool | None = None,
) -> HypothesisTest:
    """Engle's ARCH LM test: n R2 of the squared residuals on their own lags.

    Parameters
    ----------
    resid : array_like
        The residuals, in time order.
    nlags : int, optional
        By default 10, or a fifth of the rows if that is fewer.
    store : bool, default False
        Whether to append `res_store`, whose `resols` is the auxiliary fit.
    ddof : int, default 0
        Subtracted from n: the number of ARMA parameters behind the residuals, say.
    result_object : bool, optional
        If true, the tuple always ends in `res_store`, which is None unless `store` is set.

    Returns
    -------
    tuple
        ``(lm, lmpval, fval, fpval)``, with attributes `statistic`, `pvalue` and `df`.
    """
    test, kept = engle_test(resid, nlags, ddof), None
    if store:
        squares = read({"resid": resid})["resid"].values() ** 2
        lags = default_lags(len(squares)) if nlags is None else int(nlags)
        response, lagged = lagged_columns(squares, lags)
        kept = ResultsStore(resols=OLS(response.values(), lagged.to_numpy()).fit(), usedlag=lags)
    return with_store(test, LMTestResult, kept, result_object)
