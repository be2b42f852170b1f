"""What the results of every regression share. They are a record, and the rows if there are any."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import choose, read_flag
from hetfast._typing import FloatArray
from hetfast.data._shortcuts import values_of
from hetfast.inference._conventions import Convention, choose_convention
from hetfast.inference._cov_types import COVARIANCES
from hetfast.inference._estimates import Estimates
from hetfast.inference._scores import RegressionScores
from hetfast.pipeline._live import own_class
from hetfast.pipeline._model import callers_model, results_without_rows
from hetfast.pipeline._notes import dropped_notes
from hetfast.pipeline._predictions import Predictions, R
from hetfast.pipeline._results import Results
from hetfast.pipeline._row_options import groupings_of
from hetfast.pipeline._rows import Rows, rows_not_saved
from hetfast.pipeline._solution import Solution
from hetfast.records._base import filled

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.diagnostics._residuals import Tested
    from hetfast.report._compare import Entry
    from hetfast.report._plots._rows import ByRow
    from hetfast.saved._file import File
    from hetfast.tables._summary import Summary, Table

# A kind of plot: what draws it, and what gives that its subject, or refuses the plot by name.
Plots = dict[str, tuple[Callable[..., Any], Callable[[str], Any]]]


class BaseRegressionResults(Predictions[R], Results):
    """A fitted regression. Values with an entry per row are computed on first use, from the
    caller's own arrays.

    A fit and a loaded file both come through this constructor. An estimator's subclass says how
    its residuals and their variances differ from those of least squares.
    """

    def __init__(self, record: R, rows: Rows[Any], model: Any) -> None:
        self._record, self._rows, self._model = record, rows, model
        names, params, covariance, labelled, use_t, df, _, _ = record.coefficients
        Estimates.__init__(self, names, params, covariance, labelled, use_t, df)

    @property
    def model(self) -> Any:
        """The model that was fitted, on the rows of this fit."""
        return callers_model(self._model)

    @model.setter
    def model(self, model: Any) -> None:
        self._model = model

    @cached_property
    def nobs(self) -> float:
        """The number of rows used; under frequency weights, the sum of the weights."""
        return self._record.sample.nobs

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out, by cause: "missing", "zero weight", "separated" or
        "singleton"."""
        return dict(self._record.sample.dropped or {})

    @cached_property
    def df_resid(self) -> float:
        """`nobs` less the rank of the regressors, and the parameters of absorbed effects."""
        return self._record.coefficients.df_resid

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of t and F tests: under clustering, the clusters less one."""
        return self._df_inference

    @cached_property
    def cov_type(self) -> str:
        """The kind of covariance behind `bse` and the tests."""
        return self._record.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The options of that covariance, and its description."""
        record = self._record
        robust = {"use_t": self.use_t, "adjust_df": record.adjusts_df}
        return {
            **({} if self.cov_type == "nonrobust" else robust),
            "description": record.cov_description,
            **record.given_options,
        }

    @property
    def n_groups(self) -> int | tuple[int, ...]:
        """The number of clusters; under multiway clustering, that in each grouping."""
        counts: int | tuple[int, ...] | None = self._record.n_groups
        if counts is None:
            raise AttributeError(f"cov_type={self.cov_type!r} has no n_groups.")
        return counts

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted mean of each row, with any absorbed effects."""
        return self._per_row("fittedvalues", self._fitted)

    @cached_property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._per_row("resid", self._residuals)

    def diagnose(self) -> pd.DataFrame:
        """Tests on the whitened residuals: a row for each, with statistic, df and pvalue.

        Their variance is tested against the regressors, those of a variance model included. With
        absorbed effects, the tests allow for what absorbing does to the residuals.
        """
        from hetfast.diagnostics._diagnose import diagnose

        return diagnose(self._tested(self._rows.anywhere("diagnose()")))

    def advice(self) -> str:
        """A few lines on what the tests found, which to trust here, and the calls to try next.

        In the calls, `fit` stands for these results and `data` for the formula's data.
        """
        from hetfast.advice._regression import advise
        from hetfast.pipeline._advised import evidence_of

        record, rows = self._record, self._rows
        columns = self._residuals, self._variances
        return advise(
            record,
            None if rows.are_absent or rows.recipe.refusal else rows.solution.design,
            lambda: evidence_of(record, rows.solution, self._tested(rows.solution), *columns),
        )

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and part. The parameters
        of a variance model follow the mean's, named as in "variance[income]".
        """
        from hetfast.report._frame import parameter_frame

        return parameter_frame(self._record.sample.regressor_names, self._inference(alpha), "mean")

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit and return the matplotlib figure. Over 50,000 points are binned.

        Parameters
        ----------
        kind : str, optional
            "residuals" (the default), "scale_location" or "variance" (HetReg's default). A variance
            model also has "profile", and Groupwise has "groups", its default.
        ax : matplotlib Axes, optional
            By default, those of a new figure.
        **options
            For the first three kinds `x`, a column or its name, in place of the fitted values.
            For "profile", `name` and `grid`, as in `profile_loglike`. For "variance" and
            "profile", `alpha`.
        """
        from hetfast.report._plots._axes import draw

        default, plots = self._plots()
        kind = choose("kind", default if kind is None else kind, plots)
        plot, subject = plots[kind]
        return draw({kind: plot}, kind, partial(subject, f"plot(kind={kind!r})"), ax, options)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the results as JSON, without the rows, for `hetfast.load`.

        Parameters
        ----------
        fname : str, path or open file
            A path is replaced whole or not at all.
        remove_data : bool
            Whether to call `remove_data` as well. The file is the same either way.
        """
        from hetfast.saved._regression import save

        remove_data = read_flag("remove_data", remove_data, False)
        save(self._filled(), fname)
        if remove_data:
            self.remove_data()

    def remove_data(self) -> None:
        """Let go of the rows: from now on these results behave as if saved and loaded."""
        self.__dict__ = vars(results_without_rows(own_class(type(self._model)), self._filled()))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_model": self.model}

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # Rows in shards stay where they are, and may be gone when the pickle is opened.
        if self._rows.in_shards or self._rows.are_absent:
            return results_without_rows, (own_class(type(self._model)), self._filled())
        return super().__reduce_ex__(protocol)

    # What an estimator may override.

    def _variances(self, solution: Solution) -> _core.Columns:
        """The variance of each row's error, under the model."""
        raise NotImplementedError

    def _weighted(self, solution: Solution) -> Solution:
        """The regression whose residuals have equal variance."""
        return solution

    def _tested(self, solution: Solution) -> Tested:
        return tested_regression(self._weighted(solution))

    def _convention(self) -> Convention:
        return choose_convention(None, self._record.sample.absorbed is not None)

    def _plots(self) -> tuple[str, Plots]:
        """The kind that shows most of this model, and all the kinds."""
        from hetfast.report._plots._residuals import KINDS

        return "residuals", {kind: (plot, self._by_row) for kind, plot in KINDS.items()}

    def _entry(self) -> Entry:
        from hetfast.report._compare import Entry

        sample = self._record.sample
        return Entry(
            self.to_frame(),
            sample.response,
            sample.model_name,
            self.nobs,
            self.cov_type,
            clusters=self._record.coefficients.cluster_names or (),
            effects=()
            if sample.absorbed is None
            else sample.absorbed.with_slopes or sample.absorbed.names,
        )

    # What they share.

    @property
    def _solution(self) -> Solution:
        return self._rows.solution

    @property
    def _results(self) -> Self:
        """The same results in plain arrays, which statsmodels' plots and covariances ask for."""
        record = copy.copy(self._record)
        record.coefficients = record.coefficients._replace(use_t=self.use_t, labelled=False)
        return type(self)(record, self._rows, self._model)

    def _filled(self) -> R:
        record = filled(self._record)
        record.coefficients = record.coefficients._replace(use_t=self.use_t)
        return record

    def _scores(self, solution: Solution) -> RegressionScores:
        groupings = groupings_of(solution, self._record.labels)
        return self._weighted(solution).scores(self._convention(), groupings)

    def _df_of(self, rows: FloatArray | None) -> Any:
        each = self._record.df_by_coefficient
        if each is None:
            return self._df_inference
        if rows is None:
            return each
        if (np.count_nonzero(rows, axis=1) == 1).all():
            df = each[np.abs(rows).argmax(axis=1)]
        elif self._rows.are_absent:
            raise rows_not_saved(
                f"Under {self.cov_type}, a t or F test of one combination of several coefficients",
                "It has its own degrees of freedom: refit, or pass use_t=False or use_f=False.",
            )
        else:
            kind = COVARIANCES[self.cov_type]
            combination_df = (kind.with_df or kind).combination_df
            assert combination_df is not None
            df = combination_df(self._scores(self._solution), rows)
        return df if len(df) > 1 else float(df[0])

    def _per_row(self, what: str, column: Callable[[Solution], _core.Columns]) -> Any:
        solution = self._rows.in_memory(what)
        values = column(solution).values()
        return solution.design.label_rows(values) if self._labelled else values

    def _by_row(self, what: str) -> ByRow:
        from hetfast.report._plots._rows import ByRow

        solution = self._rows.anywhere(what)
        if solution.fit.exact_fit:
            raise ValueError("The fit is exact, so there are no residuals to plot.")
        columns = self._fitted(solution), self._residuals(solution), self._variances(solution)
        return ByRow(solution.design, *columns, solution.copies)

    def _inference(self, alpha: float) -> list[Any]:
        from hetfast.tables._format import require_alpha

        require_alpha(alpha)
        return [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]

    def _params_table(self, xname: Iterable[str] | None, alpha: float, title: str = "") -> Table:
        from hetfast.tables._summary import coefficient_table

        columns = map(values_of, self._inference(alpha))
        names = self._record.sample.regressor_names if xname is None else xname
        names = [names] if isinstance(names, str) else list(names)
        if len(names) != len(self._params):
            raise ValueError(
                f"xname has {len(names)} names for {len(self._params)} coefficients. "
                "Give one for each, the constant included."
            )
        return coefficient_table(names, *columns, alpha=alpha, use_t=self.use_t, title=title)

    def _summary(
        self, title: str, tables: list[Table], first: list[str], last: Iterable[str] = ()
    ) -> Summary:
        """With the record's notes, between the `first` and the `last`."""
        from hetfast.tables._summary import Summary

        notes = [*first, *dropped_notes(self.dropped), *self._record.notes, *last]
        return Summary(title, tables, notes)

    def _response(self, yname: str | None) -> Mapping[str, str]:
        return {"Dep. Variable": self._record.sample.response if yname is None else yname}


def tested_regression(solution: Solution) -> Tested:
    from hetfast.diagnostics._residuals import Tested

    exog, whitener = solution.design["exog"].columns, solution.whitener
    return Tested(
        solution.fit,
        exog if whitener is None else whitener.beside(exog),
        solution.precisions,
        solution.copies,
        solution.nobs - solution.rank - solution.effects_df("fixest"),
        solution.absorbed,
        is_whitened=whitener is not None or solution.precisions is not None,
    )


def parts_of(results: BaseRegressionResults[R]) -> tuple[R, Rows[Any]]:
    """For what works on the results of another fit."""
    return results._record, results._rows  # noqa: SLF001
