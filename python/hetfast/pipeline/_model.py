"""What every regression model shares: reading arrays or a formula, describing them, and fitting."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import choose, reject_keywords
from hetfast.data._arrays import from_arrays
from hetfast.data._design import MISSING_OPTIONS, Design
from hetfast.data._effects import array_effects
from hetfast.data._numeric import is_sharded
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.pipeline._live import LiveSample
from hetfast.pipeline._misreading import refuse_misreading
from hetfast.pipeline._row_options import Labels, labelled_rows
from hetfast.pipeline._rows import PLAIN, Recipe, Rows, not_on_shards, rows_not_saved
from hetfast.pipeline._solution import Solution
from hetfast.records import _regression as records

if TYPE_CHECKING:
    from hetfast.pipeline._model_data import ModelData

P = TypeVar("P")
T = TypeVar("T")
M = TypeVar("M", bound="RegressionModel[Any]")


class Formula(NamedTuple):
    """A model's first argument, in place of `endog` and `exog`.

    As in statsmodels, `from_formula` calls the class, so that a subclass's constructor runs.
    """

    formula: str
    data: Any
    options: Mapping[str, Any]


class RegressionModel(Generic[P]):
    """A model of a response and its regressors. Building it reads and checks the data."""

    # A twin shares all but these: what holds the caller's frame, whose other columns a later option
    # may name, and the twin's weak reference to its model.
    __slots__ = ("__dict__", "__weakref__", "_lender", "_original")

    _can_absorb: ClassVar[bool] = False
    _counting: ClassVar[str] = "fixest"  # the convention for absorbed effects in `df_resid`

    def __init__(
        self,
        endog: Any,
        exog: Any,
        missing: str,
        recipe: Recipe,
        absorb: Any = None,
        vectors: Mapping[str, Any] = {},
        matrices: Mapping[str, Any] = {},
        absorb_var: Any = None,
    ) -> None:
        """`vectors` and `matrices` are further per-row arguments. After a formula, each of the
        latter is a right-hand side."""
        self._lender: object = None
        if absorb is not None:
            self._require_absorbing()
        if recipe is not PLAIN:
            vectors = {**recipe.weighting.per_row(), **vectors}
        if isinstance(endog, Formula):
            self._rows, self._lender = self._read_formula(
                endog, missing, recipe, absorb, vectors, matrices, absorb_var
            )
        elif endog is None or exog is None:
            raise ValueError("Both endog and exog are needed. For a mean alone, give exog of ones.")
        else:
            vectors, matrices = {"endog": endog, **vectors}, {"exog": exog, **matrices}
            read_again = partial(self._read_arrays, vectors, matrices, missing, absorb, absorb_var)
            self._rows = Rows(read_again(), recipe, read_again)
        # Shards are first read by `fit`, which has a say in the progress bar.
        if not self._rows.in_shards:
            self._rows.build()

    @staticmethod
    def _read_arrays(vectors: dict[str, Any], matrices: dict[str, Any], *options: Any) -> Design:
        return read_arrays(vectors, matrices, *options)

    def _read_formula(
        self,
        given: Formula,
        missing: str,
        recipe: Recipe,
        absorb: Any,
        vectors: Mapping[str, Any],
        sides: Mapping[str, Any],
        absorb_var: Any,
    ) -> tuple[Rows[P], object]:
        from hetfast.terms._build import Specification, read_on_loan  # loads pandas and formulaic

        self.formula, data, options = given
        choose("missing", missing, MISSING_OPTIONS)
        spec = Specification(
            self.formula, missing, vectors, sides, absorb, absorb_var=absorb_var, **options
        )
        if is_sharded(data):
            from hetfast.shards._pending import PendingDesign

            if recipe.weighting.mixes_rows:
                raise not_on_shards(
                    "GLSAR, or GLS with a matrix sigma,",
                    "its whitening mixes the rows, and a shard sees only its own",
                    "Name a column of variances as the sigma of gls, or fit data in memory.",
                )
            design: Design | PendingDesign = PendingDesign(spec, data)
            lender = None
        else:
            design, lender = read_on_loan(spec, data)
        if design.effects:
            self._require_absorbing()
        return Rows(design, recipe, _read_formula_again), lender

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
        from hetfast.terms._namespace import caller_namespace

        namespace = caller_namespace(kwargs.pop("eval_env", None))
        options = {"subset": subset, "drop_cols": drop_cols, "namespace": namespace}
        kwargs.setdefault("missing", "drop")
        build: Callable[..., Self] = cls  # a model's constructor starts with endog and exog
        return build(Formula(formula, data, options), None, *args, **kwargs)

    @property
    def data(self) -> ModelData:
        """The data and their labels, under statsmodels' names."""
        from hetfast.pipeline._model_data import ModelData

        return ModelData(self, self._sample, partial(self._on_current_rows, _design_of))

    @property
    def endog(self) -> Any:
        """The response, on the rows used."""
        return self._array("endog", lambda solution: solution.design["endog"].values())

    @property
    def exog(self) -> Any:
        """The regressors, on the rows used."""
        return self._array("exog", lambda solution: solution.design["exog"].to_numpy())

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._sample.response

    @property
    def exog_names(self) -> list[Any]:
        """The names of the regressors."""
        names: list[Any] = self._sample.regressor_names
        return names

    @property
    def nobs(self) -> float:
        """The number of rows used; under frequency weights, the sum of the weights."""
        return self._sample.nobs

    @property
    def rank(self) -> int:
        """The rank of the regressors."""
        return self._sample.rank

    @property
    def k_constant(self) -> int:
        """1 if the regressors span a constant, else 0."""
        known = self._on_current_rows(lambda _: self._sample.k_constant)
        return self._rows.anywhere("k_constant").k_constant if known is None else known

    @property
    def df_model(self) -> float:
        """`rank` less `k_constant`; after absorbing effects, which hold the constant, `rank`."""
        return float(
            self.rank
            - (self.k_constant if self._sample.absorbed is None else self._sample.own_constants)
        )

    @property
    def df_resid(self) -> float:
        """`nobs` less `rank` and the parameters of any absorbed effects."""
        return self._sample.df_resid

    def __getstate__(self) -> dict[str, Any]:
        if not (self._rows.are_absent or self._rows.in_shards):
            self._on_current_rows(Rows.verify)
        return dict(vars(self))

    @cached_property
    def _sample(self) -> records.Sample:
        return LiveSample(self._rows, type(self), self._counting)

    @property
    def _solution(self) -> Solution:
        return self._rows.solution

    def _use(self, rows: Rows[P]) -> None:
        self._rows = rows
        vars(self).pop("_sample", None)

    def _refresh(self) -> None:
        """Read the data again if the caller has overwritten them."""
        if self._rows.have_changed():
            self._use(self._rows.as_they_are_now())

    def _on_current_rows(self, compute: Callable[..., T], *more: Any) -> T:
        """`compute(rows, *more)`, on the data all as they were or, if changed, all as they are."""
        try:
            self._refresh()
            return _core.as_one_call(compute, self._rows, *more)
        except _core.DataChangedError:
            if self._rows.in_shards:
                raise
            self._use(self._rows.as_they_are_now())
            self._refresh()
            return _core.as_one_call(compute, self._rows, *more)

    def _array(self, name: str, compute: Callable[[Solution], Any]) -> Any:
        def cached(rows: Rows[P]) -> Any:
            solution = rows.in_memory(f"The model's {name}")
            refuse_misreading(name, solution)
            arrays: dict[str, Any] = rows.derived(rows, lambda _: {})
            if name not in arrays:
                rows.verify()
                arrays[name], rows.are_exposed = compute(solution), True
            return arrays[name]

        return self._on_current_rows(cached)

    def _fit(
        self,
        estimate: Callable[[Rows[P], Labels], records.Regression],
        choice: CovarianceChoice | None,
        progress: object,
    ) -> Any:
        """The results for the record that `estimate` gives, on the rows that `choice` labels."""
        if self._rows.are_absent:
            raise rows_not_saved("fit()")
        return self._on_current_rows(self._fit_once, estimate, choice, progress)

    def _fit_once(
        self,
        rows: Rows[P],
        estimate: Callable[[Rows[P], Labels], records.Regression],
        choice: CovarianceChoice | None,
        progress: object,
    ) -> Any:
        if progress is not None or rows.in_shards:
            rows.show_progress(progress)
        if rows.are_exposed:
            rows.verify()
        labels: Labels = {}
        if choice is not None and choice.keywords:
            rows, labels = labelled_rows(rows, choice)
        record = estimate(rows, labels)
        rows = self._rows_of(record, rows)
        return self._results_for(record, rows)(record, rows, model_on(self, rows))

    def _rows_of(self, record: records.Regression, rows: Rows[P]) -> Rows[P]:
        """Those of the fit, for an estimator that may drop some."""
        return rows

    @classmethod
    def _results_for(cls, record: records.Regression, rows: Rows[Any]) -> type[Any]:
        """The class of its results."""
        raise NotImplementedError

    def _restore(self, record: Any) -> None:
        """Set up a model that has no rows, from the record of one of its fits."""
        self._rows, self._sample = Rows(), record.sample
        if record.sample.formula is not None:
            self.formula = record.sample.formula

    def _require_absorbing(self) -> None:
        if not self._can_absorb:
            raise NotImplementedError(
                f"{type(self).__name__} cannot absorb effects, by absorb= or after '|' in a "
                "formula. Add them as dummies, with C(name), or use OLS or WLS."
            )

    def _reject(self, unknown: Mapping[str, Any]) -> None:
        import inspect

        valid = [key for key in inspect.signature(type(self)).parameters if key != "kwargs"]
        reject_keywords(type(self).__name__, unknown, valid)


def model_on(model: M, rows: Rows[Any]) -> M:
    """What results on these rows keep of their model: a copy, if it describes other rows, or a twin
    that lacks the caller's whole frame. A user's subclass may hold more than a twin could share."""
    kind, is_same = type(model), model._rows is rows  # noqa: SLF001
    if is_same and not (getattr(model, "_lender", None) and kind.__module__.startswith("hetfast.")):
        return model
    twin = object.__new__(kind)
    if is_same:
        twin.__dict__, twin._original = vars(model), weakref.ref(model)  # type: ignore[attr-defined]
    else:
        vars(twin).update(vars(model))
        twin._use(rows)
    return twin


def callers_model(model: M) -> M:
    """The model of which this is the twin, for as long as the caller keeps that."""
    original = getattr(model, "_original", None)
    return (original and original()) or model


def results_without_rows(kind: type[RegressionModel[Any]], record: records.Regression) -> Any:
    """The results that a filled record of this kind of model stands for."""
    if record.sample.model_name != kind.__name__:  # a summary shows the name of a user's subclass
        kind = type(record.sample.model_name, (kind,), {"__module__": "__main__"})
    model, rows = object.__new__(kind), Rows[Any]()
    model._restore(record)
    return kind._results_for(record, rows)(record, rows, model)  # noqa: SLF001


def results_on(
    kind: type[RegressionModel[Any]], record: records.Regression, rows: Rows[Any]
) -> Any:
    """The results of a fit on rows that another model has read."""
    model = object.__new__(kind)
    model._rows, model._lender = rows, None
    if (formula := rows.given.formula) is not None:
        model.formula = formula
    return kind._results_for(record, rows)(record, rows, model)  # noqa: SLF001


def _design_of(rows: Rows[Any]) -> Design:
    return rows.in_memory("The model's data").design


def _read_formula_again(before: Design) -> Design | None:
    design: Design | None = before.data.read_again()
    return design


def read_arrays(
    vectors: dict[str, Any],
    matrices: dict[str, Any],
    missing: str,
    absorb: Any,
    absorb_var: Any,
    _: object = None,
) -> Design:
    if absorb is None and absorb_var is None:
        return from_arrays(vectors, matrices, missing)
    labels, effects = array_effects(absorb)
    further, of_variance = array_effects(absorb_var, "absorb_var")
    design = from_arrays({**vectors, **labels, **further}, matrices, missing)
    design.effects, design.variance_effects = effects, of_variance
    return design
