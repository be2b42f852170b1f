"""How each form turns the index z'g into a variance, for reporting and prediction."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np


class Form(NamedTuple):
    name: str
    core_name: str
    index_name: str
    function: Literal["exp", "abs", "square"]  # of the index, which "abs" finds positive
    slope: Callable[[Any], Any]

    @property
    def is_logarithmic(self) -> bool:
        return self.function == "exp"

    def variance(self, index: Any) -> Any:
        with np.errstate(over="ignore"):
            return getattr(np, self.function)(index)


FORMS = {
    form.name: form
    for form in (
        Form("exp", "exp", "Log variance", "exp", np.exp),
        Form("power", "exp", "Log variance, on the logs of the regressors", "exp", np.exp),
        Form("linear", "linear", "Variance", "abs", np.ones_like),
        Form("squared", "squared", "Standard deviation", "square", lambda index: 2 * index),
    )
}
