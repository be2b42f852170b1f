"""Many fits of one model, a row each: what arch_batch and arch_rolling share."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._options import reject_keywords
from hetfast._progress import Progress
from hetfast._warnings import warn
from hetfast.data._date_order import date_at
from hetfast.volatility._arch_model import arch_model
from hetfast.volatility._fit_options import OPTIONS, read_backcast, read_fit_options
from hetfast.volatility._model import setup_of
from hetfast.volatility._notes import how_it_ended
from hetfast.volatility._series import Series
from hetfast.volatility._setup import Setup
from hetfast.volatility._spec import Specification

if TYPE_CHECKING:
    import pandas as pd

_MODEL_KEYWORDS = tuple(inspect.signature(arch_model).parameters)[1:]
_FIT_KEYWORDS = ("cov_type", "backcast", "tol", "options", "fixed", "variance_targeting")
_KEYWORDS = (*_MODEL_KEYWORDS, *_FIT_KEYWORDS, "progress")

# The core chains fits in runs of this many. Whole runs give the same bits on any number of threads.
RUN = 16
# The runs that a thread gets in a call, when no bar waits for it to return.
_UNWATCHED_RUNS = 32


class Window(NamedTuple):
    """The rows first..stop-1 of a series, held-back ones included, for one row of the results.

    If some rows among them are left out, `kept` marks the others, over the whole series.
    """

    row: int
    series: Series
    first: int
    stop: int
    kept: NDArray[np.bool_] | None = None

    def data(self) -> _core.VolatilityData:
        _, series, first, stop, kept = self
        if kept is not None:
            self.require_finite()  # while the rows have their dates
            series = series.only(kept)
            first, stop = 0, len(series.y)
        start = first + series.hold_back
        if start >= stop:
            raise ValueError(
                f"No observations are left to fit: there are {stop - first}, and hold_back or the "
                f"lags take {series.hold_back}. Use a longer series or a smaller model."
            )
        if start > first:  # the core may never read these
            series.require_finite(slice(first, start))
        return series.window(start, stop)

    @property
    def rows(self) -> slice | NDArray[np.bool_]:
        return slice(self.first, self.stop) if self.kept is None else self.kept

    def require_finite(self) -> None:
        self.series.require_finite(self.rows)


def read_keywords(
    where: str, y: Any, given: Mapping[str, Any], own: tuple[str, ...] = ()
) -> tuple[Setup, Series, _core.FitOptions]:
    """The model, its data and the options of its fits. `own` are the caller's other keywords."""
    unknown = {key: None for key in given if key not in _KEYWORDS}
    reject_keywords(where, unknown, (*_KEYWORDS, *own))
    setup = setup_of(arch_model(y, **{k: given[k] for k in _MODEL_KEYWORDS if k in given}))
    if setup.rescale:
        raise ValueError(
            f"rescale=True would put the rows of {where} in different units. Leave it out: the "
            "fits do not depend on units."
        )
    options = read_fit_options(setup.spec, **{k: given[k] for k in _FIT_KEYWORDS if k in given})
    if (given.get("options") or {}).get("disp"):
        raise ValueError(f"{where} does not print its fits. Leave out 'disp', and read `message`.")
    assert setup.series is not None
    setup.series.warn_if_unordered()
    return (
        setup.with_sample(None, None, read_backcast(given.get("backcast"))),
        setup.series,
        options,
    )


def fit_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked arguments of `read_fit_options`, less those of which it has already warned."""
    keywords = {key: given[key] for key in _FIT_KEYWORDS if key in given}
    if options := keywords.get("options"):
        keywords["options"] = {key: options[key] for key in OPTIONS if key in options}
    return keywords


class FitTable:
    """The fits so far. A row is NaN until its fit is recorded."""

    def __init__(self, spec: Specification, count: int) -> None:
        self.spec = spec
        self.params = np.full((count, len(spec.names)), np.nan)
        self.variances = self.params.copy()
        self.loglike = np.full(count, np.nan)
        self.backcast = self.loglike.copy()
        self.converged = np.zeros(count, dtype=bool)
        self.messages = ["Converged."] * count
        self.doubtful: set[int] = set()
        self.missing = np.zeros(count, dtype=np.int64)  # the dates that each fit left out

    def note(self, row: int, message: str) -> None:
        """Say why a row is missing, or not to be trusted."""
        self.messages[row] = message
        self.doubtful.add(row)

    def add(self, row: int, remark: str, is_doubtful: bool = False) -> None:
        """Add a sentence to a row's message."""
        self.messages[row] += f" {remark}"
        if is_doubtful:
            self.doubtful.add(row)

    def insert(self, rows: list[int], part: "FitTable") -> None:
        """Take these rows' fits from `part`, which has them in this order."""
        self._store(rows, part)
        for row, message in zip(rows, part.messages, strict=True):
            self.messages[row] = message
        self.doubtful.update(rows[row] for row in part.doubtful)

    def fit(
        self,
        samples: Sequence[Window],
        options: _core.FitOptions,
        bar: Progress,
        chained: bool = False,
        then: Callable[[Window, _core.VolatilityFit], None] | None = None,
    ) -> None:
        """Record every sample's fit or fault, and `then` pass on each that was fitted."""
        size = RUN * _core.get_num_threads() * (1 if bar.may_show else _UNWATCHED_RUNS)
        usable = self._usable(samples, bar)
        while chunk := list(islice(usable, size)):
            windows, data = zip(*chunk, strict=True)
            fits = self.spec.core.fit_many(data, options, chained)
            self._store([window.row for window in windows], fits)
            for j in range(len(chunk)) if self.spec.process.has_cautions else fits.irregular:
                self._explain(windows[j], fits[j])
            if then is not None:
                for j in np.flatnonzero(~np.isnan(fits.loglike)).tolist():
                    then(windows[j], fits[j])
            bar.advance(len(chunk))

    def warn_once(self, labels: "pd.Index[Any]", what: str) -> None:
        if not self.doubtful:
            return
        failed = int(np.isnan(self.loglike).sum())
        unconverged = int((~self.converged).sum()) - failed
        counts = {
            "could not be fitted": failed,
            "did not converge": unconverged,
            "converged with a caution": len(self.doubtful) - failed - unconverged,
        }
        tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
        row = min(self.doubtful, key=lambda row: (bool(self.converged[row]), row))
        label = date_at(labels, row)
        warn(
            f"Of {len(labels)} {what}, {tally}; `message` gives each reason. "
            f"For {label}: {self.messages[row]}"
        )

    def fields(self, labels: "pd.Index[Any]") -> dict[str, Any]:
        """Those of a `Batch` record."""
        codes = {message: code for code, message in enumerate(dict.fromkeys(self.messages))}
        return {
            "labels": labels,
            "parameter_names": self.spec.names,
            "params": self.params,
            "std_err": np.sqrt(self.variances),
            "loglikelihood": self.loglike,
            "converged": self.converged,
            "messages": list(codes),
            "message_codes": np.array([codes[message] for message in self.messages], np.int64),
            "missing_rows": self.missing,
        }

    def _usable(
        self, samples: Sequence[Window], bar: Progress
    ) -> Iterator[tuple[Window, _core.VolatilityData]]:
        for sample in samples:
            try:
                yield sample, sample.data()
            except ValueError as error:
                self.note(sample.row, str(error))
                bar.advance(1)

    def _store(self, rows: list[int], fits: "FitTable | _core.VolatilityFits") -> None:
        places = np.array(rows)
        self.params[places] = fits.params
        self.variances[places] = fits.variances
        self.loglike[places] = fits.loglike
        self.backcast[places] = fits.backcast
        self.converged[places] = fits.converged

    def _explain(self, sample: Window, fit: _core.VolatilityFit) -> None:
        if text := fit.error:
            try:  # the core knows no dates
                sample.require_finite()
            except ValueError as error:
                text = str(error)
            self.note(sample.row, text)
            return
        _, notes = how_it_ended(self.spec, fit)
        text = " ".join(note.text for note in notes)
        if any(note.warns for note in notes):
            self.note(sample.row, text)
        elif text:
            self.add(sample.row, text)
