"""A variance that is given for each date, up to a factor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.data._frames import is_pandas
from hetfast.volatility._arguments import vector
from hetfast.volatility._mean import Mean
from hetfast.volatility._process import Process


class FixedVariance(Process):
    """A file holds no rows, so a loaded one has no `variance`."""

    key, arguments, recursion = "fixed", (), "given"
    is_given = True

    def __init__(self, variance: Any = None, unit_scale: Any = False) -> None:
        super().__init__(0, 0, 0)
        self._is_scaled = not read_flag("unit_scale", unit_scale)
        self.options, self.settings = {"unit_scale": not self._is_scaled}, (self._is_scaled,)
        self._index: Any = variance.index if is_pandas(variance) else None
        self._values = np.empty(0) if variance is None else vector("variance", variance).copy()
        if (is_bad := self._values <= 0).any():
            place = is_bad.argmax()
            raise ValueError(f"variance must be positive, and is {self._values[place]} at {place}.")

    @property
    def name(self) -> str:
        return "Fixed Variance" if self._is_scaled else "Fixed Variance (Unit Scale)"

    def parameter_names(self) -> list[str]:
        return ["scale"] if self._is_scaled else []

    def check(self, mean: Mean, has_x_var: bool) -> None:
        if has_x_var:
            raise ValueError("FixedVariance takes no x_var. Leave it out, or use GARCH.")

    def levels(self, start: int, stop: int, index: Any) -> FloatArray:
        if len(self._values) < stop:
            raise ValueError(
                f"FixedVariance has a variance for {len(self._values)} dates, and y needs {stop}. "
                "Make one with a variance for each date of y."
            )
        is_labelled = index is not None and self._index is not None
        if is_labelled and not self._index[start:stop].equals(index[start:stop]):
            raise ValueError(
                "FixedVariance's variance has other dates than y. Pass variance.reindex(y.index)."
            )
        return self._values[start:stop]

    def _by_lag(self, own: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
        none = np.zeros(0)
        return np.nan, none, none, none
