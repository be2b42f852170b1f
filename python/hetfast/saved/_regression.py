"""A regression's record in a file. Its fields must agree, so that a damaged file fails to load."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from hetfast.inference._cov_types import COVARIANCES, HC_TYPES
from hetfast.inference._covariance import Covariance
from hetfast.records import _regression as records
from hetfast.records._counts import CountModel
from hetfast.records._instruments import InstrumentalVariables
from hetfast.saved import _file
from hetfast.saved._codec import read_record, write_record
from hetfast.saved._fields import DamagedError, Fields


class Kind(NamedTuple):
    """What a kind of file holds. A result is saved as the first kind that takes it."""

    record: type[records.Regression]
    models: tuple[str, ...]
    holds: Callable[[Any], bool] = lambda _: True

    def takes(self, record: records.Regression) -> bool:
        return isinstance(record, self.record) and self.holds(record)


_LINEAR_MODELS = ("OLS", "WLS", "GLS", "GLSAR")
_VARIANCE_MODELS = ("HetReg", "Groupwise")
_LIKELIHOOD_TYPES = ("information", "hessian", "opg", "robust", "cluster", *HC_TYPES)


def _is_plain(fit: records.VarianceModel) -> bool:
    is_of_index = fit.function is None or fit.function.form not in ("mean", "function")
    return (
        is_of_index
        and fit.student is None
        and fit.variance_absorbed is None
        and not fit.sample.weighted
    )


def _has_slopes(fit: records.Regression) -> bool:
    return fit.sample.absorbed is not None and bool(fit.sample.absorbed.with_slopes)


# A reader that knows only the earlier kinds would misread the others, so they have their own.
KINDS = {
    "least_squares_conley": Kind(
        records.LeastSquares, _LINEAR_MODELS, lambda fit: fit.cov_type == "conley"
    ),
    "least_squares_slopes": Kind(records.LeastSquares, _LINEAR_MODELS, _has_slopes),
    "variance_model_slopes": Kind(records.VarianceModel, _VARIANCE_MODELS, _has_slopes),
    "least_squares": Kind(records.LeastSquares, _LINEAR_MODELS, lambda fit: fit.assigned is None),
    "least_squares_assigned_df": Kind(records.LeastSquares, _LINEAR_MODELS),
    "gmm": Kind(records.MethodOfMoments, ("HetGMM",), lambda gmm: gmm.cov_type == "HC0"),
    "variance_model": Kind(
        records.VarianceModel,
        _VARIANCE_MODELS,
        lambda fit: _is_plain(fit) and fit.cov_type in _LIKELIHOOD_TYPES,
    ),
    "instrumental_variables": Kind(InstrumentalVariables, ("IV",)),
    "gmm_any_covariance": Kind(records.MethodOfMoments, ("HetGMM",)),
    "variance_model_any_covariance": Kind(records.VarianceModel, _VARIANCE_MODELS, _is_plain),
    "variance_model_extended": Kind(records.VarianceModel, _VARIANCE_MODELS),
    "poisson": Kind(CountModel, ("Poisson",)),
}


def save(record: records.Regression, path: _file.File) -> None:
    kind = next(name for name, kind in KINDS.items() if kind.takes(record))
    _file.save(path, kind, write_record(record, record.sample.rows))


def read(kind: str, content: Fields, trusted: bool) -> records.Regression:
    record = read_record(KINDS[kind].record, content, trusted)
    sample, coefficients = record.sample, record.coefficients
    count = len(coefficients.names)
    least = int(sample.absorbed is None)
    _require(least <= sample.rank <= count == len(sample.regressor_names), "its rank is impossible")
    _require(sample.nobs > 0 and sample.constant_position < count, "its sample is impossible")
    _shape("coefficients", coefficients.values, count)
    check_covariance(coefficients.covariance, count)
    if sample.absorbed is not None:
        _absorbed(sample.absorbed, count)
    else:
        columns = sample.regressors
        _require(columns is not None and len(columns.names) == count, "it lacks regressors")
    _shape("df_by_coefficient", record.df_by_coefficient, count)
    _require(isinstance(sample.dropped, dict | None), "its dropped rows are no mapping")
    if isinstance(record, records.LeastSquares):
        _require(record.cov_type in COVARIANCES, "its cov_type is unknown")
        _require(isinstance(record.cov_options, dict), "its cov_options are no mapping")
        _shape("r_factor", record.r_factor, None, count)
        _shape("bread_root", record.bread_root, count, None)
    elif isinstance(record, records.MethodOfMoments):
        _shape("step", record.step, sample.rank)
    elif isinstance(record, records.VarianceModel):
        _variance(record)
    elif isinstance(record, CountModel):
        _require(record.cov_type in COVARIANCES, "its cov_type is unknown")
        _shape("bread_root", record.bread_root, count, None)
        _shape("unidentified", record.unidentified, count, None)
    elif isinstance(record, InstrumentalVariables):
        _instruments(record)
    _require(sample.model in KINDS[kind].models, "its model is unknown")
    return record


def _instruments(record: InstrumentalVariables) -> None:
    count = len(record.endogenous)
    _require(record.method in ("2sls", "liml", "gmm"), "its method is unknown")
    _require(record.cov_type in COVARIANCES, "its cov_type is unknown")
    _require(0 < count <= len(record.instruments), "it has too few instruments")
    _require(len(record.strength.first_stages) == count, "it lacks first stages")


def _variance(record: records.VarianceModel) -> None:
    function, groups = record.function, record.groups
    _require((function is None) != (groups is None), "it must have a variance function or groups")
    if function is not None:
        count, width = len(function.names), len(function.regressors.names)
        _require(function.constant_position < width, "its variance's constant is misplaced")
        added = count - width - (function.form == "mean")
        if (absorbed := record.variance_absorbed) is not None:
            _absorbed(absorbed, count)
            slopes = width - (function.constant_position >= 0)
            is_whole = absorbed.effects is not None and len(absorbed.effects.varying) == slopes
            _require(is_whole and function.form in ("exp", "power"), "it lacks variance effects")
        elif function.form != "function":
            _require(added in (0, function.constant_position < 0), "it lacks variance names")
        check_covariance(function.covariance, count)
    else:
        assert groups is not None
        count = len(groups.levels)
        _shape("counts", groups.counts, count)
        _shape("variances", groups.variances, count)
    _shape("variance_params", record.variance_params, count)
    _shape("variance_errors", record.variance_errors, count)
    _require(record.student is None or record.student.nu > 2, "its nu is impossible")
    if record.joint is not None:
        count += len(record.coefficients.names) + (record.student is not None)
        check_covariance(record.joint, count)


def _absorbed(absorbed: records.Absorbed, count: int) -> None:
    _require(len(absorbed.names) == len(absorbed.level_counts) > 0, "it lacks absorbed factors")
    _require(len(absorbed.with_slopes or absorbed.names) == len(absorbed.names), "it lacks slopes")
    if (effects := absorbed.effects) is None:
        return
    level_counts = [len(factor.levels) for factor in effects.factors]
    _require(level_counts == absorbed.level_counts, "its absorbed effects do not match its levels")
    check_effects(effects, count)


def check_effects(effects: records.Effects, count: int) -> None:
    width = len(effects.varying)
    _require(
        len(effects.kept) == count
        and all(0 <= place < width for place in effects.kept)
        and all(0 <= place < len(effects.regressors.names) for place in effects.varying),
        "its absorbed effects do not match its regressors",
    )
    _shape("dependencies", effects.dependencies, width, None)
    for factor in effects.factors:
        for name in ("effects", "unidentified", "weights"):
            _shape(name, getattr(factor, name), len(factor.levels))
        _shape("regressor_effects", factor.regressor_effects, width, len(factor.levels))
        variables = getattr(factor.terms, "slopes", ())
        _require(len(variables) == len(factor.slopes), "its slopes do not match its formula")
        for place, slope in enumerate(factor.slopes):
            for name in ("centres", "identified", "effects", "unidentified"):
                _shape(name, getattr(slope, name), len(factor.levels))
            _shape("basis", slope.basis, place + 2, len(factor.levels))
            _shape("regressor_effects", slope.regressor_effects, width, len(factor.levels))
    terms = [term for factor in effects.factors for term in (factor, *factor.slopes)]
    for name in ("regressor_effects", "unidentified"):
        _require(len({getattr(term, name) is None for term in terms}) == 1, f"it lacks some {name}")


def check_covariance(covariance: Covariance, count: int) -> None:
    basis, meat_root, undefined, signs = covariance.factors
    _shape("basis", basis, count, None)
    inner = basis.shape[1]
    _shape("meat_root", meat_root, inner, None)
    _shape("undefined", undefined, inner, None)
    _shape("signs", signs, inner if meat_root is None else meat_root.shape[1])


def _shape(name: str, array: Any, *shape: int | None) -> None:
    if array is not None:
        pairs = zip(shape, array.shape, strict=False)
        fits = array.ndim == len(shape) and all(wanted in (None, got) for wanted, got in pairs)
        _require(fits, f"the shape of {name}, {array.shape}, does not match the rest")


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise DamagedError(problem)
