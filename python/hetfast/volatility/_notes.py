"""How a fit ended, in words."""

import math

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._convergence import Convergence, describe
from hetfast.volatility._spec import Specification


def convergence_of(spec: Specification, fit: _core.VolatilityFit) -> Convergence:
    """The core's report, with the active bounds named."""
    return describe(fit.convergence, "", tuple([_bound_name(spec, c) for c in fit.active]))


def cautions(
    spec: Specification, fit: _core.VolatilityFit, convergence: Convergence, variances: FloatArray
) -> list[str]:
    """What the user must know before trusting the fit. `variances` are those of the estimates."""
    notes = []
    if not convergence.converged:
        notes.append(f"{convergence} Do not rely on the estimates or their standard errors.")
    if convergence.active_bounds:
        notes.append(
            f"The estimate is on a bound: {'; '.join(convergence.active_bounds)}. The standard "
            f"errors of {', '.join(_in_doubt(spec, fit))} are unreliable, as the usual theory "
            "needs an interior maximum."
        )
    lost = [spec.names[j] for j, value in enumerate(variances.tolist()) if math.isnan(value)]
    if lost:
        notes.append(
            f"The standard errors of {', '.join(lost)} are NaN, as the likelihood does not curve "
            "downwards in every direction here. Any others treat these parameters as known."
        )
    return notes


def _bound_name(spec: Specification, constraint: _core.Constraint) -> str:
    entries, kind = constraint.entries, constraint.kind
    if entries[0][0] == spec.process_slice.start:  # its bounds are in standardised units
        return f"{spec.names[entries[0][0]]} at its {kind} limit"
    terms = " + ".join(
        spec.names[j] if math.isclose(abs(weight), 1) else f"{abs(weight):g} {spec.names[j]}"
        for j, weight in entries
    )
    if kind == "stationarity":
        return f"{terms} <= 1 (stationarity)"
    if kind == "lower":
        return f"{terms} >= {constraint.bound:g}"
    return f"{terms} <= {-constraint.bound:g}"


def _in_doubt(spec: Specification, fit: _core.VolatilityFit) -> list[str]:
    positions = {j for constraint in fit.active for j, _ in constraint.entries}
    omega = spec.process_slice.start
    news = range(omega + 1, omega + 1 + spec.p + (0 if spec.process == "aparch" else spec.o))
    if news and not spec.x_var_names and all(abs(fit.params[j]) < 1e-12 for j in news):
        # With no response to shocks, only the start of the sample tells omega from beta.
        positions |= set(range(spec.mean_slice.stop, spec.process_slice.stop))
    return [spec.names[j] for j in sorted(positions)]
