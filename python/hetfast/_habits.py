"""What people bring from Stata, R, pyfixest and linearmodels, and what to write here instead."""

from collections.abc import Collection

_CLUSTER = "cov_type='cluster', cov_kwds={'groups': ...}"
_ROBUST = "cov_type='HC1' (Stata's robust) or 'HC3'"

# By an option that must be among the valid ones: the words that were tried, and the advice.
_ADVICE: dict[str, dict[str, str]] = {
    "nonrobust": {
        "iid unadjusted homoskedastic homoscedastic ols classical classic standard const oim "
        "conventional": "For the classical errors, use 'nonrobust'.",
        "fixed": "For a known error variance, use 'fixed scale'.",
    },
    "information": {
        "nonrobust iid unadjusted classical standard eim": "For errors that trust the model, use "
        "'information'.",
        "oim": "For the observed information, use 'hessian'.",
        "bhhh": "For the outer product of the scores, use 'opg'.",
    },
    "robust": {
        "sandwich qmle qml white hetero heteroskedastic heteroscedastic": "For the sandwich, "
        "use 'robust'."
    },
    "HC1": {
        "robust r hetero heteroskedastic heteroscedastic heteroskedasticity heteroscedasticity "
        "white huber ehw hc sandwich vcovhc stata": "For errors that are robust to "
        "heteroscedasticity, use 'HC1' (Stata's robust) or 'HC3'.",
        "bootstrap boot wild boottest": "For the bootstrap, fit with 'HC1' or 'cluster', and call "
        "the results' wild_bootstrap().",
    },
    "cluster": {
        "clustered cl crv crv1 cr0 cr1 cr1s vcovcl arellano": f"For clusters, use {_CLUSTER}.",
        "twoway multiway": f"For several groupings, use {_CLUSTER}, with a list of them.",
    },
    "cluster-crv2": {
        "cr2 crv2 vcovcr": "For CR2, use 'cluster-crv2'.",
        "cr3 crv3": "For CR3, use 'cluster-crv3'.",
        "jackknife jk": "For the jackknife, use 'cluster-jk' or, without clusters, 'HC3'.",
    },
    "hac-groupsum": {
        "kernel nw newey neweywest vcovhac": "For Newey and West's errors, use 'HAC' or, in a "
        "panel, 'hac-panel'. For Driscoll and Kraay's, use 'hac-groupsum'.",
        "dk driscollkraay xtscc scc vcovscc": "For Driscoll and Kraay's errors, use "
        "'hac-groupsum'.",
        "beckkatz xtpcse vcovbk vcovpc": "For Beck and Katz's errors, use 'pcse'.",
    },
    "conley": {
        "spatial spatialhac shac vcovconley acreg": "For spatial correlation, use 'conley'."
    },
    # The keywords of fit().
    "cov_kwds": {
        "cluster clusters clusterentity clustertime groups": f"For clusters, use {_CLUSTER}.",
        "vcov vce se setype covariance": f"Choose the errors with {_ROBUST}, or {_CLUSTER}.",
        "robust": f"For robust errors, use {_ROBUST}.",
        "maxlags lag lags kernel bandwidth time vcovkwargs": "The options of a covariance go in "
        "cov_kwds, as in cov_type='HAC', cov_kwds={'maxlags': 4}.",
        "ssc debiased small usecorrection": "For small-sample factors, see 'use_correction' in "
        "cov_kwds, and convention= for least squares.",
        "weights": "Weights belong to the model, as in wls(formula, data, weights=...).",
    },
    # The keywords of a model.
    "endog": {
        "vcov vce se setype covtype covkwds robust cluster clusters": "The errors are chosen in "
        f"fit(), with {_ROBUST}, or {_CLUSTER}.",
        "naaction dropna": "To leave out incomplete rows, use missing='drop'.",
    },
    "absorb": {
        "fe fixef fixedeffects entityeffects timeeffects othereffects effect": "Fixed effects "
        "follow a bar, as in 'y ~ x | firm + year', or are given as absorb=.",
        "aw aweight aweights pw pweight pweights varweights": "Use WLS with weights=.",
        "fw fweight fweights freqweights weightstype": "For counts, use WLS with weights= and "
        "weight_type='frequency'.",
    },
    "exog_var": {"het z varfunc": "Give the variance's regressors as exog_var or variance=."},
    # The keys of cov_kwds.
    "df_correction": {
        "cluster clusters clusterentity entity id unit panel panelid": "Give them as 'groups'.",
    },
    "cutoff": {
        "latitude y": "Give the latitudes as 'lat'.",
        "longitude long lng x": "Give the longitudes as 'lon'.",
        "dist distcutoff radius bandwidth km": "The distance, in km, is 'cutoff'.",
        "distance pixel": "Distances are always great circles between the exact places, and the "
        "longest that counts is 'cutoff'.",
    },
    "maxlags": {"lag lags nlags": "The number of lags is 'maxlags'."},
    "time": {"timeid period date t": "Give the periods as 'time'."},
    "use_correction": {
        "adjust debiased small ssc groupdebias": "The small-sample factor is 'use_correction'."
    },
    # Values.
    "analytic": {
        "aw aweight aweights pw pweight pweights probability sampling": "Use 'analytic'; for "
        "sampling weights, with a robust cov_type.",
        "fw fweight fweights count counts": "For counts of rows, use 'frequency'.",
    },
    "drop": {"omit naomit naexclude dropna listwise true": "To leave out such rows, use 'drop'."},
}

# Likewise for the names of other models, which are a letter or two from a valid one.
_OTHER_MODELS: dict[str, dict[str, str]] = {
    "skewt": {
        "std": "For Student's t, use 't'.",
        "sstd": "For the skewed t, use 'skewt'.",
        "sged skewged snorm skewnormal": "The only skewed density is 'skewt'.",
    },
    "egarch": {
        "sgarch": "Use 'GARCH'.",
        "gjr gjrgarch": "For the GJR model, use 'GARCH' with o=1.",
        "tarch tgarch zarch": "For TARCH, use 'GARCH' with o=1 and power=1.",
        "avarch avgarch": "For the absolute-value model, use 'GARCH' with power=1.",
        "garchm mgarch": "For GARCH in the mean, pass in_mean. No model is multivariate.",
        "garchx": "For regressors in the variance, pass x_var.",
        "igarch agarch cgarch csgarch fgarch nagarch qgarch realgarch fiegarch dccgarch": "That "
        "model is not implemented.",
    },
}


def advice_for(given: object, valid: Collection[str]) -> str:
    """What to write for another package's word; empty if it is none that is known."""
    return _look_up(_ADVICE, given, valid)


def advice_for_model(given: object, valid: Collection[str]) -> str:
    """The same for the name of another model, which is no misspelling."""
    return _look_up(_OTHER_MODELS, given, valid)


def _look_up(table: dict[str, dict[str, str]], given: object, valid: Collection[str]) -> str:
    if isinstance(given, dict) and len(given) == 1:  # pyfixest's {"CRV1": "firm"}
        (given,) = given
    text = "clustered" if str(given).startswith("~") else str(given).lower()  # fixest's ~firm
    word = "".join(filter(str.isalnum, text))
    known = {*valid, *(option.lower() for option in valid)}
    for option, entries in table.items():
        for words, advice in entries.items():
            if option in known and word in words.split():
                return advice
    return ""
