"""The records of rolling regressions."""

from hetfast.many._record import ManyRegressions
from hetfast.records._base import Array, Integers, Labels, record


@record
class RollingRegressions(ManyRegressions):
    """A fit for each row of the data. The last five fields are those of a `Sequence`."""

    window: int | None = None
    time: str | None = None
    order: Integers | None = None
    bounds: Integers
    groups: Labels | None = None
    times: Labels | None = None
    periods: Integers | None = None


@record
class RollingLeastSquares(ManyRegressions):
    """What statsmodels' rolling results need besides. `constant` is a position, or -1."""

    ssr: Array
    centered_tss: Array
    uncentered_tss: Array
    log_weights: Array
    k_constant: int
    constant: int
    labelled: bool
