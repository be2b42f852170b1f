"""The results of t, z, F and Wald tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._absent import lacks
from hetfast._typing import FloatArray
from hetfast.inference._distributions import (
    chi2_pvalue,
    f_pvalue,
    interval,
    studentize,
    two_sided_pvalue,
)

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.tables._summary import Table


class ContrastResults:
    """A test of linear restrictions.

    Attributes
    ----------
    statistic, pvalue
    distribution : {"t", "norm", "F", "chi2"}
    df_denom : float
        The residual degrees of freedom; for "chi2", the number of restrictions. Separate t
        tests with Satterthwaite's degrees of freedom have an array.
    """

    statistic: Any
    pvalue: Any
    distribution: str
    df_denom: float
    dist_args: tuple[float, ...]

    @property
    def dist(self) -> Any:
        """The distribution, from scipy.stats."""
        from scipy import stats

        return getattr(stats, "f" if self.distribution == "F" else self.distribution)

    def summary(self) -> object:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())


class SeparateTests(ContrastResults):
    """A t or z test of each restriction.

    Attributes
    ----------
    effect, sd, tvalue
        The estimate of each combination, its standard error, and the statistic.
    """

    def __init__(
        self, effect: FloatArray, sd: FloatArray, values: FloatArray, df: Any, use_t: bool
    ) -> None:
        self._df = df if use_t else None
        self.effect = effect
        self.sd = sd.reshape(1, 1) if len(sd) == 1 else sd  # statsmodels' shapes
        self.statistic = self.tvalue = studentize(effect - values, self.sd)
        self.pvalue = np.squeeze(two_sided_pvalue(self.statistic, self._df))
        self.distribution = "t" if use_t else "norm"
        self.df_denom = df
        self.dist_args = (df,) if use_t else ()
        self.c_names = [f"c{row}" for row in range(len(effect))]

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The lower and upper limits for each combination, covering 1 - `alpha`."""
        return interval(self.effect, self.sd, alpha, self._df)

    def summary_frame(
        self, xname: Sequence[str] | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """A row per restriction, labelled by `xname`."""
        import pandas as pd

        letter = "z" if self._df is None else "t"
        return pd.DataFrame(
            np.column_stack([*self._columns(), self.conf_int(alpha)]),
            index=self._labels(xname),
            columns=[
                *("coef", "std err", letter, f"P>|{letter}|"),
                *("Conf. Int. Low", "Conf. Int. Upp."),
            ],
        )

    def summary(
        self, xname: Sequence[str] | None = None, alpha: float = 0.05, title: str | None = None
    ) -> Table:
        """A printable table with a row per restriction, labelled by `xname`."""
        from hetfast.tables._summary import coefficient_table

        return coefficient_table(
            self._labels(xname),
            *self._columns(),
            self.conf_int(alpha),
            alpha=alpha,
            use_t=self._df is not None,
            title="Test for Constraints" if title is None else title,
        )

    def _columns(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        return self.effect, self.sd.ravel(), self.statistic.ravel(), self.pvalue.ravel()

    def _labels(self, xname: Sequence[str] | None) -> list[str]:
        if xname is not None and len(xname) != len(self.effect):
            raise ValueError(f"xname has {len(xname)} names for {len(self.effect)} restrictions.")
        return list(self.c_names if xname is None else xname)


@lacks(
    "statsmodels' joint tests",
    {"c_names conf_int sd summary_frame tvalue": "Use statistic and pvalue, or t_test()."},
)
class JointTest(ContrastResults):
    """An F or chi-squared test of all the restrictions together.

    Attributes
    ----------
    fvalue, df_num
        For an F test: the statistic and the number of restrictions.
    """

    effect = None

    def __init__(self, wald: Any, restrictions: float, df_resid: float, use_f: bool) -> None:
        if use_f:
            self.distribution = "F"
            self.statistic = self.fvalue = wald / restrictions
            self.df_num, self.df_denom = self.dist_args = (restrictions, df_resid)
            pvalue = f_pvalue(self.statistic, restrictions, df_resid)
        else:
            self.distribution = "chi2"
            self.statistic = wald
            self.df_denom = restrictions
            self.dist_args = (restrictions,)
            pvalue = chi2_pvalue(wald, restrictions)
        self.pvalue = np.squeeze(pvalue)

    def summary(self) -> str:
        """The test in one line."""
        outcome = f"{np.asarray(self.statistic).item():.6g}, p={float(self.pvalue):.6g}"
        if self.distribution == "F":
            df = f"df_denom={self.df_denom:.15g}, df_num={self.df_num:.15g}"
            return f"<F test: F={outcome}, {df}>"
        return f"<Wald test (chi2): statistic={outcome}, df={self.df_denom:.15g}>"
