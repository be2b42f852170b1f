"""What would collect the rows of shards is refused before any of them is read."""

import dask
import numpy as np
import pytest

import hetfast
from support.shards import as_dask

ONES = np.ones((2400, 1))


def fitted(frame, formula="y ~ x"):
    return hetfast.ols(formula, frame).fit()


# Each takes the table in memory, and something in shards.
CALLS = {
    "endog": lambda f, s: hetfast.OLS(s, ONES),
    "exog": lambda f, s: hetfast.OLS(f.y, s),
    "weights": lambda f, s: hetfast.WLS(f.y, ONES, s),
    "formula weights": lambda f, s: hetfast.wls("y ~ x", f, weights=s),
    "sigma": lambda f, s: hetfast.GLS(f.y, ONES, s),
    "glsar": lambda f, s: hetfast.GLSAR(s),
    "extra": lambda f, s: hetfast.HetGMM(f.y, ONES, s),
    "hetreg": lambda f, s: hetfast.HetReg(f.y, ONES, s),
    "groupwise": lambda f, s: hetfast.Groupwise(f.y, ONES, s),
    "absorb": lambda f, s: hetfast.OLS(f.y, f.x, absorb=s),
    "absorb list": lambda f, s: hetfast.OLS(f.y, f.x, absorb=[s]),
    "absorb mixed": lambda f, s: hetfast.OLS(f.y, f.x, absorb=[f.year, s]),
    "formula absorb": lambda f, s: hetfast.ols("y ~ x", f, absorb=s),
    "subset": lambda f, s: hetfast.ols("y ~ x", f, subset=s),
    "groups": lambda f, s: fitted(f).get_robustcov_results("cluster", groups=s),
    "time": lambda f, s: fitted(f).get_robustcov_results("hac-groupsum", time=s, maxlags=1),
    "add_constant": lambda f, s: hetfast.add_constant(s),
    "predict": lambda f, s: fitted(f).predict(s),
    "array predict": lambda f, s: hetfast.OLS(f.y, f[["x"]]).fit().predict(s),
    "absorbed predict": lambda f, s: fitted(f, "y ~ x | year").predict(s),
    "new labels": lambda f, s: hetfast.OLS(f.y, f.x, absorb=f.year).fit().predict(f.x, absorb=s),
    "new weights": lambda f, s: fitted(f).get_prediction(f, weights=s),
    "model predict": lambda f, s: fitted(f).model.predict([1, 1], s),
    "whiten": lambda f, s: fitted(f).model.whiten(s),
    "white": lambda f, s: hetfast.het_white(f.y, s),
    "breuschpagan": lambda f, s: hetfast.het_breuschpagan(s, ONES),
    "goldfeldquandt": lambda f, s: hetfast.het_goldfeldquandt(s, ONES),
    "het_groupwise": lambda f, s: hetfast.het_groupwise(f.y, s),
    "het_arch": lambda f, s: hetfast.het_arch(s),
    "ljungbox": lambda f, s: hetfast.acorr_ljungbox(s),
    "jarque_bera": lambda f, s: hetfast.jarque_bera(s),
    "durbin_watson": lambda f, s: hetfast.durbin_watson(s),
    "arch_model": lambda f, s: hetfast.arch_model(s),
    "arch x": lambda f, s: hetfast.arch_model(f.y, x=s, mean="LS"),
}


@pytest.fixture
def lazy(frame):
    """A Dask frame, of which nothing may be computed."""
    computations = []

    def scheduler(*args, **kwargs):
        computations.append(args)
        return dask.get(*args, **kwargs)

    with dask.config.set(scheduler=scheduler):
        yield as_dask(frame)
    assert not computations


@pytest.mark.parametrize("call", CALLS)
def test_shards_in_place_of_arrays(frame, scan, lazy, call):
    for value in (lazy.x, lazy[["x"]], lazy.x.values, lazy[["x", "z"]].values, scan):
        with pytest.raises(ValueError, match="lies in shards"):
            CALLS[call](frame, value)


@pytest.mark.parametrize(
    ("cov_type", "options"),
    [
        ("HAC", {"maxlags": 2}),
        ("hac-panel", {"maxlags": 2, "groups": "firm"}),
        ("hac-groupsum", {"maxlags": 2, "time": "year"}),
        ("pcse", {"groups": "firm", "time": "year"}),
        ("conley", {"lat": "x", "lon": "y", "cutoff": 50}),
        *((f"cluster-{kind}", {"groups": "firm"}) for kind in ("crv2", "crv3", "jk")),
    ],
)
def test_covariances_that_need_the_rows(scan, lazy, cov_type, options):
    with pytest.raises(NotImplementedError, match=f"{cov_type}' is not available.* shards"):
        hetfast.ols("y ~ x", lazy).fit(cov_type=cov_type, cov_kwds=options)
    with pytest.raises(NotImplementedError, match=f"{cov_type}' is not available.* shards"):
        fitted(scan).get_robustcov_results(cov_type, **options)


def test_models_that_mix_the_rows(lazy):
    with pytest.raises(NotImplementedError, match=r"GLSAR.* shards"):
        hetfast.glsar("y ~ x", lazy)
    with pytest.raises(NotImplementedError, match=r"matrix sigma.* shards"):
        hetfast.gls("y ~ x", lazy, sigma=np.eye(3))
