"""Poisson regression: a log-linear model of the mean, for any response that is not negative."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from hetfast._absent import AbsentError
from hetfast._options import choose, read_flag, reject_keywords
from hetfast.counts._errors import choose_errors
from hetfast.counts._peer import borrows, peer_model, reading_new_rows
from hetfast.counts._record import LiveCounts, Request, Separation, estimate
from hetfast.counts._results import PoissonResults, path_of, separation_of
from hetfast.counts._rows import CountWeighting
from hetfast.counts._search import Search
from hetfast.data._numeric import is_sharded
from hetfast.inference._conventions import choose_convention
from hetfast.inference._convergence import read_stopping_rule
from hetfast.pipeline._model import Formula, RegressionModel
from hetfast.pipeline._rows import Recipe, Rows, not_on_shards
from hetfast.records._regression import Regression

_METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")
# They tune statsmodels' searches for the one maximum, which Newton's method finds without them.
_TUNING = (
    "gtol xtol ftol pgtol avextol factr m maxfun norm epsilon ridge_factor skip_hessian min_method "
    "niter niter_success T stepsize interval start_direc"
)
_OPTIONS = (
    "start_params method maxiter full_output disp callback cov_type cov_kwds use_t convention tol "
    "retall warn_convergence"
)


@borrows(
    "cdf pdf family loglike loglikeobs score score_obs score_factor hessian hessian_factor predict "
    "information get_distribution cov_params_func_l1 raise_on_perfect_prediction"
)
class Poisson(RegressionModel[None]):
    """The model E[y | x] = exp(x'b + offset) * exposure, by Poisson pseudo-maximum likelihood.

    The estimates need only that mean to be right, so y need not be a count. Unless its variance
    equals its mean, fit with a robust `cov_type`.

    Parameters
    ----------
    endog : array_like
        Nowhere negative.
    exog, missing, absorb
        As for `OLS`.
    offset, exposure : array_like, optional
        Added to x'b as it is, and as its log. An exposure must be positive.
    check_rank : bool
        Accepted as in statsmodels. The rank is always checked.
    weights : array_like, optional
        They multiply each row's log-likelihood. Rows of weight zero are dropped.
    weight_type : {"analytic", "frequency"}
        Frequency weights count copies of each row.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card")
    >>> fit = hetfast.poisson("expenditure ~ age + np.log(income)", cards).fit(cov_type="HC0")
    """

    _can_absorb = True
    _columns: tuple[str | None, str | None] = (None, None)
    _separation: Separation | None = None
    k_extra: ClassVar[int] = 0

    def __init__(
        self,
        endog: Any,
        exog: Any,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "none",
        check_rank: bool = True,
        *,
        weights: Any = None,
        weight_type: str = "analytic",
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        hasconst = kwargs.pop("hasconst", None)
        if kwargs:
            self._reject(kwargs)
        read_flag("check_rank", check_rank, True)
        frequency = choose("weight_type", weight_type, ("analytic", "frequency")) == "frequency"
        if frequency and weights is None:
            raise ValueError("weight_type='frequency' needs weights: a count for each row.")
        data = endog.data if isinstance(endog, Formula) else endog
        if is_sharded(data) or is_sharded(exog):
            raise not_on_shards(
                "Poisson",
                "its iterations keep a fitted mean for each row",
                "Read the columns that the model uses into memory.",
            )
        shifts = {"offset": offset, "exposure": exposure}
        self._columns = _name_of(offset), _name_of(exposure)
        super().__init__(
            endog,
            exog,
            missing,
            Recipe(
                CountWeighting("weights", 1 if weights is None else weights, frequency), hasconst
            ),
            absorb,
            {name: value for name, value in shifts.items() if value is not None},
        )

    @property
    def df_model(self) -> float:
        """`rank` less one, as in statsmodels; after absorbing effects, `rank`."""
        return float(self.rank - (self._sample.absorbed is None or self._sample.own_constants))

    @property
    def offset(self) -> Any:
        """The offset of each row used, if one was given."""
        return self._shift("offset")

    @property
    def exposure(self) -> Any:
        """As in statsmodels, the log of the exposure of each row used, if one was given."""
        return np.log(self._shift("exposure"))

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = 35,
        full_output: bool = True,
        disp: int = False,
        callback: Callable[[Any], object] | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        convention: str | None = None,
        tol: float = 1e-9,
        retall: bool = False,
        warn_convergence: bool = True,
        **kwargs: Any,
    ) -> PoissonResults:
        """Maximise the likelihood, after dropping any separated rows.

        Parameters
        ----------
        start_params : array_like, optional
        method : str
            Any of statsmodels'. There is one maximum, and all are served by Newton's method, so
            their own options, such as `gtol`, have no effect.
        maxiter : int
        full_output : bool
            Accepted as in statsmodels. `mle_retvals` is always there.
        disp : bool or int
            If positive, prints how the iteration ended.
        callback : callable, optional
            Once it has ended, called with the coefficients of each iteration in turn.
        cov_type, cov_kwds, convention
            As for `OLS.fit`, but for CR2, CR3, the jackknife and panel-corrected errors.
            A "scaling_factor" in `cov_kwds` multiplies the covariance.
        use_t : bool, optional
            By default tests use the normal distribution.
        tol : float
            The error allowed in the log of the fitted means.
        retall : bool
            Whether `mle_retvals` has the coefficients of each iteration, as "allvecs".
        warn_convergence : bool
            Whether a fit that has not converged warns. Its summary says so in any case.
        """
        unknown = {key: value for key, value in kwargs.items() if key not in _TUNING.split()}
        reject_keywords("fit()", unknown, _OPTIONS.split())
        choose("method", str(method).lower(), _METHODS)
        choose_convention(convention)
        if callback is not None and not callable(callback):
            raise TypeError("callback must be a function of the coefficients.")
        choice, scaling_factor = choose_errors(cov_type, cov_kwds)
        start = start_params.copy() if hasattr(start_params, "copy") else start_params
        request = Request(
            Search(start, *read_stopping_rule(maxiter, tol)),
            choice,
            scaling_factor,
            convention,
            read_flag("use_t", use_t, False),
            read_flag("warn_convergence", warn_convergence, True),
            self._columns,
            self._separation,
        )
        prints = disp > 0 if isinstance(disp, int) else read_flag("disp", disp, False)
        keeps = read_flag("retall", retall, False)
        results: PoissonResults = self._fit(partial(estimate, type(self), request), choice, None)
        if (separation := separation_of(results)).found:
            # That model has only the rows that are left, and may be fitted again.
            results.model._separation = separation  # noqa: SLF001
        results.mle_settings |= {"start_params": start, "maxiter": maxiter, "tol": tol}
        if prints:
            print(results.convergence)
        if keeps:
            results.mle_retvals["allvecs"] = path_of(results)
        if callback is not None:
            for params in path_of(results)[1:]:
                callback(params)
        return results

    def fit_regularized(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' L1-penalised fit, for a model without weights or absorbed effects."""
        results = self._peer("fit_regularized").fit_regularized(*args, **kwargs)
        return reading_new_rows(results, self._sample, self._columns)

    def fit_constrained(self, constraints: Any, start_params: Any = None, **fit_kwds: Any) -> Any:
        """statsmodels' fit under linear constraints, for a model without weights or effects."""
        peer = self._peer("fit_constrained")
        results = peer.fit_constrained(constraints, start_params, **fit_kwds)
        return reading_new_rows(results, self._sample, self._columns)

    def _rows_of(self, record: Regression, rows: Rows[None]) -> Rows[None]:
        assert isinstance(record, LiveCounts)
        return record.rows

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[PoissonResults]:
        return PoissonResults

    def _shift(self, name: str) -> Any:
        if name not in self._rows.in_memory(f"The model's {name}").design.blocks:
            raise AbsentError(f"This model was given no {name}.")
        return self._array(name, lambda solution: solution.design[name].values())

    def _peer(self, what: str) -> Any:
        return self._on_current_rows(
            lambda rows: rows.derived(Poisson, lambda _: peer_model(rows, what))
        )


def _name_of(argument: Any) -> str | None:
    return argument if isinstance(argument, str) else None


poisson = Poisson.from_formula
