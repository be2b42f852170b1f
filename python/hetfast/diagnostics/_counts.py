"""Tests of the variance in a Poisson regression."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hetfast import _core
from hetfast.diagnostics._diagnose import table_of
from hetfast.diagnostics._result import chi2_result

if TYPE_CHECKING:
    import pandas as pd

_UNDEFINED = "the fitted means, or the squared residuals, do not vary"


def variance_tests(
    endog: _core.Columns,
    mean: _core.Columns,
    precisions: _core.Columns | None,
    copies: _core.Columns | None,
) -> pd.DataFrame:
    """Cameron and Trivedi's regression for overdispersion, and the Gauss-Newton regression of
    Santos Silva and Tenreyro for a variance that is a multiple of the mean."""
    squares = (endog - mean).square() * (precisions or 1.0)
    root = mean.sqrt()
    statistics = {
        "Overdispersion": _robust_wald((squares - endog) / mean, mean, copies),
        "Proportional variance": _robust_wald(
            squares / root, _core.hstack(root, root * mean.log()), copies
        ),
    }
    tests = {
        name: chi2_result(name, value, 1, undefined=_UNDEFINED if np.isnan(value) else "")
        for name, value in statistics.items()
    }
    return table_of(tests, "test")


def _robust_wald(endog: _core.Columns, exog: _core.Columns, copies: _core.Columns | None) -> float:
    """That the last coefficient is zero, under White's covariance."""
    fit = _core.least_squares(exog, endog, copies)
    if fit.rank < exog.width or fit.exact_fit:
        return np.nan
    influence = (fit.orthonormal() @ fit.bread_root[-1]) * fit.residuals()
    return float(fit.params[-1] ** 2 / _core.cross_products(influence, copies)[0, 0])
