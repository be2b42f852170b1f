"""statsmodels' RollingOLS and RollingWLS."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from hetfast._options import choose, read_flag, whole_number
from hetfast._warnings import warn
from hetfast.data._arrays import from_arrays
from hetfast.data._design import Design
from hetfast.many._record import EXACT
from hetfast.many._results import warn_of_messages
from hetfast.many._rolling_fit import (
    FILLING,
    MESSAGES,
    SHORT,
    SKIPPED,
    Windows,
    explained_share,
    fit_windows,
)
from hetfast.many._rolling_record import RollingLeastSquares
from hetfast.many._rolling_sample import MISSING, Sample, Sequence, read_formula
from hetfast.many._rolling_statistics import RollingRegressionResults
from hetfast.terms._namespace import caller_namespace

_SUMS = ["nobs", "df_resid", "ssr", "centered_tss", "uncentered_tss", "log_weights"]


class RollingWLS:
    """Weighted least squares on the window that ends at each row.

    Parameters
    ----------
    endog, exog : array_like
        The response and the regressors, in time order. No constant is added.
    window : int, optional
        The rows in a window; by default, all.
    weights : array_like, optional
        Inverse variances. A row of weight zero is not used.
    min_nobs : int, optional
        The fewest usable rows to fit; by default, as many as there are regressors.
    missing : {"drop", "skip", "raise"}
        Fit a window on its complete rows; leave it NaN if any is not; or refuse missing values.
    expanding : bool
        Whether to fit the shorter windows at the start.

    Attributes
    ----------
    k_constant : int
        1 if the regressors span a constant, else 0.
    const_idx : int or None
        The position of the constant column.
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        window: int | None = None,
        *,
        weights: Any = None,
        min_nobs: int | None = None,
        missing: str = "drop",
        expanding: bool = False,
    ) -> None:
        missing = choose("missing", _lowered(missing), MISSING)
        if isinstance(endog, Design):
            design = endog
        elif endog is None or exog is None:
            raise ValueError("Both endog and exog are needed. For a mean alone, give exog of ones.")
        else:
            design = from_arrays({"endog": endog, "weights": weights}, {"exog": exog}, "drop")
        self._design, self._missing = design, missing
        sample = Sample.of(design, missing)
        self._sequence = Sequence.of(design)
        self._names = sample.exog.labels_with_constant(sample.constant)
        self.k_constant = sample.k_constant
        self.const_idx = None if sample.constant < 0 else sample.constant
        length = design.nobs if window is None else window
        self._windows = Windows.read(length, min_nobs, expanding, missing, len(self._names), 0)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        window: int | None,
        weights: Any = None,
        subset: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Self:
        """The model for a formula. `weights` may name a column, and `subset` is a mask or index
        labels. The other arguments are the class's and `eval_env`; `missing` is "skip" by default.
        """
        if weights is not None and issubclass(cls, RollingOLS):
            raise TypeError("RollingOLS takes no weights. Use RollingWLS.")
        namespace = caller_namespace(kwargs.pop("eval_env", None))
        design = read_formula(formula, data, {"weights": weights}, namespace, subset, False)
        build: Callable[..., Self] = cls
        model = build(design, None, window, *args, **{"missing": "skip", **kwargs})
        vars(model)["formula"] = formula
        return model

    @property
    def endog(self) -> Any:
        """The response, on every row."""
        return self._design["endog"].values()

    @property
    def exog(self) -> Any:
        """The regressors, on every row."""
        return Sample.of(self._design, self._missing).exog.to_numpy()

    def fit(
        self,
        method: str = "inv",
        cov_type: str = "nonrobust",
        cov_kwds: Any = None,
        reset: int | None = None,
        use_t: bool | None = False,
        params_only: bool = False,
        *,
        progress: bool | None = None,
    ) -> RollingRegressionResults:
        """Fit every window.

        Parameters
        ----------
        method : {"inv", "lstsq", "pinv"}
        reset : int, optional
            Neither has any effect: every window has the accuracy of a fresh fit.
        cov_type : {"nonrobust", "HCCM", "HC0", "HC1", "HC2", "HC3"}
            "HCCM" is "HC0".
        cov_kwds : dict, optional
            These covariances take no options.
        use_t : bool or None
            Whether tests use Student's t. None means only with "nonrobust".
        params_only : bool
            Compute the coefficients alone, and leave the rest NaN.
        progress : bool, optional
            Force a progress bar on or off.
        """
        choose("method", _lowered(method), ("inv", "lstsq", "pinv"))
        choose("cov_type", cov_type, ("nonrobust", "HCCM", "HC0", "HC1", "HC2", "HC3"))
        if reset is not None:
            whole_number("reset", reset, 1)
        if cov_kwds:
            warn(f"cov_kwds is not used, as cov_type={cov_type!r} takes no options.")
        use_t = read_flag("use_t", use_t, cov_type == "nonrobust")
        errors, tables = cov_type.replace("HCCM", "HC0"), ["std_errors", "covariance", *_SUMS]
        if read_flag("params_only", params_only):
            errors, tables = "none", []
        design, windows = self._design, self._windows
        sample = Sample.of(design, self._missing)  # which also notices data changed in place
        found = fit_windows(sample, self._sequence, windows, errors, ["params", *tables], progress)
        n, k = found["params"].shape
        if not tables:
            shapes = dict.fromkeys(_SUMS, (n,)) | {"std_errors": (n, k), "covariance": (n, k, k)}
            found |= {name: np.broadcast_to(np.nan, shape) for name, shape in shapes.items()}
            found["nobs"] = np.broadcast_to(0.0, n)
        tss = found["centered_tss" if sample.k_constant else "uncentered_tss"]
        with np.errstate(invalid="ignore"):
            scale = found["ssr"] / found["df_resid"]
        record = RollingLeastSquares(
            formula=design.formula or "",
            names=[*map(str, self._names)],
            labels=design.row_labels if design.labelled else pd.RangeIndex(n),
            std_err=found["std_errors"],
            covariances=found["covariance"],
            rsquared=explained_share(found["ssr"], tss),
            scale=scale,
            messages=list(MESSAGES),
            message_codes=found["status"],
            cov_type=cov_type,
            use_t=use_t,
            response=design["endog"].names[0],
            weighted="weights" in design.blocks,
            k_constant=sample.k_constant,
            constant=sample.constant,
            labelled=design.labelled,
            **{name: found[name] for name in ("params", *_SUMS)},
        )
        # By default an expanding fit starts with an exact one, which is no news.
        is_exact = found["status"] == MESSAGES.index(EXACT)
        only_first = windows.expanding and windows.min_nobs == k and is_exact.sum() == 1
        warn_of_messages(record, (FILLING, SHORT, SKIPPED, *[EXACT] * int(only_first)))
        return RollingRegressionResults(record, self, self._names)


class RollingOLS(RollingWLS):
    """Least squares on the window that ends at each row: `RollingWLS` without weights."""

    def __init__(
        self,
        endog: Any,
        exog: Any,
        window: int | None = None,
        *,
        min_nobs: int | None = None,
        missing: str = "drop",
        expanding: bool = False,
    ) -> None:
        super().__init__(
            endog, exog, window, min_nobs=min_nobs, missing=missing, expanding=expanding
        )


def _lowered(option: Any) -> Any:
    return option.lower() if isinstance(option, str) else option
