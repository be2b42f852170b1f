"""The records of regressions. A file has each field under its name here.

Format 1 is frozen: no field may be renamed or change its meaning, and a new one needs a default.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hetfast.data._new_rows import Layout
from hetfast.records._base import (
    Array,
    Columns,
    Ending,
    Factored,
    Integers,
    Label,
    Labels,
    Terms,
    Value,
    record,
)


class Coefficients(NamedTuple):
    names: Labels
    values: Array
    covariance: Factored
    labelled: bool
    use_t: bool
    df_inference: float
    df_resid: float
    cluster_names: list[str] | None = None


class Slope(NamedTuple):
    """One of a factor's varying slopes. Each array has an entry, or a column, for each level.

    It multiplies a loading: the first row of `basis`, plus each later row times a variable less
    its centre, up to its own. Where it is not `identified` its effect is zero, and the loading is
    within one of zero for values like those fitted. The other fields are as in `Factor`.
    """

    name: str
    centres: Array
    basis: Array
    identified: Array
    effects: Array
    regressor_effects: Array | None
    unidentified: Array | None


class Factor(NamedTuple):
    """An absorbed factor. `terms` compute its labels from new data.

    `regressor_effects` has a row for each regressor that varies. `unidentified` is a change to the
    effects that alters no fitted value. `weights` are the totals fitted in each level. With
    `slopes`, the effects hold where the loadings are zero; for slopes alone they are zero.
    """

    name: Label
    terms: Terms | None
    levels: Labels
    effects: Array
    regressor_effects: Array | None
    unidentified: Array | None
    weights: Array | None
    slopes: list[Slope] = []  # noqa: RUF012
    has_level: bool = True


class Effects(NamedTuple):
    """`varying` counts among all the regressors given, and `kept` among `varying`. Each column of
    `dependencies` is a combination of `varying` that the effects explain."""

    factors: list[Factor]
    regressors: Columns
    varying: list[int]
    kept: list[int]
    dependencies: Array


@record
class Absorbed:
    """`effects` is None if a fit that failed left them undefined. If there are varying slopes,
    `with_slopes` has the factors as a formula writes them."""

    names: Labels
    level_counts: list[int]
    effects: Effects | None
    with_slopes: list[str] | None = None

    def describe(self) -> str:
        factors = zip(self.with_slopes or self.names, self.level_counts, strict=True)
        return ", ".join(f"{name} ({levels:,} levels)" for name, levels in factors)


@record
class Sample:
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

    @property
    def own_constants(self) -> int:
        """One if the regressors hold the constant, rather than any absorbed effects; else zero."""
        return int(bool(self.k_constant) if self.absorbed is None else self.constant_position >= 0)

    @property
    def layout(self) -> Layout | None:
        """Reads new rows of all the regressors that were given."""
        effects = self.absorbed and self.absorbed.effects
        return effects.regressors if effects else self.regressors


@record
class Regression:
    """What every regression has. `adjusts_df` says that the covariance set `df_inference`."""

    sample: Sample
    coefficients: Coefficients
    cov_type: str = "HC0"
    cov_options: Value = None
    cov_description: str = ""
    adjusts_df: bool = False
    n_groups: Value = None
    df_by_coefficient: Array | None = None
    notes: list[str]

    @property
    def given_options(self) -> Mapping[str, Any]:
        """`cov_options` and, while there are rows, the functions and labels that a file omits."""
        return self.cov_options or {}

    @property
    def labels(self) -> Mapping[str, Any]:
        """While there are rows, the labels that those options gave them."""
        return {}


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


class AssignedDf(NamedTuple):
    """What a model of `nobs` observations reported, after the caller assigned any of the rest."""

    nobs: float
    rank: int
    df_model: float
    df_resid: float


@record
class LeastSquares(Regression):
    """OLS and its kin. X'WX is R'R, and its inverse BB', for `r_factor` and `bread_root`."""

    convention: str
    r_factor: Array
    bread_root: Array
    sums_of_squares: SumsOfSquares
    log_jacobian: float
    residuals: ResidualShape | None
    autoregression: Autoregression | None
    assigned: AssignedDf | None = None


@record
class MethodOfMoments(Regression):
    """HetGMM. `step` is the move from OLS, as coefficients of its orthonormal regressors."""

    step: Array
    independent_moments: int
    j_statistic: float
    j_df: int


@record
class VarianceFunction:
    """`constant_position` is that of the caller's constant among `regressors`, or -1.

    Under the form "mean", every fitted mean has `mean_sign`.
    """

    form: str
    names: Labels
    regressors: Columns
    constant_position: int
    constant_value: float
    covariance: Factored
    likelihood_ratio: float | None
    mean_sign: float = 1.0


class Groups(NamedTuple):
    name: Label
    levels: Labels
    counts: Integers
    variances: Array


class Student(NamedTuple):
    """The degrees of freedom of t errors."""

    nu: float
    error: float


@record
class VarianceModel(Regression):
    """HetReg, which has a `function`, and Groupwise, which has `groups`.

    `loglike` includes `log_jacobian`, which analytic weights add. `joint` is the covariance of the
    mean's parameters, the variance's and any nu; None if the first two are uncorrelated, and in
    files that predate it. `constant_loglike` is that of a constant variance under t errors.
    With `variance_absorbed`, the variance's parameters are its slopes; its rank counts the effects.
    """

    method: str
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
    log_jacobian: float = 0.0
    joint: Factored | None = None
    student: Student | None = None
    constant_loglike: float | None = None
    variance_absorbed: Absorbed | None = None


def short_levels(record: Regression) -> tuple[Label, int] | None:
    """The name and size of the finest factor with a variance for each level, if the levels are so
    many and so short that the noise in their variances takes 5% from the mean's standard errors."""
    if not isinstance(record, VarianceModel):
        return None
    if record.groups is not None:
        name, count = record.groups.name, len(record.groups.counts)
    elif (absorbed := record.variance_absorbed) is not None:
        count = max(absorbed.level_counts)
        name = absorbed.names[absorbed.level_counts.index(count)]
    else:
        return None
    return (name, count) if count >= 10 and record.sample.nobs <= 40 * count else None
