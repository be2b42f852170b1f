"""The records of volatility models. A file has each field under its name here.

Format 1 is frozen: no field may be renamed or change its meaning, and a new one needs a default.
"""

from typing import NamedTuple

from hetfast.records._base import Array, Ending, Integers, Labels, Value, record


class MeanForm(NamedTuple):
    """`lags` is as given. Each of their coefficients is on the mean of a first to a last lag."""

    form: str
    lags: Value
    first_lags: list[int]
    last_lags: list[int]
    regressors: list[str]
    in_mean: str | None
    ma: int = 0


class VarianceForm(NamedTuple):
    process: str
    p: int
    o: int
    q: int
    power: float
    harch_lags: list[int] | None
    lag_weights: Array | None
    regressors: list[str]
    options: Value = None  # the arguments of its class that arch_model lacks


class ModelForm(NamedTuple):
    """All that `arch_model` was told, less the data. `backcast_rule` is the fit's `backcast`."""

    y_name: str
    mean: MeanForm
    variance: VarianceForm
    density: str
    hold_back: int | None
    rescale: bool | None
    scale: float
    backcast_rule: Value


@record
class FittedDates:
    """The dates start..stop-1, out of all of y's. `last_date` is an Index of y's last label."""

    dates: int
    start: int
    stop: int
    last_date: Labels
    variance_regressor_means: Array


class ForecastState(NamedTuple):
    """The dates whose news reaches past the end of y."""

    last_values: Array
    last_shocks: Array
    last_states: Array
    backcast: float


class Totals(NamedTuple):
    """What `update` adds to. They cover the dates from the sample's start to the end of y."""

    loglikelihood: float
    powers: Array  # the sums of the first four, of the standardised shocks
    variance_regressor_means: Array
    longest_gap: float  # between y's dates, in seconds or periods; NaN if unknown


@record
class Fixed:
    """`forecast_state` is None if the variance at the last date is not positive and finite.

    So are `totals`, which early files lack too. `fixed` has the positions of the parameters that
    a fit was given, if any were; `update` passes them on.
    """

    model: ModelForm
    sample: FittedDates
    parameter_names: list[str]
    params: Array
    backcast: float
    loglikelihood: float
    excess_kurtosis: float
    forecast_state: ForecastState | None
    totals: Totals | None
    fixed: list[int] | None = None


@record
class Fit(Fixed):
    cov_type: str
    covariance: Array
    rsquared: float
    convergence: Ending
    convergence_flag: int
    on_stationarity_bound: bool
    cautions: list[str]
    variance_targeting: bool = False


class BatchState(NamedTuple):
    """`last_date` is that of the table. A series that cannot be forecast has no state."""

    model: ModelForm
    last_date: Labels
    states: list[ForecastState | None]


@record
class Batch:
    """A row for each fit. `message_codes` are positions in `messages`.

    A batch's forecasts start from `forecast_start`, which early files lack.
    """

    labels: Labels
    parameter_names: list[str]
    params: Array
    std_err: Array
    loglikelihood: Array
    converged: Value
    messages: list[str]
    message_codes: Integers
    missing_rows: Integers | None
    forecast_start: BatchState | None


@record
class Rolling(Batch):
    """Early files do not name the `density`. A fresh one has `outcomes` too, which are rows."""

    steps: list[str]
    mean: Array
    variance: Array
    residual_variance: Array
    density: str | None


@record
class FilledRolling(Rolling):
    """Its forecasts have a row for each of `origins`, of which every window serves `step`."""

    origins: Labels
    step: int
