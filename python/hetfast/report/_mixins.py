"""The reports and plots that results offer. What does the work is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


class VolatilityReports:
    """For a volatility model, fitted or at given parameters."""

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and part.
        """
        from hetfast.report._frame import volatility_frame

        return volatility_frame(self, alpha)

    def plot(
        self,
        annualize: str | None = None,
        scale: float | None = None,
        *,
        kind: str | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Draw the fit and return the matplotlib figure. Over 50,000 dates are binned.

        Parameters
        ----------
        annualize : {"d", "w", "m"}, optional
            Multiplies the variance by 252, 52 or 12.
        scale : float, optional
            Multiplies the variance, in place of `annualize`.
        kind : {"overview", "residuals", "volatility", "news_impact"}, optional
            By default arch's two panels. "volatility" adds a forecast.
        ax : matplotlib Axes, optional
            A pair of them for "overview".
        **options
            For "volatility": `horizon` (25; 0 for no forecast), `last` (the number of dates to
            show), and `method`, `x`, `x_var` and `seed` as in `forecast`. For "news_impact":
            `variance`, the level before the shock.
        """
        from hetfast.report._plots._volatility import plot

        return plot(self, kind, ax, {"annualize": annualize, "scale": scale, **options})

    def hedgehog_plot(
        self,
        params: Any = None,
        horizon: int = 10,
        step: int = 10,
        start: Any = None,
        plot_type: str = "volatility",
        method: str = "analytic",
        simulations: int = 1000,
        *,
        ax: Any = None,
        seed: Any = None,
    ) -> Any:
        """Draw forecasts that branch from every `step`th date, and return the figure.

        `plot_type` is "volatility" or "mean"; the other arguments are those of `forecast`. By
        default `start` is the earliest date or, beyond 50,000 dates, leaves 100 forecasts.
        """
        from hetfast.report._plots._volatility import hedgehog

        return hedgehog(
            self, params, horizon, step, start, plot_type, method, simulations, ax, seed
        )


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
