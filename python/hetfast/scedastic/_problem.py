"""What HetReg starts from: least squares, and a regression of its residuals on z."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.pipeline._solution import Solution
from hetfast.scedastic._forms import FORMS, VarianceLayout, constant_candidates


class VarianceProblem:
    """The regressors of the variance, and the core's model on them.

    Attributes
    ----------
    z_names, var_names : list of str
        The names of the columns of z, and of the variance parameters that are reported.
    reported : ndarray
        Turns coefficients of z into those parameters.
    """

    def __init__(self, form: str, ols: Solution) -> None:
        refuse_exact_fit(ols)
        self.ols, self.design, block = ols, ols.design, ols.design["exog_var"]
        # The regression on z confirms a constant, which saves a pass to look for one.
        for position, value in constant_candidates(block.columns):
            self.layout = VarianceLayout(
                FORMS[form], self.design.layout("exog_var"), position, value
            )
            self._regress_on_z(block.columns)
            if self.core.z_fit.constant == 0:
                break
        self.var_rank = self.core.z_fit.rank
        self.reported = self._drop_redundant_constant()
        self.z_names = self.layout.names("const" if self.design.formula is None else "Intercept")
        self.var_names = self.z_names[-len(self.reported) :]

    def variances(self, var_params: FloatArray) -> _core.Columns:
        return self.layout.variances(var_params, self.ols)

    def maximum(self) -> _core.VarianceEstimate | None:
        """That of the likelihood, if the usual search finds it."""
        found = self.core.fit("ml", None, *DEFAULT_RULE)
        return found if found.convergence.outcome == "converged" else None

    def highest_loglike(self) -> float:
        return math.nan if (found := self.maximum()) is None else found.loglike()

    def lagrange_multiplier(self) -> float:
        """Breusch and Pagan's."""
        standardised = self.ols.fit.residuals() * math.sqrt(self.ols.nobs / self.ols.fit.ssr)
        return _core.least_squares(self.z, standardised.square()).ess / 2

    def read_start(self, given: Any) -> FloatArray:
        """From `start_params`: the mean's coefficients, if given, and then those of z."""
        names, count = self.ols.names, len(self.var_names)
        if hasattr(given, "reindex") and given.index.inferred_type == "string":
            given = _in_order(given, names, self.var_names)
        try:
            start = np.asarray(given, dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError("start_params must be a vector of numbers.") from None
        if start.shape not in ((count,), (len(names) + count,)) or not np.isfinite(start).all():
            raise ValueError(
                f"start_params must hold {len(names) + count} finite numbers (the mean's "
                f"coefficients, then the variance's), or the last {count} alone; it has shape "
                f"{start.shape}."
            )
        return np.concatenate([start[:-count], self.layout.padded(start[-count:])])

    def _regress_on_z(self, given: _core.Columns) -> None:
        ols, form = self.ols, self.layout.form
        self.z = self.layout.columns(given)
        require_rows(ols, self.z.width, "regressors")
        try:
            self.core = _core.variance_model(ols.fit, self.z, form.core_name, mean_effects(ols))
        except _core.NonFiniteError:
            if self.design.complete() is self.design:
                self.layout.require_positive(given, self.design.describe_row)
            raise

    def _drop_redundant_constant(self) -> FloatArray:
        """Where the caller's columns span a constant, as a full set of dummies does, they take
        over the coefficient of the one that was added."""
        identity = np.eye(self.z.width)
        if self.layout.position >= 0 or self.var_rank in (1, len(identity)):
            return identity
        null_space = self.core.z_fit.null_space
        if not len(spanning := np.flatnonzero(null_space[0])):
            return identity
        direction = null_space[:, spanning[0]] / null_space[0, spanning[0]]
        reported: FloatArray = identity[1:] - np.outer(direction[1:], identity[0])
        return reported


def mean_effects(ols: Solution) -> _core.MeanEffects | None:
    if ols.absorbed is None:
        return None
    return _core.MeanEffects(ols.absorbed.core, ols.exog, ols.effects_df("statsmodels"))


def refuse_exact_fit(ols: Solution) -> None:
    if ols.fit.exact_fit:
        raise ValueError(
            "exog fits endog exactly, so there is no error variance to model. "
            "Check that endog is not constant, and not among the regressors."
        )


def require_rows(ols: Solution, variance_parameters: int, too_many: str) -> None:
    parameters = len(ols.names) + ols.effects_df("statsmodels") + variance_parameters
    if ols.nobs < parameters:
        raise ValueError(
            f"There are fewer rows ({ols.nobs:g}) than parameters ({parameters}, mean and variance "
            f"together). Use fewer {too_many}, or more rows."
        )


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
