"""The influence of each row on a least-squares fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._absent import lacks, statsmodels_only
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._distributions import f_pvalue, studentize
from hetfast.pipeline._notes import SATURATED
from hetfast.pipeline._rows import Rows

if TYPE_CHECKING:
    import pandas as pd


@lacks(
    "statsmodels",
    {
        "results model_class": "Use the results that it came from.",
        "endog exog aux_regression_endog aux_regression_exog": "Use the results' model.",
        "det_cov_params_not_obsi": "Use cov_ratio.",
        "table_data": "Use summary_frame().",
    },
)
class OLSInfluence:
    """Leverage, studentised residuals and the effects of leaving out each row.

    No row is refitted: the formulas are those of Belsley, Kuh and Welsch (1980). Residuals are
    whitened; under frequency weights each value is that of one copy of its row. Values that
    divide by one less the leverage are NaN where the leverage is one.

    Attributes
    ----------
    hat_matrix_diag : ndarray
        The leverage of each row.
    resid : ndarray
    scale : float
        The estimated error variance.
    nobs, k_vars : int
        The number of observations, and the rank of the regressors with any absorbed effects.
    """

    def __init__(self, rows: Rows[Any], scale: float, df_resid: float) -> None:
        self._rows, solution = rows, rows.solution
        self.hat_matrix_diag = solution.leverage().values()
        self.resid = solution.whitened_residuals()
        self.scale = scale
        counted = df_resid if solution.absorbed is not None else solution.nobs - solution.rank
        self.nobs, self.k_vars = int(solution.nobs), round(solution.nobs - counted)
        self._df_resid, self._counted_df = df_resid, counted
        leverage = self.hat_matrix_diag
        self._remainder = np.where(leverage < SATURATED, 1 - leverage, np.nan)
        if solution.fit.exact_fit:
            warn("The fit is exact, so studentised residuals and distances are undefined (NaN).")

    @cached_property
    def hat_diag_factor(self) -> FloatArray:
        """h / (1 - h), for the leverage h."""
        return self.hat_matrix_diag / self._remainder

    @cached_property
    def resid_press(self) -> FloatArray:
        """The error in predicting each row from the others."""
        return self.resid / self._remainder

    @cached_property
    def ess_press(self) -> float:
        """The sum of squares of `resid_press`."""
        counts = self._rows.solution.copies
        squares = np.square(self.resid_press)
        return float(squares.sum() if counts is None else squares @ counts.values())

    @cached_property
    def influence(self) -> FloatArray:
        """How far each row moves its own fitted value."""
        return self.resid * self.hat_diag_factor

    @cached_property
    def resid_var(self) -> Any:
        """The estimated variance of each residual."""
        return self.scale * np.nan_to_num(self._remainder)

    @cached_property
    def resid_std(self) -> Any:
        """The estimated standard deviation of each residual."""
        return np.sqrt(self.resid_var)

    def get_resid_studentized_external(self, sigma: Any = None) -> Any:
        """The residuals studentised by the error standard deviation `sigma`, or the fit's."""
        sigma = math.sqrt(self.scale) if sigma is None else sigma
        return studentize(self.resid, sigma * np.sqrt(self._remainder))

    @cached_property
    def resid_studentized_internal(self) -> Any:
        """Each residual over its standard deviation."""
        return self.get_resid_studentized_external()

    @property
    def resid_studentized(self) -> Any:
        """The same as `resid_studentized_internal`."""
        return self.resid_studentized_internal

    @cached_property
    def resid_studentized_external(self) -> Any:
        """Each residual over its standard deviation as estimated from the other rows."""
        return self.get_resid_studentized_external(np.sqrt(self.sigma2_not_obsi))

    @cached_property
    def sigma2_not_obsi(self) -> FloatArray:
        """The error variance without each row."""
        ssr = np.maximum(self._rows.solution.fit.ssr - self.resid * self.resid_press, 0.0)
        df = self._counted_df - 1
        return ssr / (df if df > 0 else np.nan)

    @cached_property
    def cooks_distance(self) -> tuple[FloatArray, FloatArray]:
        """Cook's distance for each row, and its upper tail in the F distribution."""
        distance = self.resid_studentized_internal**2 * self.hat_diag_factor / self.k_vars
        return distance, f_pvalue(distance, self.k_vars, self._df_resid)

    @cached_property
    def dffits_internal(self) -> tuple[FloatArray, float]:
        """DFFITS from internally studentised residuals, and the usual threshold."""
        return self._dffits(self.resid_studentized_internal)

    @cached_property
    def dffits(self) -> tuple[FloatArray, float]:
        """DFFITS, and the usual threshold."""
        return self._dffits(self.resid_studentized_external)

    @cached_property
    def dfbeta(self) -> FloatArray:
        """The coefficients less those without each row: a row for each."""
        fit = self._rows.solution.fit
        basis = self._rows.solution.whiten(fit.orthonormal().to_numpy())
        return (basis * self.resid_press[:, None]) @ fit.bread_root.T

    @cached_property
    def dfbetas(self) -> Any:
        """`dfbeta` in standard errors."""
        unit_errors = np.linalg.norm(self._rows.solution.fit.bread_root, axis=1)
        return studentize(self.dfbeta, np.outer(np.sqrt(self.sigma2_not_obsi), unit_errors))

    @property
    def params_not_obsi(self) -> FloatArray:
        """The coefficients without each row."""
        return self._rows.solution.fit.params - self.dfbeta

    @cached_property
    def cov_ratio(self) -> Any:
        """The determinant of the classical covariance without each row, over that with it."""
        return studentize(self.sigma2_not_obsi, self.scale) ** self.k_vars / self._remainder

    def summary_frame(self) -> pd.DataFrame:
        """A row per observation: DFBETAS, Cook's distance, residuals, leverage and DFFITS."""
        import pandas as pd

        measures = {
            "cooks_d": self.cooks_distance[0],
            "standard_resid": self.resid_studentized_internal,
            "hat_diag": self.hat_matrix_diag,
            "dffits_internal": self.dffits_internal[0],
            "student_resid": self.resid_studentized_external,
            "dffits": self.dffits[0],
        }
        return pd.DataFrame(
            np.column_stack([self.dfbetas, *measures.values()]),
            index=self._rows.solution.design.row_labels,
            columns=[*(f"dfb_{name}" for name in self._rows.solution.names), *measures],
        )

    summary_table = statsmodels_only("summary_table", "Use summary_frame().")
    plot_index = statsmodels_only("plot_index", "Plot the columns of summary_frame().")
    plot_influence = statsmodels_only("plot_influence", "Plot the columns of summary_frame().")

    def _dffits(self, studentised: FloatArray) -> tuple[FloatArray, float]:
        return studentised * np.sqrt(self.hat_diag_factor), 2 * math.sqrt(self.k_vars / self.nobs)
