"""Ordinary, weighted and generalised least squares."""

from typing import Any

import numpy as np

from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.inference._weighting import MatrixWeighting, RowWeighting, Weighting, sigma_weighting
from hetfast.linear._base import LinearModel
from hetfast.linear._solution import Solution

__all__ = ["GLS", "OLS", "WLS", "gls", "ols", "wls"]


class WLS(LinearModel):
    """Weighted least squares.

    Parameters
    ----------
    endog, exog, missing, hasconst, absorb
        As for `OLS`.
    weights : float or array_like
        A weight for each row. None may be negative, and rows of weight zero are dropped.
    weight_type : {"analytic", "frequency"}
        Analytic weights are inversely proportional to the error variance. Frequency weights
        count copies of each row.
    """

    _can_absorb = True

    def __init__(
        self,
        endog: Any,
        exog: Any,
        weights: Any = 1.0,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        absorb: Any = None,
        weight_type: str = "analytic",
        **kwargs: Any,
    ) -> None:
        frequency = choose("weight_type", weight_type, ("analytic", "frequency")) == "frequency"
        if weights is None:
            raise ValueError("weights is None. Give a weight for each row, or use OLS.")
        weighting = RowWeighting("weights", weights, frequency)
        super().__init__(endog, exog, weighting, missing, hasconst, absorb, kwargs)

    @property
    def weights(self) -> Any:
        """The weight of each row used."""
        return self._array("weights", _row_weights)

    def _prediction_weights(self, solution: Solution) -> FloatArray | None:
        return np.ones(solution.design.nobs) if solution.frequency else _row_weights(solution)


class OLS(WLS):
    """Ordinary least squares.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like or frame
        The regressors, a column each. No constant is added: see `add_constant`.
    missing : {"none", "raise", "drop"}
        "drop" leaves out the rows with a missing value; the others refuse them.
    hasconst : bool, optional
        Whether R-squared and the F test allow for a constant. By default, they do if the
        regressors span one.
    absorb : array_like, frame or list of array_like, optional
        Labels of any type, a column for each factor whose fixed effects to absorb. With a
        formula, names of columns serve too, as does ``"y ~ x | firm + year"``.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card")
    >>> exog = hetfast.add_constant(cards[["age", "income"]])
    >>> errors = hetfast.OLS(cards["expenditure"], exog).fit(cov_type="HC3").bse
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        LinearModel.__init__(self, endog, exog, Weighting(), missing, hasconst, absorb, kwargs)


class GLS(LinearModel):
    """Generalised least squares, for errors whose covariance is known up to a factor.

    Parameters
    ----------
    endog, exog, missing, hasconst
        As for `OLS`.
    absorb : None
        Not implemented.
    sigma : float or array_like, optional
        A variance for each row, or the full, positive definite covariance matrix.
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        sigma: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(endog, exog, sigma_weighting(sigma), missing, hasconst, absorb, kwargs)

    @property
    def sigma(self) -> Any:
        """The variances or the covariance matrix of the rows used; None if none was given."""
        weighting = self._weighting
        if isinstance(weighting, MatrixWeighting):
            return self._array("sigma", lambda solution: weighting.matrix(solution.design))
        if isinstance(weighting, RowWeighting):
            return self._array("sigma", lambda s: weighting.values(s.design).to_numpy()[:, 0])
        return None


def _row_weights(solution: Solution) -> FloatArray:
    weights = solution.rows().weights
    return np.ones(solution.design.nobs) if weights is None else weights.to_numpy()[:, 0]


ols = OLS.from_formula
wls = WLS.from_formula
gls = GLS.from_formula
