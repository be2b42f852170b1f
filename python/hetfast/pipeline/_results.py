"""What the results of every model share, and setting them side by side."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from hetfast._options import choose

if TYPE_CHECKING:
    from hetfast.report._compare import Comparison, Entry
    from hetfast.saved._file import File
    from hetfast.tables._summary import Summary

_loaders: list[Callable[..., Any]] = []


def open_files_with(load: Callable[..., Any]) -> None:
    """A file may hold any kind of result, and only the top of the package knows them all."""
    _loaders[:] = [load]


class Results(ABC):
    """The results of one fit, which a notebook shows as their summary."""

    @abstractmethod
    def summary(self) -> Summary: ...

    @classmethod
    def load(cls, fname: File, *, trusted: bool = False) -> Any:
        """The same as `hetfast.load`."""
        return _loaders[0](fname, trusted=trusted)

    @abstractmethod
    def _entry(self) -> Entry:
        """What `compare` shows."""

    def _shown(self) -> Summary:
        return self.summary()

    def _repr_html_(self) -> str:
        from hetfast.tables._format import notebook_html

        return notebook_html(self._shown().as_html())

    def _repr_latex_(self) -> str:
        return self._shown().as_latex()


class SeveralResults(ABC):
    """The results of many fits."""

    @abstractmethod
    def _entries(self) -> dict[Any, Entry]:
        """What `compare` shows, by the label of each fit."""


def compare(
    results: Iterable[Any] | Mapping[Any, Any] | SeveralResults, *, layout: str = "columns"
) -> Comparison:
    """Set fits side by side, with each standard error under its coefficient.

    Parameters
    ----------
    results : list, dict or Series
        The results of any models. A dict's keys, or a Series' labels, name them. A batch
        of regressions, alone or among them, stands for each of its fits.
    layout : {"columns", "rows"}
        Whether each fit is printed as a column or, as in Greene's Table 11.2, as a pair of rows.
    """
    from hetfast.report._compare import Comparison, by_name

    choose("layout", layout, ("columns", "rows"))
    if isinstance(results, SeveralResults):
        return Comparison(results._entries(), layout)  # noqa: SLF001
    entries: dict[Any, Any] = {}
    for name, fit in by_name(results).items():
        if isinstance(fit, SeveralResults):
            own = fit._entries()  # noqa: SLF001
            entries |= {f"{name} {label}": entry for label, entry in own.items()}
            continue
        if not isinstance(fit, Results):
            raise TypeError(
                f"Entry {name} of results is of type {type(fit).__name__}. "
                "Give what the fit() of a hetfast model returns."
            )
        entries[name] = fit._entry()  # noqa: SLF001
    return Comparison(entries, layout)
