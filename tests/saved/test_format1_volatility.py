"""Files of format 1 still open. Never write them again: they stand for those that users hold."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

# Fiorentini, Calzolari and Panattoni (1996), on the DEM/GBP returns.
PARAMS = [-0.00619041, 0.0107614, 0.153134, 0.805974]
HESSIAN_ERRORS = [0.00846212, 0.00285271, 0.0265228, 0.0335527]
LAST_DATE = pd.Timestamp("1991-07-26", tz="Europe/London")


def load(kind):
    return hetfast.load(Path(__file__).parent / "format1" / f"volatility_{kind}.json")


def benchmark_forecast():
    mu, omega, alpha, beta = PARAMS
    variance = omega
    for value in hetfast.datasets.load("dem_gbp").iloc[:, 0]:
        variance = omega + alpha * (value - mu) ** 2 + beta * variance
    return [variance, omega + (alpha + beta) * variance]


def test_a_fit_has_the_published_benchmark():
    fit = load("fit")
    assert_allclose(fit.params, PARAMS, rtol=1e-5)
    assert_allclose(fit.std_err, HESSIAN_ERRORS, rtol=1e-5)
    assert_allclose(fit.forecast(horizon=2).variance.loc[LAST_DATE], benchmark_forecast(), 1e-5)
    assert "-1106.608" in fit.summary().as_text()


def test_given_parameters_forecast_as_arch_does():
    fixed = load("fixed")  # AR(2), GJR and Student's t
    ahead = fixed.forecast(horizon=3)
    assert fixed.loglikelihood == pytest.approx(-1033.3598120677243, rel=1e-10)
    assert_allclose(ahead.mean, [[0.0410277645, 0.001490450825, 0.00925396725125]], 1e-10)
    assert_allclose(ahead.variance, [[0.170625137949, 0.178254815448, 0.184987958238]], 1e-10)


def test_a_batch_keeps_its_fit_and_its_failure():
    batch = load("batch")
    assert_allclose(batch.params.loc["all"], PARAMS, rtol=1e-5)
    assert batch.converged.to_dict() == {"all": True, "none": False}
    assert batch.params.loc["none"].isna().all()
    assert batch.message["none"] == "Every value of the series is missing."


def test_the_last_expanding_window_is_the_benchmark():
    rolling = load("rolling")
    assert_allclose(rolling.params.loc[LAST_DATE], PARAMS, rtol=1e-5)
    assert_allclose(rolling.variance.loc[LAST_DATE], benchmark_forecast(), rtol=1e-5)


def test_filled_windows_have_a_forecast_from_every_date():
    rolling = load("rolling_filled")
    assert (len(rolling.params), len(rolling.variance)) == (2, 5)
    assert_allclose(rolling.variance.loc[LAST_DATE], benchmark_forecast(), rtol=1e-5)
    wanted = 2.326348 * benchmark_forecast()[0] ** 0.5 - PARAMS[0]
    assert_allclose(rolling.value_at_risk(0.01).loc[LAST_DATE, "h.1"], wanted, rtol=1e-5)


def test_a_mixture_keeps_its_arguments_and_each_backcast():
    from arch.univariate import RiskMetrics2006, ZeroMean

    y = hetfast.datasets.load("dem_gbp")["ret"][:60]
    theirs = ZeroMean(y, volatility=RiskMetrics2006(tau0=100, kmax=4), rescale=False).fix([])
    found = load("mixture").forecast(horizon=3).variance
    assert_allclose(found, theirs.forecast(horizon=3).variance, rtol=1e-12)
