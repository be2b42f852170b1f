"""Regression with a model for the error variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hetfast._options import choose, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import describe, read_stopping_rule
from hetfast.linear._regression import RegressionModel, refuse_absorb
from hetfast.scedastic._notes import collapse_detail, local_maximum_warnings, rank_warnings
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._results import HetRegResults

_FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "maxiter", "tol", "start_params")


class HetReg(RegressionModel[VarianceProblem]):
    """The regression y = x'b + e, where the variance of e is a function of z'g.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like or frame
        The regressors of the mean, x. No constant is added: see `add_constant`.
    exog_var : array_like or frame
        The regressors of the variance, z. A constant is added if they have none.
    form : {"exp"}
        The variance is exp(z'g), as in Harvey (1976).
    missing : {"none", "raise", "drop"}
        "drop" leaves out the rows with a missing value; the others refuse them.
    absorb : None
        Not implemented.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card").query("expenditure > 0")
    >>> fit = hetfast.hetreg("expenditure ~ age + income", cards, variance="income").fit()
    >>> test = fit.homoscedasticity_test("lr")
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        exog_var: Any,
        *,
        form: str = "exp",
        missing: str = "none",
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        refuse_absorb(absorb)
        self.form = choose("form", form, ("exp",))
        if exog_var is None:
            raise ValueError(
                "The regressors of the variance are missing. Give exog_var, or with a formula, "
                'variance="z1 + z2".'
            )
        design = self._read(endog, exog, missing, {}, {"exog_var": exog_var})
        super().__init__(VarianceProblem(design, form))

    @classmethod
    def from_formula(cls, formula: str, data: Any, variance: Any = None, **kwargs: Any) -> Self:  # type: ignore[override]
        """The model for a formula of the mean and one of the variance.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``.
        data : frame or mapping
        variance : str
            The right-hand side for the variance, such as ``"z1 + np.log(z2)"``.
        **kwargs
            `form`, `missing` (by default "drop"), `subset`, `drop_cols` and `eval_env`.
        """
        if variance is not None and not isinstance(variance, str):
            raise ValueError(
                f'variance must be a formula such as "z1 + z2", not {type(variance).__name__}.'
            )
        return super().from_formula(formula, data, exog_var=variance, **kwargs)

    def fit(
        self,
        method: str = "ml",
        cov_type: str = "information",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = 500,
        tol: float = 1e-10,
        start_params: Any = None,
        **kwargs: Any,
    ) -> HetRegResults:
        """Estimate the mean and the variance.

        Parameters
        ----------
        method : {"ml"}
            Maximum likelihood under normal errors.
        cov_type : {"information"}
            The inverse of the expected information.
        cov_kwds : dict, optional
            This covariance takes no options.
        maxiter : int
        tol : float
            The bound on sqrt(s'I^-1 s / n), for the score s and the information I.
        start_params : array_like, optional
            The coefficients of the mean and then of the variance, or the latter alone.
        """
        reject_keywords("fit()", kwargs, _FIT_KEYWORDS)
        choose("method", method, ("ml",))
        choose("cov_type", cov_type, ("information",))
        reject_keywords("cov_kwds", cov_kwds or {}, ())
        problem = self._current()
        start = None if start_params is None else _read_start(problem, start_params)
        estimate = problem.core.fit(start, *read_stopping_rule(maxiter, tol))

        var_params = problem.reported @ estimate.var_params
        collapsed = estimate.convergence.outcome == "collapse"
        detail = collapse_detail(problem, var_params) if collapsed else ""
        convergence = describe(estimate.convergence, detail)
        notes = rank_warnings(problem)
        notes += local_maximum_warnings(problem) if convergence.converged else [str(convergence)]
        for note in notes:
            warn(note)
        return HetRegResults(self, problem, estimate, convergence, notes)


def _read_start(problem: VarianceProblem, given: Any) -> FloatArray:
    """The mean's coefficients, if given, and then those of z."""
    names, var_names = problem.names, problem.var_names
    if hasattr(given, "reindex") and given.index.inferred_type == "string":
        given = _in_order(given, names, var_names)
    try:
        start = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("start_params must be a vector of numbers.") from None
    count = len(var_names)
    if start.shape not in ((count,), (len(names) + count,)) or not np.isfinite(start).all():
        raise ValueError(
            f"start_params must hold {len(names) + count} finite numbers (the mean's coefficients, "
            f"then the variance's), or the last {count} alone; it has shape {start.shape}."
        )
    return np.concatenate([start[:-count], problem.padded(start[-count:])])


def _in_order(given: Any, names: list[str], var_names: list[str]) -> FloatArray:
    """A Series matched by name. The two blocks can share names, so each is matched apart."""
    count = len(var_names)
    blocks = [(given.iloc[-count:], var_names)]
    if len(given) > count:
        blocks.insert(0, (given.iloc[:-count], names))
    for block, wanted in blocks:
        if sorted(block.index) != sorted(wanted):
            raise ValueError(f"start_params is labelled {list(block.index)}, but needs {wanted}.")
    return np.concatenate([block[wanted].to_numpy() for block, wanted in blocks])


hetreg = HetReg.from_formula
