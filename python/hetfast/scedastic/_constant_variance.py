"""How high a fit's likelihood is, and the tests of its variance against a constant one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._options import choose
from hetfast._warnings import warn
from hetfast.diagnostics._result import HypothesisTest, chi2_result, reported
from hetfast.inference._convergence import Convergence
from hetfast.linear._statistics import concentrated_loglike
from hetfast.scedastic._inference import Choice
from hetfast.scedastic._joint import AllParameters
from hetfast.scedastic._notes import SHORT_PANEL

_TEST_NAMES = {"lr": "Likelihood ratio", "wald": "Wald", "lm": "Lagrange multiplier"}


class ConstantVarianceTests(AllParameters):
    @cached_property
    def method(self) -> str:
        """How it was fitted."""
        return self._record.method

    @cached_property
    def llf(self) -> float:
        """The log likelihood at the estimates; under "reml", the restricted one."""
        return self._record.loglike

    @cached_property
    def convergence(self) -> Convergence:
        """The number of iterations, the size of the gradient, and why the iteration stopped."""
        return self._record.convergence

    @cached_property
    def converged(self) -> bool:
        """Whether the gradient test passed."""
        return self._record.convergence.converged

    def homoscedasticity_test(self, kind: str = "lr") -> HypothesisTest:
        """Test that the variance is constant.

        Parameters
        ----------
        kind : {"lr", "wald", "lm"}
            The likelihood ratio, the Wald test of `var_params`, or Breusch and Pagan's Lagrange
            multiplier. After a method based on regressions, "lr" maximises the likelihood first.
        """
        choose("kind", kind, _TEST_NAMES)
        df = self._restrictions(kind)
        if df == 0:
            raise ValueError("The model's variance is constant, so there is nothing to test.")
        statistic, reason = math.nan, "the fit did not converge"
        if self.converged or kind == "lm":
            statistic = {"lr": self._lr, "wald": self._wald, "lm": self._lm}[kind]()
            reason = "the likelihood has no maximum" if kind == "lr" else "a variance is undefined"
        name = f"{_TEST_NAMES[kind]} test of constant variance"
        allows_for_effects = (
            self.method != "ml" if kind == "wald" else (kind, self.method) == ("lr", "reml")
        )
        if self._record.effects_df >= SHORT_PANEL * self.nobs and not allows_for_effects:
            warn(
                f"{name}: it does not allow for the absorbed effects, so in a panel this short it "
                "rejects a true null too often. Use 'wald' after method='twostep', or diagnose() "
                "after OLS."
            )
        return reported(
            chi2_result(name, statistic, df, undefined=reason if math.isnan(statistic) else "")
        )

    @property
    def _nests_constant(self) -> bool:
        """Whether a constant variance is known to be a restriction of this one."""
        return self._record.variance_rank > 1

    @property
    def _shows_test(self) -> bool:
        """Whether the summary has a test of constant variance."""
        return self.converged and self._nests_constant and self._record.variance_errors[0] > 0

    def _restrictions(self, kind: str) -> int:
        """How many that kind of test counts."""
        return self._record.variance_rank - 1

    # Each statistic is NaN where it is undefined.
    def _lr(self) -> float:
        record, llf = self._record, self.llf - self._record.log_jacobian
        if record.constant_loglike is not None:
            return float(np.maximum(2 * (self.llf - record.constant_loglike), 0.0))
        if record.function is not None and record.function.likelihood_ratio is not None:
            return record.function.likelihood_ratio
        if not self._choice.maximises:
            self._rows.require(f"After method={self.method!r}, the likelihood ratio test")
            if math.isnan(llf := self._problem.highest_loglike()):
                return math.nan
        return max(2 * float(llf - concentrated_loglike(record.sample.ssr, self.nobs)), 0.0)

    def _wald(self) -> float:
        return self._record.constant_variance_wald

    def _lm(self) -> float:
        self._rows.require("The Lagrange multiplier test")
        return float(self._problem.lagrange_multiplier())

    @property
    def _problem(self) -> Any:
        return self._rows.problem

    @property
    def _choice(self) -> Choice:
        return Choice(self.method, self.cov_type)
