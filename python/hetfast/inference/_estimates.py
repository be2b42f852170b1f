"""What every results object offers on its coefficients: errors, intervals and tests."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._shortcuts import new_frame, new_series, own_index, values_of
from hetfast.inference._contrasts import JointTest, SeparateTests
from hetfast.inference._covariance import Covariance, square_matrix
from hetfast.inference._distributions import interval, studentize, two_sided_pvalue
from hetfast.inference._restrictions import read_combinations, read_restrictions

_FEW_NAMES = 100


class Estimates:
    """Coefficients and their covariance. Needs no rows and knows no model.

    Attributes
    ----------
    use_t : bool
        Whether p values and intervals use Student's t, rather than the normal distribution.
    """

    def __init__(
        self,
        names: Sequence[Any],
        params: FloatArray,
        covariance: Covariance,
        labelled: bool,
        use_t: bool,
        df_inference: float,
    ) -> None:
        self._params = params
        self._names = names
        self._covariance = covariance
        self._labelled = labelled
        self._df_inference = df_inference
        self.use_t = use_t

    @cached_property
    def params(self) -> Any:
        """The estimated coefficients."""
        return self._label(self._params.copy())

    @cached_property
    def bse(self) -> Any:
        """The standard errors of the coefficients."""
        return self._label(self._covariance.errors())

    @cached_property
    def tvalues(self) -> Any:
        """Each coefficient over its standard error; NaN where that is zero or undefined."""
        _warn_if_exact(self._covariance)
        return self._label(studentize(self._params, self._covariance.errors()))

    @property
    def pvalues(self) -> Any:
        """The two-sided p values of `tvalues`."""
        tvalues = values_of(self.tvalues) if self._labelled else self.tvalues
        return self._label(two_sided_pvalue(tvalues, self._t_df))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The lower and upper limits for each coefficient, covering 1 - `alpha`."""
        limits = interval(self._params, self._covariance.errors(), alpha, self._t_df)
        if not self._labelled:
            return limits
        import pandas as pd

        return new_frame(limits, self._index.view(), pd.RangeIndex.from_range(range(2)))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance matrix V of the coefficients, or a part or a transform of it.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return R V R'.
        column : int or sequence of int, optional
            Return only these rows and columns.
        scale : float, optional
            The error variance to use in a classical covariance.
        cov_p : array_like, optional
            A matrix to use as V.
        other : array_like, optional
            Return R V other'.
        """
        if column is not None and (r_matrix is not None or other is not None):
            raise ValueError("Give either column, or r_matrix and other, but not both.")
        if other is not None and r_matrix is None:
            raise ValueError("other needs r_matrix: the result is r_matrix @ V @ other.T.")
        if scale is not None and cov_p is not None:
            raise ValueError("Give either scale or cov_p, but not both.")
        covariance = self._given_or_own(cov_p) if scale is None else self._with_scale(scale)
        if r_matrix is not None:
            other = r_matrix if other is None else other
            product = covariance.matrix(
                read_combinations(r_matrix, self._names, "r_matrix"),
                read_combinations(other, self._names, "other"),
            )
            return product.reshape(np.shape(r_matrix)[:-1] + np.shape(other)[:-1])[()]
        if column is not None:
            return covariance.matrix()[column][..., column][()]
        return self._label(covariance.matrix())

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> SeparateTests:
        """Test each restriction in R b = q by itself.

        Parameters
        ----------
        r_matrix : array_like, tuple, str, list of str or dict
            R (with q zero), the pair (R, q), equations in the coefficients' names such as
            ``"age = 0, income = 2 * owner"``, or a value for each name.
        cov_p : array_like, optional
            A covariance matrix to use instead of the fit's.
        use_t : bool, optional
            Student's t or the normal distribution; by default, as for `pvalues`.
        """
        rows, values = read_restrictions(r_matrix, self._names)
        covariance = self._given_or_own(cov_p)
        _warn_if_exact(covariance)
        errors = np.sqrt(covariance.variances(rows))
        if not errors.all() and not covariance.is_zero:
            warn("A restriction with an estimated variance of zero has no test (NaN).")
        if covariance.has_negative(rows) and np.isnan(errors).any():
            warn("A restriction with a negative estimated variance has no test (NaN).")
        use_t = read_flag("use_t", use_t, self.use_t)
        df = self._df_of(rows) if cov_p is None else self._df_inference
        return SeparateTests(rows @ self._params, errors, values, df, use_t)

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> JointTest:
        """Test the restrictions jointly against the F distribution; see `wald_test`."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: float | None = None,
        scalar: bool = True,
    ) -> JointTest:
        """Test the restrictions R b = q jointly.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`.
        invcov : array_like, optional
            A matrix to use as the inverse of R V R'.
        use_f : bool, optional
            The F or the chi-squared distribution; by default, F if `use_t`.
        df_constraints : int, optional
            The number of restrictions to count, instead of their rank.
        scalar : bool
            If false, the statistic is a 1 by 1 array.
        """
        rows, values = read_restrictions(r_matrix, self._names)
        use_f = read_flag("use_f", use_f, self.use_t)
        if df_constraints is not None and not df_constraints > 0:
            raise ValueError(f"df_constraints={df_constraints!r} must be positive.")
        if invcov is None:
            wald, rank, reason = self._given_or_own(cov_p).wald(rows, self._params, values)
            if reason:
                warn(f"The joint test is undefined (NaN): {reason}.")
            elif rank < len(rows) and df_constraints is None:
                warn(f"Of the {len(rows)} restrictions, the test counts {rank}: their rank.")
        elif cov_p is None:
            distance, rank = rows @ self._params - values, len(rows)
            wald = float(distance @ square_matrix(invcov, rank, "invcov") @ distance)
        else:
            raise ValueError("Give either cov_p or invcov, but not both.")
        statistic = wald if read_flag("scalar", scalar, True) else np.array([[wald]])
        is_own = cov_p is None and invcov is None
        df = self._df_of(rows) if is_own and use_f and len(rows) == 1 else self._df_inference
        return JointTest(statistic, df_constraints or float(rank), df, use_f)

    def delta_method(self, expression: Any) -> SeparateTests:
        """A function of the parameters with its standard error, in the form that `t_test` gives.

        Parameters
        ----------
        expression : str, list of str or callable
            Such as ``"1 / income - 1"`` or ``"exp(owner) = 1"``, with ``Q("...")`` round a name if
            need be; or a function of the parameters' Series, which gives one number or several.
        """
        from hetfast.inference._delta import delta_method

        return delta_method(expression, *self._parameters(), self.t_test)

    def _parameters(self) -> tuple[Sequence[Any], FloatArray, FloatArray]:
        """The names, values and errors of all that `t_test` can name."""
        return self._names, self._params, self._covariance.errors()

    @property
    def _t_df(self) -> Any:
        return self._df_of(None) if self.use_t else None

    def _df_of(self, rows: FloatArray | None) -> Any:
        """The df of a t test: one number, or one for each of `rows` (None: each coefficient)."""
        return self._df_inference

    def _given_or_own(self, cov_p: Any) -> Covariance:
        if cov_p is None:
            return self._covariance
        if hasattr(cov_p, "columns") and set(cov_p.index) == set(cov_p.columns) == set(self._names):
            cov_p = cov_p.reindex(index=self._names, columns=self._names)
        return Covariance.from_matrix(cov_p, len(self._params))

    def _with_scale(self, scale: float) -> Covariance:
        """The covariance under another error variance, for the models that have one."""
        raise ValueError("scale applies only to the classical covariance of a least-squares fit.")

    def _label(self, values: FloatArray) -> Any:
        """A vector or square matrix over the coefficients, in pandas if the input was labelled."""
        if not self._labelled:
            return values
        if values.ndim == 1:
            return new_series(values, self._index.view())
        import pandas as pd

        return pd.DataFrame(values, index=self._index.view(), columns=self._index.view())

    @cached_property
    def _index(self) -> Any:
        import pandas as pd

        names = self._names
        if len(names) > _FEW_NAMES or {*map(type, names)} != {str}:
            return pd.Index(names)
        return own_index(_text_index(tuple(names)))


@lru_cache(maxsize=32)
def _text_index(names: tuple[str, ...]) -> Any:
    """Building one is a sixth of a small fit's time, and fits in a loop have the same names."""
    import pandas as pd

    return pd.Index(list(names))


def _warn_if_exact(covariance: Covariance) -> None:
    if covariance.is_zero:
        warn("The fit is exact, so t statistics and p values are undefined (NaN).")
