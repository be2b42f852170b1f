"""The record of a fit that still has its rows. Its costly fields are computed on first use."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.data._absorbed import AbsorbedEffects
from hetfast.data._frames import numpy_view
from hetfast.data._labels import MOST_NAMES, Grouping
from hetfast.data._new_rows import Layout
from hetfast.data._numeric import FEW_ROWS, SMALL_BYTES, buffer_of
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.pipeline._notes import cluster_names
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Rows
from hetfast.records import _regression as records
from hetfast.records._regression import Coefficients, Effects


def own_class(model: type) -> type:
    """The one of hetfast's own that this class of model is, or derives from."""
    return next(base for base in model.__mro__ if base.__module__.startswith("hetfast."))


class LiveAbsorbed(records.Absorbed):
    def __init__(
        self, absorbed: AbsorbedEffects, estimate: Callable[[], Effects | None] | None
    ) -> None:
        self.names, self.level_counts, self._estimate = absorbed.names, absorbed.levels, estimate
        if absorbed.bases:
            self.with_slopes = [effect.written for effect in absorbed.effects]

    @cached_property
    def effects(self) -> Effects | None:  # type: ignore[override]
        return self._estimate() if self._estimate else None


class LiveSample(records.Sample):
    """`counting` is the convention by which absorbed effects count in `df_resid`."""

    def __init__(
        self,
        rows: Rows[Any],
        model: type,
        counting: str,
        effects: Callable[[], Effects | None] | None = None,
    ) -> None:
        self._rows, solution = rows, rows.solution
        design, endog = solution.design, solution.design["endog"]
        self.model, self.model_name = own_class(model).__name__, model.__name__
        self.formula, self.response = design.formula, endog.names[0] if endog.named else "y"
        self.regressor_names, self.constant_position = solution.names, solution.constant
        self.nobs, self.rows, self.rank = solution.nobs, design.nobs, solution.rank
        self.df_resid = solution.nobs - solution.rank - solution.effects_df(counting)
        self.absorbed = (
            None if solution.absorbed is None else LiveAbsorbed(solution.absorbed, effects)
        )
        self.weighted, self.frequency_weights = solution.weights is not None, solution.frequency
        self.in_shards, self.dropped = rows.in_shards, dict(design.dropped)
        self.ssr, self.exact_fit = solution.fit.ssr, solution.fit.exact_fit

    @cached_property
    def layout(self) -> Layout:
        return self._rows.solution.prepared.design.layout("exog")

    @cached_property
    def regressors(self) -> Layout | None:  # type: ignore[override]
        return self.layout if self.absorbed is None else None

    @cached_property
    def k_constant(self) -> int | None:  # type: ignore[override]
        return None if self._rows.recipe.refusal else self._rows.solution.k_constant


class Live(records.Regression):
    """The fields that every regression has. An estimator's subclass adds its own.

    Parameters
    ----------
    choice : CovarianceChoice
        With `estimate`, the covariance of `params`.
    labels, groupings
        Those of its per-row options.
    """

    counting = "fixest"

    def __init__(
        self,
        model: type,
        rows: Rows[Any],
        params: FloatArray,
        choice: CovarianceChoice,
        estimate: CovarianceEstimate,
        labels: Labels,
        groupings: Mapping[str, Sequence[Grouping]],
        *,
        labelled: bool,
        use_t: bool,
        df_resid: float,
    ) -> None:
        self._model, self._rows, self._labels = model, rows, labels
        if labels and rows.solution.design.nobs > FEW_ROWS:
            keywords = {key: _alone(value) for key, value in choice.keywords.items()}
            choice = CovarianceChoice(choice.cov_type, keywords)
        self._choice, self._estimate = choice, estimate
        self.coefficients = Coefficients(
            rows.solution.names,
            params,
            estimate.covariance,
            labelled,
            use_t,
            df_resid if estimate.df is None else estimate.df,
            df_resid,
            cluster_names(choice.cov_type, groupings) if groupings else None,
        )

    def _effects(self) -> Callable[[], Effects | None] | None:
        """What estimates any absorbed effects. It must not refer to this record."""
        return None

    @cached_property
    def sample(self) -> records.Sample:  # type: ignore[override]
        return LiveSample(self._rows, self._model, self.counting, self._effects())

    @property
    def cov_type(self) -> str:  # type: ignore[override]
        return self._choice.cov_type

    @property
    def df_by_coefficient(self) -> FloatArray | None:  # type: ignore[override]
        return self._estimate.params_df

    @property
    def labels(self) -> Labels:
        return self._labels

    @property
    def given_options(self) -> Mapping[str, Any]:
        return {**self._choice.keywords, **self._estimate.keywords}

    @cached_property
    def cov_options(self) -> dict[str, Any]:
        """Without functions, and without labels unless they were given as names of columns."""
        from hetfast.saved._values import is_plain

        options = dict(self.given_options)
        for key, columns in self._labels.items():
            names = options[key] if isinstance(options[key], list | tuple) else [options[key]]
            if len(names) != len(columns) or not all(isinstance(name, str) for name in names):
                del options[key]
        return {key: value for key, value in options.items() if is_plain(value)}

    @cached_property
    def cov_description(self) -> str:  # type: ignore[override]
        return self._estimate.description or self._choice.kind.description

    @cached_property
    def adjusts_df(self) -> bool:  # type: ignore[override]
        return self._estimate.df is not None

    @cached_property
    def n_groups(self) -> int | tuple[int, ...] | None:
        return self._estimate.n_groups


def _alone(option: Any) -> Any:
    """Labels as given, or a copy if they view a much larger table, which they would keep alive."""
    if type(option) in (list, tuple) and len(option) <= MOST_NAMES:
        return type(option)(map(_alone, option))
    view = numpy_view(option)
    is_part = view is not None and buffer_of(view).nbytes > 4 * view.nbytes + SMALL_BYTES
    return option.copy() if is_part else option
