"""Regression when the error variance is not constant: detect it, correct for it, model it."""

from typing import TYPE_CHECKING

from hetfast import datasets, stats
from hetfast._absent import find_name as _find_name
from hetfast._after_import import after_import as _after_import
from hetfast._config import __version__ as __version__
from hetfast._config import get_num_threads, set_num_threads, show_config
from hetfast._load import load
from hetfast._warnings import HetfastWarning
from hetfast.data._constant import add_constant
from hetfast.linear._models import GLS, OLS, WLS, gls, ols, wls
from hetfast.pipeline._results import compare
from hetfast.stats import (
    acorr_ljungbox,
    durbin_watson,
    het_arch,
    het_breuschpagan,
    het_glejser,
    het_goldfeldquandt,
    het_groupwise,
    het_harvey,
    het_park,
    het_white,
    jarque_bera,
    spec_white,
)


def _join_stargazer(_: object) -> None:
    from hetfast.pipeline._stargazer import register

    register()


_after_import("stargazer.stargazer", _join_stargazer)

# These are imported on first use, which keeps ``import hetfast`` close to ``import numpy``.
_DEFERRED = {
    "GLSAR": "linear._glsar",
    "glsar": "linear._glsar",
    "HetGMM": "linear._gmm",
    "hetgmm": "linear._gmm",
    "IV": "instruments._model",
    "iv": "instruments._model",
    "Groupwise": "scedastic._groupwise",
    "groupwise": "scedastic._groupwise",
    "HetReg": "scedastic._hetreg",
    "hetreg": "scedastic._hetreg",
    "Poisson": "counts._model",
    "poisson": "counts._model",
    "fama_macbeth": "many._fama_macbeth",
    "ols_batch": "many._batch",
    "ols_rolling": "many._rolling",
    "scan_parquet": "shards._parquet",
    "arch_batch": "volatility._batch",
    "garch_lm_test": "volatility._bollerslev_test",
    "arch_model": "volatility._arch_model",
    "arch_rolling": "volatility._rolling",
}

if TYPE_CHECKING:
    from hetfast import formula as formula
    from hetfast import iolib as iolib
    from hetfast import regression as regression
    from hetfast import tools as tools
    from hetfast import univariate as univariate
    from hetfast.counts._model import Poisson, poisson
    from hetfast.instruments._model import IV, iv
    from hetfast.linear._glsar import GLSAR, glsar
    from hetfast.linear._gmm import HetGMM, hetgmm
    from hetfast.many._batch import ols_batch
    from hetfast.many._fama_macbeth import fama_macbeth
    from hetfast.many._rolling import ols_rolling
    from hetfast.scedastic._groupwise import Groupwise, groupwise
    from hetfast.scedastic._hetreg import HetReg, hetreg
    from hetfast.shards._parquet import scan_parquet
    from hetfast.volatility._arch_model import arch_model
    from hetfast.volatility._batch import arch_batch
    from hetfast.volatility._bollerslev_test import garch_lm_test
    from hetfast.volatility._rolling import arch_rolling
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _DEFERRED:
            return _find_name(__name__, name)
        globals()[name] = getattr(import_module(f"hetfast.{_DEFERRED[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_DEFERRED} - {"TYPE_CHECKING"})


__all__ = [
    "GLS",
    "GLSAR",
    "IV",
    "OLS",
    "WLS",
    "Groupwise",
    "HetGMM",
    "HetReg",
    "HetfastWarning",
    "Poisson",
    "acorr_ljungbox",
    "add_constant",
    "arch_batch",
    "arch_model",
    "arch_rolling",
    "compare",
    "datasets",
    "durbin_watson",
    "fama_macbeth",
    "garch_lm_test",
    "get_num_threads",
    "gls",
    "glsar",
    "groupwise",
    "het_arch",
    "het_breuschpagan",
    "het_glejser",
    "het_goldfeldquandt",
    "het_groupwise",
    "het_harvey",
    "het_park",
    "het_white",
    "hetgmm",
    "hetreg",
    "iv",
    "jarque_bera",
    "load",
    "ols",
    "ols_batch",
    "ols_rolling",
    "poisson",
    "scan_parquet",
    "set_num_threads",
    "show_config",
    "spec_white",
    "stats",
    "wls",
]
