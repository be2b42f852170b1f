"""Predictions with their standard errors and intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.data._numeric import refuse_shards
from hetfast.data._shortcuts import new_series
from hetfast.inference._distributions import interval

if TYPE_CHECKING:
    import pandas as pd


class PredictionResults:
    """Predicted means, with intervals for the mean and for a new observation.

    Attributes
    ----------
    predicted_mean, predicted : ndarray
    var_pred_mean, var_pred : ndarray
        The variance of each predicted mean.
    var_resid : float or ndarray
        The variance of an observation about its mean: one for all rows, or one for each.
    df : float
    row_labels : Index or None
    nu : float or None
        The degrees of freedom of an observation's own error, if that is Student's t.
    """

    def __init__(
        self,
        predicted_mean: FloatArray,
        var_pred_mean: FloatArray,
        var_resid: float | FloatArray,
        *,
        df: float,
        use_t: bool,
        row_labels: Any = None,
        nu: float | None = None,
    ) -> None:
        if row_labels is not None and len(row_labels) != len(predicted_mean):
            raise ValueError(
                f"row_labels has {len(row_labels)} labels for {len(predicted_mean)} predictions."
            )
        self.predicted_mean = self.predicted = predicted_mean
        self.var_pred_mean = self.var_pred = var_pred_mean
        self.var_resid = var_resid
        self.df, self.nu = df, nu
        self.row_labels = row_labels
        self._df = df if use_t else None
        self.dist_args = (df,) if use_t else ()

    @property
    def dist(self) -> Any:
        """The distribution behind the intervals, from scipy.stats."""
        from scipy import stats

        return stats.norm if self._df is None else stats.t

    @property
    def se_mean(self) -> FloatArray:
        """The standard error of each predicted mean."""
        return np.sqrt(self.var_pred_mean)

    se = se_mean

    @property
    def se_obs(self) -> FloatArray:
        """The standard error of each prediction of a new observation."""
        return np.sqrt(self.var_pred_mean + self.var_resid)

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Any:
        """The limits, covering 1 - `alpha`, for each mean or (`obs`) for a new observation."""
        if not read_flag("obs", obs, False):
            return interval(self.predicted_mean, self.se_mean, alpha, self._df)
        if self.nu is None:
            return interval(self.predicted_mean, self.se_obs, alpha, self._df)
        scales = np.sqrt(self.var_pred_mean + self.var_resid * (1 - 2 / self.nu))
        return interval(self.predicted_mean, scales, alpha, self.nu)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row per prediction: the mean, its standard error and both intervals."""
        import pandas as pd

        columns = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        for prefix, obs in (("mean", False), ("obs", True)):
            columns[f"{prefix}_ci_lower"], columns[f"{prefix}_ci_upper"] = self.conf_int(
                obs, alpha
            ).T
        return pd.DataFrame(columns, index=self.row_labels)


def prediction_weights(weights: Any, count: int, index: Any) -> float | FloatArray:
    """One positive weight, or one for each of `count` rows. A Series is aligned with `index`."""
    if weights is None:
        return 1.0
    refuse_shards(weights, "weights")
    if index is not None and hasattr(weights, "reindex") and not weights.index.equals(index):
        if not weights.index.is_unique or not index.isin(weights.index).all():
            raise ValueError(
                "The index of weights does not match the rows to predict. "
                "Give it their index, or pass an array."
            )
        weights = weights.reindex(index)
    values = np.asarray(weights, dtype=np.float64)
    if values.shape not in ((), (1,), (count,)):
        raise ValueError(f"weights has shape {values.shape}: give one number, or {count}.")
    for row in np.flatnonzero(values <= 0):
        raise ValueError(f"weights must be positive, but has {values.flat[row]:g} in row {row}.")
    return values


def with_index(values: FloatArray, index: Any) -> Any:
    """Predictions as a Series if the new data had an index."""
    if index is None:
        return values
    import pandas as pd

    if isinstance(index, pd.Index) and type(values) is np.ndarray:
        return new_series(values.copy(), index.view())
    return pd.Series(values, index=index)
