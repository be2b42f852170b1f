"""The methods and covariances of the variance models, and which pairs have a meaning."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from hetfast._options import choose, reject_keywords
from hetfast.inference._convergence import DEFAULT_RULE

FIT_KEYWORDS = ("method", "cov_type", "cov_kwds", "maxiter", "tol", "start_params", "progress")

_HC_TYPES = ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")
_COV_TYPES = ("information", "hessian", "classic", "opg", "robust", "cluster", *_HC_TYPES)
_FOR_LEAST_SQUARES = ("cluster-", "hac", "nw-", "pcse")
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
    def estimates_scale(self) -> bool:
        """Whether the mean has the classical errors of WLS, and so Student's t."""
        return not self.maximises and self.cov_type == "information"


def read_choice(
    method: str, methods: Collection[str], cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> Choice:
    """Check the options of `fit`."""
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    if str(cov_type).lower().startswith(_FOR_LEAST_SQUARES):
        raise NotImplementedError(
            f"cov_type={cov_type!r} is not implemented for the variance models. Use 'cluster', or "
            "WLS with weights=1 / fitted_variance."
        )
    name = _SPELLINGS.get(str(cov_type).lower()) or choose("cov_type", cov_type, _COV_TYPES)
    if name != "cluster":
        reject_keywords(f"cov_type={name!r}", cov_kwds or {}, ())
    choice = Choice(choose("method", method, methods), name)
    if not choice.maximises and name in ("hessian", "opg"):
        raise ValueError(
            f"cov_type={cov_type!r} has no meaning with method={method!r}, which maximises no "
            "likelihood. Use 'information', 'robust', 'cluster' or an HC type, or "
            "method='ml'."
        )
    return choice


def refuse_iteration_options(method: str, rule: tuple[int, float], start_params: object) -> None:
    """Raise if a method that does not iterate is told how to."""
    if rule != DEFAULT_RULE or start_params is not None:
        raise ValueError(
            f"maxiter, tol and start_params have no meaning with method={method!r}, which does "
            "not iterate. Leave them out."
        )
