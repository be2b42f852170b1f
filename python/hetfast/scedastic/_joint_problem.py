"""What HetReg starts from where only the whole likelihood can estimate the model: Student's t
errors, a variance that is a power of the mean, and a function of the caller's own."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.pipeline._solution import Solution
from hetfast.scedastic._forms import FORMS, Form
from hetfast.scedastic._inference import Choice
from hetfast.scedastic._own_function import Differences
from hetfast.scedastic._problem import VarianceProblem, start_vector

_FIRST_NU = 10.0
# As shares of a typical mean: a spread that is only rounding, a mean that is as good as zero, and
# the least that a start may have.
_FLAT, _VANISHED, _LEAST_START = 1e-9, 1e-6, 0.1
# Lesser maxima come from a few rows' sway. Beyond this many, further fits are not worth their time.
_FEW_ROWS = 20_000


class JointProblem(VarianceProblem):
    """Any of the usual forms, with normal or Student's errors."""

    def __init__(self, form: Form, is_student: bool, ols: Solution) -> None:
        if ols.absorbed is not None:
            raise NotImplementedError(
                f"{joint_option(form, is_student)} is not implemented with absorbed effects. Add "
                "them as dummies, with C(name)."
            )
        self.is_student = is_student
        super().__init__(form, ols)

    @cached_property
    def joint(self) -> _core.JointModel:
        return _core.JointModel(self.core, self.is_student)

    def fit(
        self, method: str, start: FloatArray | None, rule: tuple[int, float]
    ) -> _core.JointEstimate:
        found = self.joint.fit(self._own_start() if start is None else start, *rule)
        if start is None and self.ols.nobs <= _FEW_ROWS:
            for nested, point in self._nested():
                if found.convergence.outcome == "converged" and found.loglike() < nested.loglike():
                    found = self.joint.fit(point, *rule)
        return found

    def read_start(self, given: Any) -> FloatArray:
        """Every parameter. A last value beyond the variance's is nu."""
        count, nu = len(self.var_names), [_FIRST_NU] * self.is_student
        lengths = {count + 1, len(self.ols.names) + count + 1} - {len(self.ols.names) + count}
        if self.is_student and (values := start_vector(given)).ndim == 1 and len(values) in lengths:
            if not values[-1] > 2:
                raise ValueError(
                    f"start_params ends with nu = {values[-1]:g}, which must exceed 2."
                )
            given, nu = given.iloc[:-1] if hasattr(given, "iloc") else values[:-1], [values[-1]]
        start = super().read_start(given)
        mean = self._first_mean() if len(start) == len(self.reported.T) else np.empty(0)
        return np.concatenate([mean, start, nu])

    def profile(
        self, restricted: bool, estimate: FloatArray, position: int, grid: FloatArray
    ) -> FloatArray:
        held = np.append(self.reported[position], [0.0] * self.is_student)
        return self.joint.profile(estimate, held, grid, *DEFAULT_RULE)

    def constant_loglike(self, restricted: bool = False) -> float:
        if not self.is_student:
            return super().constant_loglike()
        return math.nan if self._constant_fit is None else self._constant_fit.loglike()

    def lagrange_multiplier(self) -> float:
        """Under Student's errors, the score test at their fit of a constant variance."""
        if not self.is_student:
            return super().lagrange_multiplier()
        if (null := self._constant_fit) is None:
            return math.nan
        there = self._alternative.fit(self._widened(null), 0, 1e-300)
        return self.ols.nobs * there.convergence.gradient**2

    def _own_start(self) -> FloatArray | None:
        """None leaves it to the core."""
        return None

    def _nested(self) -> Iterator[tuple[_core.JointEstimate, FloatArray]]:
        """Fits of simpler models, which a maximum must not be below, each also as a start."""
        if self.is_student and self.var_rank > 1 and (null := self._constant_fit) is not None:
            yield null, self._widened(null)

    def _widened(self, nested: _core.JointEstimate) -> FloatArray:
        """Its estimates, with zero for the last parameters of the variance, which it lacks."""
        own, nu = np.split(nested.var_params, [len(nested.var_params) - self.is_student])
        return np.concatenate([nested.params, own, np.zeros(self._tested_width - len(own)), nu])

    @property
    def _alternative(self) -> _core.JointModel:
        return self.joint

    @property
    def _tested_width(self) -> int:
        return len(self.reported.T)

    @cached_property
    def _constant_fit(self) -> _core.JointEstimate | None:
        ols, form = self.ols, self.layout.form.core_name
        base = _core.variance_model(ols.fit, self.z.take([0]), form, None, ols.copies is not None)
        found = _core.JointModel(base, True).fit(None, *DEFAULT_RULE)
        return found if found.convergence.outcome == "converged" else None

    def _first_mean(self) -> FloatArray:
        return self.ols.fit.params


class PowerOfMean(JointProblem):
    """The variance exp(z'g) |x'b|^power, whose mean must keep one sign."""

    def __init__(self, form: Form, is_student: bool, ols: Solution) -> None:
        super().__init__(form, is_student, ols)
        # The mean under a constant variance. Outliers may be all that take least squares across.
        self._plain, scan = ols.fit.params, _core.scan(ols.fitted())
        self._robust = None
        if is_student and scan.minimum[0] <= 0 <= scan.maximum[0]:
            self._robust = self._constant_fit
        if self._robust is not None:
            self._plain = self._robust.params
            scan = _core.scan(ols.exog @ self._plain)
        lowest, highest = scan.minimum[0], scan.maximum[0]
        self._typical = float(scan.total[0] / ols.design.nobs)
        self.mean_sign = math.copysign(1.0, self._typical)
        self._crosses = lowest <= 0 <= highest
        self._nearest = (
            min(lowest / self._typical, highest / self._typical) if self._typical else -math.inf
        )
        if highest - lowest <= _FLAT * abs(self._typical):
            raise _no_power("is the same in every row")
        self.var_rank += 1
        self.var_names = [
            *self.var_names,
            "power of the mean" if "power" in self.z_names else "power",
        ]
        self.reported = np.pad(self.reported, ((0, 1), (0, 1)))
        self.reported[-1, -1] = 1.0

    @cached_property
    def joint(self) -> _core.JointModel:
        return _core.JointModel(self.core, self.is_student, (self.ols.endog, self._typical))

    def fit(
        self, method: str, start: FloatArray | None, rule: tuple[int, float]
    ) -> _core.JointEstimate:
        if start is not None and not self._least_share(start[: len(self.ols.names)]) > 0:
            raise ValueError(
                "start_params gives a mean that is zero, or of the other sign than endog's, in "
                "some rows. form='mean' needs a mean that stays on one side of zero."
            )
        found = super().fit(method, start, rule)
        outcome = found.convergence.outcome
        if outcome != "converged":
            if not self._crosses and _core.least_squares(self.z, self._logs).exact_fit:
                raise _no_power("adds nothing to the regressors of the variance")
            if self._least_share(found.params) < _VANISHED:
                raise self._crossing(found.params, "the likelihood drives it to zero")
        # A mean that is only held on one side of zero does worse than one that crosses, or would
        # cross if it were free to.
        if self._crosses:
            robust = self._robust
            floor = self.core.homoscedastic_loglike(False) if robust is None else robust.loglike()
            if not (found.loglike() >= floor and self._least_share(self._freed(found)) > 0):
                raise self._crossing(self._plain)
        return found

    def lagrange_multiplier(self) -> float:
        null = self._constant_fit if self.is_student else self.ols.fit
        if null is None or not self._least_share(null.params) > 0:
            return math.nan
        if self.is_student:
            return super().lagrange_multiplier()
        return self._breusch_pagan(_core.hstack(self.z, self._logs))

    def slopes(self) -> FloatArray:
        rows = np.pad(super().slopes(), ((0, 1), (0, 1)))
        rows[-1, -1] = 1.0
        return rows

    def _own_start(self) -> FloatArray | None:
        ols = self.ols
        if self._robust is not None:
            return np.append(self._first_mean(), self._widened(self._robust)[len(ols.names) :])
        if not self._crosses:
            return None
        constant = math.log(ols.fit.ssr / ols.nobs) / self.layout.constant_value
        rest = [0.0] * self.z.width + [_FIRST_NU] * self.is_student
        return np.concatenate([self._first_mean(), [constant], rest])

    def _nested(self) -> Iterator[tuple[_core.JointEstimate, FloatArray]]:
        fits = list(super()._nested())
        if self.z.width > 1:
            no_power = _core.JointModel(self.core, self.is_student).fit(None, *DEFAULT_RULE)
            if no_power.convergence.outcome == "converged":
                fits.append((no_power, self._widened(no_power)))
        return (fit for fit in fits if self._least_share(fit[0].params) > 0)

    def _freed(self, found: _core.JointEstimate) -> FloatArray:
        """The coefficients of a regression that weights the rows as the fit does."""
        if not self.is_student:
            return found.weighted_fit().params
        ols, variances, nu = self.ols, self.variances_at(found), found.var_params[-1]
        squares = (ols.endog - ols.exog @ found.params).square()
        return ols.reweighted(1 / (variances * (nu - 2) + squares)).fit.params

    @property
    def _logs(self) -> _core.Columns:
        return (self.ols.exog @ self._plain / self._typical).log()

    def _least_share(self, params: FloatArray) -> float:
        return float(_core.scan(self.ols.exog @ params / self._typical).minimum[0])

    def _first_mean(self) -> FloatArray:
        """The plain one, moved towards a constant as far as it takes to keep one sign."""
        ols = self.ols
        if not self._crosses:
            return self._plain
        if self._nearest > -1 / _VANISHED:
            level = _core.least_squares(ols.exog, ols.endog.constant(self._typical)).params
            if (room := self._least_share(level)) > 0:
                share = (1 - _LEAST_START) * room / (room - self._nearest)
                return level + share * (self._plain - level)
        raise self._crossing(self._plain)

    def _crossing(self, params: FloatArray, how: str = "it crosses zero") -> ValueError:
        means = self.ols.exog @ params
        scan, signed = _core.scan(means), means * self.mean_sign
        least = _core.scan(signed).minimum[0]
        (row,), _ = _core.rows_where(signed <= least)
        return ValueError(
            f"form='mean' needs a fitted mean that stays on one side of zero, but {how}: it runs "
            f"from {scan.minimum[0]:.4g} to {scan.maximum[0]:.4g}, and is "
            f"{least * self.mean_sign:.4g} in "
            f"{self.design.describe_row(int(row))}. Use form='exp' with regressors of the "
            "variance, or a model of the mean that keeps its sign."
        )


class OwnVariance(JointProblem):
    """The caller's function. Its start says how many parameters it has, so each fit has a copy."""

    def with_parameters(self, names: Sequence[Any]) -> Self:
        twin = copy.copy(self)
        twin.var_names, twin.var_rank, twin.reported = list(names), len(names), np.eye(len(names))
        return twin

    def started_at(self, given: Any) -> tuple[Self, FloatArray]:
        if given is None:
            raise ValueError(
                "A function as form needs start_params: a value for each of its parameters, at "
                "which its variances are positive."
            )
        names = list(given.keys()) if hasattr(given, "keys") else []
        start = start_vector([*given.values()] if isinstance(given, Mapping) else given)
        if start.ndim != 1 or not len(start) or not np.isfinite(start).all():
            raise ValueError("start_params must hold a finite number for each parameter of form.")
        if not names or not all(isinstance(name, str) for name in names):
            is_one_each = len(start) == len(self.z_names)
            names = self.z_names if is_one_each else [f"g{j}" for j in range(len(start))]
        nu = [_FIRST_NU] * self.is_student
        return self.with_parameters(names), np.concatenate([self._first_mean(), start, nu])

    @cached_property
    def joint(self) -> _core.JointModel:
        return _core.JointModel(
            self.core, self.is_student, None, (self.var_rank, self._differences)
        )

    def fit(
        self, method: str, start: FloatArray | None, rule: tuple[int, float]
    ) -> _core.JointEstimate:
        assert start is not None
        differences, count = self._differences, self.var_rank
        first = differences(start[len(self.ols.names) :][:count])
        if first is None:
            raise ValueError(f"{differences.fault}. Give start_params at which all are positive.")
        scan = _core.scan(abs(first.take(range(1, count + 1))))
        for j in np.flatnonzero(~(scan.maximum > 0) | (scan.nan_count + scan.inf_count > 0)):
            raise ValueError(
                f"At start_params, parameter {j} does not change the variances that the function "
                "given as form returns, or not smoothly. Give the function's own parameters alone, "
                "and start away from a point where one has no effect."
            )
        return super().fit(method, start, rule)

    def slopes(self) -> FloatArray:
        return np.empty((0, self.var_rank))

    @cached_property
    def _differences(self) -> Differences:
        function = self.layout.form.own
        assert function is not None
        return Differences(function, self.z.to_numpy(), self.design.describe_row)

    @property
    def _alternative(self) -> _core.JointModel:
        return _core.JointModel(self.core, self.is_student)

    @property
    def _tested_width(self) -> int:
        return self.z.width


def joint_option(form: Form, is_student: bool) -> str:
    """For messages: the option that calls for the whole likelihood. Empty if none does."""
    if not form.is_of_index:
        return "form='mean'" if form.has_power_of_mean else "A function as form"
    return "dist='t'" if is_student else ""


def for_whole_likelihood(choice: Choice, form: Form, is_student: bool) -> Choice:
    """Refuse the methods and covariances that have no meaning for this model."""
    if not (option := joint_option(form, is_student)):
        return choice
    if choice.method != "ml":
        raise ValueError(
            f"{option} is estimated by maximum likelihood alone, so method={choice.method!r} has "
            "no meaning with it. Use method='ml'."
        )
    if form.is_callers and not is_student:
        return choice
    if choice.mean_is_from_wls and choice.cov_type not in ("HC0", "HC1"):
        raise ValueError(
            f"cov_type={choice.cov_type!r} needs the residuals of a weighted regression, and with "
            f"{joint_option(FORMS['exp'] if is_student else form, is_student)} the mean is not "
            "estimated by one. Use 'robust', 'HC1' or 'cluster'."
        )
    return choice._replace(is_wls=False)


def problem_for(form: Form, is_student: bool, ols: Solution) -> VarianceProblem:
    if not joint_option(form, is_student):
        return VarianceProblem(form, ols)
    if form.is_of_index:
        return JointProblem(form, is_student, ols)
    return (OwnVariance if form.is_callers else PowerOfMean)(form, is_student, ols)


def _no_power(why: str) -> ValueError:
    return ValueError(
        f"form='mean' cannot estimate a power of the mean, since the fitted mean {why}. "
        "Use form='exp'."
    )
