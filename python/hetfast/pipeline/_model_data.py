"""statsmodels' `model.data`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from hetfast._absent import AbsentError, lacks
from hetfast.pipeline._misreading import refuse_counting_rows

if TYPE_CHECKING:
    from hetfast.data._design import Design
    from hetfast.pipeline._model import RegressionModel
    from hetfast.records._regression import Sample


@lacks(
    "statsmodels' model.data",
    {
        "design_info model_spec": "Use xnames; the results' predict() applies the formula.",
        "missing_row_idx handle_missing": "Use row_labels, which lists the rows kept.",
        "attach_columns attach_columns_eq attach_cov attach_cov_eq attach_dates attach_rows "
        "attach_generic_columns attach_generic_columns_2d attach_mv_confint attach_ynames "
        "wrap_output": "Use xnames and row_labels to label values.",
    },
)
class ModelData:
    """A read-only view of a model's data and labels, on the rows used."""

    _model: RegressionModel[Any]
    _sample: Sample
    _read_design: Callable[[], Design]

    def __init__(
        self, model: RegressionModel[Any], sample: Sample, design: Callable[[], Design]
    ) -> None:
        vars(self).update(_model=model, _sample=sample, _read_design=design)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AbsentError(
            f"model.data.{name} cannot be assigned. Use summary(yname=..., xname=...) to rename, "
            "or build a new model."
        )

    endog = property(lambda self: self._model.endog)
    exog = property(lambda self: self._model.exog)
    formula = property(lambda self: self._model.formula)
    k_constant = property(lambda self: self._model.k_constant)
    ynames = property(lambda self: self._model.endog_names)
    xnames = param_names = cov_names = property(lambda self: list(self._model.exog_names))

    @property
    def const_idx(self) -> int | None:
        """The position of the constant column, if there is one."""
        position = self._sample.constant_position
        return position if position >= 0 and self.k_constant else None

    @property
    def row_labels(self) -> Any:
        """The index of the rows; None after unlabelled input."""
        if self._sample.nobs > self._sample.rows:
            refuse_counting_rows()
        return self._design.row_labels

    @property
    def orig_endog(self) -> Any:
        """`endog` with its labels: a DataFrame after a formula, a Series after pandas input."""
        design = self._design
        values = design.label_rows(self.endog.copy())
        if design.formula is not None:
            return values.to_frame(self.ynames)
        return values.rename(self.ynames) if design.labelled and design["endog"].named else values

    @property
    def orig_exog(self) -> Any:
        """`exog` with its labels."""
        design = self._design
        values = design.label_rows(self.exog.copy())
        return values.set_axis(self.xnames, axis=1) if design.labelled else values

    @property
    def frame(self) -> Any:
        """The data given with the formula, on the rows of `subset`."""
        held = self._design.data
        if held is None:
            raise AbsentError("Only a model made from a formula has a frame. Use orig_exog.")
        return held.frame()

    @property
    def _design(self) -> Any:
        return self._read_design()
