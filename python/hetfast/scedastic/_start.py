"""The caller's starting values."""

from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.inference._restrictions import read_combinations
from hetfast.scedastic._problem import VarianceProblem


def read_start(problem: VarianceProblem, given: Any) -> FloatArray:
    """The mean's coefficients, if given, and then those of z."""
    names, var_names = problem.names, problem.var_names
    if hasattr(given, "reindex") and given.index.inferred_type == "string":
        given = _in_order(given, names, var_names)
    try:
        start = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("start_params must be a vector of numbers.") from None
    count = len(var_names)
    if start.shape not in ((count,), (len(names) + count,)) or not np.isfinite(start).all():
        raise ValueError(
            f"start_params must hold {len(names) + count} finite numbers (the mean's coefficients, "
            f"then the variance's), or the last {count} alone; it has shape {start.shape}."
        )
    return np.concatenate([start[:-count], problem.padded(start[-count:])])


def read_mean_start(names: list[Any], given: Any) -> FloatArray:
    """The mean's coefficients, for a model whose variances follow from them."""
    rows = read_combinations(given, names, "start_params")
    if len(rows) > 1:
        raise ValueError(f"start_params has shape {rows.shape}, but must be one vector.")
    return rows.ravel()


def _in_order(given: Any, names: list[str], var_names: list[str]) -> FloatArray:
    """A Series matched by name. The two blocks can share names, so each is matched apart."""
    count = len(var_names)
    blocks = [(given.iloc[-count:], var_names)]
    if len(given) > count:
        blocks.insert(0, (given.iloc[:-count], names))
    for block, wanted in blocks:
        if sorted(block.index) != sorted(wanted):
            raise ValueError(f"start_params is labelled {list(block.index)}, but needs {wanted}.")
    return np.concatenate([block[wanted].to_numpy() for block, wanted in blocks])
