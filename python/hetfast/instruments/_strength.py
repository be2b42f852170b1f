"""How strong the instruments are. Each statistic tests one regression on all the instruments."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._covariance import Covariance
from hetfast.instruments._errors import Errors
from hetfast.instruments._system import System
from hetfast.records._instruments import FTest, Strength

# Staiger and Stock's (1997) rule of thumb for a first-stage F.
WEAK = 10.0


class ReducedForm(NamedTuple):
    """The coefficients of the excluded instruments, made orthonormal, and their covariance."""

    params: FloatArray
    covariance: Covariance
    df_resid: float

    def test(self, rows: FloatArray | None = None) -> FTest:
        """That these combinations of them are zero; by default, that all are."""
        rows = np.eye(len(self.params)) if rows is None else rows
        if self.covariance.is_zero and (rows @ self.params).any():
            return FTest(math.inf, len(rows), self.df_resid, "")
        value, rank, reason = self.covariance.wald(rows, self.params, np.zeros(len(rows)))
        return FTest(value / rank, rank, self.df_resid, reason)


def reduced_form(system: System, errors: Errors, combination: FloatArray) -> ReducedForm:
    """Of that combination of [D y]."""
    basis, z = system.basis(), system.z
    fit = _core.least_squares(basis, system.outcomes @ combination, system.solution.weights)
    return ReducedForm(fit.params[z], *errors.of_sums(fit, basis.take(range(z.start, z.stop))))


def strength(system: System, errors: Errors) -> Strength:
    count, excluded = len(system.endogenous), len(system.instruments)
    forms = [reduced_form(system, errors, unit) for unit in np.eye(count, count + 1)]
    first_stages = [form.test() for form in forms]
    if count == 1:
        # Montiel Olea and Pflueger (2013), whose weighting the orthonormal basis has done.
        params, covariance, _ = forms[0]
        noise = math.nan if covariance.is_indefinite else float(covariance.variances().sum())
        effective = float(params @ params) / noise if noise else math.inf
        return Strength(first_stages, first_stages[0], effective)
    # Kleibergen and Paap's (2006) test that the rank is one short concerns a single combination of
    # D, the least correlated, and the instruments that the other combinations leave free.
    directions, _, combinations = system.canonical()
    weakest = reduced_form(system, errors, np.append(combinations[:, -1], 0.0))
    test = weakest.test(directions[:, count - 1 :].T)
    return Strength(
        first_stages, test._replace(statistic=test.statistic * test.df / excluded), None
    )


def cragg_donald(system: System, errors: Errors) -> FTest:
    _, cosines, combinations = system.canonical()
    unexplained = float(np.square(system.triangle[system.d, system.d] @ combinations[:, -1]).sum())
    df_resid, excluded = errors.counts_for(system.z.stop).df_resid, len(system.instruments)
    ratio = float(cosines[-1]) ** 2 / unexplained if unexplained else math.inf
    return FTest(ratio * df_resid / excluded, excluded - len(system.endogenous) + 1, df_resid, "")


def deciding(found: Strength) -> tuple[str, float]:
    """The statistic by which to call the instruments weak, and its name."""
    if found.effective is None:
        return "Kleibergen-Paap F", found.kleibergen_paap.statistic
    return "effective F", found.effective
