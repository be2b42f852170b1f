"""The results of arch_rolling: forecasts, their value at risk, and how that fared."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.pipeline._rows import rows_not_saved
from hetfast.records._volatility import FilledRolling, Rolling
from hetfast.volatility._backtest import coverage_tests, read_tail
from hetfast.volatility._density import Density, GeneralizedError, Normal, SkewStudent, StudentsT
from hetfast.volatility._forecast_engine import Projection
from hetfast.volatility._forecast_results import ARCHModelForecast
from hetfast.volatility._many_results import ManyFits

if TYPE_CHECKING:
    import pandas as pd

DENSITIES = {kind.key: kind() for kind in (Normal, StudentsT, SkewStudent, GeneralizedError)}


class Outcomes(NamedTuple):
    """y on the date after each origin, but for one at the end of y."""

    dates: Any
    values: FloatArray


class ARCHRollingResult(ManyFits):
    """Fits in a row for each window, labelled by its last date, and forecasts from those dates.

    Attributes
    ----------
    params, std_err, loglikelihood, converged, message, dropped
        As from `arch_batch`.
    mean, variance, residual_variance : DataFrame
        As in a fit's forecast: column "h.1" is for the date after the row's, and so on. With
        ``fill=True`` they have a row for every date from the end of the first window.
    """

    _record: Rolling

    def __init__(self, record: Rolling) -> None:
        import pandas as pd

        super().__init__(record)
        self.mean, self.variance, self.residual_variance = (
            pd.DataFrame(table, _origins(record), record.steps, copy=True)
            for table in (record.mean, record.variance, record.residual_variance)
        )

    def value_at_risk(self, level: float) -> "pd.DataFrame":
        """The loss, -y, that is exceeded with probability `level` at each single date ahead.

        It is exact for one step. Further ahead it is an approximation: the window's density,
        scaled by the forecast variance.

        Parameters
        ----------
        level : float
            The probability of the lower tail: 0.01 for the 99% value at risk.

        Returns
        -------
        DataFrame
            Shaped like `variance`, so a row is dated by its origin. A loss is positive.
        """
        return self._forecast().value_at_risk(level)

    def expected_shortfall(self, level: float) -> "pd.DataFrame":
        """The mean loss given that `value_at_risk(level)` is exceeded, found in the same way.

        Parameters
        ----------
        level : float
            The probability of the lower tail.
        """
        return self._forecast().expected_shortfall(level)

    def backtest(self, level: float) -> "pd.DataFrame":
        """Tests of the one-step value at risk against what then happened.

        Parameters
        ----------
        level : float
            The probability of the lower tail.

        Returns
        -------
        DataFrame
            The rows "Kupiec", "Independence" and "Conditional coverage", with statistic, df and
            pvalue. A small p value counts against the model.
        """
        from hetfast.diagnostics._diagnose import table_of

        level, outcomes, limits = self._against_outcomes(level, "backtest()")
        is_known = np.isfinite(limits + outcomes.values)
        if (count := int(is_known.sum())) < 2:
            raise ValueError(
                f"A backtest needs at least 2 forecasts whose outcome is known, and has {count}. "
                "Use a shorter window, or fill=True."
            )
        if count < len(limits):
            warn(
                f"The backtest leaves out {len(limits) - count} of {len(limits)} dates, whose "
                "forecast or outcome is missing. See `message`."
            )
        exceeded = (-outcomes.values > limits)[is_known]
        title = f"{exceeded.sum()} exceptions, {level * count:.1f} expected"
        return table_of({**coverage_tests(exceeded, level)}, title)

    def plot(self, level: float = 0.01, *, ax: Any = None) -> Any:
        """Draw y against its one-step value at risk, mark the exceptions, and return the figure.

        Parameters
        ----------
        level : float, default 0.01
            The probability of the lower tail.
        ax : matplotlib Axes, optional
        """
        from hetfast.volatility._exceptions_plot import plot_exceptions

        level, outcomes, limits = self._against_outcomes(level, "plot()")
        return plot_exceptions(outcomes.dates, outcomes.values, limits, level, ax)

    def _against_outcomes(self, level: Any, what: str) -> tuple[float, Outcomes, FloatArray]:
        level = read_tail(level, "level")
        if (outcomes := getattr(self._record, "outcomes", None)) is None:
            raise rows_not_saved(
                what,
                "Call arch_rolling again, or pass y and the value at risk of each of its dates to "
                "kupiec_pof and the other backtests of hetfast.univariate.",
            )
        return level, outcomes, self.value_at_risk(level).to_numpy()[: len(outcomes.values), 0]

    def _forecast(self) -> ARCHModelForecast:
        record = self._record
        if record.density is None:
            raise ValueError(
                "This file, of an earlier release, does not name the density that the value at "
                "risk needs. Call arch_rolling again."
            )
        density, origins = DENSITIES[record.density], _origins(record)
        shapes = record.params[:, record.params.shape[1] - density.num_params :]
        by_window: list[Density | None] = [
            None if np.isnan(shape).any() else density.at(shape) if len(shape) else density
            for shape in shapes
        ]
        step = record.step if isinstance(record, FilledRolling) else 1
        densities = [by_window[row // step] for row in range(len(origins))]
        projection = Projection(record.mean, record.variance, record.residual_variance)
        return ARCHModelForecast(projection, origins.view(), False, densities)

    def _count_missing(self, by_fit: NDArray[Any]) -> int:
        return int(by_fit.max())  # the others leave out some of the same rows


def _origins(record: Rolling) -> Any:
    return record.origins if isinstance(record, FilledRolling) else record.labels
