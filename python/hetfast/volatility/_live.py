"""The records of results that have their rows. Costly fields fill on first use."""

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.records import _volatility as records
from hetfast.volatility._notes import has_unit_root, how_it_ended
from hetfast.volatility._path import Path
from hetfast.volatility._setup import Setup
from hetfast.volatility._spec import Specification

_DATES_TO_FORGET = 10_000  # enough for a beta up to about 0.996
# The nearest of SLSQP's exit codes, which are what arch reports.
_FLAGS = {"converged": 0, "collapse": 4, "singular": 6, "no_progress": 8, "iteration_limit": 9}


class _LiveDates(records.FittedDates):
    def __init__(self, path: Path) -> None:
        self._series = path.series
        self.dates, self.start, self.stop = len(path.series.y), path.start, path.stop

    @cached_property
    def last_date(self) -> Any:
        from hetfast.volatility._later_dates import last_label

        return last_label(self._series.labels())

    @cached_property
    def variance_regressor_means(self) -> FloatArray:  # type: ignore[override]
        x_var = self._series.x_var
        return np.empty(0) if x_var is None else x_var[self.start : self.stop].mean(axis=0)


class LiveFixed(records.Fixed):
    def __init__(self, setup: Setup, path: Path, loglikelihood: float) -> None:
        self._setup, self._path = setup, path
        self.parameter_names, self.params = setup.spec.names, path.params
        self.backcast, self.loglikelihood = path.backcast, loglikelihood

    @cached_property
    def model(self) -> records.ModelForm:  # type: ignore[override]
        return self._setup.form()

    @cached_property
    def sample(self) -> records.FittedDates:  # type: ignore[override]
        return _LiveDates(self._path)

    @cached_property
    def excess_kurtosis(self) -> float:  # type: ignore[override]
        from hetfast.volatility._tails import kurtosis_of

        return kurtosis_of(self._path.standardised())

    @cached_property
    def forecast_state(self) -> records.ForecastState | None:  # type: ignore[override]
        spec, dates = self._setup.spec, self.sample.dates
        path = self._path.for_forecasts(self._setup.backcast)
        try:
            past = self._path.filtered if self._ends_as(path) else path.past(dates - 1, dates)
        except ValueError:  # a fit that cannot forecast is still worth saving
            return None
        last = _last(spec, dates - path.start)
        values = path.series.y[dates - spec.mean.longest_lag :]
        return records.ForecastState(
            values, past.shocks[last].copy(), past.states[last].copy(), path.backcast
        )

    @cached_property
    def totals(self) -> records.Totals | None:  # type: ignore[override]
        from hetfast.volatility._later_dates import longest_gap

        if self.forecast_state is None:
            return None
        path, loglikelihood = self._path, self.loglikelihood
        if path.stop < self.sample.dates:
            path, loglikelihood = path.to_the_end()
        with np.errstate(all="ignore"):
            z = path.standardised()
            squares = z * z
            powers = np.array([z.sum(), squares.sum(), (squares * z).sum(), (squares**2).sum()])
        means = _LiveDates(path).variance_regressor_means
        return records.Totals(loglikelihood, powers, means, longest_gap(path.series.index))

    def _ends_as(self, path: Path) -> bool:
        """Whether the recursion of forecasts, `path`, ends as the result's own does.

        They differ only in the backcast, so once they agree to the bit on every lag they stay so.
        """
        stop = path.start + _DATES_TO_FORGET
        if path.stop < self.sample.dates or path.stop <= stop or np.isinf(self.loglikelihood):
            return False
        head, own = path.past(stop - 1, stop), self._path.filtered
        last = _last(self._setup.spec, _DATES_TO_FORGET)
        return np.array_equal(
            [head.shocks[last], head.states[last]], [own.shocks[last], own.states[last]]
        )


class LiveFit(LiveFixed, records.Fit):
    """`notes` say which of the cautions call for a warning."""

    def __init__(self, setup: Setup, path: Path, fit: _core.VolatilityFit, cov_type: str) -> None:
        super().__init__(setup, path, fit.loglike)
        self.cov_type = cov_type
        self.covariance = fit.covariance
        self.fixed, self.variance_targeting = fit.fixed or None, fit.is_targeted
        self.convergence, self.notes = how_it_ended(setup.spec, fit)
        self.convergence_flag = 0 if self.convergence.converged else _FLAGS[fit.convergence.outcome]
        self.on_stationarity_bound = bool(self.convergence.active_bounds) and has_unit_root(fit)

    @cached_property
    def cautions(self) -> list[str]:  # type: ignore[override]
        return [note.text for note in self.notes]

    @cached_property
    def rsquared(self) -> float:  # type: ignore[override]
        mean, path = self._setup.spec.mean, self._path
        is_centred = mean.constant or (bool(mean.x_names) and _spans_a_constant(path))
        if is_centred and mean.num_params == 1:
            return 0.0  # As in arch: a constant explains nothing, whichever one was estimated.
        y, shocks = path.series.y[path.start : path.stop], path.filtered.shocks
        total = y.var() * len(y) if is_centred else y @ y
        return float(1 - shocks @ shocks / total)


def _spans_a_constant(path: Path) -> bool:
    assert path.series.x is not None
    x = _core.Columns((path.series.x[path.start : path.stop],))
    return _core.least_squares(x, x.constant()).ssr < 1e-16 * (path.stop - path.start)


def dates_kept(spec: Specification, filtered: int) -> int:
    """Of the `filtered` dates, those whose news reaches past the last; at least that one."""
    return min(filtered, max(1, spec.process.longest_lag, spec.mean.ma))


def _last(spec: Specification, filtered: int) -> slice:
    return slice(filtered - dates_kept(spec, filtered), filtered)
