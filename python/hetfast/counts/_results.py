"""The results of a Poisson regression."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.counts._peer import borrows, peer_model, peer_results, reading_new_rows
from hetfast.counts._record import LiveCounts, Separation
from hetfast.counts._rows import read_shift
from hetfast.counts._search import Maximum
from hetfast.inference._contrasts import SeparateTests
from hetfast.inference._conventions import Convention, choose_convention
from hetfast.inference._distributions import chi2_pvalue
from hetfast.inference._prediction import with_index
from hetfast.inference._restrictions import read_restrictions
from hetfast.pipeline._effects import NewRows
from hetfast.pipeline._regression_results import BaseRegressionResults
from hetfast.pipeline._solution import Solution
from hetfast.records._counts import CountModel

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.inference._convergence import Convergence
    from hetfast.report._compare import Entry
    from hetfast.tables._summary import Summary

# Relative to the terms that cancel.
_DEPENDENCY_NOISE = 1e-8


@borrows(
    "get_margeff get_influence get_diagnostic get_distribution predict_prob score_test im_ratio "
    "info_criteria summary2"
)
class PoissonResults(BaseRegressionResults[CountModel]):
    """A fitted `Poisson`. As in statsmodels, `fittedvalues` is x'b and `predict()` is the mean."""

    method = "MLE"
    scale = 1.0
    _given_llnull: float | None = None

    @cached_property
    def params(self) -> Any:
        """The estimated coefficients; NaN where separation leaves one without an estimate."""
        free, params = self._record.unidentified, self._params.copy()
        if free is not None:
            params[free.any(axis=1)] = np.nan
        return self._label(params)

    @property
    def convergence(self) -> Convergence:
        """How the iteration ended."""
        return self._record.convergence

    @property
    def converged(self) -> bool:
        """Whether the maximum was found, on the rows that are not separated."""
        return self.convergence.converged

    @cached_property
    def mle_retvals(self) -> dict[str, Any]:
        """The same under statsmodels' names: "converged", "iterations", "warnflag" and "fopt"."""
        return {
            "fopt": -self.llf / self.nobs,
            "iterations": self.convergence.iterations,
            "warnflag": int(not self.converged),
            "converged": self.converged,
        }

    @cached_property
    def mle_settings(self) -> dict[str, Any]:
        """The options of the search."""
        return {"optimizer": "newton"}

    @property
    def k_constant(self) -> int:
        """1 if the regressors or effects span a constant, else 0."""
        return int(self._record.sample.k_constant or 0)

    @property
    def df_model(self) -> float:
        """The rank of the regressors less one; after absorbing effects, their rank."""
        sample = self._record.sample
        return float(sample.rank - (sample.absorbed is None or sample.own_constants))

    @property
    def normalized_cov_params(self) -> Any:
        """The inverse of the information."""
        return self._label(self._record.bread_root @ self._record.bread_root.T)

    @property
    def llf(self) -> float:
        """The Poisson log-likelihood, with each row's times its weight."""
        return self._record.likelihoods.fitted

    @property
    def llnull(self) -> float:
        """The log-likelihood of a constant, with any offset and without effects."""
        given = self._given_llnull
        return self._record.likelihoods.constant if given is None else given

    def set_null_options(
        self, llnull: float | None = None, attach_results: bool = True, **kwargs: Any
    ) -> None:
        """Use this value as `llnull`. That has a closed form, so statsmodels' other arguments,
        which concern the search for it, have no effect."""
        self._given_llnull = None if llnull is None else float(llnull)

    @property
    def llr(self) -> float:
        """Twice the gain on `llnull`. It is a test only if the response is truly Poisson."""
        return 2 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """The p value of `llr`, which tests the regressors and any effects together."""
        df = self._parameter_count - 1
        return float(chi2_pvalue(max(self.llr, 0.0), df)) if df else math.nan

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared, 1 - `llf` / `llnull`."""
        return 1 - self.llf / self.llnull

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts any absorbed effects."""
        return -2 * self.llf + 2 * self._parameter_count

    @property
    def bic(self) -> float:
        """Schwarz's criterion. It counts any absorbed effects."""
        return -2 * self.llf + math.log(self.nobs) * self._parameter_count

    @cached_property
    def nobs(self) -> int:
        """The number of rows used; under frequency weights, the sum of the weights."""
        return round(self._record.sample.nobs)

    @cached_property
    def fittedvalues(self) -> Any:
        """x'b and any absorbed effects, without the offset. For the mean, use `predict()`."""
        return self._per_row("fittedvalues", lambda _: self._maximum("fittedvalues").index)

    @cached_property
    def resid(self) -> Any:
        """The response less its fitted mean."""
        return self._per_row("resid", self._residuals)

    @property
    def resid_response(self) -> Any:
        """The same as `resid`."""
        return self.resid

    @cached_property
    def resid_pearson(self) -> Any:
        """`resid` over the root of the fitted mean, divided by any analytic weight."""
        return self._per_row(
            "resid_pearson", lambda rows: self._residuals(rows) / self._variances(rows).sqrt()
        )

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
        y_values: Any = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> Any:
        """The predicted mean for each row of `exog`; by default, for the rows fitted.

        It is NaN, with a warning, where the fit does not determine it, as in a level that was
        dropped.

        Parameters
        ----------
        exog, transform, absorb
            As for the results of `OLS`.
        exposure, offset : float, array_like or the name of a column, optional
            By default those of the rows fitted or, if the model named a column, that column of
            `exog`. Otherwise new rows have none, as in statsmodels.
        which : {"mean", "linear", "var", "prob"}
            The mean, its log, the Poisson variance, or a column of probabilities for each of
            `y_values`, which by default run from zero to the largest response.
        """
        options = ["exog", "transform", "exposure", "offset", "which", "y_values", "absorb"]
        reject_keywords("predict()", kwargs, options)
        choose("which", "linear" if which == "lin" else which, ("mean", "linear", "var", "prob"))
        if (new := self._new_rows(exog, transform, absorb)) is None:
            index, labels = self._maximum("predict() without exog").index.values(), None
        else:
            index, labels = self._determined(new), new.labels
        shifts = self._shifts(exog, len(index), labels, offset, exposure)
        linear = index + shifts.get("offset", 0.0) + np.log(shifts.get("exposure", 1.0))
        if which != "prob":
            return with_index(linear if which.startswith("lin") else np.exp(linear), labels)
        import pandas as pd
        from scipy.stats import poisson

        counts = np.arange(self.model.endog.max() + 1) if y_values is None else y_values
        chances = np.asarray(poisson.pmf(np.atleast_1d(counts), np.exp(linear)[:, None]))
        return chances if labels is None else pd.DataFrame(chances, index=labels)

    def get_prediction(
        self, exog: Any = None, transform: bool = True, which: str = "mean", **kwargs: Any
    ) -> Any:
        """statsmodels' predictions with intervals, for a model without weights or effects.

        It takes `offset`, `exposure`, `row_labels`, `average`, `agg_weights` and `y_values`.
        """
        peer = self._peer("get_prediction")
        if (new := self._new_rows(exog, transform, None)) is not None:
            given = kwargs.pop("offset", None), kwargs.pop("exposure", None)
            kwargs |= self._shifts(exog, len(new.mean), new.labels, *given)
            exog = new.regressors
            kwargs.setdefault("row_labels", new.labels)
        return peer.get_prediction(exog, transform=False, which=which, **kwargs)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> SeparateTests:
        """Test each restriction by itself, as for the results of `OLS`.

        One that needs a coefficient with no finite estimate is NaN throughout.
        """
        tests = super().t_test(r_matrix, cov_p, use_t)
        if self._record.unidentified is None:
            return tests
        rows, values = read_restrictions(r_matrix, self._names)
        effects = np.where(self._lacks_estimate(rows), np.nan, tests.effect)
        is_t = tests.distribution == "t"
        return SeparateTests(effects, tests.sd.ravel(), values, tests.df_denom, is_t)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        """A joint test for each term of the formula, as for the results of `OLS`."""
        from hetfast.inference._term_tests import wald_test_terms

        layout = self._record.sample.layout
        term_of = {} if layout is None or layout.encoder is None else layout.encoder.term_of
        return wald_test_terms(
            self, self._names, term_of, skip_single, extra_constraints, combine_terms, scalar
        )

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> Any:
        """Tests of the differences between a factor's levels, as for the results of `OLS`."""
        from hetfast.inference._pairwise import t_test_pairwise

        encoder = None if (layout := self._record.sample.layout) is None else layout.encoder
        return t_test_pairwise(self, self._names, encoder, term_name, method, alpha, factor_labels)

    def diagnose(self) -> pd.DataFrame:
        """Tests of the Poisson variance: a row for each, with statistic, df and pvalue.

        "Overdispersion" tests that the variance equals the mean, and "Proportional variance" that
        it is any multiple of it. The estimates need neither.
        """
        from hetfast.diagnostics._counts import variance_tests

        solution, maximum = self._rows.in_memory("diagnose()"), self._maximum("diagnose()")
        if solution.absorbed is not None:
            raise NotImplementedError(
                "diagnose() is not implemented for Poisson with absorbed effects, which shrink the "
                "residuals that it would test. Robust or clustered errors need no such test."
            )
        return variance_tests(maximum.endog, maximum.mean(), solution.precisions, solution.copies)

    def advice(self) -> str:
        """A few lines on whether these estimates and standard errors can be trusted."""
        from hetfast.advice._counts import advise

        design = None if self._rows.are_absent else self._solution.design
        return advise(self._record, design, self._dispersion)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        yname_list: Any = None,
    ) -> Summary:
        """A printable account of the fit. As in statsmodels, `yname_list` changes nothing."""
        from hetfast.tables._format import format_count, format_number, format_pvalue
        from hetfast.tables._summary import facts_table

        record, absorbed = self._record, self._record.sample.absorbed
        left = {
            **self._response(yname),
            "Model": record.sample.model_name,
            "Method": self.method,
            "converged": str(self.converged),
            "Iterations": format_count(self.convergence.iterations),
            "Covariance Type": self.cov_type,
        }
        right = {
            "No. Observations": format_count(self.nobs),
            "Df Residuals": format_count(self.df_resid),
            "Df Model": format_count(self.df_model),
            "Pseudo R-squ.": format_number(self.prsquared),
            "Log-Likelihood": format_number(self.llf, 3),
            "LL-Null": format_number(self.llnull, 3),
        }
        if self.cov_type == "nonrobust":
            right["LLR p-value"] = format_pvalue(self.llr_pvalue)
        effects = [] if absorbed is None else [f"Absorbed effects: {absorbed.describe()}."]
        return self._summary(
            "Poisson Regression Results" if title is None else title,
            [facts_table(left, right), self._params_table(xname, alpha)],
            [record.cov_description, *effects],
        )

    @property
    def _parameter_count(self) -> int:
        return self._record.sample.rank + self._record.effects_df

    def _separation(self) -> Separation:
        assert isinstance(self._record, LiveCounts)
        return self._record.separation

    def _maximum(self, what: str) -> Maximum:
        self._rows.require(what)
        assert isinstance(self._record, LiveCounts)
        return self._record.search.on(self._rows)

    def _fitted(self, solution: Solution) -> _core.Columns:
        return self._maximum("The fitted mean").mean()

    def _residuals(self, solution: Solution) -> _core.Columns:
        return solution.design["endog"].columns - self._fitted(solution)

    def _variances(self, solution: Solution) -> _core.Columns:
        return self._fitted(solution) / (solution.precisions or 1.0)

    def _convention(self) -> Convention:
        return choose_convention(self._record.convention)

    def _dispersion(self) -> float:
        """Pearson's statistic over its degrees of freedom."""
        working = self._maximum("advice()").working
        return (
            math.nan if working is None or self.df_resid <= 0 else working.fit.ssr / self.df_resid
        )

    def _entry(self) -> Entry:
        return super()._entry()._replace(llf=self.llf, converged=self.converged)

    def _peer(self, what: str) -> Any:
        self._rows.require(what)
        record = self._record

        def build(_: Solution) -> Any:
            peer = peer_results(peer_model(self._rows, what), self)
            columns = record.offset_column, record.exposure_column
            return reading_new_rows(peer, record.sample, columns)

        return self._rows.derived(record, build)

    def _lacks_estimate(self, rows: FloatArray) -> Any:
        """Whether separation leaves each of these combinations of the coefficients open."""
        if (free := self._record.unidentified) is None:
            return np.zeros(len(rows), dtype=bool)
        return (np.abs(rows @ free) > _DEPENDENCY_NOISE * np.abs(rows) @ np.abs(free)).any(axis=1)

    def _determined(self, new: NewRows) -> FloatArray:
        if self._record.unidentified is None or self._record.sample.absorbed is not None:
            return new.mean
        if (is_open := self._lacks_estimate(new.regressors)).any():
            warn(
                f"The prediction is NaN in {is_open.sum():,} of {len(is_open):,} rows, because it "
                f"needs a coefficient that has no finite estimate. The first is row "
                f"{is_open.argmax()}."
            )
        return np.where(is_open, np.nan, new.mean)

    def _shifts(
        self, exog: Any, count: int, labels: Any, offset: Any, exposure: Any
    ) -> dict[str, FloatArray]:
        """The offset and exposure of the rows to predict, where they have them."""
        record = self._record
        found: dict[str, FloatArray] = {}
        design = self._solution.design if exog is None else None
        for name, given, column in (
            ("offset", offset, record.offset_column),
            ("exposure", exposure, record.exposure_column),
        ):
            if design is not None and given is None:
                found |= {name: design[name].values()} if name in design.blocks else {}
            elif given is not None or column is not None:
                index = labels if design is None else design.row_labels
                found[name] = read_shift(
                    name, column if given is None else given, exog, count, index
                )
        if (found.get("exposure", np.ones(1)) <= 0).any():
            raise ValueError("exposure must be positive in every row to predict.")
        return found


def as_statsmodels(results: Any, what: str) -> Any:
    """statsmodels' results with the same estimates, for `what`."""
    return results._peer(what)  # noqa: SLF001


def separation_of(results: PoissonResults) -> Separation:
    """What a fit that still has its rows found to be separated."""
    return results._separation()  # noqa: SLF001


def path_of(results: PoissonResults) -> list[FloatArray]:
    """The coefficients at the start, and after each iteration."""
    return [params.copy() for params in results._maximum("The path").path]  # noqa: SLF001
