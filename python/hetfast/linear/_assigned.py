"""Degrees of freedom that the caller assigns, as after removing effects by hand."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from hetfast._absent import AbsentError
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.pipeline._model import RegressionModel
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import AssignedDf

# As in statsmodels, the factors of the other covariances count the columns.
DIVIDE_BY_DF = ("nonrobust", "HC1")


class AssignableDf(RegressionModel[None]):
    """A model whose `rank`, `df_model` and `df_resid` can be assigned; None undoes that."""

    # Replaced, never edited: copies of a model share it. "nobs" is that at the last assignment.
    _assigned: Mapping[str, Any] | None = None

    @property
    def rank(self) -> int:
        """The rank of the regressors. If it is assigned, `df_model` and `df_resid` follow."""
        return int((self._assigned or {}).get("rank", super().rank))

    @rank.setter
    def rank(self, value: int | None) -> None:
        self._assign("rank", value)

    @property
    def df_model(self) -> float:
        """`rank` less `k_constant`, unless assigned; after absorbing effects, `rank`."""
        return float((self._assigned or {}).get("df_model", super().df_model))

    @df_model.setter
    def df_model(self, value: float | None) -> None:
        self._assign("df_model", value)

    @property
    def df_resid(self) -> float:
        """`nobs` less `rank` and the parameters of any absorbed effects, unless assigned."""
        if self._assigned is None:
            return self._sample.df_resid
        return float(self._assigned.get("df_resid", self.nobs - self.rank))

    @df_resid.setter
    def df_resid(self, value: float | None) -> None:
        self._assign("df_resid", value)

    def _assign(self, name: str, value: Any) -> None:
        if self._rows.are_absent:
            raise AbsentError(f"A model without rows cannot use a new {name}. Build it again.")
        if self._sample.absorbed is not None:
            raise AbsentError(
                f"{name} cannot be assigned beside absorbed effects, which it counts already. "
                "Absorb the other effects too, or choose a convention in fit()."
            )
        given = {
            key: old for key, old in (self._assigned or {}).items() if key not in (name, "nobs")
        }
        if value is not None:
            given[name] = _checked(name, value, self.nobs)
        self._assigned = {**given, "nobs": self.nobs} if given else None

    def _assigned_df(self) -> AssignedDf:
        assert self._assigned is not None
        return AssignedDf(self._assigned["nobs"], self.rank, self.df_model, self.df_resid)


def _checked(name: str, value: Any, nobs: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}.")
    number = float(value)
    if name == "rank" and not (number.is_integer() and 1 <= number <= nobs):
        raise ValueError(f"rank={value} must be a whole number from 1 to nobs, {nobs:g}.")
    if not 0 <= number < math.inf or (name == "df_resid" and number == 0):
        least = "above zero" if name == "df_resid" else "zero or more"
        raise ValueError(f"{name}={value} must be finite, and {least}.")
    return number


def under_assigned(
    estimate: CovarianceEstimate, cov_type: str, solution: Solution, assigned: AssignedDf
) -> CovarianceEstimate:
    """The estimate with the assigned `df_resid` in place of the counted one."""
    if solution.nobs != assigned.nobs:
        raise ValueError(
            f"The degrees of freedom were assigned for {assigned.nobs:g} observations, but this "
            f"fit has {solution.nobs:g}. Drop the incomplete rows first, and assign them again."
        )
    counted = solution.nobs - solution.rank
    if cov_type not in DIVIDE_BY_DF or counted <= 0:
        return estimate
    if assigned.df_resid <= 0:
        return estimate._replace(covariance=Covariance.unknown(len(solution.names)))
    basis, *rest = estimate.covariance.factors
    root = basis * math.sqrt(counted / assigned.df_resid)
    return estimate._replace(covariance=Covariance(root, *rest))


def assigned_note(assigned: AssignedDf, cov_type: str) -> str:
    note = (
        f"The degrees of freedom were assigned: {assigned.df_model:.10g} for the model and "
        f"{assigned.df_resid:.10g} for the residuals."
    )
    return note if cov_type in DIVIDE_BY_DF else f"{note} These standard errors do not use them."
