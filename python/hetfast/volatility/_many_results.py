"""The tables that the results of arch_batch and arch_rolling share."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from hetfast.records._volatility import Batch

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.saved._file import File


class ManyFits:
    """Fits of one model, a row each."""

    def __init__(self, record: Batch) -> None:
        import pandas as pd

        self._record = record
        labels, names = record.labels, record.parameter_names
        self.params = pd.DataFrame(record.params, labels, names, copy=True)
        self.std_err = pd.DataFrame(record.std_err, labels, names, copy=True)
        self.loglikelihood = pd.Series(record.loglikelihood.copy(), labels, name="loglikelihood")
        self.converged = pd.Series(record.converged.copy(), labels, name="converged")
        messages = [record.messages[code] for code in record.message_codes.tolist()]
        self.message = pd.Series(messages, labels, name="message")

    @property
    def dropped(self) -> dict[str, int]:
        by_fit = self._record.missing_rows
        count = 0 if by_fit is None else self._count_missing(by_fit)
        return {"missing": count} if count else {}

    def _count_missing(self, by_fit: NDArray[Any]) -> int:
        return int(by_fit.sum())

    def advice(self) -> str:
        """A few lines on which fits failed, did not converge or are on a bound."""
        from hetfast.advice._volatility import advise_on_batch

        return advise_on_batch(self._record)

    def to_frame(self, alpha: float = 0.05) -> "pd.DataFrame":
        """A row for each fit and parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and converged.
        """
        from hetfast.report._frame import batch_frame

        return batch_frame(self.params, self.std_err, self.converged, alpha)

    def _repr_html_(self) -> str:
        from hetfast.tables._format import notebook_html

        table = self.params.assign(converged=self.converged).to_html(max_rows=20, max_cols=20)
        tally = f"<p>{self.converged.sum()} of {len(self.params)} fits converged</p>"
        return notebook_html("\n".join([tally, table, *(f"<p>{n}</p>" for n in self._notes())]))

    def save(self, fname: "File") -> None:
        """Write the tables as JSON, for `hetfast.load`, to a path or an open file."""
        from hetfast.volatility._saved import save

        save(self._record, fname)

    def __repr__(self) -> str:
        tally = f"{self.converged.sum()} of {len(self.converged)} fits converged"
        return "\n".join([f"{type(self).__name__}: {tally}", str(self.params), *self._notes()])

    def _notes(self) -> list[str]:
        if not (count := self.dropped.get("missing")):
            return []
        rows = "1 row was" if count == 1 else f"{count:,} rows were"
        return [f"{rows} left out as missing, in all."]
