"""The results of arch_batch: its tables, and the volatility and forecasts of every series."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._limits import require_memory
from hetfast._options import whole_number
from hetfast._warnings import warn
from hetfast.data._date_order import date_at
from hetfast.pipeline._rows import rows_not_saved
from hetfast.records._volatility import Batch, BatchState, ForecastState
from hetfast.volatility._arguments import choose_any_case
from hetfast.volatility._density import Density
from hetfast.volatility._forecast import past_of, read_randomness, sampler
from hetfast.volatility._forecast_engine import USE_SIMULATION, Origins, Paths, Projection
from hetfast.volatility._forecast_inputs import future_values
from hetfast.volatility._forecast_results import ARCHModelForecast
from hetfast.volatility._live import LiveFixed
from hetfast.volatility._many import FitTable, Window
from hetfast.volatility._many_results import ManyFits
from hetfast.volatility._path import Path
from hetfast.volatility._setup import Setup, present
from hetfast.volatility._spec import Specification

if TYPE_CHECKING:
    import pandas as pd

_FIT_AGAIN = "Call arch_batch again to get it."


class LiveBatch(Batch):
    """A batch that has its series. They are filtered only when that is called for."""

    def __init__(self, fits: FitTable, labels: Any, setup: Setup, samples: list[Window]) -> None:
        vars(self).update(fits.fields(labels))
        self.setup, self._samples, self._backcasts = setup, samples, fits.backcast

    def paths(self) -> Iterator[tuple[Window, Path]]:
        """Those of the series that were fitted, each on its own dates."""
        for sample in self._samples:
            if not np.isnan(self.loglikelihood[row := sample.row]):
                own = sample.series.only(sample.rows)
                backcast = float(self._backcasts[row])
                yield sample, Path(own, self.params[row], backcast, own.hold_back, len(own.y))

    @cached_property
    def forecast_start(self) -> BatchState:  # type: ignore[override]
        from hetfast.volatility._later_dates import last_label

        states: list[ForecastState | None] = [None] * len(self.labels)
        for sample, path in self.paths():
            fixed = LiveFixed(self.setup, path, self.loglikelihood[sample.row])
            states[sample.row] = fixed.forecast_state
        last_date = last_label(present(self.setup.series, "save()").labels())
        return BatchState(self.setup.form(), last_date, states)


class ARCHBatchResult(ManyFits):
    """Fits of one model, a row for each series. A row that could not be fitted is NaN.

    Attributes
    ----------
    params, std_err : DataFrame
        A column for each parameter.
    loglikelihood : Series
    converged : Series of bool
    message : Series of str
        "Converged." and any note on a bound, or what a single fit would have raised or warned of.
    dropped : dict
        The rows left out as "missing", if any, summed over the series.
    conditional_volatility : DataFrame
        Shaped like `returns`, with NaN on the dates that a fit did not use.
    """

    @cached_property
    def conditional_volatility(self) -> "pd.DataFrame":
        import pandas as pd

        if not isinstance(record := self._record, LiveBatch):
            raise rows_not_saved("conditional_volatility", _FIT_AGAIN)
        dates = present(record.setup.series, "conditional_volatility").labels()
        table, positions = np.full((len(record.labels), len(dates)), np.nan), np.arange(len(dates))
        for sample, path in record.paths():
            table[sample.row, positions[sample.rows][path.start :]] = path.filtered.variances
        return pd.DataFrame(np.sqrt(table, out=table).T, dates, record.labels, copy=False)

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "analytic",
        simulations: int = 1000,
        x: Any = None,
        x_var: Any = None,
        seed: Any = None,
    ) -> ARCHModelForecast:
        """Forecast every series from the last date that it has.

        Parameters
        ----------
        horizon : int, default 1
        method : {"analytic", "simulation"}
        simulations : int, default 1000
        x, x_var : array_like or dict, optional
            The regressors' values over the horizon, as for one origin. The series share them.
        seed : int or Generator, optional
            The series' paths are independent of one another.

        Returns
        -------
        ARCHModelForecast
            Its `mean`, `variance` and `value_at_risk()` have a row for each series.
        """
        record = self._record
        horizon = whole_number("horizon", horizon, 1)
        method = choose_any_case("method", method, ("analytic", "simulation"))
        random = read_randomness(method, {"rng": None, "random_state": None, "seed": seed}, None)
        if (start := record.forecast_start) is None:
            raise rows_not_saved("A forecast from a file of an earlier release", _FIT_AGAIN)
        spec, count = _specification(record, start), len(record.labels)
        simulations = whole_number("simulations", simulations, 2 if spec.mean.in_mean else 1)
        drawn = 0 if random is None else simulations
        remedy = "Lower horizon or simulations."
        require_memory(4 * count * (drawn + 1) * horizon, remedy, "This forecast")
        x = future_values("x", x, spec.mean.x_names, 1, start.last_date, horizon)
        x_var = future_values("x_var", x_var, spec.x_var_names, 1, start.last_date, horizon)

        mean, variance, residual_variance = np.full((3, count, horizon), np.nan)
        paths = np.full((4, count, drawn, horizon), np.nan)
        densities: list[Density | None] = [None] * count
        has_variance, faults = True, {}
        for row in np.flatnonzero(~np.isnan(record.loglikelihood)).tolist():
            params = record.params[row]
            density = spec.shocks(params)
            try:
                origin = Origins(spec, params, past_of(start.states[row]), horizon, x, x_var)
                if random is None:
                    found = origin.analytic()
                else:
                    draw = sampler(density, None, random, (drawn, horizon))
                    found = origin.simulated(draw, drawn)
            except ValueError as error:
                if USE_SIMULATION in str(error):
                    message = str(error).replace(USE_SIMULATION, 'Use method="simulation".')
                    raise ValueError(message) from None
                faults[row] = str(error)
                continue
            densities[row] = density
            mean[row], residual_variance[row] = found.mean, found.residual_variance
            if found.variance is None:
                has_variance = False
            else:
                variance[row] = found.variance
            if found.paths is not None:
                paths[:, row : row + 1] = found.paths
        _warn_of(faults, record.labels)
        tables = mean, variance if has_variance else None, residual_variance
        projection = Projection(*tables, Paths(*paths) if drawn else None)
        return ARCHModelForecast(projection, record.labels.view(), False, densities)


def _specification(record: Batch, start: BatchState) -> Specification:
    if isinstance(record, LiveBatch):
        return record.setup.spec
    from hetfast.volatility._saved import specification_of

    return specification_of(start.model)


def _warn_of(faults: dict[int, str], labels: Sequence[Any]) -> None:
    if faults:
        row = min(faults)
        warn(
            f"The forecasts of {len(faults)} fitted series are NaN. For {date_at(labels, row)}: "
            f"{faults[row]}"
        )
