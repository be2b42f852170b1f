"""The tables that batches and rolling regressions share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._labels import describe_label
from hetfast.inference._distributions import critical_value, studentize, two_sided_pvalue
from hetfast.many._record import FITTED, ManyRegressions
from hetfast.pipeline._notes import dropped_notes
from hetfast.pipeline._results import SeveralResults
from hetfast.tables._format import format_count, format_number, notebook_html, require_alpha
from hetfast.tables._summary import Summary, Table, facts_table

if TYPE_CHECKING:
    from hetfast.report._compare import Entry
    from hetfast.saved._file import File

_MOST_MESSAGES = 5
_MOST_COMPARED = 100
# A row follows a dependency among the regressors if it is off by less than this share of its terms.
DEPENDENCY_NOISE = 1e-8


class ManyResults(SeveralResults):
    """Regressions of one form, a row each. What could not be estimated is NaN."""

    _title = "Many regressions"

    def __init__(self, record: ManyRegressions) -> None:
        self._record = record

    @cached_property
    def params(self) -> pd.DataFrame:
        """The coefficients, a column for each regressor."""
        return self._frame(self._record.params.copy())

    @cached_property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._frame(self._record.std_err.copy())

    @cached_property
    def tvalues(self) -> pd.DataFrame:
        """`params` over `bse`."""
        return self._frame(self._ratios())

    @cached_property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided, from Student's t if `use_t`, and otherwise from the normal distribution."""
        return self._frame(self._pvalues())

    @cached_property
    def nobs(self) -> pd.Series:
        """The rows that each fit used; under frequency weights, the sum of the weights."""
        return self._series("nobs")

    @cached_property
    def df_resid(self) -> pd.Series:
        """`nobs` less the parameters estimated."""
        return self._series("df_resid")

    @cached_property
    def rsquared(self) -> pd.Series:
        """The share of the response's variation that each fit explains."""
        return self._series("rsquared")

    @cached_property
    def scale(self) -> pd.Series:
        """The estimated variance of the errors."""
        return self._series("scale")

    @cached_property
    def message(self) -> pd.Series:
        """What is wrong with each fit; empty if nothing is."""
        record = self._record
        texts = pd.Index(record.messages).take(record.message_codes)
        return pd.Series(texts, record.labels.view(), name="message")

    @property
    def cov_type(self) -> str:
        """The kind of standard errors."""
        return self._record.cov_type

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's t."""
        return self._record.use_t

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out, by cause."""
        return dict(self._record.dropped or {})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals that cover 1 - `alpha`, with a "lower" and an "upper" for each regressor."""
        record = self._record
        limits = np.stack(self._limits(alpha), axis=2).reshape(len(record.params), -1)
        columns = pd.MultiIndex.from_product([record.names, ["lower", "upper"]])
        return pd.DataFrame(limits, record.labels.view(), columns, copy=False)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrices, one under another: ``cov_params().loc[label]`` is one fit's."""
        record = self._record
        if record.covariances is None:
            raise ValueError("These results keep the standard errors only. Use bse.")
        index = self._by_term()
        stacked = record.covariances.reshape(len(index), len(record.names))
        return pd.DataFrame(stacked, index, record.names, copy=True)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each fit and regressor, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and nobs.
        """
        record = self._record
        lower, upper = self._limits(alpha)
        columns = {
            "coef": record.params,
            "std_err": record.std_err,
            "statistic": self._ratios(),
            "pvalue": self._pvalues(),
            "lower": lower,
            "upper": upper,
            "nobs": np.repeat(record.nobs, len(record.names)),
        }
        return pd.DataFrame({name: np.ravel(c) for name, c in columns.items()}, self._by_term())

    def summary(self) -> Summary:
        """How each coefficient is spread over the fits, and what went wrong in any."""
        record = self._record
        left = {"Fits": format_count(len(record.params)), "Covariance": record.cov_type}
        right = {
            "Median rows": format_count(_quantiles(record.nobs)[2]),
            "Median R-squared": format_number(_quantiles(record.rsquared)[2], 3),
        }
        rows = []
        for name, values, errors in zip(
            record.names, record.params.T, record.std_err.T, strict=True
        ):
            known = values[~np.isnan(values)]
            mean = known.mean() if len(known) else np.nan
            numbers = [mean, *_quantiles(known)[::2], _quantiles(errors)[2]]
            rows.append([name, format_count(len(known)), *map(format_number, numbers)])
        header = ["", "fits", "mean", "min", "median", "max", "median std err"]
        tables = [facts_table(left, right), Table(rows, ["left"] + ["right"] * 6, header)]
        title = f"{self._title}: {record.formula}" if record.formula else self._title
        return Summary(title, tables, self._notes())

    def plot(self, terms: Any = None, *, alpha: float = 0.05, ax: Any = None) -> Any:
        """Draw each coefficient across the fits, with intervals, and return the figure.

        Parameters
        ----------
        terms : str or list of str, optional
            The regressors to draw, a panel each. By default all.
        alpha : float
            The intervals cover 1 - `alpha`.
        ax : matplotlib Axes, optional
            One for each panel.
        """
        from hetfast.many._plot import plot_coefficients

        record = self._record
        tables = record.params, *self._limits(alpha)
        return plot_coefficients(record.names, record.labels, tables, terms, alpha, ax)

    def save(self, fname: File) -> None:
        """Write the tables as JSON, for `hetfast.load`, to a path or an open file."""
        from hetfast.many._saved import save

        save(self._filled(), fname)

    def __repr__(self) -> str:
        head = f"{type(self).__name__}: {len(self._record.params):,} fits"
        return "\n".join([head, str(self.params), *self._notes()])

    def _repr_html_(self) -> str:
        return notebook_html(self.summary().as_html())

    def _entries(self) -> dict[Any, Entry]:
        from hetfast.report._compare import Entry

        record, entries = self._record, {}
        if len(record.labels) > _MOST_COMPARED or not record.labels.is_unique:
            raise ValueError(
                f"compare takes up to {_MOST_COMPARED} fits of one batch, each with a label of its "
                f"own, and this has {len(record.labels):,}. Use its summary() or to_frame()."
            )
        outcomes = record.outcomes or [record.response]
        for row, label in enumerate(record.labels):
            columns = {"coef": record.params[row], "std_err": record.std_err[row], "part": "mean"}
            entries[", ".join(map(str, label)) if isinstance(label, tuple) else label] = Entry(
                pd.DataFrame(columns, record.names).dropna(subset="coef"),
                outcomes[row % len(outcomes)],
                "WLS" if record.weighted else "OLS",
                record.nobs[row],
                record.cov_type,
                rsquared=None if np.isnan(record.rsquared[row]) else record.rsquared[row],
                clusters=record.clusters or (),
                effects=record.absorbed or (),
            )
        return entries

    # For subclasses.

    def _filled(self) -> ManyRegressions:
        """The record with all that a file needs."""
        return self._record

    def _notes(self) -> list[str]:
        record = self._record
        counts = np.bincount(record.message_codes, minlength=len(record.messages))
        ranked = [j for j in np.argsort(-counts, kind="stable") if counts[j] and record.messages[j]]
        notes = [f"{_fits(counts[j])}: {record.messages[j]}" for j in ranked[:_MOST_MESSAGES]]
        if rest := counts[ranked[_MOST_MESSAGES:]].sum():
            notes.append(f"{_fits(rest)}: see message.")
        return [*(record.notes or ()), *dropped_notes(self.dropped), *notes]

    def _predicted(
        self, regressors: FloatArray, fits: IndexArray, centres: FloatArray | None = None
    ) -> FloatArray:
        """Each row by the fit at its position in `fits`. NaN for -1, and where a collinear fit
        does not determine it. Any `centres` are first taken from the regressors."""
        record, given = self._record, regressors
        if centres is not None:
            regressors = given - centres
        mean: FloatArray = np.vecdot(regressors, record.params[fits])
        if (short := record.short_ranks) is not None:
            places = np.full(len(record.params), -1)
            places[short.fits] = np.arange(len(short.fits))
            rows = np.flatnonzero(places[fits] >= 0)
            own, x = places[fits[rows]], regressors[rows]
            sizes = np.abs(x) if centres is None else np.abs(given[rows]) + np.abs(centres[rows])
            found = np.vecdot(x, short.solutions[own])
            for j in np.flatnonzero(short.dependencies.any(axis=(0, 2))):
                dependency = short.dependencies[own, j]
                noise = DEPENDENCY_NOISE * np.vecdot(sizes, np.abs(dependency))
                found[np.abs(np.vecdot(x, dependency)) > noise] = np.nan
            mean[rows] = found
        mean[fits < 0] = np.nan
        return mean

    def _frame(self, values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(values, self._record.labels.view(), self._record.names, copy=False)

    def _series(self, name: str) -> pd.Series:
        values = getattr(self._record, name)
        return pd.Series(values, self._record.labels.view(), name=name, copy=True)

    def _by_term(self) -> pd.MultiIndex:
        labels, names = self._record.labels, self._record.names
        repeated = labels.repeat(len(names))
        levels = [repeated.get_level_values(j) for j in range(labels.nlevels)]
        terms = pd.Index(names, dtype=str).take(np.tile(np.arange(len(names)), len(labels)))
        known = ["fit"] if list(labels.names) == [None] else labels.names
        return pd.MultiIndex.from_arrays([*levels, terms], names=[*known, "term"])

    def _ratios(self) -> Any:
        return studentize(self._record.params, self._record.std_err)

    def _pvalues(self) -> Any:
        df = self._df()
        return two_sided_pvalue(self._ratios(), None if df is None else df[:, None])

    def _df(self) -> FloatArray | None:
        record = self._record
        if not record.use_t:
            return None
        return record.df_resid if record.df_inference is None else record.df_inference

    def _limits(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        require_alpha(alpha)
        if (df := self._df()) is None:
            reach = critical_value(alpha, None)
        else:  # quantiles of t are slow, and few of the fits differ in their df
            distinct, places = np.unique(df, return_inverse=True)
            reach = critical_value(alpha, distinct)[places, None]
        margin = reach * self._record.std_err
        return self._record.params - margin, self._record.params + margin


def warn_of_messages(record: ManyRegressions, ignored: tuple[str, ...] = ()) -> None:
    """The one warning, which counts the fits that have a message other than those `ignored`."""
    is_fault = np.array([text not in (FITTED, *ignored) for text in record.messages])
    faulty = is_fault[record.message_codes]
    if count := int(np.count_nonzero(faulty)):
        first = int(faulty.argmax())
        warn(
            f"{count:,} of {_fits(len(faulty))} {'has' if count == 1 else 'have'} a problem: see "
            f"the results' message. For {describe_label(record.labels, first)}: "
            f"{record.messages[record.message_codes[first]]}"
        )


def _fits(count: Any) -> str:
    return f"{count:,} fit{'s' * int(count != 1)}"


def _quantiles(values: FloatArray) -> FloatArray:
    """The extremes and quartiles of those that are known."""
    known = values[np.isfinite(values)]
    return np.quantile(known, [0, 0.25, 0.5, 0.75, 1]) if len(known) else np.full(5, np.nan)
