"""What every test returns."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from hetfast._warnings import warn
from hetfast.inference._distributions import chi2_pvalue


class HypothesisTest(tuple[Any, ...]):
    """A test's outcome: a tuple that unpacks as statsmodels' does, with its main parts named.

    Attributes
    ----------
    statistic : float
    pvalue : float
        Like the statistic, NaN if the test is undefined; the repr then says why.
    df : int or tuple of int
        Degrees of freedom; for an F test, the numerator's and the denominator's. None if the
        distribution has none.
    """

    def __new__(cls, values: Sequence[Any], *_: object, **__: object) -> Self:
        return super().__new__(cls, values)

    def __init__(
        self,
        values: Sequence[Any],
        name: str,
        distribution: str,
        df: Any,
        *,
        fields: Sequence[str] = (),
        details: Mapping[str, Any] | None = None,
        undefined: str = "",
    ) -> None:
        self.statistic, self.pvalue = values[:2]
        self.df = df
        self._name = name
        self._distribution = distribution
        self._details = dict(details or {})
        self._undefined = undefined
        # The names of statsmodels' named tuples, whose last field may be left off the tuple.
        self.__dict__.update(dict.fromkeys(fields) | dict(zip(fields, values, strict=False)))

    def __repr__(self) -> str:
        if self._undefined and np.isnan(self.statistic).all():
            return f"{self._name}: undefined, as {self._undefined}"
        df = ", ".join(map(str, self.df)) if isinstance(self.df, tuple) else self.df
        symbol = self._distribution if df is None else f"{self._distribution}({df})"
        parts = {symbol: self.statistic, "p": self.pvalue} | self._details
        shown = ", ".join(f"{label} = {_digits(value)}" for label, value in parts.items())
        return f"{self._name}: {shown}"


def chi2_result(name: str, statistic: float, df: int, *, undefined: str = "") -> HypothesisTest:
    """A chi-squared test that unpacks as (statistic, pvalue); NaN if `undefined` has a reason."""
    statistic = np.float64(np.nan if undefined else statistic)
    values = (statistic, chi2_pvalue(statistic, df))
    return HypothesisTest(values, name, "chi2", df, undefined=undefined)


def untestable(reason: str) -> HypothesisTest:
    """For a row of `diagnose` whose test cannot be run."""
    return chi2_result("The test", np.nan, 0, undefined=reason)


def reported(test: HypothesisTest) -> HypothesisTest:
    """`test`, after a warning if it is undefined."""
    if reason := why_undefined(test):
        warn_undefined(test._name, reason)  # noqa: SLF001
    return test


def why_undefined(test: HypothesisTest) -> str:
    """Empty if it is defined."""
    return test._undefined  # noqa: SLF001


def warn_undefined(name: str, reason: str) -> None:
    warn(f"{name}: undefined, as {reason}. The result is NaN.")


def _digits(value: Any) -> str:
    return np.array2string(np.asarray(value, float), formatter={"float_kind": "{:.6g}".format})
