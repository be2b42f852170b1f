"""arch_batch on a real cluster, against the same call without one."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import hetfast


@pytest.fixture(scope="module")
def returns():
    y = hetfast.datasets.load("dem_gbp").iloc[:, 0].to_numpy()
    columns = {f"s{j}": y[30 * j : 30 * j + 400].copy() for j in range(45)}
    columns["s3"][:50] = columns["s20"][77] = columns["s21"][:] = np.nan
    columns["s40"][:] = 1.0
    frame = pd.DataFrame(columns, pd.date_range("2001-01-01", periods=400))
    return frame.assign(s7="text")


def fit(returns, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        batch = hetfast.arch_batch(returns, **keywords)
    return batch, [(warning.category, str(warning.message)) for warning in caught]


@pytest.mark.parametrize("regressor", [False, True])
def test_fits_failures_and_warnings_are_the_local_ones(client, returns, regressor, capsys):
    spec = {}
    if regressor:
        spec = {"mean": "arx", "lags": 1, "x": returns["s0"].shift(1).fillna(0), "dist": "t"}
        spec |= {"cov_type": "classic", "backcast": 0.3, "options": {"maxiter": 9, "eps": 1}}
    local, local_warnings = fit(returns, **spec)
    spread, spread_warnings = fit(returns, client=client, progress=True, **spec)
    assert "43/43" in capsys.readouterr().err
    assert "2001-03-19" in spread.message["s20"]
    assert spread_warnings == local_warnings != []
    for name in ("params", "std_err", "loglikelihood", "converged", "message"):
        assert getattr(spread, name).equals(getattr(local, name)), name


def test_workers_drop_the_same_dates(client, returns):
    holed = returns.mask(np.random.default_rng(0).random(returns.shape) < 0.05)
    local, spread = (fit(holed, missing="drop", client=each)[0] for each in (None, client))
    assert spread.converged["s20"]
    assert spread.params.equals(local.params)
    assert spread.dropped == local.dropped


def test_what_is_not_a_client_is_refused(returns):
    with pytest.raises(TypeError, match=r"client must be a distributed\.Client"):
        hetfast.arch_batch(returns, client="threads")


def test_a_dask_frame_is_not_collected(returns):
    with pytest.raises(TypeError, match="every date of a series in one place"):
        hetfast.arch_batch(dd.from_pandas(returns, npartitions=2))
