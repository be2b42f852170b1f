"""The schema of a saved regression. Each field is written under its name here.

Format 1 is frozen: no field may be renamed or change its meaning, and a new one needs a default.
"""

from typing import Annotated, Any, NamedTuple

from hetfast._typing import FloatArray, IndexArray
from hetfast.data._new_rows import Layout

Label = Annotated[Any, "label"]
Labels = Annotated[Any, "labels"]
Value = Annotated[Any, "value"]
Array = Annotated[FloatArray, "floats"]
Counts = Annotated[IndexArray, "integers"]
Columns = Annotated[Layout, "columns"]
Terms = Annotated[Any, "terms"]


class CovarianceFactors(NamedTuple):
    """FSF', with F = `basis` @ `meat_root` and S = diag(`signs`): see `Covariance`."""

    basis: Array
    meat_root: Array | None
    undefined: Array | None
    signs: Array | None
    clusters: list[int]


class Coefficients(NamedTuple):
    names: Labels
    values: Array
    covariance: CovarianceFactors
    labelled: bool
    use_t: bool
    df_inference: float
    df_resid: float
    cluster_names: list[str] | None = None


class Factor(NamedTuple):
    """An absorbed factor. `terms` compute its labels from new data.

    `regressor_effects` has a row for each regressor that varies. `unidentified` is a change to the
    effects that alters no fitted value. `weights` are the totals fitted in each level.
    """

    name: Label
    terms: Terms | None
    levels: Labels
    effects: Array
    regressor_effects: Array | None
    unidentified: Array | None
    weights: Array | None


class Effects(NamedTuple):
    """`varying` counts among all the regressors given, and `kept` among `varying`."""

    factors: list[Factor]
    regressors: Columns
    varying: list[int]
    kept: list[int]
    dependencies: Array


class Absorbed(NamedTuple):
    """`effects` is None if a fit that failed left them undefined."""

    names: Labels
    level_counts: list[int]
    effects: Effects | None


class Sample(NamedTuple):
    """The model, and the least-squares regression that every estimator starts from."""

    model: str
    model_name: str
    formula: str | None
    response: str
    regressor_names: Labels
    regressors: Columns | None
    absorbed: Absorbed | None
    nobs: float
    rows: int
    rank: int
    df_resid: float
    constant_position: int
    k_constant: int | None
    weighted: bool
    frequency_weights: bool
    in_shards: bool
    ssr: float
    exact_fit: bool
    dropped: Value = None


class SumsOfSquares(NamedTuple):
    explained: float
    explained_within: float
    centered_total: float
    uncentered_total: float


class ResidualShape(NamedTuple):
    jarque_bera: float
    skew: float
    kurtosis: float
    why_undefined: str
    durbin_watson: float | None


class Iteration(NamedTuple):
    """The path of GLSAR's `iterative_fit`, a row for each step."""

    params: list[Array]
    rho: list[Array]
    converged: bool


class Autoregression(NamedTuple):
    rho: Array
    keep_first: bool
    iteration: Iteration | None


class LeastSquares(NamedTuple):
    """OLS and its kin. X'WX is R'R, and its inverse BB', for `r_factor` and `bread_root`."""

    sample: Sample
    coefficients: Coefficients
    convention: str
    cov_type: str
    cov_options: Value
    cov_description: str
    adjusts_df: bool
    n_groups: Value
    df_by_coefficient: Array | None
    r_factor: Array
    bread_root: Array
    sums_of_squares: SumsOfSquares
    log_jacobian: float
    residuals: ResidualShape | None
    autoregression: Autoregression | None
    notes: list[str]


class Moments(NamedTuple):
    """HetGMM. `step` is the move from OLS, as coefficients of its orthonormal regressors."""

    sample: Sample
    coefficients: Coefficients
    step: Array
    independent_moments: int
    j_statistic: float
    j_df: int
    notes: list[str]


class Ending(NamedTuple):
    converged: bool
    iterations: int
    gradient_norm: float
    active_bounds: list[str]
    reason: str


class VarianceFunction(NamedTuple):
    """`constant_position` is that of the caller's constant among `regressors`, or -1."""

    form: str
    names: Labels
    regressors: Columns
    constant_position: int
    constant_value: float
    covariance: CovarianceFactors
    likelihood_ratio: float | None


class Groups(NamedTuple):
    name: Label
    levels: Labels
    counts: Counts
    variances: Array


class VarianceModel(NamedTuple):
    """HetReg, which has a `function`, and Groupwise, which has `groups`."""

    sample: Sample
    coefficients: Coefficients
    method: str
    cov_type: str
    cluster_counts: list[int]
    effects_df: int
    loglike: float
    convergence: Ending
    variance_params: Array
    variance_errors: Array
    variance_rank: int
    constant_variance_wald: float
    function: VarianceFunction | None
    groups: Groups | None
    notes: list[str]


Record = LeastSquares | Moments | VarianceModel
