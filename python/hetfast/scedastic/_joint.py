"""The parameters of the mean and of the variance together: their covariance, and tests on both."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast.inference._contrasts import JointTest, SeparateTests
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimates import Estimates
from hetfast.inference._prediction import with_index
from hetfast.inference._restrictions import read_restrictions
from hetfast.pipeline._regression_results import BaseRegressionResults
from hetfast.records._regression import VarianceModel


class AllParameters(BaseRegressionResults[VarianceModel]):
    """The mean's parameters come first, then the variance's, and then any nu."""

    @cached_property
    def all_params(self) -> Any:
        """`params`, then `var_params` and any `nu`, under the names of `to_frame`."""
        return with_index(self._all_values, self._all_names if self._labelled else None)

    def all_cov_params(self) -> Any:
        """The covariance matrix of `all_params`, under this fit's `cov_type`."""
        count = len(self._params)
        covariance = self._covariance_among(np.arange(len(self._all_values)))
        matrix, unknown = covariance.matrix(), covariance.undefined()
        matrix[unknown] = matrix[:, unknown] = np.nan
        matrix[:count, :count] = self._covariance.matrix()
        if not self._labelled:
            return matrix
        import pandas as pd

        return pd.DataFrame(matrix, self.all_params.index, self.all_params.index)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> SeparateTests:
        """Test each restriction in R b = q by itself.

        Parameters
        ----------
        r_matrix : array_like, tuple, str, list of str or dict
            R (with q zero), the pair (R, q), equations such as ``"age = 0, variance[age] = 1"``,
            or a value for each name. R has a column for each of `params`, or of `all_params`.
        cov_p : array_like, optional
            A covariance matrix to use instead of the fit's.
        use_t : bool, optional
            Student's t or the normal distribution. By default, a test of the mean alone is as
            `pvalues`, and any other is normal.
        """
        tested, restrictions = self._tested_by(r_matrix, cov_p)
        return Estimates.t_test(tested, restrictions, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: float | None = None,
        scalar: bool = True,
    ) -> JointTest:
        tested, restrictions = self._tested_by(r_matrix, cov_p)
        options = cov_p, invcov, use_f, df_constraints, scalar
        return Estimates.wald_test(tested, restrictions, *options)

    wald_test.__doc__ = Estimates.wald_test.__doc__

    @property
    @abstractmethod
    def _var_names(self) -> Sequence[Any]: ...

    @abstractmethod
    def _covariance_among(self, positions: IndexArray) -> Covariance:
        """That of these of `all_params`. They rise, and the last is not of the mean."""

    @property
    def _all_names(self) -> list[Any]:
        # The same regressor is often in both parts.
        names = [*self._names, *(f"variance[{name}]" for name in self._var_names)]
        if self._record.student is not None:
            names.append("distribution[nu]" if "nu" in names else "nu")
        return names

    @property
    def _all_values(self) -> FloatArray:
        record = self._record
        nu = [] if record.student is None else [record.student.nu]
        return np.concatenate([self._params, record.variance_params, nu])

    def _parameters(self) -> tuple[Sequence[Any], FloatArray, FloatArray]:
        record = self._record
        # Those of many groups may be costly, and a log variance moves on a scale of one.
        of_variance = np.ones_like(record.variance_params) if record.groups else self.var_bse
        nu = [] if record.student is None else [record.student.error]
        errors = np.concatenate([self._covariance.errors(), of_variance, nu])
        return self._all_names, self._all_values, errors

    @cached_property
    def var_bse(self) -> Any:
        """The standard errors of `var_params`."""
        return self._label_variance(self._record.variance_errors)

    def _label_variance(self, values: FloatArray) -> Any:
        return with_index(values.copy(), self._var_names if self._labelled else None)

    def _tested_by(self, hypothesis: Any, cov_p: Any) -> tuple[Estimates, Any]:
        """The estimates that a hypothesis concerns, and the hypothesis in their terms."""
        values, count = self._all_values, len(self._params)
        if not _reaches_beyond_mean(hypothesis, len(values), self._record.student is not None):
            return self, hypothesis
        names = self._all_names
        rows, nulls = read_restrictions(hypothesis, names)
        used = np.flatnonzero(rows.any(axis=0))
        if cov_p is not None:
            used, covariance = np.arange(len(values)), Covariance.unknown(0)
        elif used[-1] < count:
            return self, (rows[:, :count], nulls)
        else:
            covariance = self._covariance_among(used)
        named = [names[position] for position in used]
        tested = Estimates(named, values[used], covariance, False, False, self._df_inference)
        return tested, (rows[:, used], nulls)


def _reaches_beyond_mean(hypothesis: Any, width: int, has_nu: bool) -> bool:
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    if isinstance(hypothesis, Mapping | list | tuple):
        if texts := [item for item in hypothesis if isinstance(item, str)]:
            pattern = r"variance\s*\[|\bnu\b" if has_nu else r"variance\s*\["
            return re.search(pattern, " ".join(texts)) is not None
        if isinstance(hypothesis, tuple) and len(hypothesis) == 2:
            hypothesis = hypothesis[0]
    try:
        return bool(np.shape(hypothesis)[-1:] == (width,))
    except ValueError:  # ragged, which the mean's reader reports
        return False
