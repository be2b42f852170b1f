"""What a model must know of a covariance to apply it to many parameters, a block at a time."""

from __future__ import annotations

from hetfast.inference._cov_types import CovarianceChoice
from hetfast.inference._estimator import CovarianceEstimate


def settled(choice: CovarianceChoice, estimate: CovarianceEstimate) -> CovarianceChoice:
    """`choice` with the bandwidth that `estimate` took from its own scores, if it took one."""
    if "bandwidth" not in estimate.keywords:
        return choice
    key = "bandwidth" if estimate.keywords["maxlags"] is None else "maxlags"
    keywords = {**choice.keywords, "bandwidth": None, key: estimate.keywords[key]}
    return CovarianceChoice(choice.cov_type, keywords)


def is_separable(choice: CovarianceChoice) -> bool:
    """Whether a parameter's error depends on its own scores alone."""
    options = choice.keywords
    chooses_bandwidth = options.get("maxlags") is ... and (
        options["bandwidth"] is None or isinstance(options["bandwidth"], str)
    )
    return not (options.get("repair") or options.get("prewhite") or chooses_bandwidth)


def summed_within(choice: CovarianceChoice) -> str | None:
    """The per-row option within whose groups a likelihood's scores are added up, if any is."""
    return choice.kind.for_scores or {"cluster": "groups", "hac-groupsum": "time"}.get(
        choice.cov_type
    )
