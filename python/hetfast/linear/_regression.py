"""What every regression model shares: reading arrays or a formula, and describing the data."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

from hetfast._lazy import cached_property
from hetfast._options import reject_keywords
from hetfast._progress import read_progress
from hetfast.data._arrays import from_arrays
from hetfast.data._design import Design
from hetfast.data._effects import array_effects
from hetfast.linear._shards import not_on_shards
from hetfast.linear._solution import Solution

if TYPE_CHECKING:
    from hetfast.data._sharded._pending import PendingDesign
    from hetfast.linear._model_data import ModelData

S = TypeVar("S", bound=Solution)


class _Formula(NamedTuple):
    """Stands in for `endog`, so that a formula goes through the model's own constructor."""

    formula: str
    data: Any
    options: Mapping[str, Any]


class RegressionModel(Generic[S]):
    """A model of a response and its regressors. Building it reads and checks the data."""

    _can_absorb = False
    _pending: tuple[PendingDesign, Callable[..., S], tuple[Any, ...]] | None = None

    def __init__(
        self, design: Design | PendingDesign, solve: Callable[..., S], *options: Any
    ) -> None:
        self._arrays: dict[str, Any] = {}
        if isinstance(design, Design):
            self._solution = solve(design, *options)
        else:
            self._pending = design, solve, options

    @cached_property
    def _solution(self) -> S:
        """Data in shards are first read here, so that `fit` has a say in the progress bar."""
        assert self._pending is not None
        design, solve, options = self._pending
        return solve(design.read(), *options)

    def _show_progress(self, progress: object) -> None:
        choice = read_progress(progress)
        if self._pending is not None:
            self._pending[0].passes.progress = choice

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Self:
        """The model for a formula such as ``"y ~ x1 + np.log(x2) + C(region)"``.

        Parameters
        ----------
        formula : str
        data : frame or mapping
            pandas, Polars or PyArrow data, a dict of columns, `scan_parquet`'s result or a Dask
            DataFrame.
        subset : array_like, optional
            The rows to use: a mask, or index labels.
        drop_cols : sequence of str, optional
            Regressors to leave out.
        *args, **kwargs
            The model's other arguments, and `eval_env`. A per-row argument may be a column's
            name. Rows with missing values are dropped unless `missing` says otherwise.
        """
        from hetfast.data._formula import caller_namespace

        namespace = caller_namespace(kwargs.pop("eval_env", None))
        options = {"subset": subset, "drop_cols": drop_cols, "namespace": namespace}
        kwargs.setdefault("missing", "drop")
        build: Callable[..., Self] = cls  # a model's constructor starts with endog and exog
        return build(_Formula(formula, data, options), None, *args, **kwargs)

    @property
    def data(self) -> ModelData:
        """The data and their labels, under statsmodels' names."""
        from hetfast.linear._model_data import ModelData

        return ModelData(self)

    @property
    def endog(self) -> Any:
        """The response, on the rows used."""
        return self._array("endog", lambda s: s.design["endog"].to_numpy()[:, 0])

    @property
    def exog(self) -> Any:
        """The regressors, on the rows used."""
        return self._array("exog", lambda s: s.design["exog"].to_numpy())

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        block = self._solution.design["endog"]
        return block.names[0] if block.named else "y"

    @property
    def exog_names(self) -> list[Any]:
        """The names of the regressors."""
        return self._solution.names

    @property
    def nobs(self) -> float:
        """The number of rows used; under frequency weights, the sum of the weights."""
        return self._solution.nobs

    @property
    def rank(self) -> int:
        """The rank of the regressors."""
        return self._solution.rank

    @property
    def k_constant(self) -> int:
        """1 if the regressors span a constant, else 0."""
        return self._current().k_constant

    @property
    def df_model(self) -> float:
        """`rank` less `k_constant`; after absorbing effects, which hold the constant, `rank`."""
        if self._solution.absorbed is not None:
            return float(self.rank)
        return float(self.rank - self.k_constant)

    @property
    def df_resid(self) -> float:
        """`nobs` less `rank` and the parameters of any absorbed effects."""
        return self._solution.df_resid

    def __getstate__(self) -> dict[str, Any]:
        self._current()
        return {**vars(self), "_arrays": {}}

    def _current(self) -> S:
        """The solution, redone if the caller has overwritten the data since."""
        solution = self._solution
        if not solution.is_current():
            solution = self._solution = solution.redone()
            self._arrays = {}
        return solution

    def _array(self, name: str, compute: Callable[[S], Any]) -> Any:
        if self._pending is not None:
            raise not_on_shards(f"The model's {name}")
        solution = self._current()
        solution.require_memory(f"The model's {name}")
        if name not in self._arrays:
            self._arrays[name] = compute(solution)
        return self._arrays[name]

    def _read(
        self,
        endog: Any,
        exog: Any,
        missing: str,
        vectors: Mapping[str, Any],
        matrices: Mapping[str, Any],
        absorb: Any = None,
    ) -> Design | PendingDesign:
        """After a formula, each of `matrices` is a right-hand side."""
        if absorb is not None:
            self._require_absorbing()
        if isinstance(endog, _Formula):
            from hetfast.data._formula import from_formula

            self.formula, data, options = endog
            options = {"sides": matrices, "absorb": absorb, "missing": missing, **options}
            design = from_formula(self.formula, data, vectors=vectors, **options)
            if design.effects:
                self._require_absorbing()
            return design
        if endog is None or exog is None:
            raise ValueError("Both endog and exog are needed. For a mean alone, give exog of ones.")
        vectors, matrices = {"endog": endog, **vectors}, {"exog": exog, **matrices}
        if absorb is None:
            return from_arrays(vectors, matrices, missing)
        labels, effects = array_effects(absorb)
        design = from_arrays({**vectors, **labels}, matrices, missing)
        design.effects = effects
        return design

    def _require_absorbing(self) -> None:
        if not self._can_absorb:
            raise NotImplementedError(
                f"{type(self).__name__} cannot absorb effects, by absorb= or after '|' in a "
                "formula. Add them as dummies, with C(name), or use OLS or WLS."
            )

    def _reject(self, unknown: Mapping[str, Any]) -> None:
        valid = [key for key in inspect.signature(type(self)).parameters if key != "kwargs"]
        reject_keywords(type(self).__name__, unknown, valid)
