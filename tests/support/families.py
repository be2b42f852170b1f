"""One fit from each family of models, as a function of plain arrays that gives its numbers."""

import numpy as np

import hetfast


def arrays(rows, k=4, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.normal(2, 1, (rows, k - 1))])
    clustering = np.exp(0.5 * np.sin(np.arange(rows) / 15))[:, None]
    return {
        "y": x.sum(axis=1) + np.exp(0.2 * x[:, -1]) * rng.normal(size=rows),
        "x": x,
        "weights": rng.uniform(0.5, 2, rows),
        "firm": rng.permutation(np.arange(rows) % 7),
        "year": rng.permutation(np.arange(rows) % 3) + 0.5,
        "returns": clustering * rng.normal(size=(rows, 3)),
    }


def estimates(fit):
    return np.r_[fit.params, fit.bse]


def clustered(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups}}


def _wls(y, x, weights, **_):
    fit = hetfast.WLS(y, x, weights).fit(cov_type="HC3")
    return np.r_[estimates(fit), fit.resid, fit.predict(x)]


def _cluster(y, x, firm, **_):
    fit = hetfast.OLS(y, x).fit(**clustered(firm))
    adjusted = hetfast.OLS(y, x).fit(cov_type="cluster-crv2", cov_kwds={"groups": firm})
    return np.r_[fit.bse, adjusted.bse, fit.wild_bootstrap("x1 = 1", reps=99, seed=0).pvalue]


def _hac(y, x, weights, **_):
    return estimates(hetfast.WLS(y, x, weights).fit(cov_type="HAC", cov_kwds={"maxlags": 5}))


def _absorbed(y, x, weights, firm, year, **_):
    model = hetfast.WLS(y, x[:, 1:], weights, absorb={"firm": firm, "year": year})
    return estimates(model.fit(**clustered(firm)))


def _hetreg(y, x, **_):
    fit = hetfast.HetReg(y, x, x).fit()
    return np.r_[estimates(fit), fit.var_params]


def _groupwise(y, x, year, **_):
    return estimates(hetfast.Groupwise(y, x, year).fit())


def _tests(y, x, firm, **_):
    return np.r_[
        hetfast.het_white(y, x),
        hetfast.het_breuschpagan(y, x),
        hetfast.het_goldfeldquandt(y, x, idx=1)[:2],
        hetfast.het_groupwise(y, firm).statistic,
        hetfast.het_arch(y, 3),
        hetfast.acorr_ljungbox(y, 3)["lb_stat"],
        hetfast.durbin_watson(y),
        hetfast.jarque_bera(y),
    ]


def _garch(returns, x, **_):
    plain = hetfast.arch_model(returns[:, 0]).fit(disp="off")
    regression = hetfast.arch_model(returns[:, 1], x[:, 1:2], mean="LS").fit(disp="off")
    return np.r_[plain.params, plain.std_err, regression.params, plain.conditional_volatility]


def _batch(returns, **_):
    return hetfast.arch_batch(returns).params.to_numpy().ravel()


def _formula(y, x, firm, year, **_):
    data = {"y": y, "x": x[:, 1], "firm": firm, "year": year}
    fit = hetfast.ols("y ~ center(x) * C(year) + I(x**2)", data).fit(**clustered("firm"))
    return estimates(fit)


FAMILIES = {
    fit.__name__[1:]: fit
    for fit in (
        *(_wls, _cluster, _hac, _absorbed, _hetreg, _groupwise),
        *(_tests, _garch, _batch, _formula),
    )
}
