"""Parameter values that the caller supplies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.data._frames import is_pandas
from hetfast.data._numeric import numeric_array
from hetfast.volatility._spec import Specification

# The open intervals in which each density exists.
_DENSITY_DOMAINS: dict[str, tuple[tuple[float, float], ...]] = {
    "normal": (),
    "t": ((2, np.inf),),
    "skewt": ((2, np.inf), (-1, 1)),
    "ged": ((0, np.inf),),
}


def read_parameters(spec: Specification, given: Any, argument: str = "params") -> FloatArray:
    """A copy in the model's order. A mapping, or a Series labelled by text, is matched by name."""
    if is_pandas(given) and given.ndim == 1 and _renames_data(spec, list(map(str, given.index))):
        given = given.to_numpy()
    return _read_named(spec.names, given, argument)


def _renames_data(spec: Specification, labels: list[str]) -> bool:
    """Whether `labels` are this model's, in order, for data that go by other names."""
    names = spec.names
    if len(labels) != len(names):
        return False
    lags = range(spec.has_constant, spec.has_constant + len(spec.mean_lags))
    regressors = range(lags.stop, lags.stop + len(spec.x_names))
    for j, (label, name) in enumerate(zip(labels, names, strict=True)):
        if j in lags:
            fits = label.endswith(name[name.rindex("[") :])
        else:  # only a default name, which says nothing, gives way to another
            defaults = {f"x{j - lags.stop}", "0"}
            fits = j in regressors and bool(defaults & {label, name})
        if label != name and (label in names or not fits):
            return False
    return True


def read_shape(spec: Specification, given: Any) -> FloatArray:
    """The density's parameters alone."""
    names = spec.names[spec.density_slice]
    values = _read_named(names, () if given is None else given, "parameters")
    _require_within(names, values, dict(enumerate(_DENSITY_DOMAINS[spec.dist])))
    return values


def _read_named(names: list[str], given: Any, argument: str) -> FloatArray:
    labelled = is_pandas(given) and given.ndim == 1 and given.index.dtype.kind not in "iu"
    if isinstance(given, Mapping) or (labelled and list(given.index) != names):
        labels = list(given.keys())
        if len(set(names)) < len(names) or sorted(map(str, labels)) != sorted(names):
            raise ValueError(
                f"{argument} is labelled {labels}, but the parameters are {names}. Use "
                "those names once each, or pass an array in that order."
            )
        by_name = {str(label): value for label, value in given.items()}
        given = [by_name[name] for name in names]
    values = np.atleast_1d(numeric_array(given, argument).astype(np.float64).squeeze())
    if values.shape != (len(names),):
        raise ValueError(
            f"{argument} has shape {values.shape}, but there are {len(names)} parameters: "
            f"{', '.join(names)}."
        )
    if not (finite := np.isfinite(values)).all():
        place = finite.argmin()
        raise ValueError(f"{argument} must be finite, but its {names[place]} is {values[place]}.")
    return values


def require_defined(spec: Specification, params: FloatArray) -> None:
    """Raise ValueError if a shape parameter is where the model does not exist."""
    domains = dict(enumerate(_DENSITY_DOMAINS[spec.dist], spec.density_slice.start))
    if spec.process == "aparch":
        first_gamma = spec.process_slice.start + 1 + spec.p
        domains |= dict.fromkeys(range(first_gamma, first_gamma + spec.o), (-1, 1))
        domains[spec.process_slice.stop - 1] = (0, np.inf)
    _require_within(spec.names, params, domains)


def _require_within(
    names: list[str], params: FloatArray, domains: Mapping[int, tuple[float, float]]
) -> None:
    for position, (lower, upper) in domains.items():
        if not lower < params[position] < upper:
            rule = f"exceed {lower}" if upper == np.inf else f"lie between {lower} and {upper}"
            raise ValueError(f"The parameter {names[position]}={params[position]:g} must {rule}.")
