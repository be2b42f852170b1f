"""Robust covariance matrices of a finished fit, where statsmodels keeps them.

Each is the matrix that the results' `get_robustcov_results` gives, as a plain array.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._absent import fallback_lookup
from hetfast._options import choose, read_flag
from hetfast._typing import FloatArray
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._regression_results import parts_of
from hetfast.stats._foreign import least_squares_results, or_statsmodels

__all__ = [
    "cov_cluster",
    "cov_cluster_2groups",
    "cov_hac",
    "cov_hac_simple",
    "cov_hc0",
    "cov_hc1",
    "cov_hc2",
    "cov_hc3",
    "cov_nw_groupsum",
    "cov_nw_panel",
    "cov_white_simple",
    "se_cov",
    "weights_bartlett",
    "weights_uniform",
]

_Weights = Callable[[int], Any]


def weights_bartlett(nlags: int) -> FloatArray:
    """Newey and West's weights for lags 0 to `nlags`."""
    return np.linspace(1, 0, nlags + 1, endpoint=False)


def weights_uniform(nlags: int) -> FloatArray:
    """A weight of one for lags 0 to `nlags`."""
    return np.ones(nlags + 1)


def se_cov(cov: Any) -> Any:
    """The standard errors in a covariance matrix."""
    return np.sqrt(np.diag(cov))


@or_statsmodels
def cov_hc0(results: Any) -> FloatArray:
    """White's covariance."""
    return _matrix(results, "HC0")


@or_statsmodels
def cov_hc1(results: Any) -> FloatArray:
    """White's covariance times n / (n - K)."""
    return _matrix(results, "HC1")


@or_statsmodels
def cov_hc2(results: Any) -> FloatArray:
    """White's covariance, with each squared residual over one less its leverage."""
    return _matrix(results, "HC2")


@or_statsmodels
def cov_hc3(results: Any) -> FloatArray:
    """White's covariance, with each residual over one less its leverage."""
    return _matrix(results, "HC3")


@or_statsmodels
def cov_white_simple(results: Any, use_correction: bool = True) -> FloatArray:
    """HC1, or HC0 without the correction."""
    return _matrix(results, "HC1" if read_flag("use_correction", use_correction, True) else "HC0")


@or_statsmodels
def cov_cluster(
    results: Any, group: Any, use_correction: bool = True, crv_type: str = "cluster"
) -> FloatArray:
    """The covariance under correlation within each `group`, a label for each row.

    `crv_type` is "cluster", "cluster-crv3" or "cluster-jk".
    """
    crv_type = choose("crv_type", crv_type, ("cluster", "cluster-crv3", "cluster-jk"))
    return _matrix(results, crv_type, groups=group, use_correction=use_correction)


@or_statsmodels
def cov_cluster_2groups(
    results: Any,
    group: Any,
    group2: Any = None,
    use_correction: bool = True,
    crv_type: str = "cluster",
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The covariances clustered both ways, by `group` alone and by `group2` alone.

    Without `group2`, `group` has two columns.
    """
    if crv_type != "cluster":
        raise NotImplementedError(f"crv_type={crv_type!r} takes one grouping. Use cov_cluster().")
    if group2 is None:
        if np.shape(group)[1:] != (2,):
            raise ValueError("Give group2, or a group with two columns.")
        columns = group.iloc if hasattr(group, "iloc") else np.asarray(group)
        group, group2 = columns[:, 0], columns[:, 1]
    both, first, second = (
        _matrix(results, "cluster", groups=groups, use_correction=use_correction)
        for groups in ([group, group2], group, group2)
    )
    return both, first, second


@or_statsmodels
def cov_hac_simple(
    results: Any,
    nlags: int | None = None,
    weights_func: _Weights = weights_bartlett,
    use_correction: bool = True,
) -> FloatArray:
    """Newey and West's covariance for one series. `nlags` defaults to 4 (n / 100)^(2/9)."""
    return _matrix(
        results, "HAC", maxlags=nlags, weights_func=weights_func, use_correction=use_correction
    )


cov_hac = cov_hac_simple


@or_statsmodels
def cov_nw_panel(
    results: Any,
    nlags: int,
    groupidx: Sequence[tuple[int, int]],
    weights_func: _Weights = weights_bartlett,
    use_correction: str | bool = "hac",
) -> FloatArray:
    """Newey and West's covariance within the groups of a sorted panel.

    `groupidx` has the start and the end of each group's rows, as in a slice. `use_correction` is
    "hac", "cluster" or False.
    """
    rows = parts_of(_checked(results))[0].sample.rows
    spans = np.array(sorted(map(tuple, groupidx)))
    if spans.shape[1:] != (2,) or not np.array_equal([0, *spans[:, 1]], [*spans[:, 0], rows]):
        raise ValueError(
            f"groupidx must be pairs (start, end) that cover the {rows} rows of the fit once each."
        )
    groups = np.repeat(np.arange(len(spans)), spans[:, 1] - spans[:, 0])
    options = {"maxlags": nlags, "weights_func": weights_func, "use_correction": use_correction}
    return _matrix(results, "hac-panel", groups=groups, **options)


@or_statsmodels
def cov_nw_groupsum(
    results: Any,
    nlags: int,
    time: Any,
    weights_func: _Weights = weights_bartlett,
    use_correction: str | int = 0,
) -> FloatArray:
    """Driscoll and Kraay's covariance, given each row's period.

    `use_correction` is "hac", "cluster" or False.
    """
    options = {"maxlags": nlags, "weights_func": weights_func, "use_correction": use_correction}
    return _matrix(results, "hac-groupsum", time=time, **options)


def _checked(results: Any) -> RegressionResults:
    return least_squares_results(results, "give cov_type to fit()")


def _matrix(results: Any, cov_type: str, **options: Any) -> FloatArray:
    robust = _checked(results).get_robustcov_results(cov_type, **options)
    if robust.nobs != results.nobs:
        raise ValueError(
            "Some rows of the fit lack a label, so the covariance would be that of other "
            f"coefficients. Drop those rows, or fit with cov_type={cov_type!r}."
        )
    return np.asarray(robust.cov_params())


if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
