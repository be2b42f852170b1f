"""The results of ``fama_macbeth``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetfast._lazy import cached_property
from hetfast.inference._estimates import Estimates
from hetfast.inference._prediction import with_index
from hetfast.many._fama_macbeth_record import FamaMacBeth
from hetfast.pipeline._notes import dropped_notes
from hetfast.pipeline._results import Results
from hetfast.report._compare import Entry
from hetfast.report._frame import parameter_frame
from hetfast.saved import _file
from hetfast.saved._codec import read_record, write_record
from hetfast.saved._fields import DamagedError, Fields
from hetfast.saved._regression import check_covariance
from hetfast.tables._format import format_count, format_number, require_alpha
from hetfast.tables._summary import Summary, coefficient_table, facts_table

if TYPE_CHECKING:
    from hetfast.saved._file import File

KIND = "fama_macbeth"


class FamaMacBethResults(Estimates, Results):
    """The mean of a regression's coefficients over the periods, with errors from their spread."""

    def __init__(self, record: FamaMacBeth) -> None:
        self._record = record
        names, params, covariance, labelled, use_t, df, _, _ = record.coefficients
        super().__init__(names, params, covariance, labelled, use_t, df)

    @cached_property
    def by_period(self) -> pd.DataFrame:
        """The coefficients of each period. Those of a period that was left out are NaN."""
        record = self._record
        return pd.DataFrame(record.by_period, record.periods.view(), list(self._names), copy=True)

    @property
    def nobs(self) -> float:
        """The rows of the periods that were fitted; under frequency weights, their total weight."""
        return self._record.nobs

    @property
    def df_resid(self) -> float:
        """The periods that were fitted, less one: the degrees of freedom of t and F tests."""
        return self._df_inference

    @property
    def rsquared(self) -> float:
        """The mean of the periods' R-squared."""
        return self._record.rsquared

    @property
    def cov_type(self) -> str:
        """With lags "HAC", and otherwise "Fama-MacBeth"."""
        return "HAC" if self._record.maxlags else "Fama-MacBeth"

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out, by cause, of which "unfitted period" is one."""
        return dict(self._record.dropped)

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The mean coefficients times the regressors of each row.

        Parameters
        ----------
        exog : frame
            The variables that the formula names.
        transform : bool
            If false, `exog` holds the columns that the formula would make.
        """
        if exog is None:
            raise ValueError("A Fama-MacBeth result holds no rows. Give predict() the data.")
        if self._record.regressors is None:
            raise NotImplementedError(
                "predict() is not implemented with absorbed effects, which differ in every period. "
                "Add them as C(name), or use ols_batch() for each period's own predictions."
            )
        regressors, index = self._record.regressors.read(exog, transform)
        return with_index(regressors @ self._params, index)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each coefficient: coef, std_err, statistic, pvalue, lower, upper and part."""
        return parameter_frame(self._names, self._inference(alpha), "mean")

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """A printable account of the fit, with intervals that cover 1 - `alpha`."""
        record = self._record
        names = self._names if xname is None else [xname] if isinstance(xname, str) else list(xname)
        if len(names) != len(self._params):
            raise ValueError(
                f"xname has {len(names)} names for {len(self._params)} coefficients. "
                "Give one for each, the constant included."
            )
        left = {
            "Dep. Variable": record.response if yname is None else yname,
            "No. Observations": format_count(record.nobs),
            "No. Periods": format_count(self.df_resid + 1),
        }
        right = {
            "Mean R-squared": format_number(record.rsquared, 3),
            "Covariance Type": self.cov_type,
            "Df Residuals": format_count(self.df_resid),
        }
        table = coefficient_table(names, *self._inference(alpha), alpha=alpha, use_t=self.use_t)
        return Summary(
            "Fama-MacBeth Regression Results" if title is None else title,
            [facts_table(left, right), table],
            [*record.notes[:1], *dropped_notes(self.dropped), *record.notes[1:]],
        )

    def plot(self, terms: Any = None, *, alpha: float = 0.05, ax: Any = None) -> Any:
        """Draw each period's coefficients, and their mean with a band, and return the figure.

        Parameters
        ----------
        terms : str or list of str, optional
            The regressors to draw, a panel each. By default all.
        alpha : float
            The band is the mean's interval, which covers 1 - `alpha`.
        ax : matplotlib Axes, optional
            One for each panel.
        """
        from hetfast.many._plot import plot_periods

        means = self.to_frame(alpha)[["coef", "lower", "upper"]].to_numpy()
        return plot_periods(self.by_period, means, terms, alpha, ax)

    def save(self, fname: File) -> None:
        """Write the results as JSON, for `hetfast.load`, to a path or an open file."""
        record = self._record
        record.coefficients = record.coefficients._replace(use_t=self.use_t)
        _file.save(fname, KIND, write_record(record, int(record.nobs)))

    def _inference(self, alpha: float) -> list[Any]:
        require_alpha(alpha)
        return [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]

    def _entry(self) -> Entry:
        record = self._record
        return Entry(
            self.to_frame(),
            record.response,
            "Fama-MacBeth",
            record.nobs,
            self.cov_type,
            effects=record.absorbed or (),
        )


def read(content: Fields, trusted: bool) -> FamaMacBethResults:
    record = read_record(FamaMacBeth, content, trusted)
    if not isinstance(record.periods, pd.Index):
        record.periods = pd.Index(record.periods)
    coefficients, layout = record.coefficients, record.regressors
    count = len(coefficients.names)
    check_covariance(coefficients.covariance, count)
    if not (
        coefficients.values.shape == (count,)
        and record.by_period.shape == (len(record.periods), count)
        and coefficients.df_inference + 1 == np.isfinite(record.by_period).all(axis=1).sum()
        and (layout is None or len(layout.names) == count)
        and isinstance(record.dropped, dict)
    ):
        raise DamagedError("its periods and coefficients do not match")
    return FamaMacBethResults(record)
