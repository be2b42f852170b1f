"""The options of a batch, and how the core is to find its errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from hetfast._options import choose, read_flag
from hetfast._progress import read_progress
from hetfast._typing import FloatArray
from hetfast.inference._conventions import FIXEST, Convention, choose_convention
from hetfast.inference._cov_types import (
    HC_TYPES,
    CovarianceChoice,
    choose_covariance,
    read_cov_kwds,
)
from hetfast.inference._serial._estimators import hac_window
from hetfast.inference._serial._kernels import Window, choose_kernel, rule_of_thumb
from hetfast.pipeline._weighting import RowWeighting, Weighting

_BY_GROUP = ("nonrobust", *HC_TYPES, "cluster", "HAC")
# No group that the core copies has more rows.
_MOST_COPIED = 1 << 16


class Options(NamedTuple):
    """`convention` and `use_t` are None for their defaults."""

    weighting: Weighting
    choice: CovarianceChoice
    convention: str | None
    use_t: bool | None
    progress: bool | None


def read_options(
    weights: Any,
    weight_type: str,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool | None,
    convention: str | None,
    progress: object,
) -> Options:
    frequency = choose("weight_type", weight_type, ("analytic", "frequency")) == "frequency"
    if frequency and weights is None:
        raise ValueError("weight_type='frequency' needs weights, the count of each row.")
    weighting = Weighting() if weights is None else RowWeighting("weights", weights, frequency)
    keywords = read_cov_kwds(cov_kwds)
    for given in (use_t, keywords.pop("use_t", None))[::-1]:
        if given is not None:
            use_t = read_flag("use_t", given, False)
    choose_convention(convention)
    choice = choose_covariance(cov_type, keywords)
    return Options(weighting, choice, convention, use_t, read_progress(progress))


class CoreErrors(NamedTuple):
    """Under the `kind` "other", each group's errors are left to the pipeline of a single fit."""

    kind: str
    corrects: bool = False
    windows: Sequence[FloatArray] = ()
    counts_clusters: bool = False  # whether they set the degrees of freedom of tests


def core_errors(options: Options, rules: Convention, cluster_columns: int) -> CoreErrors:
    """Every keyword is checked here, so that a wrong one is an error and not a group's message."""
    cov_type, keywords = options.choice.cov_type, options.choice.keywords
    if cov_type not in _BY_GROUP or (cov_type == "HC2" and keywords):
        what = "HC2 with df_correction" if cov_type == "HC2" else f"cov_type={cov_type!r}"
        raise NotImplementedError(
            f"{what} is not implemented by group. Use 'nonrobust', an HC type, 'cluster' or "
            "'HAC', or fit each group with ols."
        )
    if cov_type == "cluster":
        read_flag("repair", keywords["repair"], False)
        return CoreErrors(
            "cluster" if cluster_columns == 1 else "other",
            read_flag("use_correction", keywords["use_correction"], True),
            counts_clusters=read_flag("df_correction", keywords["df_correction"], True),
        )
    if cov_type == "HAC":
        return _hac(keywords, rules, options.weighting.frequency)
    return CoreErrors("other" if cov_type in ("HC4", "HC4m", "HC5") else cov_type)


def _hac(keywords: Mapping[str, Any], rules: Convention, frequency: bool) -> CoreErrors:
    kernel = choose_kernel(keywords["kernel"], keywords["weights_func"])
    window = hac_window(kernel, keywords["maxlags"], keywords["bandwidth"], _MOST_COPIED)
    corrects = read_flag("use_correction", keywords["use_correction"], rules is FIXEST)
    prewhite = keywords["prewhite"]
    if not isinstance(prewhite, Integral | np.bool_) or int(prewhite) < 0:
        raise ValueError(f"prewhite={prewhite!r} must be True, False or the order of a VAR.")
    kind = "other" if prewhite or frequency else "HAC"
    if not isinstance(window, Window):  # given no weights, the core chooses the default's lags
        is_default = (window, kernel) == ("newey-west", "bartlett")
        return CoreErrors(kind if is_default else "other", corrects)
    windows = [window]
    if keywords["maxlags"] is None and keywords["bandwidth"] is None:
        windows = [Window.of_lags(kernel, lags) for lags in range(rule_of_thumb(_MOST_COPIED) + 1)]
    weights = [each.weights(_MOST_COPIED) for each in windows]
    return CoreErrors(kind, corrects, weights)
