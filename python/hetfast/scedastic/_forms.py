"""How the caller's `exog_var` becomes the columns z, and how a form turns z'g into a variance."""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._design import Design
from hetfast.data._new_rows import Layout
from hetfast.pipeline._solution import Solution
from hetfast.scedastic._own_function import OwnFunction, fault_in, variances_from


class Form(NamedTuple):
    name: str
    core_name: str
    index_name: str
    function: Literal["exp", "abs", "square"]  # of the index, which "abs" finds positive
    slope: Callable[[Any], Any]
    has_power_of_mean: bool = False
    is_callers: bool = False  # a function in place of an index
    own: OwnFunction | None = None  # that function, which a saved result lacks

    @property
    def is_logarithmic(self) -> bool:
        return self.function == "exp"

    @property
    def is_of_index(self) -> bool:
        """Whether the variance depends on z'g alone."""
        return not (self.has_power_of_mean or self.is_callers)

    def of_columns(self, index: _core.Columns) -> _core.Columns:
        if self.function == "abs":
            return abs(index)
        return index.exp() if self.is_logarithmic else index.square()

    def variance(self, index: Any) -> Any:
        with np.errstate(over="ignore"):
            return getattr(np, self.function)(index)


FORMS = {
    form.name: form
    for form in (
        Form("exp", "exp", "Log variance", "exp", np.exp),
        Form("power", "exp", "Log variance, on the logs of the regressors", "exp", np.exp),
        Form("linear", "linear", "Variance", "abs", np.ones_like),
        Form("squared", "squared", "Standard deviation", "square", partial(np.multiply, 2)),
        Form("mean", "exp", "Log variance, and the power of the mean", "exp", np.exp, True),
    )
}
OWN_FORM = Form("function", "exp", "Variance function", "exp", np.exp, is_callers=True)
# Where the caller gives no regressors of the variance.
_CONSTANT_ALONE = Layout("exog_var", ["const"], False, None)


def read_form(form: Any) -> Form:
    return OWN_FORM._replace(own=form) if callable(form) else FORMS[choose("form", form, FORMS)]


def given_regressors(design: Design) -> tuple[_core.Columns, Layout]:
    """Those of the variance, as the caller gave them."""
    if "exog_var" in design.blocks:
        return design["exog_var"].columns, design.layout("exog_var")
    return design["endog"].columns.constant(), _CONSTANT_ALONE


class VarianceLayout(NamedTuple):
    """The columns z: a constant, and then the others of `given`. It holds no rows.

    Attributes
    ----------
    position : int
        That of the caller's constant, or -1 if one is added.
    """

    form: Form
    given: Layout
    position: int
    constant_value: float

    @property
    def varying(self) -> list[int]:
        return [j for j in range(len(self.given.names)) if j != self.position]

    @property
    def is_constant(self) -> bool:
        """Whether z is the constant alone."""
        return not self.varying

    def names(self, constant: str) -> list[str]:
        """Those of z. `constant` is the name for one that has none."""
        names = self.given.names
        if not self.given.named:
            return [constant, *map("z{}".format, range(1, len(names) + (self.position < 0)))]
        return [
            constant if self.position < 0 else names[self.position],
            *(names[j] for j in self.varying),
        ]

    def columns(self, given: _core.Columns) -> _core.Columns:
        """z, from columns laid out as the caller's. Their constant is the one that is read."""
        if self.position == 0 and self.form.name != "power":
            return given
        varying, is_added = given.take(self.varying), self.position < 0
        constant = given.constant(self.constant_value) if is_added else given.take([self.position])
        return _core.hstack(constant, varying.log() if self.form.name == "power" else varying)

    def padded(self, var_params: FloatArray) -> FloatArray:
        """Reported variance parameters as coefficients of z, and then any power of the mean."""
        if self.form.is_callers:
            return var_params
        width = len(self.varying) + 1 + self.form.has_power_of_mean
        return np.concatenate([np.zeros(width - len(var_params)), var_params])

    def variances(
        self, params: FloatArray, var_params: FloatArray, solution: Solution
    ) -> _core.Columns:
        """Each row's, under its analytic weight."""
        z = self.columns(given_regressors(solution.design)[0])
        if self.form.is_callers:
            variances = _core.Columns([self._own_variances(z.to_numpy(), var_params)])
        else:
            if self.form.has_power_of_mean:
                z = _core.hstack(z, abs(solution.exog @ params).log())
            variances = self.form.of_columns(z @ self.padded(var_params))
        return variances if solution.precisions is None else variances / solution.precisions

    def predicted(
        self, var_params: FloatArray, z: FloatArray, means: FloatArray | None
    ) -> FloatArray:
        """At a weight of one. `means` are for the form "mean" alone."""
        if self.form.is_callers:
            complete = ~np.isnan(z).any(axis=1)
            values = np.full(len(z), np.nan)
            if complete.any():
                values[complete] = self._own_variances(z[complete], var_params)
                if fault := fault_in(values[complete], _new_row_among(complete)):
                    warn(f"{fault}, so the variance there is NaN.")
            return np.where((values > 0) & (values < np.inf), values, np.nan)
        if means is not None:
            z = np.column_stack([z, np.log(np.abs(means))])
        index = z @ self.padded(var_params)
        if not self.form.is_logarithmic and (outside := index <= 0).any():
            warn(
                f"The predicted {self.form.index_name.lower()} is not positive in "
                f"{outside.sum()} of {len(index)} rows, so the variance there is NaN. "
                "form='exp' is positive everywhere."
            )
            index[outside] = np.nan
        variances: FloatArray = self.form.variance(index)
        return variances

    def _own_variances(self, z: FloatArray, var_params: FloatArray) -> FloatArray:
        if self.form.own is None:
            raise ValueError(
                "A saved result does not hold the function that was given as form, since that is "
                "code. Call it yourself, as f(z, results.var_params)."
            )
        return variances_from(self.form.own, z, var_params).copy()

    def new_rows(self, data: Any, transform: bool) -> tuple[FloatArray, Any]:
        """z for new data, and its index or None."""
        rows, index = self.given.read(data, transform)
        given = _core.Columns([rows])
        self.require_positive(given, "new row {}".format)
        return self.columns(given).to_numpy(), index

    def require_positive(self, given: _core.Columns, describe_row: Callable[[int], str]) -> None:
        """Raise ValueError if a log is wanted of a value that is not positive."""
        if self.form.name != "power":
            return
        for position in np.flatnonzero(_core.scan(given).minimum <= 0).tolist():
            if position == self.position:
                continue
            values, names = given.take([position]), self.given.names
            (row,), ((value,),) = _core.rows_where(values <= 0.0, values)
            column = f" column {names[position]!r}" if self.given.named else f" column {position}"
            raise ValueError(
                "form='power' takes logs, but "
                f"exog_var{column * (self.given.named or len(names) > 1)} "
                f"is {value:g} in {describe_row(int(row))}. Use form='exp', with logs of the "
                "positive columns alone."
            )


def _new_row_among(used: Any) -> Callable[[int], str]:
    return lambda position: f"new row {np.flatnonzero(used)[position]}"


def constant_candidates(columns: _core.Columns) -> list[tuple[int, float]]:
    """The position and value of each column that is constant in a sample; last, (-1, 1.0)."""
    sample = columns.sample()
    first, last = sample[0].tolist(), sample[-1].tolist()
    positions = [
        j
        for j, value in enumerate(first)
        if value and value == last[j] and len({*sample[:, j].tolist()}) == 1
    ]
    if len(positions) > 1:
        scan = _core.scan(columns.take(positions))
        positions = [*compress(positions, scan.minimum == scan.maximum)][:1]
    return [(positions[0], first[positions[0]]), (-1, 1.0)] if positions else [(-1, 1.0)]
