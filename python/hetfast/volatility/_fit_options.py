"""The options of a fit, in the core's terms."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, is_finite_number, read_flag
from hetfast._warnings import warn
from hetfast.inference._convergence import read_stopping_rule
from hetfast.volatility._arguments import choose_any_case
from hetfast.volatility._restrictions import read_restrictions
from hetfast.volatility._spec import Specification

_COV_TYPES = ("robust", "classic", "hessian", "opg", "information", "bw")
_MAXITER, _TOL = 200, 1e-8
OPTIONS = ("maxiter", "ftol", "disp")
_OPTIONS_OF_SLSQP_ALONE = ("eps", "finite_diff_rel_step", "iprint", "workers")


def read_fit_options(
    spec: Specification,
    *,
    cov_type: Any = "robust",
    backcast: Any = None,
    tol: Any = None,
    options: Any = None,
    starting_values: Any = None,
    fixed: Any = None,
    variance_targeting: Any = False,
) -> _core.FitOptions:
    """Check the options that `fit` and the batch functions share."""
    cov_type = choose_any_case("cov_type", cov_type, _COV_TYPES)
    if cov_type == "hessian":
        cov_type = "classic"
    is_plain = backcast is None and tol is None and options is None and starting_values is None
    if is_plain and fixed is None and variance_targeting is False:
        return _default_options(cov_type)
    held, is_targeted = read_restrictions(spec, fixed, variance_targeting)
    options = _read_options(options)
    maxiter, tol = read_stopping_rule(
        options.get("maxiter", _MAXITER), options.get("ftol", _TOL if tol is None else tol)
    )
    if starting_values is not None:
        starting_values = spec.in_order(starting_values, "starting_values")
        for position, value in held:
            starting_values[position] = value
    rules = core_backcast(backcast), cov_type, maxiter, tol
    return _core.FitOptions(*rules, starting_values, held, is_targeted)


def read_backcast(backcast: Any) -> float | str | None:
    """None for arch's rule, "sample", or a variance."""
    if backcast is None:
        return None
    if isinstance(backcast, str):
        return choose_any_case("backcast", backcast, ("sample",))
    if isinstance(backcast, np.ndarray) and backcast.size == 1:
        backcast = backcast.item()
    if not is_finite_number(backcast) or backcast <= 0:
        raise ValueError(f'backcast={backcast!r} must be a positive variance, "sample" or None.')
    return float(backcast)


def core_backcast(backcast: Any) -> _core.Backcast:
    rule = read_backcast(backcast)
    return _core.Backcast(from_sample=True) if isinstance(rule, str) else _core.Backcast(rule)


def wants_display(disp: Any, options: Any) -> bool:
    """Whether the caller asked for the outcome to be printed."""
    if isinstance(disp, str):
        wanted = choose_any_case("disp", disp, ("off", "final")) == "final"
    else:
        wanted = read_flag("disp", disp)
    return wanted if options is None else bool(options.get("disp", wanted))


@lru_cache(maxsize=len(_COV_TYPES))
def _default_options(cov_type: str) -> _core.FitOptions:
    return _core.FitOptions(_core.Backcast(), cov_type, _MAXITER, _TOL, None)


def _read_options(options: Any) -> Mapping[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f'options={options!r} must be a dict, such as {{"maxiter": 500}}.')
    for key in options:
        if key in _OPTIONS_OF_SLSQP_ALONE:
            warn(f"options[{key!r}] has no effect: it belongs to SciPy's SLSQP. Leave it out.")
        else:
            choose("A key of options", key, OPTIONS)
    return options
