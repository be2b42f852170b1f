"""The test that columns added to a regression explain nothing more."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.diagnostics._auxiliary import UntestableError
from hetfast.diagnostics._residuals import EXACT_FIT
from hetfast.diagnostics._result import warn_undefined
from hetfast.inference._contrasts import JointTest
from hetfast.inference._conventions import STATSMODELS
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance, read_cov_kwds
from hetfast.inference._scores import Counts, RegressionScores
from hetfast.pipeline._row_options import Labels, groupings_of, labelled_rows
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution


class Added:
    """A regression that holds the regressors of `base` at the positions `kept`, and others.

    Attributes
    ----------
    df, df_resid : int
        From the ranks, so that redundant columns do not count.
    explained : float
        How far the others lower the sum of squares, found without a subtraction.
    undefined : str
        Why there is no test; empty if there is one.
    """

    def __init__(
        self,
        name: str,
        base: _core.LeastSquares,
        fit: _core.LeastSquares,
        nobs: float,
        kept: Sequence[int] | None = None,
    ) -> None:
        self.name, self.fit, self.nobs = name, fit, nobs
        self.df, self.df_resid = fit.rank - base.rank, round(nobs) - fit.rank
        if self.df_resid < 1:
            raise UntestableError(
                name,
                f"its {fit.rank} terms use up all {round(nobs)} rows",
                "Use fewer terms or more rows.",
            )
        if self.df < 1:
            raise UntestableError(
                name,
                "the regressors already span the terms that it adds",
                "It needs a regressor that takes more values than a dummy does.",
            )
        kept = list(range(len(base.params)) if kept is None else kept)
        self._restrictions = rotation_to(base, fit, kept)[:, base.rank :].T @ fit.r_factor
        self._restrictions[:, kept] = 0.0
        self.explained = float(np.square(self._restrictions @ fit.params).sum())
        self.undefined = EXACT_FIT if base.exact_fit or fit.exact_fit else ""

    @classmethod
    def to(cls, name: str, solution: Solution, terms: _core.Columns) -> "Added":
        exog = _core.hstack(solution.exog, terms)
        fit = _core.least_squares(exog, solution.endog, solution.weights)
        return cls(name, solution.fit, fit, solution.nobs)

    @property
    def share(self) -> float:
        """The R2 of the base's residuals on all the columns."""
        return math.nan if self.undefined else self.explained / (self.explained + self.fit.ssr)

    def classical(self, use_f: bool = True) -> JointTest:
        wald = math.nan if self.undefined else self.explained * self.df_resid / self.fit.ssr
        return JointTest(np.float64(wald), float(self.df), float(self.df_resid), use_f)

    def wald(
        self, choice: CovarianceChoice, solution: Solution, labels: Labels, use_f: bool
    ) -> JointTest:
        """Under any covariance, and with a warning if it is undefined. `solution` is the base's."""
        if self.undefined:
            warn_undefined(self.name, self.undefined)
        if self.undefined or choice.cov_type == "nonrobust":
            return self.classical(use_f)
        fit, restrictions = self.fit, self._restrictions
        groupings = groupings_of(solution, labels)
        counts = Counts(self.nobs, self.df_resid, fit.rank, STATSMODELS, None, groupings)
        scores = RegressionScores(fit, counts, solution.precisions, solution.copies)
        estimate = choice.estimate(scores)
        for note in estimate.warnings:
            warn(note)
        wald, rank, reason = estimate.covariance.wald(restrictions, fit.params, np.zeros(self.df))
        if reason:
            warn_undefined(self.name, reason)
        elif rank < self.df:
            warn(f"{self.name}: of the {self.df} restrictions, it counts {rank}: their rank.")
        df = self.df_resid if estimate.df is None else estimate.df
        if self.df == 1 and choice.kind.combination_df is not None:
            df = choice.kind.combination_df(scores, restrictions)[0]
        return JointTest(np.float64(wald), float(rank or self.df), float(df), use_f)


def rotation_to(
    part: _core.LeastSquares, whole: _core.LeastSquares, positions: Sequence[int]
) -> FloatArray:
    """An orthogonal matrix in the coordinates of `whole`, whose first columns span `part`."""
    spanned = whole.r_factor[:, positions] @ part.bread_root
    return np.asarray(np.linalg.qr(spanned, mode="complete").Q)


def under_covariance(
    rows: Rows[Any], cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> tuple[CovarianceChoice, Solution, Labels]:
    """The first arguments of `Added.wald`, on the rows that have the covariance's labels."""
    keywords = read_cov_kwds(cov_kwds)
    keywords.pop("use_t", None)  # each test chooses its own distribution
    choice = choose_covariance(cov_type, keywords)
    rows, labels = labelled_rows(rows, choice)
    return choice, rows.solution, labels


def standardising(fit: _core.LeastSquares, combinations: FloatArray, centre: bool) -> FloatArray:
    """These combinations of the regressors in units of their own size, so that powers of them
    stay in range. With `centre` they lose their means too, if a regressor is constant."""
    factor, steps = fit.r_factor, combinations.copy()
    if centre and fit.constant >= 0:
        ones = factor[:, fit.constant]
        steps[fit.constant] -= ones @ factor @ steps / (ones @ ones)
    sizes = np.linalg.norm(factor @ steps, axis=0) / math.sqrt(fit.weight_sum)
    return np.asarray(steps / np.where(sizes > 0, sizes, 1.0))
