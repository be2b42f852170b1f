"""The influence of each row on a least-squares fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._absent import lacks
from hetfast._lazy import cached_property
from hetfast._options import choose, read_flag
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._distributions import critical_value, f_pvalue, studentize
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._notes import SATURATED
from hetfast.pipeline._regression_results import parts_of

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.tables._summary import Table


@lacks(
    "statsmodels",
    {
        "model_class aux_regression_endog aux_regression_exog": "Use the results' model.",
        "det_cov_params_not_obsi": "Use cov_ratio.",
        "table_data": "Call summary_table() first, or use summary_frame().",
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

    table_data: FloatArray

    def __init__(self, results: RegressionResults) -> None:
        if not isinstance(results, RegressionResults):
            raise TypeError(
                f"results must be hetfast's OLS, WLS or GLS fit, not {type(results).__name__}. "
                "For statsmodels' results, use their own get_influence()."
            )
        self.results, self._rows = results, parts_of(results)[1]
        solution = self._rows.in_memory("get_influence()")
        if solution.whitener is not None:
            raise NotImplementedError(
                "get_influence() is not implemented for GLSAR or a full matrix sigma, "
                "whose whitening mixes the rows."
            )
        scale, df_resid = results.mse_resid, results.df_resid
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
    def endog(self) -> FloatArray:
        """The response."""
        return self._rows.solution.design["endog"].values()

    @cached_property
    def exog(self) -> FloatArray:
        """The regressors."""
        return self._rows.solution.design["exog"].to_numpy()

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

    def summary_table(self, float_fmt: str = "%6.3f") -> Table:
        """A printable table of the measures by row. It leaves its numbers in `table_data`."""
        from hetfast.linear._influence_tables import influence_table

        table, self.table_data = influence_table(self, float_fmt)
        return table

    def plot_influence(
        self,
        external: bool | None = None,
        alpha: float = 0.05,
        criterion: str = "cooks",
        size: float = 48,
        plot_alpha: float = 0.75,
        ax: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Draw studentised residuals against leverage, and return the figure.

        Parameters
        ----------
        external : bool, optional
            Whether the residuals are externally studentised; by default, they are not.
        alpha : float
            Rows are named if their residual is significant at this level, or their leverage is
            above 2 (`df_model` + 1) / `nobs`.
        criterion : {"cooks", "dffits"}
            What sets the area of a point. The largest is `size` points across.
        plot_alpha, ax, **kwargs
            The opacity, the axes, and options of matplotlib's ``scatter``.
        """
        from hetfast.report._plots._axes import positive
        from hetfast.report._plots._influence import bubbles

        if (start := str(criterion).lower()[:3]) not in ("coo", "dff"):
            choose("criterion", criterion, ("cooks", "dffits"))
        measure = self.cooks_distance[0] if start == "coo" else np.abs(self.dffits[0])
        is_external = read_flag("external", external, False)
        residuals = self.resid_studentized_external if is_external else self.resid_studentized
        has_effects = self._rows.solution.absorbed is not None
        count = self.k_vars if has_effects else self.results.df_model + 1
        is_named = np.abs(residuals) > critical_value(alpha, self._df_resid)
        is_named |= self.hat_matrix_diag > 2 * count / self.nobs
        labels, style = self._rows.solution.design.row_labels, {"alpha": plot_alpha, **kwargs}
        size = positive("size", size)
        return bubbles(self.hat_matrix_diag, residuals, measure, is_named, labels, size, ax, style)

    def plot_index(
        self,
        y_var: str = "cooks",
        threshold: Any = None,
        title: str | None = None,
        ax: Any = None,
        idx: int | None = None,
        **kwds: Any,
    ) -> Any:
        """Draw a measure against each row's position, and return the figure.

        Parameters
        ----------
        y_var : str
            "cooks", "leverage", "resid_studentized", "dfbeta", or another attribute's name.
        threshold : float, optional
            Name only the rows whose value is larger in size.
        idx : int, optional
            The coefficient for "dfbeta", which draws `dfbetas`; the item of an attribute that is a
            pair, such as `dffits`.
        title, ax, **kwds
            The title, the axes, and options of matplotlib's ``scatter``.
        """
        from hetfast.report._plots._influence import by_position

        values, ylabel = self._measure(y_var, idx)
        is_named = np.abs(values) > (-1 if threshold is None or threshold == "all" else threshold)
        labels, title = (
            self._rows.solution.design.row_labels,
            "Index Plot" if title is None else title,
        )
        return by_position(values, is_named, labels, title, ylabel, ax, kwds)

    def _measure(self, name: str, idx: int | None) -> tuple[FloatArray, str]:
        """The values that `plot_index` draws, and their label."""
        from hetfast.report._plots._axes import literal

        if name in ("dfbeta", "dfbetas"):
            names = self._rows.solution.names
            if idx is None or not -len(names) <= idx < len(names):
                raise ValueError(f"y_var={name!r} needs idx, from 0 to {len(names) - 1}.")
            return self.dfbetas[:, idx], f"DFBETA for {literal(names[idx])}"
        if name.startswith("cook"):
            return self.cooks_distance[0], "Cook's distance"
        if name.startswith(("hat", "lever")) and name != "hat_diag_factor":
            return self.hat_matrix_diag, "Leverage (diagonal of hat matrix)"
        if name.startswith("resid_stu") and name != "resid_studentized_external":
            return self.resid_studentized, "Internally Studentized Residuals"
        values: Any = getattr(self, name, None)
        if isinstance(values, tuple):
            values = values[idx or 0]
        if np.shape(values) != self.resid.shape:
            raise ValueError(f"y_var={name!r} has no single value for each row. Try 'cooks'.")
        return values, name

    def _dffits(self, studentised: FloatArray) -> tuple[FloatArray, float]:
        return studentised * np.sqrt(self.hat_diag_factor), 2 * math.sqrt(self.k_vars / self.nobs)
