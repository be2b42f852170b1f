"""The methods by which a regression's results leave their rows behind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, SupportsIndex

if TYPE_CHECKING:
    from hetfast.saved._file import File


class Saveable:
    """`save`, `load` and `remove_data`, under statsmodels' names."""

    model: Any

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the results as JSON, without the rows, for `hetfast.load`.

        Parameters
        ----------
        fname : str, path or open file
            A path is replaced whole or not at all.
        remove_data : bool
            Whether to call `remove_data` as well. The file is the same either way.
        """
        from hetfast._options import read_flag
        from hetfast.saved._regression import save

        remove_data = read_flag("remove_data", remove_data, False)
        save(self, fname)
        if remove_data:
            self.remove_data()

    @classmethod
    def load(cls, fname: File, *, trusted: bool = False) -> Any:
        """The same as `hetfast.load`."""
        from hetfast.saved._file import load

        return load(fname, trusted=trusted)

    def remove_data(self) -> None:
        """Let go of the rows: from now on these results behave as if saved and loaded."""
        from hetfast.saved._describe import record_of
        from hetfast.saved._restore import results_of

        without = results_of(record_of(self))
        self.__class__, self.__dict__ = type(without), vars(without)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # Rows in shards stay where they are, and may be gone when the pickle is opened.
        if "_record" not in vars(self) and not self.model._solution.design.is_sharded:
            return super().__reduce_ex__(protocol)
        from hetfast.saved._describe import record_of
        from hetfast.saved._restore import results_of

        return results_of, (record_of(self),)
