"""The results of a regression by instrumental variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._conventions import Convention, choose_convention
from hetfast.inference._prediction import PredictionResults, prediction_weights
from hetfast.instruments._anderson_rubin import anderson_rubin, anderson_rubin_set
from hetfast.instruments._errors import CLASSICAL
from hetfast.instruments._first_stage import first_stages
from hetfast.instruments._record import LiveInstruments
from hetfast.instruments._strength import WEAK, deciding
from hetfast.instruments._tests import f_result, run_tests, warn_of_sargan
from hetfast.pipeline._regression_results import BaseRegressionResults
from hetfast.pipeline._solution import Solution
from hetfast.records._instruments import InstrumentalVariables

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._compare import Entry
    from hetfast.tables._summary import Summary

T = TypeVar("T")

_MOST_LISTED = 12


class IVResults(BaseRegressionResults[InstrumentalVariables]):
    """A fitted `IV`. `params` has the exogenous regressors, and then the endogenous ones.

    Residuals, fitted values and predictions use the endogenous regressors as they were observed.
    """

    @property
    def method(self) -> str:
        """The estimator: "2sls", "liml" or "gmm"."""
        return self._record.method

    @property
    def convention(self) -> str:
        """Whose small-sample factors and degrees of freedom apply."""
        return self._record.convention

    @property
    def ssr(self) -> float:
        """The weighted sum of squared residuals."""
        return self._record.ssr

    @property
    def scale(self) -> float:
        """The error variance at unit weight: `ssr` over `df_resid`, unless it was fixed."""
        is_fixed = self.cov_type == "fixed scale"
        return float(self._record.given_options["scale"]) if is_fixed else self.ssr / self.df_resid

    @property
    def rsquared(self) -> float:
        """One less the share of `ssr` in the total sum of squares. It may be negative."""
        total = self._record.total_squares
        return 1 - self.ssr / total if total else math.nan

    @cached_property
    def first_stage(self) -> dict[Any, Any]:
        """For each endogenous regressor, the results of its regression on the exogenous regressors
        and the instruments, with this fit's rows, weights, effects and covariance."""
        return first_stages(self._live("first_stage"), self._rows, self.use_t)

    def diagnose(self) -> pd.DataFrame:
        """Tests of the instruments and the errors: a row for each, with statistic, df and pvalue.

        "First-stage F", "Cragg-Donald", "Kleibergen-Paap" and "Effective F" measure the strength
        of the instruments. "Wu-Hausman" tests that the regressors are exogenous, "Sargan" and
        "Hansen J" that the instruments agree, and "Pagan-Hall" that the variance is constant.
        All but Cragg-Donald, Sargan and Pagan-Hall are under this fit's covariance.
        """
        from hetfast.diagnostics._diagnose import table_of

        tests = self._tests("diagnose()")
        if self._record.sample.absorbed is not None:
            warn_of_sargan(tests["Sargan"], self._rows.solution)
        return table_of(tests, "test")

    def advice(self) -> str:
        """A few lines on what the tests found, which to trust here, and the calls to try next.

        In the calls, `fit` stands for these results.
        """
        from hetfast.instruments._advice import advise

        return advise(self._record, {} if self._rows.are_absent else self._tests("advice()"))

    def anderson_rubin(self, value: Any) -> HypothesisTest:
        """The F test that the endogenous regressors have these coefficients, under this fit's
        covariance. It is valid however weak the instruments are.

        Parameters
        ----------
        value : float, sequence, dict or Series
            A coefficient for each endogenous regressor, in order or by name.
        """
        test = self._on_rows("anderson_rubin()", anderson_rubin, value)
        return reported(f_result("Anderson-Rubin test", test))

    def anderson_rubin_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """The values of the one endogenous regressor's coefficient that `anderson_rubin` accepts.

        They are a list of intervals, (lower, upper), in order. Weak instruments may give infinite
        ends, and instruments that disagree an empty list.
        """
        from hetfast.tables._format import require_alpha

        require_alpha(alpha)
        return self._on_rows("anderson_rubin_set()", anderson_rubin_set, alpha)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        *,
        absorb: Any = None,
    ) -> PredictionResults:
        """Predictions with standard errors and intervals.

        Absorbed effects need the classical covariance and, for new rows, a single factor.

        Parameters
        ----------
        exog, transform, absorb
            As for `predict`.
        weights : float or array_like, optional
            A new observation has the variance `scale` / `weights`. The default is one, or the
            analytic weights when predicting the rows fitted.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """

        def variances(count: int, index: Any) -> Any:
            given = weights
            if given is None and exog is None:
                own = self._solution.precisions
                given = 1.0 if own is None else own.values()
            return self.scale / prediction_weights(given, count, index)

        return self._prediction(exog, transform, row_labels, variances, absorb)

    def wild_bootstrap(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not implemented for instrumental variables."""
        raise NotImplementedError(
            "wild_bootstrap() is not implemented for IV: it would have to redraw the first stages "
            "too. Use anderson_rubin(), or bootstrap the regression of y on the instruments."
        )

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """A printable account of the fit, with the strength of its instruments.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response, the coefficients and the whole.
        alpha : float
            The intervals cover 1 - `alpha`.
        """
        return self._account(deciding(self._record.strength), yname, xname, title, alpha)

    def _shown(self) -> Summary:
        # The robust statistics read the rows again, and merely showing a fit must not.
        if "strength" in vars(self._record):
            return self.summary()
        return self._account(("Cragg-Donald F", self._record.cragg_donald.statistic))

    def _account(
        self,
        strength: tuple[str, float],
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        from hetfast.tables import _format as show
        from hetfast.tables._summary import facts_table

        record, (name, value) = self._record, strength
        left = {
            **self._response(yname),
            "Estimator": record.method.upper(),
            "No. Observations": show.format_count(self.nobs),
            "Covariance Type": self.cov_type,
            "Convention": self.convention,
        }
        right = {
            "Df Residuals": show.format_count(self.df_resid),
            "No. Instruments": show.format_count(len(record.instruments)),
            name[0].upper() + name[1:]: show.format_number(value, 3),
        }
        if record.n_groups is not None:
            right["No. Groups"] = show.format_counts(record.n_groups)
        if record.method == "liml":
            right["Kappa"] = f"{record.kappa:.6f}"
        notes = [
            f"Endogenous: {_listed(record.endogenous)}. Instruments: {_listed(record.instruments)}."
        ]
        if value < WEAK:
            remedy = "anderson_rubin_set()" if len(record.endogenous) == 1 else "anderson_rubin()"
            notes.append(
                f"The instruments are weak: the {name} is {value:.3g}, under {WEAK:g}. The "
                f"estimates may be biased and their intervals too short. Use {remedy}."
            )
        notes.append(record.cov_description)
        if record.method == "gmm" and self.cov_type in CLASSICAL:
            notes.append("Under this covariance GMM is 2SLS. To gain on it, choose a robust one.")
        if record.sample.absorbed is not None:
            notes.append(f"Absorbed effects: {record.sample.absorbed.describe()}.")
        return self._summary(
            f"{record.sample.model_name} Regression Results" if title is None else title,
            [facts_table(left, right), self._params_table(xname, alpha)],
            notes,
        )

    def _live(self, what: str) -> LiveInstruments:
        self._rows.require(what)
        assert isinstance(self._record, LiveInstruments)
        return self._record

    def _on_rows(self, what: str, compute: Callable[..., T], *more: Any) -> T:
        errors = self._live(what).errors()
        return _core.as_one_call(compute, self._rows.problem, errors, *more)

    def _tests(self, what: str) -> dict[str, HypothesisTest]:
        return self._on_rows(what, lambda *both: run_tests(self._record, *both))

    def _residuals(self, solution: Solution) -> _core.Columns:
        if solution.fit.exact_fit:
            return solution.residuals()
        return solution.residuals() - solution.exog @ (self._params - solution.fit.params)

    def _variances(self, solution: Solution) -> _core.Columns:
        weights = solution.precisions
        return solution.endog.constant(self.scale) if weights is None else self.scale / weights

    def _effects_variance(self) -> float:
        if self.cov_type not in CLASSICAL:
            raise NotImplementedError(
                "get_prediction() needs the variance of the absorbed effects, which "
                f"{self.cov_type} does not estimate. Use predict(), or cov_type='nonrobust'."
            )
        return self.scale

    def _variances_of_fitted(self, solution: Solution, scale: float) -> FloatArray:
        # The effects are their own instruments, so their part is as in least squares.
        assert solution.absorbed is not None
        of_effects = scale * solution.absorbed.leverage(True).values()
        return of_effects + self._covariance.variances(solution.exog.to_numpy())

    def _convention(self) -> Convention:
        return choose_convention(self.convention)

    def _entry(self) -> Entry:
        return super()._entry()._replace(rsquared=self.rsquared)


def _listed(names: Sequence[Any]) -> str:
    shown = ", ".join(map(str, names[:_MOST_LISTED]))
    return shown + f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
