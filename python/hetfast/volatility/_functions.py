"""The delta method for a volatility fit, whose estimates may lie on a bound."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._contrasts import SeparateTests
from hetfast.inference._delta import delta_method
from hetfast.records._volatility import Fit
from hetfast.volatility._notes import irregular
from hetfast.volatility._spec import Specification


def of_parameters(expression: Any, record: Fit, spec: Specification) -> SeparateTests:
    errors = np.sqrt(record.covariance.diagonal())
    # An estimate on a bound is not normal about the truth, whatever its variance along the bound.
    lacking = {*irregular(spec, record), *np.flatnonzero(np.isnan(errors)).tolist()}
    fixed = record.fixed or []
    unusable = sorted(lacking.difference(fixed))
    covariance = np.nan_to_num(record.covariance)

    def z_test(rows: FloatArray) -> SeparateTests:
        spreads = np.sqrt(np.maximum(np.vecdot(rows @ covariance, rows), 0.0))
        # Fixed parameters are constants, and a function of them alone has no error to test by.
        spreads[~np.delete(rows, fixed, axis=1).any(axis=1)] = np.nan
        involved = rows[:, unusable] != 0
        if involved.any():
            names = [spec.names[j] for j in np.array(unusable)[involved.any(axis=0)]]
            warn(_no_error(names, record.convergence.active_bounds))
            spreads[involved.any(axis=1)] = np.nan
        df = record.sample.stop - record.sample.start - len(record.params) + len(fixed)
        return SeparateTests(rows @ record.params, spreads, np.zeros(len(rows)), df, False)

    tests = delta_method(expression, spec.names, record.params, errors, z_test)
    if not record.convergence.converged:
        warn("The fit did not converge, so do not rely on this estimate or its standard error.")
    return tests


def _no_error(names: Sequence[str], bounds: Sequence[str]) -> str:
    text = f"The standard error is NaN, as the expression depends on {', '.join(names)}"
    if not bounds:
        return f"{text}, for which the fit has none."
    return (
        f"{text}, and the estimate is on a bound ({'; '.join(bounds)}), where the delta method "
        "does not hold. Fit a model without the terms that are at a bound."
    )
