"""The methods and covariances of the variance models, and which pairs have a meaning."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from hetfast import _core
from hetfast._options import choose, reject_keywords
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._cov_types import choose_covariance, refuse_planned
from hetfast.inference._covariance import Covariance

FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "maxiter", "tol", "start_params")

_HC_TYPES = ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")
_COV_TYPES = ("information", "hessian", "classic", "opg", "robust", *_HC_TYPES)
_SPELLINGS = {name.lower(): name for name in _COV_TYPES} | {"classic": "hessian"}


class Choice(NamedTuple):
    """A checked method and covariance."""

    method: str
    cov_type: str

    @property
    def maximises(self) -> bool:
        """Whether the method maximises a likelihood, rather than running regressions."""
        return self.method in ("ml", "reml")

    @property
    def variance_cov_type(self) -> str:
        """The covariance of the variance parameters. An HC type concerns the mean alone."""
        return "information" if self.cov_type in _HC_TYPES else self.cov_type

    @property
    def mean_is_from_wls(self) -> bool:
        """Whether the mean's covariance is that of a weighted regression."""
        return not self.maximises or self.cov_type in _HC_TYPES

    @property
    def use_t(self) -> bool:
        """As after WLS: Student's t only where the scale is estimated."""
        return not self.maximises and self.cov_type == "information"

    def wls_covariance(self, fit: _core.LeastSquares, df_resid: float) -> Covariance:
        """The mean's covariance from the weighted regression (Greene, eq. 11-17, for HC0)."""
        cov_type = {"information": "nonrobust", "robust": "HC0"}.get(self.cov_type, self.cov_type)
        return choose_covariance(cov_type, {}).estimate(fit, df_resid)


def read_choice(
    method: str, methods: Collection[str], cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> Choice:
    """Check the options of `fit`."""
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    refuse_planned(cov_type, cov_kwds or {})
    name = _SPELLINGS.get(str(cov_type).lower()) or choose("cov_type", cov_type, _COV_TYPES)
    reject_keywords(f"cov_type={name!r}", cov_kwds or {}, ())
    choice = Choice(choose("method", method, methods), name)
    if not choice.maximises and name in ("hessian", "opg"):
        raise ValueError(
            f"cov_type={cov_type!r} has no meaning with method={method!r}, which maximises no "
            "likelihood. Use 'information', 'robust' or an HC type, or method='ml'."
        )
    return choice


def refuse_iteration_options(method: str, rule: tuple[int, float], start_params: object) -> None:
    """Raise if a method that does not iterate is told how to."""
    if rule != DEFAULT_RULE or start_params is not None:
        raise ValueError(
            f"maxiter, tol and start_params have no meaning with method={method!r}, which does "
            "not iterate. Leave them out."
        )
