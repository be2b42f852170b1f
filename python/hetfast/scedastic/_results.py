"""What the results of every variance model share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import choose
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._align import row_order
from hetfast.inference._conventions import Convention
from hetfast.inference._covariance import Covariance
from hetfast.inference._joined import joined
from hetfast.inference._prediction import prediction_weights, with_index
from hetfast.pipeline._notes import weight_notes
from hetfast.pipeline._regression_results import BaseRegressionResults, Plots
from hetfast.pipeline._rows import rows_not_saved
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import short_levels
from hetfast.scedastic._constant_variance import ConstantVarianceTests
from hetfast.scedastic._notes import FEW_NU, at_unit_weight, nu_at_bound

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._compare import Entry
    from hetfast.report._plots._rows import ByRow
    from hetfast.report._plots._variances import Profile
    from hetfast.tables._summary import Summary


class VarianceResults(ConstantVarianceTests):
    """A fitted variance model. `params`, `bse` and their like concern the mean."""

    @cached_property
    def var_params(self) -> Any:
        """The coefficients of the variance, the constant first."""
        return self._label_variance(self._record.variance_params)

    @property
    def sigma2(self) -> float:
        """The variance where the other variance regressors are zero (one, under "power")."""
        return self._base_variance()[0]

    @property
    def sigma2_se(self) -> float:
        """The standard error of `sigma2`, by the delta method."""
        return abs(self._base_variance()[1]) * float(self._record.variance_errors[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the parameters of the mean and of the variance."""
        return 2 * (self._parameter_count - self.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Under "reml" it counts `df_resid` observations, as nlme does."""
        count = self.df_resid if self.method == "reml" else self.nobs
        return self._parameter_count * math.log(count) - 2 * self.llf

    @cached_property
    def wresid(self) -> Any:
        """`resid` over the fitted standard deviation."""
        return self._per_row("wresid", lambda s: self._residuals(s) / self._variances(s).sqrt())

    @cached_property
    def fitted_variance(self) -> Any:
        """The fitted error variance of each row, under its analytic weight."""
        return self._per_row("fitted_variance", self._variances)

    def profile_loglike(self, name: Any, grid: Any) -> Any:
        """The highest log likelihood with one variance parameter held at each value in turn.

        Parameters
        ----------
        name : str
            A label of `var_params`; with bare arrays, "const", "z1", "z2" and so on.
        grid : array_like
            The values. The result is NaN, with a warning, where no maximum is found.
        """
        labels = [str(label) for label in self._var_names]
        position = labels.index(choose("name", str(name), labels))
        try:
            values = np.atleast_1d(np.asarray(grid, dtype=np.float64))
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError("grid must be a vector of finite numbers.")
        self._rows.require("profile_loglike()")
        profile = self._whole_profile(position, values)
        if failures := int(np.isnan(profile).sum()):
            warn(f"No maximum was found at {failures} of the {len(values)} values in grid: NaN.")
        return with_index(profile, values if self._labelled else None)

    def efficiency(self) -> pd.DataFrame:
        """What least squares costs if the fitted variances are the true ones (Greene, 11.2.1).

        A row for each coefficient, with the columns ols_reported (its classical standard error),
        ols_true (its standard error under these variances), gls (that of the efficient weights)
        and ratio: (gls / ols_true)^2, the share of the rows with which GLS would do as well. If
        the model was given weights, least squares has them too.
        """
        from hetfast.scedastic._efficiency import efficiency

        solution = self._rows.anywhere("efficiency()")
        if not self.converged:
            raise ValueError(
                "The fit did not converge, so its variances say nothing of efficiency."
            )
        if short := short_levels(self._record):
            warn(
                f"Each of {short[1]:,} variances rests on about {self.nobs / short[1]:.0f} rows, "
                "and efficiency() takes their noise for real differences. So gls and ratio are "
                "too small, and weighting may even lose to least squares."
            )
        return efficiency(
            solution, self._weighted(solution), self._variances(solution), self.df_resid
        )

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        import pandas as pd

        from hetfast.report._frame import normal_inference, parameter_frame

        mean, record, k = super().to_frame(alpha), self._record, len(self._params)
        errors, parts = record.variance_errors, ["variance"] * len(record.variance_params)
        if record.student is not None:
            errors, parts = np.append(errors, record.student.error), [*parts, "distribution"]
        columns = normal_inference(self._all_values[k:], errors, alpha)
        return pd.concat([mean, parameter_frame(self._all_names[k:], columns, parts)])

    to_frame.__doc__ = BaseRegressionResults.to_frame.__doc__

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """A printable account of the fit, with a block for the mean and one for the variance."""
        from hetfast.report._frame import normal_inference
        from hetfast.tables import _format as show
        from hetfast.tables._summary import MOST_VARIANCE_ROWS, coefficient_table, facts_table

        record, (form, heading) = self._record, self._form()
        left = {
            **self._response(yname),
            "Variance Form": form,
            "Method": self.method,
            "No. Observations": show.format_count(self.nobs),
            "Covariance Type": self.cov_type,
        }
        if record.cluster_counts:
            left["No. Clusters"] = show.format_counts(record.cluster_counts)
        right = show.likelihood_facts(self.llf, self.aic, self.bic)
        if self._shows_test:
            kind = "LR" if self._choice.maximises else "Wald"
            test = self.homoscedasticity_test(kind.lower())
            right[f"Constant variance, {kind}({test.df})"] = show.format_number(test.statistic, 3)
            right[f"Prob ({kind})"] = show.format_pvalue(test.pvalue)
        mean, shown = self._params_table(xname, alpha, "Mean"), slice(MOST_VARIANCE_ROWS)
        columns = normal_inference(
            record.variance_params[shown], record.variance_errors[shown], alpha
        )
        names = self._var_names[shown]
        variance = coefficient_table(names, *columns, alpha=alpha, use_t=False, title=heading)
        tables, remarks = [facts_table(left, right), mean], self._remarks()
        if len(names):
            tables.append(variance)
        if record.student is not None:
            columns = normal_inference([record.student.nu], [record.student.error], alpha)
            title_of_nu = "Student's t errors"
            tables.append(
                coefficient_table(["nu"], *columns, alpha=alpha, use_t=False, title=title_of_nu)
            )
        if (hidden := len(record.variance_params) - MOST_VARIANCE_ROWS) > 0:
            remarks.append(f"{hidden:,} more variance parameters are in var_params.")
        return self._summary(
            "Heteroscedastic Regression Results" if title is None else title,
            tables,
            remarks,
        )

    @abstractmethod
    def _form(self) -> tuple[str, str]:
        """For the summary: the form's name, and the heading of its parameters."""

    @abstractmethod
    def _base_variance(self) -> tuple[float, float]:
        """`sigma2`, and its derivative by the first variance parameter."""

    @abstractmethod
    def _profile(self, position: int, grid: FloatArray) -> FloatArray: ...

    def _fitted_variances(self, weights: Any) -> FloatArray:
        """Those of the rows fitted, under other analytic weights if any are given."""
        solution = self._rows.in_memory("fitted_variance")
        variances = self._variances(solution)
        if weights is None:
            return variances.values()
        given = prediction_weights(weights, solution.design.nobs, solution.design.row_labels)
        return at_unit_weight(solution, variances).values() / given

    def _whole_profile(self, position: int, grid: FloatArray) -> FloatArray:
        return self._profile(position, grid) + self._record.log_jacobian

    def _covariance_among(self, positions: IndexArray) -> Covariance:
        record, count = self._record, len(self._params)
        assert record.function is not None
        of_variance = record.function.covariance
        if count <= positions[0] and positions[-1] < count + len(record.variance_params):
            return of_variance.part(positions - count)
        if record.joint is not None:
            return record.joint.part(positions)
        if self._choice.variance_cov_type != "information":
            raise rows_not_saved(
                "In a file of an earlier release, the covariance of the mean with the variance"
            )
        return joined(self._covariance, of_variance).part(positions)

    @property
    def _parameter_count(self) -> int:
        record = self._record
        return (
            record.sample.rank
            + record.effects_df
            + record.variance_rank
            + (record.student is not None)
        )

    def _convention(self) -> Convention:
        return self._choice.convention(self._record.sample.absorbed is not None)

    def _weighted(self, solution: Solution) -> Solution:
        return self._rows.derived(self._record, lambda s: s.reweighted(1 / self._variances(s)))

    def _residuals(self, solution: Solution) -> _core.Columns:
        # Starting from least-squares residuals avoids cancellation where the mean is large.
        start = solution if solution.absorbed is None else self._weighted(solution)
        columns = _core.hstack(start.fit.residuals(), start.exog)
        return columns @ np.concatenate([[1.0], start.fit.params - self._params])

    def _fitted(self, solution: Solution) -> _core.Columns:
        return (
            solution.exog @ self._params if solution.absorbed is None else super()._fitted(solution)
        )

    def _plots(self) -> tuple[str, Plots]:
        from hetfast.report._plots._variances import profile

        return "variance", super()._plots()[1] | {"profile": (profile, self._profiled)}

    def _by_row(self, what: str) -> ByRow:
        student = self._record.student
        return super()._by_row(what)._replace(is_modelled=True, nu=student and student.nu)

    def _profiled(self, what: str) -> Profile:
        from hetfast.report._plots._variances import Profile

        self._rows.require(what)
        return Profile(
            [str(name) for name in self._var_names],
            self._record.variance_params,
            self._record.variance_errors,
            self.llf if self.converged and self._choice.maximises else None,
            self.method == "reml",
            self.nobs,
            self.profile_loglike,
            self._whole_profile,
        )

    def _entry(self) -> Entry:
        return super()._entry()._replace(method=self.method, llf=self.llf, converged=self.converged)

    def _remarks(self) -> list[str]:
        record, remarks = self._record, []
        if self.converged and self.method not in ("twostep", "threestep"):
            remarks.append(str(self.convergence))
        if self.method == "reml":
            remarks.append(
                "The likelihood is restricted: compare it only between fits of one mean."
            )
        if record.sample.absorbed is not None:
            remarks.append(f"The mean has absorbed effects: {record.sample.absorbed.describe()}.")
        remarks += weight_notes(record.sample.weighted, record.sample.frequency_weights)
        if record.student and self.convergence.active_bounds and record.student.nu > FEW_NU:
            remarks.append(nu_at_bound(record.student.nu))
        if self._choice.estimates_scale:
            remarks.append(
                "The mean has the errors of weighted least squares, its scale estimated."
            )
        if self._choice.pairs_rows and self.cov_type != "cluster":
            remarks.append(record.cov_description)
        return remarks


def beside_predictions(variances: Any, count: int, index: Any) -> FloatArray:
    """The variances of new observations, aligned with the `count` rows to predict."""
    if len(variances) != count:
        raise ValueError(f"There are {count} rows to predict, but {len(variances)} variances.")
    if index is not None and hasattr(variances, "reindex"):
        order = row_order("the variance's data", variances.index, "exog", index)
        variances = variances if order is None else variances.iloc[order]
    return np.asarray(variances)
