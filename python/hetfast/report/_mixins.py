"""The reports and plots that results offer. What does the work is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._summary import Summary


class Reports:
    """Results that a notebook shows as their summary."""

    def _repr_html_(self) -> str:
        return self._shown()._repr_html_()

    def _repr_latex_(self) -> str:
        return self._shown().as_latex()

    def _shown(self: Any) -> Summary:
        summary: Summary = self.summary()
        return summary


class RegressionReports(Reports):
    """For every regression."""

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and part. The parameters
        of a variance model follow the mean's, named as in "variance[income]".
        """
        from hetfast.report._frame import regression_frame

        return regression_frame(self, alpha)


class LeastSquaresReports(RegressionReports):
    """For least squares, whose full summary reads the rows again: merely showing a fit must not."""

    def _shown(self: Any) -> Summary:
        summary: Summary = self.summary(slim=True)
        return summary


class VolatilityReports(Reports):
    """For a volatility model, fitted or at given parameters."""

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and part.
        """
        from hetfast.report._frame import volatility_frame

        return volatility_frame(self, alpha)


class BatchReports:
    """For many fits of one volatility model."""

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each fit and parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and converged.
        """
        from hetfast.report._frame import batch_frame

        return batch_frame(self, alpha)

    def _repr_html_(self: Any) -> str:
        from hetfast.report._format import notebook_html

        table = self.params.assign(converged=self.converged).to_html(max_rows=20, max_cols=20)
        return notebook_html(
            f"<p>{self.converged.sum()} of {len(self.params)} fits converged</p>\n{table}"
        )
