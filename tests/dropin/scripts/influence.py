"""Look for outliers and collinearity, and refit without the worst rows."""

from statsmodels.regression.linear_model import OLS
from statsmodels.stats.outliers_influence import OLSInfluence, variance_inflation_factor
from statsmodels.tools.tools import add_constant


def main(cards):
    y, X = cards["expenditure"], add_constant(cards[["age", "owner", "income"]])
    fit = OLS(y, X).fit()
    yield [variance_inflation_factor(X.values, i) for i in range(X.shape[1])]
    yield [variance_inflation_factor(X.iloc[:, 1:], i) for i in range(3)]
    yield [variance_inflation_factor(X.iloc[:, 1:], i, standardize=False) for i in range(3)]
    yield [variance_inflation_factor(X, i, standardize=False) for i in range(4)]

    influence = OLSInfluence(fit)
    yield influence.summary_frame(), fit.get_influence().hat_matrix_diag
    distance, _ = fit.get_influence().cooks_distance
    keep = distance < 4 / len(y)
    yield OLS(y[keep], X[keep]).fit().params

    for method in ("bonf", "sidak", "holm", "fdr_bh", "fdr_by"):
        yield fit.outlier_test(method)
    yield fit.outlier_test(order=True, cutoff=0.5), OLS(y.values, X.values).fit().outlier_test()
