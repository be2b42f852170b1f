"""Bollerslev's test for lagged variances."""

from dataclasses import replace
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.diagnostics._result import reported
from hetfast.volatility._arch_model import arch_model
from hetfast.volatility._arguments import read_order
from hetfast.volatility._engle_test import WaldTestStatistic, lm_result
from hetfast.volatility._fixed import path_of
from hetfast.volatility._garch import GARCH
from hetfast.volatility._path import Path
from hetfast.volatility._series import read_data


def garch_lm_test(y: Any, x: Any = None, p: int = 1, q: int = 1) -> WaldTestStatistic:
    """Bollerslev's LM test of ARCH(p) against GARCH(p, q).

    With h the variance of the ARCH(p) fit, the statistic is T times the uncentred R2 of
    e^2 / h - 1 on the derivatives of ln h with respect to the GARCH parameters.

    Parameters
    ----------
    y : array_like
        The series, in time order.
    x : array_like, optional
        Regressors in the mean, which has a constant whether or not `x` does.
    p : int, default 1
        The lagged squared shocks under the null.
    q : int, default 1
        The lagged variances under test.

    Returns
    -------
    tuple
        ``(statistic, pvalue)``, with those attributes and `df`, which is `q`.
    """
    p, q = read_order("p", p), read_order("q", q, 1)
    if y is None:
        raise ValueError("y is None. Pass the data.")
    if x is not None:
        y, x = _without_constant(y, x)
    model = arch_model(y, x, "ls", vol="arch" if p else "constant", p=p)
    restricted = model.fit(show_warning=False)
    if restricted.nobs <= restricted.num_params + q:
        raise ValueError(
            f"y has {restricted.nobs} observations, and the test needs more than the "
            f"{restricted.num_params + q} parameters of GARCH({p}, {q}). Lower p or q."
        )
    statistic, undefined = np.nan, f"the ARCH({p}) fit did not converge"
    if restricted.converged:
        try:
            statistic, undefined = _statistic(path_of(restricted), p, q), ""
        except np.linalg.LinAlgError:
            undefined = f"the data cannot identify GARCH({p}, {q})"
    null, alternative = f"ARCH({p})", f"GARCH({p}, {q})"
    name = f"LM test of {null} against {alternative}"
    test = lm_result(name, statistic, q, null, alternative, undefined)
    reported(test)
    return test


def _without_constant(y: Any, x: Any) -> tuple[Any, Any]:
    data = read_data(y, x, None)
    assert data.x is not None
    varies = (data.x != data.x[:1]).any(axis=0)
    if varies.all() or len(data.y) == 0:
        return y, x
    import pandas as pd

    frame = pd.DataFrame(data.x, data.index, data.x_names).loc[:, varies]
    return pd.Series(data.y, data.index), frame if varies.any() else None


def _statistic(restricted: Path, p: int, q: int) -> float:
    series, params, spec = restricted.series, restricted.params, restricted.series.spec
    # If the last alpha is zero, a lagged variance adds nothing to the lags already there. The
    # test's limit as that alpha shrinks is the test against q more lagged shocks.
    wider = replace(
        spec, process=GARCH(p, 0, q) if p and params[-1] > 1e-12 else GARCH(p + q, 0, 0)
    )
    data, backcast = series.window(restricted.start, restricted.stop), restricted.backcast
    at = wider.core.evaluate(data, np.append(params, np.zeros(q)), _core.Backcast(backcast))
    # The score of the null's own parameters is zero unless one of them is on a bound.
    gain = _score_form(at, wider.process_slice) - _score_form(at, spec.process_slice)
    surprises = restricted.standardised() ** 2 - 1
    return max(2 * gain / float(np.mean(surprises**2)), 0.0)


def _score_form(at: _core.Evaluation, block: slice) -> float:
    """s' I^-1 s, over one block of the parameters."""
    whitened: FloatArray = np.linalg.solve(
        np.linalg.cholesky(at.information[block, block]), at.score[block]
    )
    return float(whitened @ whitened)
