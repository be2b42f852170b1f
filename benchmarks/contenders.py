"""The calls that are measured, each from the user's data to its final numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_white

import hetfast
from benchmarks import numpy_peers
from benchmarks.workloads import MEAN_POWER, VARIANCE_PARAMS


@dataclass(frozen=True)
class Contender:
    """`run(*prepare(*data))` gives the numbers to compare. Only `run` is measured."""

    name: str | Callable  # or a function of the answer
    run: Callable
    prepare: Callable = lambda *data: data
    needs: str | None = None  # a module without which the row is skipped


def robust_errors(library, cov_type, **cov_kwds):
    def run(y, x):
        return library.OLS(y, x).fit(cov_type=cov_type, cov_kwds=cov_kwds or None).bse

    return Contender(library.__package__, run)


def polars_ds_errors(cov_type):
    def prepare(y, x):
        import polars as pl

        return (pl.DataFrame(np.asfortranarray(x), orient="row").with_columns(y=y),)

    def run(frame):
        import polars_ds

        regressors = frame.columns[:-1]
        report = polars_ds.lin_reg_report(*regressors, target="y", std_err=cov_type.lower())
        return frame.select(report.alias("report")).unnest("report")[:, 2].to_numpy()

    return Contender("polars-ds", run, prepare, needs="polars_ds")


def on_threads(contender, count):
    def run(*arguments):
        before = hetfast.get_num_threads()
        hetfast.set_num_threads(count)
        try:
            return contender.run(*arguments)
        finally:
            hetfast.set_num_threads(before)

    return Contender(f"{count} thread", run, contender.prepare)


def same_bits(ours, theirs, *_):
    for our_part, their_part in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(our_part, their_part)


def _with_weights(y, x):
    return y, x, np.exp(-0.6 * x[:, 1])


def _with_residuals(y, x):
    return y - x @ np.linalg.solve(x.T @ x, y @ x), x


def _with_variance_regressors(y, x):
    return y, x, x[:, :4]


def _in_fortran_order(y, x):
    return y, np.asfortranarray(x)


def _as_pandas(y, x):
    return pd.Series(y, name="y"), pd.DataFrame(x).add_prefix("x")


def _as_formula(y, x):
    series, frame = _as_pandas(y, x)
    return "y ~ " + " + ".join(frame.columns[1:]), frame.assign(y=series)


def _formula_hc1(formula, data):
    return hetfast.ols(formula, data).fit(cov_type="HC1").bse


def _harvey_ml(y, x, z):
    results = hetfast.HetReg(y, x, z).fit()
    assert results.converged
    return np.concatenate([results.params, results.bse, results.var_params])


def _groupwise_ml(y, x, labels):
    results = hetfast.Groupwise(y, x, labels).fit()
    assert results.converged
    return np.concatenate([results.params, results.bse])


def variance_fit(form, method, name="hetfast", **options):
    truth = np.append(VARIANCE_PARAMS, [MEAN_POWER] * (form == "mean"))

    def run(y, x, z, weights=None):
        results = hetfast.HetReg(y, x, z, form=form, weights=weights, **options).fit(method)
        assert results.converged
        assert (np.abs(results.var_params - truth) < 6 * results.var_bse).all()
        return results.bse

    return Contender(name, run)


def weighted_ml(weight_type):
    """On rows that the weights describe, so that the variance's parameters stay the true ones."""

    def prepare(y, x, z):
        weights = np.random.default_rng(2).integers(1, 4, len(y)).astype(float)
        if weight_type == "analytic":
            mean = x @ np.linalg.lstsq(x, y)[0]
            y = mean + (y - mean) / np.sqrt(weights)
        return y, x, z, weights

    return Contender("hetfast", variance_fit("exp", "ml", weight_type=weight_type).run, prepare)


HC1 = robust_errors(hetfast, "HC1")
HC3 = robust_errors(hetfast, "HC3")
HAC = robust_errors(hetfast, "HAC", maxlags=10)
WHITE = Contender("hetfast", lambda *data: hetfast.het_white(*data)[0], _with_residuals)
HARVEY = Contender("hetfast", _harvey_ml, _with_variance_regressors)
GROUPWISE = Contender("hetfast", _groupwise_ml)

OWN_HC1 = Contender("our OLS, HC1", HC1.run, lambda y, x, *_: (y, x))
C_ORDER = Contender("C order", HC1.run)
FORTRAN_ORDER = Contender("Fortran order", HC1.run, _in_fortran_order)
DATAFRAME = Contender("DataFrame", HC1.run, _as_pandas)
WEIGHTED = Contender(
    "weights", lambda y, x, w: hetfast.WLS(y, x, w).fit(cov_type="HC1").bse, _with_weights
)
FORMULA = Contender("formula", _formula_hc1, _as_formula)

STATSMODELS_HC1 = robust_errors(sm, "HC1")
STATSMODELS_DATAFRAME = Contender("statsmodels", STATSMODELS_HC1.run, _as_pandas)
STATSMODELS_HC3 = robust_errors(sm, "HC3")
STATSMODELS_HAC = robust_errors(sm, "HAC", maxlags=10)
STATSMODELS_WHITE = Contender("statsmodels", lambda *data: het_white(*data)[0], _with_residuals)
NUMPY_HC1 = Contender("NumPy", numpy_peers.hc1_errors)
NUMPY_HARVEY = Contender("NumPy", numpy_peers.harvey_scoring, _with_variance_regressors)
NUMPY_GROUPWISE = Contender("NumPy", numpy_peers.groupwise_zigzag)
