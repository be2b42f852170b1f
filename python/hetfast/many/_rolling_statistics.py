"""The results of RollingOLS and RollingWLS, with statsmodels' names, labels and types."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetfast._lazy import cached_property
from hetfast._options import choose
from hetfast.inference._distributions import f_pvalue
from hetfast.many._results import ManyResults
from hetfast.many._rolling_record import RollingLeastSquares
from hetfast.saved._fields import DamagedError

if TYPE_CHECKING:
    from hetfast.saved._file import File

# Beyond this condition number, a correlation matrix leaves a Wald statistic under four digits.
_MOST_CONDITION = 1e12


class RollingRegressionResults(ManyResults):
    """A row for each window: pandas objects if the data were labelled, and otherwise arrays.

    Attributes
    ----------
    model : RollingWLS or None
        None once the results have been saved, pickled or have had their data removed.
    """

    _title = "Rolling regressions"
    _record: RollingLeastSquares

    def __init__(
        self, record: RollingLeastSquares, model: Any = None, names: list[Any] | None = None
    ) -> None:
        super().__init__(record)
        self.model = model
        self._names = names or record.names

    @cached_property
    def pvalues(self) -> Any:
        """Two-sided; an array, whatever the data."""
        return self._pvalues()

    @cached_property
    def nobs(self) -> Any:
        """The rows that each fit used, or 0."""
        return self._wrap(self._record.nobs.astype(np.int64))

    @cached_property
    def df_resid(self) -> Any:
        """`nobs` less the parameters estimated."""
        record = self._record
        df = np.where(np.isnan(record.df_resid), -len(record.names), record.df_resid)
        return self._wrap(df.astype(np.int64))

    @property
    def df_model(self) -> int:
        """The number of regressors, less any constant."""
        return len(self._names) - self.k_constant

    @property
    def k_constant(self) -> int:
        """1 if the regressors span a constant, else 0."""
        return self._record.k_constant

    @cached_property
    def ssr(self) -> Any:
        """The weighted sum of squared residuals."""
        return self._series("ssr")

    @cached_property
    def centered_tss(self) -> Any:
        """The weighted sum of squares of the response about its mean; an array."""
        return self._record.centered_tss.copy()

    @cached_property
    def uncentered_tss(self) -> Any:
        """The same about zero; an array."""
        return self._record.uncentered_tss.copy()

    @cached_property
    def ess(self) -> Any:
        """The explained sum of squares."""
        return self._wrap(self._tss() - self._record.ssr)

    @cached_property
    def mse_model(self) -> Any:
        """`ess` for each of the model's degrees of freedom."""
        return self._wrap(_ratio(self._tss() - self._record.ssr, self._slopes()))

    @cached_property
    def mse_resid(self) -> Any:
        """`ssr` over `df_resid`."""
        return self._series("scale")

    @cached_property
    def mse_total(self) -> Any:
        """The total sum of squares for each of its degrees of freedom."""
        return self._wrap(_ratio(self._tss(), self._record.nobs - self.k_constant))

    @cached_property
    def rsquared_adj(self) -> Any:
        """`rsquared`, adjusted for the number of regressors."""
        record = self._record
        inflation = _ratio(record.nobs - self.k_constant, record.df_resid)
        return self._wrap(1 - inflation * (1 - record.rsquared))

    @cached_property
    def llf(self) -> Any:
        """The normal log-likelihood."""
        return self._wrap(self._llf())

    @cached_property
    def aic(self) -> Any:
        """Akaike's criterion."""
        return self.info_criteria("aic")

    @cached_property
    def bic(self) -> Any:
        """Schwarz's criterion."""
        return self.info_criteria("bic")

    def info_criteria(self, crit: str, dk_params: float = 0) -> Any:
        """The criterion "aic", "bic" or "hqic", counting `dk_params` further parameters."""
        record = self._record
        name = choose("crit", str(crit).lower(), ("aic", "bic", "hqic"))
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(record.nobs)
            cost: Any = {"aic": 2.0, "bic": logs, "hqic": 2 * np.log(logs)}[name]
            return self._wrap(cost * (record.nobs - record.df_resid + dk_params) - 2 * self._llf())

    @cached_property
    def fvalue(self) -> Any:
        """The F statistic of all the slopes. With robust errors it is Wald's, and an array."""
        record = self._record
        if record.cov_type == "nonrobust":
            return self._wrap(_ratio(np.asarray(self.mse_model), record.scale))
        assert record.covariances is not None
        statistic = np.full(len(record.params), np.nan)
        slopes = np.flatnonzero(np.arange(len(record.names)) != record.constant)
        if not len(slopes) or record.k_constant > (record.constant >= 0):
            return statistic
        rows = np.flatnonzero((record.std_err[:, slopes] > 0).all(axis=1))
        errors = record.std_err[np.ix_(rows, slopes)]
        covariances = record.covariances[np.ix_(rows, slopes, slopes)]
        values, vectors = np.linalg.eigh(covariances / errors[:, :, None] / errors[:, None, :])
        values[values[:, 0] * _MOST_CONDITION < values[:, -1]] = np.nan
        parts = np.einsum("nij,ni->nj", vectors, record.params[np.ix_(rows, slopes)] / errors)
        statistic[rows] = (parts**2 / values).mean(axis=1)
        return statistic

    @cached_property
    def f_pvalue(self) -> Any:
        """The p value of `fvalue`."""
        df: Any = self._record.df_resid
        return self._wrap(f_pvalue(np.asarray(self.fvalue), self._slopes(), df))

    def cov_params(self) -> Any:
        """(rows, k, k); or, if labelled, a frame in which ``.loc[label]`` is one window's."""
        record = self._record
        assert record.covariances is not None
        if not record.labelled:
            return record.covariances.copy()
        index = pd.MultiIndex.from_product([record.labels.to_flat_index(), self._names])
        stacked = record.covariances.reshape(len(index), -1)
        return pd.DataFrame(stacked, index, self._names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """(rows, 2, k); or, if labelled, a "lower" and an "upper" column for each regressor."""
        if not self._record.labelled:
            return np.stack(self._limits(alpha), axis=1)
        columns = pd.MultiIndex.from_product([self._names, ["lower", "upper"]])
        return super().conf_int(alpha).set_axis(columns, axis=1)

    def plot_recursive_coefficient(
        self,
        variables: Any = None,
        alpha: float | None = 0.05,
        legend_loc: str = "upper left",
        fig: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Draw the coefficients through time, a panel each, and return the figure.

        `variables` are names or positions, by default all. The intervals cover 1 - `alpha`, and
        None leaves them out. `figsize` is that of a new figure, if `fig` is not given.
        """
        from hetfast.report._plots._axes import literal, matplotlib

        record, names = self._record, self._names
        chosen = [variables] if isinstance(variables, int | np.integer | str) else variables
        places = range(len(names)) if chosen is None else [*map(self._position, chosen)]
        limits = None if alpha is None else self._limits(alpha)
        labels = record.labels
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        along = np.arange(len(labels)) if labels.nlevels > 1 else np.asarray(labels)
        figure = matplotlib("pyplot").figure(figsize=figsize) if fig is None else fig
        for number, place in enumerate(places, 1):
            ax = figure.add_subplot(len(places), 1, number)
            known = ~np.isnan(record.params[:, place])
            ax.plot(along[known], record.params[known, place])
            if limits is not None and not np.isnan(limits[0][:, place]).all():
                for limit, label in zip(limits, ("Lower CI", "Upper CI"), strict=True):
                    ax.plot(along[known], limit[known, place], "k:", label=label)
                if number == 1:
                    ax.legend(loc=legend_loc)
            ax.margins(x=0)
            ax.set_title(literal(names[place]))
        figure.tight_layout()
        return figure

    def remove_data(self) -> None:
        """Let go of the model, and with it the rows."""
        self.model = None

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the tables as JSON, to a path or an open file. The rows are never written."""
        if remove_data:
            self.remove_data()
        super().save(fname)

    @classmethod
    def load(cls, fname: File) -> RollingRegressionResults:
        """Open what `save` wrote."""
        from hetfast.many._saved import KINDS, read
        from hetfast.saved import _file

        readers = {k: lambda *args, k=k: read(k, *args) for k in KINDS}
        if not isinstance(results := _file.load(fname, False, readers), cls):
            raise ValueError(f"The file holds a {type(results).__name__}. Use hetfast.load.")
        return results

    def __getstate__(self) -> dict[str, Any]:
        return {"_record": self._record, "_names": self._names, "model": None}

    def _position(self, variable: Any) -> int:
        if variable in self._names:
            return self._names.index(variable)
        if isinstance(variable, int | np.integer) and abs(variable + 0.5) < len(self._names):
            return int(variable)
        raise ValueError(
            f"variables has {variable!r}, which is neither a regressor's position nor one of "
            f"{', '.join(map(repr, self._names))}."
        )

    def _tss(self) -> Any:
        return self._record.centered_tss if self.k_constant else self._record.uncentered_tss

    def _slopes(self) -> Any:
        return self._record.nobs - self._record.df_resid - self.k_constant

    def _llf(self) -> Any:
        record = self._record
        with np.errstate(divide="ignore", invalid="ignore"):
            deviance = record.nobs * (1 + np.log(2 * np.pi * record.ssr / record.nobs))
        return (record.log_weights - deviance) / 2

    def _wrap(self, values: Any) -> Any:
        record = self._record
        return pd.Series(values, record.labels.view(), copy=False) if record.labelled else values

    def _frame(self, values: Any) -> Any:
        if not self._record.labelled:
            return values
        return pd.DataFrame(values, self._record.labels.view(), self._names, copy=False)

    def _series(self, name: str) -> Any:
        return self._wrap(getattr(self._record, name).copy())


def _ratio(above: Any, below: Any) -> Any:
    return above / np.where(below > 0, below, np.nan)


def from_file(record: RollingLeastSquares) -> RollingRegressionResults:
    """The results, if the record has every sum for every row."""
    sums = record.ssr, record.centered_tss, record.uncentered_tss, record.log_weights
    if record.covariances is None or any(each.shape != record.nobs.shape for each in sums):
        raise DamagedError("its sums of squares do not match its rows")
    return RollingRegressionResults(record)
