"""Options, overwritten buffers, pickling and the cost of the main path."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import GLS, OLS, WLS, HetfastWarning, ols, wls


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"covtype": "HC3"}, TypeError, "Did you mean 'cov_type'"),
        ({"cov_type": "HC33"}, ValueError, "Did you mean 'HC3'"),
        ({"cov_type": "fixed scale", "cov_kwds": {"scal": 2}}, TypeError, "Did you mean 'scale'"),
        ({"cov_type": "HC1", "cov_kwds": {"maxlags": 2}}, ValueError, "maxlags"),
        ({"cov_kwds": {"groups": [1]}}, TypeError, "groups"),
        ({"cov_type": "fixed scale", "cov_kwds": {"scale": -1}}, ValueError, "positive"),
        ({"cov_type": "cluster"}, ValueError, "groups"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1]}}, ValueError, "groups has 1 rows"),
        ({"convention": "stata"}, ValueError, "statsmodels"),
        ({"method": "svd"}, ValueError, "pinv"),
        ({"use_t": "no"}, ValueError, "use_t"),
    ],
)
def test_no_option_of_fit_is_ignored(y, x, options, error, message):
    with pytest.raises(error, match=message):
        OLS(y, x).fit(**options)


def test_no_other_option_is_ignored(y, x):
    with pytest.raises(TypeError, match="Use WLS"):
        OLS(y, x, weights=y)
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        WLS(y, x, weight=y)
    with pytest.raises(NotImplementedError, match="absorb"):
        GLS(y, x, absorb=y)
    fit = OLS(y, x).fit(cov_type="HC1")
    with pytest.raises(ValueError, match="classical"):
        fit.cov_params(scale=2)
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        fit.get_prediction(weight=2)
    with pytest.raises(NotImplementedError, match="el_test"):
        fit.el_test()
    with pytest.raises(AttributeError):
        fit.scale = 1


def test_bad_values_fail_at_construction(y, x):
    x[5, 2] = np.nan
    with pytest.raises(ValueError, match=r"exog.*row 5"):
        OLS(y, x)


def test_comparisons_check_their_arguments(y, x):
    full, nested = OLS(y, x[:, :4]).fit(), OLS(y, x[:, :2]).fit()
    with pytest.raises(ValueError, match="larger model"):
        nested.compare_f_test(full)
    with pytest.raises(ValueError, match="same rows"):
        full.compare_lr_test(OLS(y[1:], x[1:, :2]).fit())
    for other in (OLS(y, x[:, [0, 4]]), OLS(np.log(y), x[:, :2]), WLS(y, x[:, :2], x[:, 3])):
        with pytest.raises(ValueError, match="not nested"):
            full.compare_lm_test(other.fit())
    with pytest.warns(HetfastWarning, match="ignores cov_type"):
        robust = full.get_robustcov_results().compare_f_test(nested)
    assert robust == full.compare_f_test(nested)


def test_old_and_new_data_are_never_mixed(y, x):
    model = OLS(y, x)
    old, expected = model.fit(), OLS(y.copy(), x).fit()
    y[:] = np.log(y)
    assert_array_equal(model.fit(cov_type="HC1").bse, OLS(y.copy(), x).fit().HC1_se)
    for name in ("params", "bse", "rsquared", "fvalue", "aic"):
        assert_array_equal(getattr(old, name), getattr(expected, name))
    for needs_rows in (
        lambda: old.resid,
        lambda: old.HC3_se,
        lambda: pickle.dumps(old),
        old.predict,
        old.get_robustcov_results,
        old.get_influence,
        old.diagnose,
    ):
        with pytest.raises(ValueError, match="changed in place"):
            needs_rows()


def test_changing_a_returned_array_changes_no_other(y, x):
    model = OLS(y, x)
    fit = model.fit()
    before = fit.conf_int()
    for values in (fit.params, fit.bse, fit.resid, fit.cov_params()):
        values[:] = 0
    assert_array_equal(fit.conf_int(), before)
    assert_array_equal(model.fit().conf_int(), before)


def test_models_and_results_pickle(cards, y, x):
    for model, new in (
        (OLS(y, x), x[:3]),
        (GLS(y, x, np.eye(len(y)) + 0.5), x[:3]),
        (ols("expenditure ~ np.log(age) + C(owner) + center(income)", cards), cards[:3]),
        (wls("expenditure ~ age", cards, weights="owner", weight_type="frequency"), cards[:3]),
    ):
        fit = model.fit(cov_type="HC3")
        for loaded in (
            pickle.loads(pickle.dumps(fit)),
            pickle.loads(pickle.dumps(model)).fit(cov_type="HC3"),
        ):
            for name in ("params", "bse", "resid", "HC0_se", "llf"):
                assert_allclose(getattr(loaded, name), getattr(fit, name), rtol=1e-12)
            assert_allclose(loaded.predict(new), fit.predict(new), rtol=1e-12)


def test_diagnose_reads_whitened_residuals(y, x):
    fits = WLS(y, x, 1 / x[:, 3]).fit(), GLS(y, x, np.diag(x[:, 3])).fit()
    assert_allclose(*(fit.diagnose() for fit in fits), rtol=1e-8)
    assert not np.allclose(fits[0].diagnose()["statistic"], OLS(y, x).fit().diagnose()["statistic"])


def test_the_main_path_allocates_nothing_per_row(rng):
    x, y, counts = rng.normal(size=(50_000, 3)), rng.normal(size=50_000), rng.integers(1, 4, 50_000)
    assert np.isfinite(WLS(y, x, counts).fit(cov_type="HC3").llf)  # so that imports are done
    tracemalloc.start()
    for model in (OLS(y, x), WLS(y, x, counts, weight_type="frequency"), GLS(y, x, counts)):
        fit = model.fit(cov_type="HC3")
        assert np.isfinite([*fit.bse, fit.rsquared, fit.llf]).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(y)


def test_the_main_path_imports_only_numpy():
    script = (
        "import sys, hetfast;"
        "hetfast.OLS([1, 3, 2, 5], [[1, 0], [1, 1], [1, 2], [1, 4]]).fit(cov_type='HC3').bse;"
        "print([name for name in ('scipy', 'pandas', 'formulaic') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_level_is_not_taken_for_the_kind_of_interval():
    prediction = OLS([1.0, 3, 2, 5], [1.0, 2, 3, 4]).fit().get_prediction()
    with pytest.raises(ValueError, match=r"obs=0\.1 must be True"):
        prediction.conf_int(0.1)
