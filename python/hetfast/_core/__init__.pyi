from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, TypeVar, final

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray, IndexArray

_T = TypeVar("_T")

build: str
"""The instruction set in use: "baseline", "x86-64-v3" or "x86-64-v4"."""

def use_wide_kernels() -> None: ...
def instruction_set() -> str: ...
def eigen_version() -> str: ...
def get_num_threads() -> int: ...
def set_num_threads(count: int) -> None: ...
def streamed_sum(values: FloatArray) -> float:
    """The sum, read on every thread at the speed of memory: a limit for the benchmarks."""

def multiply_adds(count: int) -> float:
    """Do this many in registers, on every thread: a limit for the benchmarks."""

class NonFiniteError(ValueError):
    """A pass met NaN or infinity, or its sums left the range of float64."""

class DataChangedError(ValueError):
    """A watched column no longer holds the values that it did when first read."""

class NeedsRowsError(NotImplementedError):
    """What was asked for needs every row in memory, and the rows are in shards."""

@final
class Columns:
    """Equally long columns: views of the caller's memory, or values derived from such views.

    A derived column is computed inside each tile of a pass and never stored.
    """

    def __new__(
        cls, arrays: Sequence[NDArray[Any]], rows: IndexArray | None = None, watched: bool = False
    ) -> Columns:
        """View 1-D and 2-D arrays side by side, keeping them alive.

        Takes any strides, and native-endian bool, integer, float32 and float64 values.
        `rows` selects and orders the rows without a copy. If `watched`, a read of these columns,
        or of any made from them, raises `DataChangedError` if it finds other values than the
        first read of those rows did.
        """

    @staticmethod
    def stack(pieces: Sequence[Columns]) -> Columns:
        """Viewed columns end to end: each shard is summarised apart, and the summaries added."""

    @property
    def nrows(self) -> int: ...
    @property
    def width(self) -> int: ...
    @property
    def has_indicators(self) -> bool:
        """Whether any column is a dummy that is kept as codes."""
    @property
    def is_remote(self) -> bool:
        """Whether the rows lie in shards, so that passes reach them and `to_numpy` does not."""

    def take(self, positions: Sequence[int]) -> Columns: ...
    def constant(self, value: float = 1.0) -> Columns:
        """One column of `value`, as long as these."""

    __array_ufunc__: ClassVar[None]

    # As in NumPy, one column or one number stands for as many as the other side has.
    def __add__(self, other: Columns | float | FloatArray, /) -> Columns: ...
    def __sub__(self, other: Columns | float | FloatArray, /) -> Columns: ...
    def __rsub__(self, other: float, /) -> Columns: ...
    def __mul__(self, other: Columns | float, /) -> Columns: ...
    def __rmul__(self, other: float, /) -> Columns: ...
    def __truediv__(self, other: Columns | float, /) -> Columns: ...
    def __rtruediv__(self, other: float, /) -> Columns: ...
    def __matmul__(self, coefficients: FloatArray | Sequence[float], /) -> Columns:
        """One linear combination for a vector, and one for each column of a matrix."""

    def __neg__(self) -> Columns: ...
    def __abs__(self) -> Columns: ...
    def __gt__(self, bound: float, /) -> Columns:
        """One where it holds, and zero elsewhere."""

    def __le__(self, bound: float, /) -> Columns: ...
    def square(self) -> Columns: ...
    def sqrt(self) -> Columns: ...
    def log(self) -> Columns: ...
    def exp(self) -> Columns: ...
    def log_square(self, floor: float, /) -> Columns:
        """2 ln max(|x|, floor)."""

    def values(self) -> FloatArray:
        """A new vector of the one column."""

    def to_numpy(self) -> FloatArray:
        """A new (nrows, width) array in Fortran order."""

    def sample(self) -> FloatArray:
        """Up to 64 rows, in evenly spread runs."""

def hstack(*parts: Columns) -> Columns:
    """The columns of all, side by side."""

@final
class ColumnScan:
    """Per column: the extremes and sum of its finite values, and counts of the others."""

    @property
    def minimum(self) -> FloatArray: ...
    @property
    def maximum(self) -> FloatArray: ...
    @property
    def total(self) -> FloatArray: ...
    @property
    def nan_count(self) -> FloatArray: ...
    @property
    def inf_count(self) -> FloatArray: ...

@final
class Remote:
    """Rows in shards. `reader.gather(request, sources)` gives the sum of the shards' replies, and
    `reader.head(sources)` a few rows."""

    def __init__(self, reader: Any, nrows: int) -> None: ...
    def columns(self, sources: Sequence[int]) -> Columns: ...

@final
class Request:
    """One pass, as the holder of a shard sees it."""

    def __init__(self, request: bytes) -> None: ...
    def answer(self, sources: Columns, first_row: int) -> bytes: ...

def add_replies(earlier: bytes, later: bytes) -> bytes: ...
def checksum(columns: Columns) -> int:
    """A hash of every value, whatever the order of the rows."""

def rows_where(
    condition: Columns, columns: Columns | None = None, most: int = 1
) -> tuple[IndexArray, FloatArray]:
    """The first `most` rows where `condition` is positive: their positions, and their `columns`."""

@final
class Guard:
    """Remembers a few rows of these columns."""

    def __new__(cls, *blocks: Columns) -> Guard: ...
    @property
    def is_tripped(self) -> bool:
        """Whether those rows have changed, or a read has found a change in any."""

def are_plain(vectors: dict[str, Any], matrices: dict[str, Any], widest: int, /) -> bool:
    """Whether all but None are ndarrays of one length, which `Columns` can view as they are."""

def verify(*blocks: Columns) -> None:
    """Read every watched value beneath these columns, and raise if one has changed."""

def seen_to_change(*blocks: Columns) -> bool:
    """Whether a read has already found a change in the watched arrays behind these columns."""

def as_one_call(function: Callable[..., _T], /, *arguments: Any) -> _T:
    """`function(*arguments)`, during which this thread checks each watched column only once.

    The function must not edit the data, except in an inner `as_one_call`: after that, all is
    checked afresh.
    """

def scan(columns: Columns) -> ColumnScan: ...
def cross_products(columns: Columns, weights: Columns | None = None) -> FloatArray:
    """A'WA, for weights that are not negative."""

def lag_products(series: FloatArray, centre: float, max_lag: int) -> FloatArray:
    """The sums of (x[t] - centre)(x[t - lag] - centre), for lag 0 to `max_lag`."""

@final
class LeastSquares:
    """A weighted least-squares fit, with one rank decision that does not depend on units."""

    @property
    def params(self) -> FloatArray:
        """The coefficients; those of minimum norm if the rank is short."""

    @property
    def bread_root(self) -> FloatArray:
        """B, (k, rank): BB' is the pseudo-inverse of X'WX, and XB is orthonormal under W."""

    @property
    def r_factor(self) -> FloatArray:
        """R, (rank, k), with R'R = X'WX."""

    @property
    def null_space(self) -> FloatArray:
        """(k, k - rank): a column per dependency, exactly zero for regressors outside it."""

    @property
    def rank(self) -> int: ...
    @property
    def constant(self) -> int:
        """The position of the first constant, non-zero regressor, or -1."""

    @property
    def weight_sum(self) -> float: ...
    @property
    def ssr(self) -> float: ...
    @property
    def ess(self) -> float:
        """The explained sum of squares: about the mean if `constant` >= 0, else about zero."""

    @property
    def uncentered_tss(self) -> float: ...
    @property
    def exact_fit(self) -> bool:
        """Whether the residuals are rounding noise. If so they, and `ssr`, are exactly zero."""

    @property
    def path(self) -> Literal["cholesky", "refined", "double-double"]: ...
    def residuals(self) -> Columns:
        """y - Xb, not weighted."""

    def fitted(self) -> Columns: ...
    def orthonormal(self) -> Columns:
        """XB, not weighted. With a constant it comes first, so the others are centred."""

    def working_scores(self, factor: Columns) -> tuple[Columns, FloatArray]:
        """S and T, with ST = `orthonormal().times(factor)`. `factor` is like a residual."""

    def leverage(self, frequency: bool = False) -> Columns:
        """The hat diagonal; under frequency weights, that of one copy of the row."""

    def products(self) -> Columns:
        """The rank (rank + 1) / 2 columns that span all squares and products of the regressors."""
    def on_products(self, endog: Columns) -> LeastSquares:
        """The regression on `products()` under the same weights. It needs a constant."""

def least_squares(exog: Columns, endog: Columns, weights: Columns | None = None) -> LeastSquares:
    """Fit, in one pass unless accuracy needs more. Weights must not be negative."""

def least_squares_each(
    exog: Columns, responses: Columns, weights: Columns | None
) -> list[LeastSquares]:
    """The same for each of several responses, which share the first pass."""

def least_squares_given(
    products: FloatArray, exog: Columns, endog: Columns, weights: Columns | None
) -> LeastSquares:
    """The same from the weighted `products` of [X y], which spare a pass if X has no constant."""

def ar_whiten(columns: Columns, rho: FloatArray, keep_first: bool) -> Columns:
    """x[t] - rho[0] x[t-1] - ... of viewed columns. A kept first row comes last."""

@final
class AutoregressionPath:
    @property
    def params(self) -> list[FloatArray]:
        """The coefficients of each fit."""

    @property
    def rho(self) -> list[FloatArray]:
        """The start, then each update."""

    @property
    def outcome(self) -> Literal["converged", "iteration_limit", "unidentified", "explosive"]:
        """Only `keep_first` stops at an explosive rho."""

def ar_iterate(
    exog: Columns, endog: Columns, rho: FloatArray, keep_first: bool, updates: int, rtol: float
) -> AutoregressionPath:
    """Alternate least squares on the whitened data with Yule-Walker estimates of rho."""

def recursive_least_squares(
    columns: Columns, ridge: float, first: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For [X y]: each row's error of prediction from those before it; the error variance over
    that error's; and, unless `first` is negative, a column of coefficients from that row on."""

@final
class GroupRows:
    """The rows of each group. A code of NaN raises `NonFiniteError`."""

    def __init__(self, codes: Columns, groups: int) -> None: ...
    def of(self, group: int) -> slice | IndexArray: ...
    def fit(
        self,
        first: int,
        exog: Columns,
        endog: Columns,
        weights: Columns | None,
        effects: Columns | None,
        clusters: Columns | None,
        frequency: bool,
        drops_missing: bool,
        errors: str,
        fixest: bool,
        corrects: bool,
        windows: Sequence[FloatArray],
        tables: Any,
        residuals: FloatArray | None,
    ) -> tuple[int, IndexArray, FloatArray]:
        """Fit some groups from `first` on, into the arrays of `tables`. The reads are unchecked.

        Returns the next group, those that are collinear, and their (k, k) dependencies.
        """

def partial_sum_peak(column: Columns) -> float:
    """The largest size that the running sum reaches."""

def condition(matrix: FloatArray) -> float:
    """An estimate, on a unit diagonal; infinite unless the matrix is safely positive definite."""

def congruence(matrix: FloatArray, steps: FloatArray) -> FloatArray:
    """T'AT for symmetric A."""

def even_root(meat: FloatArray) -> FloatArray | None:
    """F with FF' = `meat`; None unless that is positive definite and of like size every way."""

def sandwich_errors(basis: FloatArray, meat_root: FloatArray, /) -> FloatArray:
    """The length of each row of the product."""

def hc_meat(
    fit: LeastSquares,
    kind: Literal["HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"],
    frequency: bool = False,
    absorbed_df: float = 0.0,
    absorbed_leverage: Columns | None = None,
    instruments: Columns | None = None,
    precisions: Columns | None = None,
) -> tuple[FloatArray, FloatArray | None, Columns | None]:
    """The meat with its small-sample factor; `frequency` reads the weights as counts of rows.

    With `precisions` as well, the weights are the counts times those.
    After absorbing, HC1 needs the effects' degrees of freedom, and HC2 to HC5 their leverage too.
    Any `instruments` multiply the residuals in place of `fit.orthonormal()`.

    Returns two (rank, rank) matrices, M and P. The covariance is (BM)(BM)' with B the fit's
    `bread_root`. P is the projector on the rows of leverage one, which HC2 to HC5 must leave out,
    or None if there are none. With g = B'c, the variance of c'b rests on those rows, and is
    undefined, when g'Pg is more than a rounding share of g'g.

    The third value is None unless rounding may have spoilt the small directions of M. Then it is
    the column whose product with `fit.orthonormal()` gives the scores, for a second pass.
    """

def slice_rows(columns: Columns, start: int, count: int) -> Columns: ...
def panel_order(group: Columns, groups: int, period: Columns) -> tuple[IndexArray, IndexArray]:
    """The rows sorted by both codes, stably, or none if they are in order; and the repeats."""

def rolling_tables(
    columns: Columns,
    weights: Columns | None,
    constant_position: int,
    constant: float,
    order: IndexArray | None,
    bounds: IndexArray,
    window: int,
    min_nobs: int,
    expanding: bool,
    errors: str,
    wanted: Sequence[str],
    report: Callable[[int], None] | None,
) -> dict[str, Any]:
    """Least squares on every window: "status" and the tables `wanted`, as in many/rolling.hpp."""

def kernel_products(
    scores: Columns, weights: FloatArray, depth: int, places: Columns | None = None
) -> FloatArray:
    """The sum over pairs of rows, at most `depth` apart, of weights[lag] s s'.

    `places` are a group and a time, by which the rows are sorted. Otherwise a row is a period.
    """

@final
class ContemporaneousCovariance:
    def __init__(
        self,
        residuals: Columns,
        group: Columns,
        groups: int,
        period: Columns,
        used: Sequence[bool],
        most_cells: int,
    ) -> None:
        """Beck and Katz's Sigma, from the `used` periods, which must have every group; or, if none
        is marked, from all that each pair shares. No two rows may share a group and a period."""

    def products(self, columns: Columns) -> FloatArray:
        """The sum over periods of X[t]' Sigma X[t]."""

def conley_meat(
    coordinates: Columns, scores: Columns, cutoff: float, kernel: str, /
) -> tuple[FloatArray, float, int]:
    """With the ordered pairs of places within `cutoff` radians, and the number of places."""

def unit_vectors(coordinates: Columns, /) -> Columns:
    """The points on the unit sphere, from latitudes and longitudes in degrees."""

@final
class ClusterBlocks:
    def __init__(
        self,
        basis: Columns,
        residuals: Columns,
        weights: Columns | None,
        codes: Columns,
        groups: int,
        power: float,
        /,
    ) -> None:
        """`basis` is orthonormal under `weights`. A cluster has the Gram matrix P, the score s,
        and A = (I - P)^-power, a pseudo-inverse. Directions are columns, in that basis."""

    def scores(self, directions: FloatArray, /) -> tuple[FloatArray, int]:
        """directions' A s, a column for each cluster; and the first cluster without which a
        direction is not identified, or -1."""

    def satterthwaite(self, directions: FloatArray, /) -> FloatArray: ...
    def bootstrap_sums(self, directions: FloatArray, /) -> Columns:
        """With U = A directions: s, U's and the columns of PU, a row for each cluster.

        A single direction is followed by P times it.
        """

def wild_statistics(
    sums: Columns,
    directions: FloatArray,
    support: Sequence[float],
    count: int,
    seed: int | None,
    centred: bool,
    /,
) -> FloatArray:
    """The Wald statistic of each draw, without small-sample factors. No seed: enumerate them."""

def wild_curves(
    sums: Columns,
    slopes: Columns,
    direction: FloatArray,
    support: Sequence[float],
    count: int,
    seed: int | None,
    centred: bool,
    /,
) -> FloatArray:
    """(a, b, u, v, w) by draw: at a distance d its statistic is (a + bd)^2 / (u + 2vd + wd^2)."""

def wild_acceptance(curves: FloatArray, share: float, most: int, /) -> list[float]:
    """The ends of the intervals of d in which more than `most` curves reach `share` times d^2."""

def take_rows(columns: Columns, rows: IndexArray, /) -> Columns:
    """Viewed or derived columns on these rows, without a copy of their values."""

@final
class Convergence:
    @property
    def outcome(
        self,
    ) -> Literal["converged", "iteration_limit", "no_progress", "singular", "collapse"]: ...
    @property
    def iterations(self) -> int: ...
    @property
    def gradient(self) -> float: ...

@final
class MeanEffects:
    def __init__(self, absorber: Absorber, exog: Columns, df: float) -> None:
        """Effects in the mean of a variance model. `exog` is less them; they take `df`."""

@final
class VarianceEstimate:
    @property
    def params(self) -> FloatArray: ...
    @property
    def var_params(self) -> FloatArray: ...
    @property
    def convergence(self) -> Convergence: ...
    def loglike(self) -> float: ...
    def weighted_fit(self) -> LeastSquares:
        """The regression of the mean, weighted by the fitted variances. With effects its
        response is the OLS residual, so only its `params` differ."""

    def sandwich(self) -> tuple[FloatArray, Columns]:
        """B and the rows' scores S: the robust covariance is B S'S B'."""

    def covariance_root(self, kind: str) -> FloatArray:
        """F, with FF' the covariance of (params, var_params), or of the latter alone after a
        method based on regressions. NaN where it does not exist."""

@final
class VarianceModel:
    @property
    def z_fit(self) -> LeastSquares:
        """A regression on z, under frequency weights alone."""

    @property
    def zero_residuals(self) -> int:
        """The rows that the two-step regression leaves out."""

    @property
    def two_step_rank(self) -> int: ...
    def two_step_invalid_rows(self) -> int: ...
    def homoscedastic_loglike(self, restricted: bool) -> float: ...
    def fit(
        self, method: str, start: FloatArray | None, maxiter: int, tol: float
    ) -> VarianceEstimate: ...
    def profile(
        self,
        restricted: bool,
        estimate: FloatArray,
        held: FloatArray,
        grid: FloatArray,
        maxiter: int,
        tol: float,
    ) -> FloatArray:
        """The highest likelihood where held'g is each value of `grid`; NaN where none is found."""

@final
class AbsorbedEstimate:
    """As `VarianceEstimate`, with effects in the variance. `var_params` are its slopes."""

    @property
    def params(self) -> FloatArray: ...
    @property
    def var_params(self) -> FloatArray: ...
    @property
    def effects(self) -> FloatArray:
        """Those of each factor in turn. They go with z less its own effects."""

    @property
    def zero_residuals(self) -> int: ...
    @property
    def convergence(self) -> Convergence: ...
    def loglike(self) -> float: ...
    def weighted_fit(self) -> LeastSquares: ...
    def sandwich(self) -> tuple[FloatArray, Columns]: ...
    def covariance_root(self, kind: str) -> FloatArray: ...

@final
class AbsorbedModel:
    def __init__(
        self,
        ols: LeastSquares,
        effects: MeanEffects | None,
        z_fit: LeastSquares,
        absorber: Absorber,
        frequency: bool,
        offset: Columns | None = None,
    ) -> None:
        """`z_fit` is any regression on z less its effects; `offset` adds to the log variance."""

    def fit(
        self, method: str, start: FloatArray | None, maxiter: int, tol: float
    ) -> AbsorbedEstimate: ...

@final
class JointEstimate:
    """As `VarianceEstimate`. `var_params` ends with any power of the mean, and then any nu."""

    @property
    def params(self) -> FloatArray: ...
    @property
    def var_params(self) -> FloatArray: ...
    @property
    def convergence(self) -> Convergence: ...
    @property
    def is_at_bound(self) -> bool:
        """Whether nu is. The covariances then hold it there, and have no row for it."""

    def loglike(self) -> float: ...
    def weighted_fit(self) -> LeastSquares: ...
    def sandwich(self) -> tuple[FloatArray, Columns]: ...
    def covariance_root(self, kind: str) -> FloatArray: ...

@final
class JointModel:
    def __init__(
        self,
        base: VarianceModel,
        student: bool,
        mean: tuple[Columns, float] | None = None,
        function: tuple[int, Callable[[FloatArray], Columns | None]] | None = None,
    ) -> None:
        """`mean` is the response and a typical mean. `function` is a number of parameters, and
        what gives ln v, its gradient and the lower triangle of its Hessian; None out of range."""

    def fit(self, start: FloatArray | None, maxiter: int, tol: float) -> JointEstimate: ...
    def profile(
        self, estimate: FloatArray, held: FloatArray, grid: FloatArray, maxiter: int, tol: float
    ) -> FloatArray: ...

def variance_model(
    ols: LeastSquares,
    exog_var: Columns,
    form: str,
    effects: MeanEffects | None = None,
    frequency: bool = False,
) -> VarianceModel:
    """The model can be used only if its `z_fit.constant` is 0."""

@final
class VolatilityData:
    def __init__(
        self,
        y: Columns,
        x: Columns | None = None,
        x_var: Columns | None = None,
        levels: Columns | None = None,
    ) -> None:
        """The dates to fit. `x` is every regressor of the mean: constant, lags and all."""

@final
class Backcast:
    def __init__(
        self, value: float | None = None, from_sample: bool = False, shares: Sequence[float] = ...
    ) -> None:
        """The variance before the sample: `value`, the mean squared residual, or else arch's."""

@final
class FitOptions:
    def __init__(
        self,
        backcast: Backcast,
        cov_type: str,
        maxiter: int,
        tol: float,
        start: FloatArray | None,
        fixed: Sequence[tuple[int, float]] = (),
        targets_variance: bool = False,
    ) -> None:
        """`cov_type` is "robust", "classic", "opg", "information" or "bw"."""

@final
class Constraint:
    """The sum of coefficient * parameter over `entries` is at least `bound`."""

    @property
    def kind(self) -> Literal["lower", "upper", "stationarity"]: ...
    @property
    def entries(self) -> list[tuple[int, float]]: ...
    @property
    def bound(self) -> float:
        """For omega, in standardised units."""

@final
class VolatilityFit:
    @property
    def error(self) -> str:
        """Why `fit_many` could not fit this series; then nothing else is set."""

    @property
    def params(self) -> FloatArray: ...
    @property
    def covariance(self) -> FloatArray:
        """Along the active constraints. A parameter that they pin has NaN on the diagonal alone."""

    @property
    def fixed(self) -> list[int]: ...
    @property
    def is_targeted(self) -> bool: ...
    @property
    def dates(self) -> int: ...
    @property
    def shortfall(self) -> float:
        """How far the log likelihood is below that of a nested model; nearly always zero."""

    @property
    def is_stuck(self) -> bool:
        """Whether it is at the limit on iterations, and a higher one would not help."""

    @property
    def evaluations(self) -> int:
        """Of the likelihood outside the lanes, those of nested models included."""

    @property
    def loglike(self) -> float: ...
    @property
    def backcast(self) -> float:
        """The variance before the sample, as used."""

    @property
    def convergence(self) -> Convergence: ...
    @property
    def active(self) -> list[Constraint]: ...
    @property
    def start_was_used(self) -> bool:
        """False if none was given, or if it broke a constraint."""

@final
class VolatilityFits:
    """Many fits, and tables with a row for each, which is NaN if the series could not be fitted."""

    def __len__(self) -> int: ...
    def __getitem__(self, row: int, /) -> VolatilityFit: ...
    @property
    def params(self) -> FloatArray: ...
    @property
    def variances(self) -> FloatArray:
        """Those of the estimates."""

    @property
    def loglike(self) -> FloatArray: ...
    @property
    def backcast(self) -> FloatArray: ...
    @property
    def converged(self) -> list[bool]: ...
    @property
    def irregular(self) -> list[int]:
        """The fits that failed, are on a bound, have a shortfall or lack a standard error."""

@final
class FilteredSeries:
    @property
    def shocks(self) -> FloatArray: ...
    @property
    def variances(self) -> FloatArray: ...
    @property
    def states(self) -> FloatArray:
        """The recursion's state at each date; then, for each lag, the part known of the next."""

    @property
    def backcast(self) -> float: ...
    @property
    def loglike(self) -> float:
        """Minus infinity if a variance is not positive."""

@final
class Evaluation:
    @property
    def value(self) -> float: ...
    @property
    def score(self) -> FloatArray: ...
    @property
    def negative_hessian(self) -> FloatArray: ...
    @property
    def outer(self) -> FloatArray: ...
    @property
    def information(self) -> FloatArray: ...

@final
class VolatilityModel:
    """Parameters are in the order: mean, in-mean, process (as in arch), x_var, density."""

    def __init__(
        self,
        process: str,
        p: int,
        o: int,
        q: int,
        power: float,
        lag_weights: Sequence[Sequence[float]],
        density: str,
        in_mean: str,
        mean_regressors: int,
        variance_regressors: int,
        settings: Sequence[float] = ...,
        lagged_shocks: int = 0,
    ) -> None:
        """`process` is "garch" (of no orders for a constant), "egarch" or "aparch". `lag_weights`,
        unless empty, replaces p and o: each ARCH coefficient's weights on lags 1, 2, ... `density`
        is "normal", "t", "skewt" or "ged", and `in_mean` "", "var", "vol" or "log"."""

    def with_premium_power(self, power: float) -> VolatilityModel:
        """Under in_mean "vol", the same with that power of the volatility in the mean."""

    def constraints_for(self, shocks: FloatArray) -> list[Constraint]:
        """Those of the process, at its own positions and in the units of `shocks`."""

    def fit(self, data: VolatilityData, options: FitOptions) -> VolatilityFit:
        """Raises NonFiniteError, or ValueError in words for the user."""

    def fit_many(
        self, series: Sequence[VolatilityData], options: FitOptions, chained: bool
    ) -> VolatilityFits:
        """On all threads. If `chained`, a fit starts from the one before it, in runs of 16."""

    def default_shares(self, data: VolatilityData) -> list[float]:
        """Each component's default backcast over their total, if the process has components."""
    def default_backcast(self, shocks: FloatArray) -> float:
        """arch's variance before the sample: a weighted mean over the first `shocks`."""

    def filter(
        self, data: VolatilityData, params: FloatArray, backcast: Backcast
    ) -> FilteredSeries: ...
    def evaluate(
        self,
        data: VolatilityData,
        params: FloatArray,
        backcast: Backcast,
        first_order: bool = False,
    ) -> Evaluation:
        """`first_order` uses the specialised GARCH(1,1) kernel, which gives no information."""

    def striped_and_general(
        self, data: VolatilityData, params: FloatArray, backcast: Backcast, cusps: bool = False
    ) -> tuple[Evaluation, Evaluation] | None:
        """Both evaluations, for tests; None if the striped likelihood declines the model."""

def encode_labels(
    labels: NDArray[np.signedinteger],
) -> tuple[NDArray[np.int32], IndexArray, IndexArray]:
    """Each label's position among the distinct ones; those, in rising order; and their counts."""

def encode_floats(labels: FloatArray) -> tuple[NDArray[np.int32], IndexArray, IndexArray]:
    """Codes, -1 for NaN; the first row of each level, in the levels' order; and their counts."""

def encode_arrow_strings(
    chunks: list[
        tuple[NDArray[np.signedinteger], NDArray[np.uint8], NDArray[np.uint8] | None, int]
    ],
) -> tuple[NDArray[np.int32], IndexArray, IndexArray]:
    """As `encode_floats`. A chunk is its offsets, bytes, validity bits and first bit."""

def encode_string_objects(
    labels: NDArray[np.object_], missing: object
) -> tuple[NDArray[np.int32], IndexArray, IndexArray] | None:
    """As `encode_floats`; or None unless each label is a str, None, NaN or `missing`."""

def group_sums(columns: Columns, codes: Columns, groups: int) -> FloatArray:
    """(groups, width): each column summed over the rows that have each code."""

def group_medians(column: Columns, codes: Columns, groups: int) -> FloatArray: ...
def rows_of_group(codes: Columns, code: int) -> IndexArray: ...
def look_up(values: FloatArray, codes: Columns) -> Columns:
    """One column: values[code] in each row."""

def with_indicators(parts: Columns, layout: Sequence[tuple[int, int, int]]) -> Columns:
    """A column for each (part, level, multiplier): the part itself if the level is -1; else one
    where the part equals the level, times the part `multiplier` unless that is -1."""

@final
class GroupwiseFit:
    @property
    def params(self) -> FloatArray: ...
    @property
    def variances(self) -> FloatArray: ...
    @property
    def convergence(self) -> Convergence: ...
    @property
    def base(self) -> LeastSquares:
        """After the two-step method, its weighted regression."""

    @property
    def df(self) -> FloatArray:
        """After that method, each group's rows less the leverage of any effects there."""

    @property
    def loglike(self) -> float: ...
    def covariance_root(self) -> FloatArray:
        """F, with FF' the inverse of X'WX. NaN where that does not exist."""

def independent_log_variances(
    variances: FloatArray, diagonal: FloatArray
) -> tuple[FloatArray, float]:
    """As `GroupCurvature.errors`, where the log variances have a diagonal covariance."""

@final
class GroupCurvature:
    """A groupwise fit's Hessian and scores, the mean in the coordinates of `covariance_root`."""

    @property
    def is_singular(self) -> bool:
        """If so, nothing else can be asked for."""

    def mean_root(self) -> FloatArray:
        """F, with FF' the mean's block of the inverse."""

    def mean_scores(self) -> Columns:
        """Net of the other parameters', and times F."""

    def with_dummies(self) -> GroupCurvature:
        """The same, with the factors that cross the groups among the regressors."""

    def in_full(self) -> GroupCurvature:
        """The same, with a row and a column for each group. If factors cross the groups, the
        methods below need this or `with_dummies`."""

    def errors(self, sandwich: bool) -> tuple[FloatArray, float]:
        """Those of the first log variance and of each other less the first; and the Wald statistic
        of their equality. There is no `sandwich` after `in_full`."""

    def inverse_among(self, chosen: Sequence[int]) -> tuple[FloatArray, FloatArray]:
        """L and D, where the inverse has D + L'L for these groups' log variances, and minus
        `mean_root()` times L between the mean and them."""

    def influence(self, chosen: Sequence[int]) -> tuple[FloatArray, Columns]:
        """The bread and scores of the log variances of these groups, which are in order."""

    def summed_influence(self, codes: Columns, clusters: int) -> FloatArray:
        """(groups, clusters): how each cluster moves each log variance. Not after `in_full`."""

@final
class GroupwiseModel:
    def __init__(
        self,
        ols: LeastSquares,
        codes: Columns,
        counts: FloatArray,
        effects: MeanEffects | None = None,
        frequency: bool = False,
    ) -> None:
        """`counts` are observations. Fewer rows with the same cross-products may stand for them."""

    def two_step(self) -> GroupwiseFit:
        """The outcome is "collapse" if a variance is zero, "singular" if WLS fails."""

    def two_step_curvature(self, fit: GroupwiseFit) -> GroupCurvature: ...
    def curvature(
        self, fit: GroupwiseFit, crossed: Sequence[bool], by_scores: bool
    ) -> GroupCurvature:
        """At the maximum. `crossed` marks the absorbed factors that cross the groups. With
        `by_scores`, their outer product stands for the Hessian."""

    def maximise(self, start: FloatArray | None, maxiter: int, tol: float) -> GroupwiseFit: ...
    def profile(
        self, start: FloatArray, group: int, grid: FloatArray, maxiter: int, tol: float
    ) -> FloatArray:
        """The highest likelihood where ln v_0 (group 0) or ln v_group - ln v_0 is each value."""

def resume(
    model: VolatilityModel,
    params: FloatArray,
    data: VolatilityData,
    shocks: FloatArray,
    states: FloatArray,
    backcast: float,
    shares: Sequence[float],
) -> tuple[FloatArray, FloatArray, FloatArray, float, FloatArray]:
    """Carry the recursion on over `data`, from these last shocks and states.

    Returns the shocks and states of the old dates and the new; then, of the new alone, the
    variances, the log likelihood, and the sums of four powers of the standardised shocks.
    """

# Forecasts work in place on C-ordered tables: a row an origin or a path, a column a step ahead.
def add_known_states(
    model: VolatilityModel,
    params: FloatArray,
    shocks: FloatArray,
    states: FloatArray,
    backcast: float,
    first: int,
    ahead: FloatArray,
    shares: Sequence[float] = ...,
) -> None:
    """Add omega and the news up to each origin, the first of which is date `first`."""

def expect_variances(
    model: VolatilityModel, params: FloatArray, negative_share: float, ahead: FloatArray
) -> None:
    """Turn known states into expected variances. `negative_share` is E[z^2; z < 0]."""

def simulate_variances(
    model: VolatilityModel, params: FloatArray, shocks: FloatArray, ahead: FloatArray
) -> None:
    """Turn standardised shocks into shocks, and known states into variances."""

def autoregress(coefficients: FloatArray, history: FloatArray, rows: FloatArray) -> None:
    """The rows of origin i follow `history[i : i + len(coefficients)]`."""

def convolve(weights: FloatArray, rows: FloatArray) -> None:
    """Replace each entry by the sum of `weights[j]` times the entry j steps before it."""

@final
class Absorbed:
    @property
    def columns(self) -> Columns:
        """Less their effects. In least squares, one that the effects explain has no rank."""

    @property
    def convergence(self) -> Convergence:
        """The gradient is the largest relative residual."""

    def alone(self, column: int) -> Columns:
        """One of `columns`, which can be read without computing the others."""

    def effects(self, factor: int) -> FloatArray:
        """(columns, levels). Only the sum over the factors is identified."""

@final
class GroupedRows:
    """A shard's rows, by group. `cpp/many/group_products.hpp` describes the tables."""

    def __init__(
        self,
        columns: Columns,
        regressors: int,
        weights: Columns | None,
        codes: Columns,
        shifts: FloatArray,
    ) -> None: ...
    def products(self) -> tuple[FloatArray, FloatArray]:
        """The high and low parts of each group's cross-products."""

    def sandwiches(
        self,
        high: FloatArray,
        low: FloatArray,
        bread_roots: FloatArray,
        type: int,
        leverage: FloatArray,
        frequency: bool,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The fields of `GroupSandwiches` in order."""

def solve_group_products(
    high: FloatArray, low: FloatArray, regressors: int, shifts: FloatArray
) -> tuple[FloatArray, ...]:
    """The fields of `GroupSolutions` in order, with the steps as their high and low parts."""

@final
class SlopeBasis:
    """The variables of a factor's slopes, made orthonormal within each level."""

    def __init__(
        self,
        codes: Columns,
        levels: int,
        variables: Columns,
        has_level: bool,
        weights: Columns | None,
    ) -> None: ...
    @property
    def loadings(self) -> Columns:
        """Of weighted mean square one in each level; or zero, where not `identified`."""

    @property
    def centres(self) -> FloatArray:
        """(variables, levels)."""

    @property
    def identified(self) -> FloatArray:
        """(variables, levels): one or zero."""

    def coefficients(self, slope: int) -> FloatArray:
        """(slope + 2, levels): that loading's constant, and those of the centred variables."""

@final
class Absorber:
    def __init__(
        self,
        codes: Columns,
        levels: Sequence[int],
        weights: Columns | None = None,
        loadings: Sequence[Columns | None] = ...,
    ) -> None:
        """A column of codes for each factor. Every level occurs, and weights are positive. A slope
        counts as a factor with a loading, and follows the effect on the same codes."""

    def reweighted(self, weights: Columns | None) -> Absorber: ...
    def absorb(self, columns: Columns) -> Absorbed: ...
    @property
    def other_levels(self) -> int:
        """The number of levels beside those of the largest factor."""

    @property
    def has_leverage(self) -> bool:
        """Whether those are few enough (2,000) for `leverage`."""

    def rank(self) -> int:
        """Of all the dummies together; -1 for three or more factors with many other levels."""

    def leverage(self, frequency: bool = False) -> Columns:
        """The dummies' hat diagonal. The whole regression's is this plus the fit's own."""

@final
class CountFit:
    @property
    def path(self) -> list[FloatArray]:
        """The coefficients at the start, and after each step."""

    @property
    def index(self) -> Columns:
        """The log of the mean, less the offset."""

    @property
    def weighted_mean(self) -> Columns: ...
    @property
    def convergence(self) -> Convergence: ...
    @property
    def separated(self) -> IndexArray:
        """Rows that must be dropped before the likelihood has a maximum."""

def fit_poisson(
    exog: Columns,
    endog: Columns,
    offset: Columns | None,
    weights: Columns | None,
    within: LeastSquares,
    absorber: Absorber | None,
    solved: Absorbed | None,
    kept: Sequence[int],
    start: FloatArray | None,
    maxiter: int,
    tol: float,
) -> CountFit:
    """`within` is a fit on `exog` less any effects. Those are the rows `kept` of `solved`."""

def log_factorial(column: Columns) -> Columns:
    """ln Gamma(x + 1), for x that is not negative."""

def find_singletons(
    codes: Columns, levels: Sequence[int], counts: Columns | None = None
) -> IndexArray:
    """The rows that are alone in a level, or become so once such rows are dropped; rising."""

def gather_cells(codes: Columns, levels: Sequence[int], summed: Columns) -> tuple[Columns, Columns]:
    """In memory, with a row for each combination of levels that occurs: its codes, and its sums."""

def is_nested(inner: Columns, levels: int, outer: Columns) -> bool:
    """Whether each level of `inner` lies within one level of `outer`."""
