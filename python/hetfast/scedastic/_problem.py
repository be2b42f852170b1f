"""What HetReg starts from: least squares, and a regression of its residuals on z."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self, TypeAlias

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.linear._statistics import concentrated_loglike
from hetfast.pipeline._solution import Solution
from hetfast.scedastic._forms import Form, VarianceLayout, constant_candidates, given_regressors

Estimate: TypeAlias = _core.VarianceEstimate | _core.JointEstimate | _core.AbsorbedEstimate


class VarianceProblem:
    """The regressors of the variance, and the core's model on them.

    Attributes
    ----------
    z_names, var_names : list of str
        The names of the columns of z, and of the variance parameters that are reported.
    reported : ndarray
        Turns coefficients of z into those parameters. If square, it is the identity.
    """

    is_student = False
    mean_sign = 1.0

    def __init__(self, form: Form, ols: Solution) -> None:
        refuse_exact_fit(ols)
        self.ols, self.design = ols, ols.design
        given, layout = given_regressors(ols.design)
        # The regression on z confirms a constant, which saves a pass to look for one.
        for position, value in constant_candidates(given):
            self.layout = VarianceLayout(form, layout, position, value)
            self._regress_on_z(given)
            if self.core.z_fit.constant == 0:
                break
        self.var_rank = self.core.z_fit.rank
        self.reported = self._drop_redundant_constant()
        self.z_names = self.layout.names("const" if self.design.formula is None else "Intercept")
        self.var_names = self.z_names[-len(self.reported) :]

    def var_params_of(self, found: Estimate) -> FloatArray:
        return self.as_reported(found.var_params[: self.reported.shape[1]])

    def as_reported(self, rows: FloatArray, first: int = 0) -> FloatArray:
        """Rows for the core's parameters, of which the variance's start at `first`."""
        count, width = self.reported.shape
        if count == width:
            return rows
        own = self.reported @ rows[first : first + width]
        return np.concatenate([rows[:first], own, rows[first + width :]])

    def variances_at(self, found: Estimate) -> _core.Columns:
        return self.layout.variances(found.params, self.var_params_of(found), self.ols)

    def started_at(self, given: Any) -> tuple[Self, FloatArray | None]:
        """The problem that `start_params` poses, and the core's start."""
        return self, None if given is None else self.read_start(given)

    def with_parameters(self, names: Sequence[Any]) -> Self:
        """The problem of a fit whose variance has these parameters."""
        return self

    def fit(self, method: str, start: FloatArray | None, rule: tuple[int, float]) -> Estimate:
        return self.core.fit(method, start, *rule)

    def profile(
        self, restricted: bool, estimate: FloatArray, position: int, grid: FloatArray
    ) -> FloatArray:
        return self.core.profile(restricted, estimate, self.reported[position], grid, *DEFAULT_RULE)

    def constant_loglike(self, restricted: bool = False) -> float:
        """The highest under a constant variance."""
        if restricted:
            return self.core.homoscedastic_loglike(True)
        return concentrated_loglike(self.ols.fit.ssr, self.ols.nobs)

    def slopes(self) -> FloatArray:
        """Rows of the variance's parameters that are all zero if it is constant."""
        # The first orthonormal column of z is the constant.
        count, width = self.reported.shape
        return self.core.z_fit.r_factor[1:, width - count :].copy()

    def maximum(self) -> Estimate | None:
        """That of the likelihood, if the usual search finds it."""
        found = self.core.fit("ml", None, *DEFAULT_RULE)
        return found if found.convergence.outcome == "converged" else None

    def highest_loglike(self) -> float:
        return math.nan if (found := self.maximum()) is None else found.loglike()

    def lagrange_multiplier(self) -> float:
        return self._breusch_pagan(self.z)

    def read_start(self, given: Any) -> FloatArray:
        """From `start_params`: the mean's coefficients, if given, and then those of z."""
        names, count = self.ols.names, len(self.var_names)
        if hasattr(given, "reindex") and given.index.inferred_type == "string":
            given = _in_order(given, names, self.var_names)
        start = start_vector(given)
        if start.shape not in ((count,), (len(names) + count,)) or not np.isfinite(start).all():
            raise ValueError(
                f"start_params must hold {len(names) + count} finite numbers (the mean's "
                f"coefficients, then the variance's), or the last {count} alone; it has shape "
                f"{start.shape}."
            )
        first = len(start) - count
        return np.concatenate([start[:first], self._padded(start[first:])])

    def scaled_squares(self) -> _core.Columns:
        """The whitened OLS residuals, squared, over their mean."""
        ols = self.ols
        squares = (ols.fit.residuals() * math.sqrt(ols.nobs / ols.fit.ssr)).square()
        return squares if ols.precisions is None else squares * ols.precisions

    def _padded(self, var_params: FloatArray) -> FloatArray:
        return self.layout.padded(var_params)

    def _breusch_pagan(self, z: _core.Columns) -> float:
        return _core.least_squares(z, self.scaled_squares(), self.ols.copies).ess / 2

    def _regress_on_z(self, given: _core.Columns) -> None:
        ols, form = self.ols, self.layout.form
        self.z = self.layout.columns(given)
        require_rows(ols, self.z.width, "regressors")
        try:
            self.core = _core.variance_model(
                ols.fit, self.z, form.core_name, mean_effects(ols), ols.copies is not None
            )
        except _core.NonFiniteError:
            if self.design.complete() is self.design:
                self.layout.require_positive(given, self.design.describe_row)
            raise

    def _drop_redundant_constant(self) -> FloatArray:
        """Where the caller's columns span a constant, as a full set of dummies does, they take
        over the coefficient of the one that was added."""
        identity = _identity(self.z.width)
        if self.layout.position >= 0 or self.var_rank in (1, len(identity)):
            return identity
        null_space = self.core.z_fit.null_space
        if not len(spanning := np.flatnonzero(null_space[0])):
            return identity
        direction = null_space[:, spanning[0]] / null_space[0, spanning[0]]
        reported: FloatArray = identity[1:] - np.outer(direction[1:], identity[0])
        return reported


@lru_cache(maxsize=16)
def _identity(side: int) -> FloatArray:
    identity = np.eye(side)
    identity.flags.writeable = False
    return identity


def start_vector(given: Any) -> FloatArray:
    try:
        start = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("start_params must be a vector of numbers.") from None
    return start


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


def _as_in_var_params(name: str) -> str:
    is_wrapped = name.startswith("variance[") and name.endswith("]")
    return name[len("variance[") : -1] if is_wrapped else name


def _in_order(given: Any, names: list[str], var_names: list[str]) -> FloatArray:
    """A Series matched by name. The two blocks can share names, so each is matched apart."""
    first = max(len(given) - len(var_names), 0)
    blocks = [(given.iloc[first:], var_names)]
    if first:
        blocks.insert(0, (given.iloc[:first], names))
    blocks = [(block.rename(index=_as_in_var_params), wanted) for block, wanted in blocks]
    for block, wanted in blocks:
        if sorted(block.index) != sorted(wanted):
            raise ValueError(f"start_params is labelled {list(block.index)}, but needs {wanted}.")
    return np.concatenate([block[wanted].to_numpy() for block, wanted in blocks])
