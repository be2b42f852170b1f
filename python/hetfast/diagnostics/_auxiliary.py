"""The auxiliary regression of a function of the residuals, which most of the tests are."""

import math

import numpy as np

from hetfast import _core
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals
from hetfast.diagnostics._result import HypothesisTest
from hetfast.inference._distributions import chi2_pvalue, f_pvalue

_LM_FIELDS = ("lm", "lmpval", "fval", "fpval", "res_store")


class UntestableError(ValueError):
    """The auxiliary regression has nothing to test, or no rows left to test it with."""

    def __init__(self, name: str, reason: str, remedy: str) -> None:
        super().__init__(name, reason, remedy)
        self.reason = reason

    def __str__(self) -> str:
        return "{} cannot be run, as {}. {}".format(*self.args)


class Auxiliary:
    """A fitted auxiliary regression with a constant, whose slopes are under test.

    Attributes
    ----------
    df, df_resid : int
        From the rank, so that redundant columns do not count.
    undefined : str
        Why there is nothing to explain; empty if there is something.
    """

    def __init__(
        self, name: str, fit: _core.LeastSquares, residuals: Residuals, nominal_df: int = 0
    ) -> None:
        self.name = name
        self.fit = fit
        self.undefined = ""
        if fit.ess + fit.ssr == 0:
            self.undefined = EXACT_FIT if residuals.vanish else "the residuals are all of one size"
        self.nobs = fit.weight_sum
        self.df = nominal_df if nominal_df and self.undefined else fit.rank - 1
        self.df_resid = round(self.nobs) - fit.rank
        if self.df < 1:
            raise UntestableError(
                name, "no variable varies", "It needs at least one beside the constant."
            )
        if self.df_resid < 1:
            raise UntestableError(
                name,
                f"its {fit.rank} terms use up all {round(self.nobs)} rows",
                "Use fewer variables or more rows.",
            )

    @property
    def rsquared(self) -> float:
        return math.nan if self.undefined else self.fit.ess / (self.fit.ess + self.fit.ssr)

    @property
    def fvalue(self) -> float:
        if self.fit.ssr == 0:
            return math.nan if self.undefined else math.inf
        return (self.fit.ess / self.df) / (self.fit.ssr / self.df_resid)

    def lm_test(self, statistic: float | None = None) -> HypothesisTest:
        """(statistic, its p value, F, its p value); the statistic is n R2 unless given."""
        if statistic is None or self.undefined:
            statistic = self.nobs * self.rsquared
        fvalue = np.float64(self.fvalue)
        fpvalue = f_pvalue(fvalue, self.df, self.df_resid)
        return HypothesisTest(
            (np.float64(statistic), chi2_pvalue(statistic, self.df), fvalue, fpvalue),
            self.name,
            "chi2",
            self.df,
            fields=_LM_FIELDS,
            details={f"F({self.df}, {self.df_resid})": fvalue, "p of F": fpvalue},
            undefined=self.undefined,
        )


def require_constant(argument: str, fit: _core.LeastSquares) -> _core.LeastSquares:
    """`fit`, a regression on the caller's columns, one of which must be constant."""
    if fit.constant < 0:
        raise ValueError(
            f"{argument} must have at least two columns where one is a constant, and has no "
            f"constant. Pass add_constant({argument})."
        )
    return fit
