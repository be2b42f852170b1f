"""What a fit is told not to estimate freely: fixed parameters, and omega under a target."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._options import choose, is_finite_number, read_flag
from hetfast.data._frames import is_pandas
from hetfast.volatility._arguments import require_within
from hetfast.volatility._spec import Specification

# Those whose unconditional variance is omega over one less a persistence, at a power of two.
_TARGETABLE = ("garch", "arch", "harch", "constant", "ngarch", "midas")


def read_restrictions(
    spec: Specification, fixed: Any, variance_targeting: Any
) -> tuple[list[tuple[int, float]], bool]:
    """The positions and values of the fixed parameters, and whether the variance has a target."""
    values = {} if fixed is None else _read_fixed(spec, fixed)
    if is_targeted := read_flag("variance_targeting", variance_targeting):
        _require_target(spec, values)
    return sorted(values.items()), is_targeted


def _read_fixed(spec: Specification, fixed: Any) -> dict[int, float]:
    if not (isinstance(fixed, Mapping) or (is_pandas(fixed) and fixed.ndim == 1)):
        raise TypeError(
            'fixed must be a dict from names to values, such as {"nu": 6}, not '
            f"a {type(fixed).__name__}."
        )
    values: dict[int, float] = {}
    for name, value in fixed.items():
        position = spec.names.index(choose("A key of fixed", name, spec.names))
        if position in values or spec.names.count(name) > 1:
            raise ValueError(f"fixed has the name {name!r} twice, or two parameters have it.")
        if not is_finite_number(value):
            raise ValueError(f"fixed[{name!r}]={value!r} must be a finite number.")
        values[position] = float(value)
        if position >= spec.process_slice.start:
            _require_domain(spec, name, float(value))
    if len(values) == len(spec.names):
        raise ValueError("fixed leaves nothing to estimate. Use fix() for such results.")
    return values


def _require_domain(spec: Specification, name: str, value: float) -> None:
    domains = {**spec.process.domains(), **spec.density.domains}
    if name in domains:
        require_within({name: domains[name]}, [name], np.array([value]))
    is_intercept = name in ("omega", "sigma2") and not spec.process.is_logarithmic
    if is_intercept and value < 0:
        raise ValueError(f"fixed[{name!r}]={value:g} must not be negative.")


def _require_target(spec: Specification, fixed: Mapping[int, float]) -> None:
    process = spec.process
    if process.key not in _TARGETABLE or process.power != 2:
        raise ValueError(
            f"variance_targeting cannot be used with {process.name}, whose unconditional variance "
            'is not omega / (1 - persistence). Leave it out, or use vol="garch" with power=2.'
        )
    if spec.mean.in_mean:
        raise ValueError(
            "variance_targeting cannot be used with in_mean, where the residuals that give the "
            "target depend on the variance itself. Leave one out."
        )
    if (omega := spec.process_slice.start) in fixed:
        raise ValueError(
            f"variance_targeting sets {spec.names[omega]}, so it cannot be in fixed too. Leave "
            "one out."
        )
