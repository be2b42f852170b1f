"""The checksums of a file, which must outlast a JSON tool's order of keys and way with numbers."""

from __future__ import annotations

import json
from decimal import Decimal
from typing import Any

from hetfast.saved._fields import DamagedError, Fields

# The keys of each object in the order that hetfast 0.1.0 wrote them, as its only checksum needs.
# An object has the first order that holds all its keys. Fields added since have no place here.
_FIRST_ORDERS = (
    # Arrays, labels and values
    "dtype shape base64 values by_column",
    "type value closed zone fold",
    "container names type unit period nullable values missing zone frequency",
    "container names type start stop step parts ordered levels codes closed left right",
    "count weekmask holidays units amounts",
    "kind name keys items value",
    # Formulas
    "role names named formula",
    "factors terms products labels label_terms dropped",
    "code is_column columns constants callers_constants functions callers_functions states levels",
    "factor suffixes matrix cells values",
    # Regressions
    "basis meat_root undefined signs clusters",
    "names values covariance labelled use_t df_inference df_resid",
    "name terms levels effects regressor_effects unidentified weights",
    "factors regressors varying kept dependencies",
    "names level_counts effects",
    "model model_name formula response regressor_names regressors absorbed nobs rows rank df_resid"
    " constant_position k_constant weighted frequency_weights in_shards ssr exact_fit",
    "explained explained_within centered_total uncentered_total",
    "jarque_bera skew kurtosis why_undefined durbin_watson",
    "params rho converged",
    "rho keep_first iteration",
    "sample coefficients convention cov_type cov_options cov_description adjusts_df n_groups"
    " df_by_coefficient r_factor bread_root sums_of_squares log_jacobian residuals autoregression"
    " notes",
    "sample coefficients step independent_moments j_statistic j_df notes",
    "converged iterations gradient_norm active_bounds reason",
    "form names regressors constant_position constant_value covariance likelihood_ratio",
    "name levels counts variances",
    "sample coefficients method cov_type cluster_counts effects_df loglike convergence"
    " variance_params variance_errors variance_rank constant_variance_wald function groups notes",
    # Volatility
    "model sample parameter_names params backcast loglikelihood excess_kurtosis forecast_state"
    " cov_type covariance rsquared convergence convergence_flag on_stationarity_bound cautions",
    "y_name mean variance density hold_back rescale scale backcast_rule",
    "form lags first_lags last_lags regressors in_mean",
    "process p o q power harch_lags lag_weights regressors",
    "dates start stop last_date variance_regressor_means",
    "last_values last_shocks last_states backcast",
    "labels parameter_names params std_err loglikelihood converged messages message_codes steps"
    " mean variance residual_variance",
)
_ORDERED_KEYS = [dict.fromkeys(order.split()) for order in _FIRST_ORDERS]


def compact(value: Any, sort_keys: bool = False) -> bytes:
    return json.dumps(value, allow_nan=False, separators=(",", ":"), sort_keys=sort_keys).encode()


def of(version: int, kind: str, body: bytes) -> dict[str, str]:
    """The fields of the envelope, for the content that `compact` made into `body`."""
    checksum = _digest([version, kind], body)
    canonical = _digest([version, kind, checksum], _canonical(body))
    return {"checksum": checksum, "canonical_checksum": canonical}


def verify(envelope: Fields) -> None:
    """Raise DamagedError unless the content is what was written."""
    head, checksum = [envelope.raw("version"), envelope.raw("kind")], envelope.text("checksum")
    try:
        body = compact(envelope.raw("content"))
    except ValueError:
        raise DamagedError("a number is out of range") from None
    if checksum == _digest(head, body):
        return
    if envelope.has("canonical_checksum"):
        matches = envelope.text("canonical_checksum") == _digest(
            [*head, checksum], _canonical(body)
        )
    else:
        matches = checksum == _digest(head, compact(json.loads(body, object_hook=_in_first_order)))
    if not matches:
        raise DamagedError("its checksum does not match its content")


def _digest(head: list[Any], body: bytes) -> str:
    import hashlib

    digest = hashlib.sha256(compact(head))
    digest.update(body)
    return f"sha256:{digest.hexdigest()}"


def _canonical(body: bytes) -> bytes:
    """With sorted keys, and whole numbers as integers, since many tools write 1.0 as 1."""

    def number(text: str) -> float:
        value = float(text)
        return int(Decimal(text)) if value.is_integer() else value

    return compact(json.loads(body, parse_float=number), sort_keys=True)


def _in_first_order(fields: dict[str, Any]) -> dict[str, Any]:
    order = next((order for order in _ORDERED_KEYS if fields.keys() <= order.keys()), fields)
    return {key: fields[key] for key in order if key in fields}
