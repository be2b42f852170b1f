"""The advice on a regression: what was found, which errors to report, and what to fit next."""

import math
from collections.abc import Callable

import numpy as np

from hetfast import _core
from hetfast._warnings import Withheld
from hetfast.advice._calls import Calls
from hetfast.advice._counts import instead_of_logs
from hetfast.advice._driver import Drivers, find_drivers, unequal_factor
from hetfast.advice._errors import CLASSICAL, are_correlated, leverage, standard_errors
from hetfast.advice._evidence import Evidence
from hetfast.advice._text import LEVEL, Advice, Point, listed, p_value, times, written
from hetfast.advice._verdict import Shape, Verdict, shape_from, weigh
from hetfast.data._design import Design
from hetfast.diagnostics._diagnose import run_tests, tested_residuals
from hetfast.diagnostics._residuals import Residuals
from hetfast.diagnostics._serial import engle_test
from hetfast.inference._distributions import chi2_pvalue
from hetfast.records._regression import (
    LeastSquares,
    MethodOfMoments,
    Regression,
    VarianceModel,
    short_levels,
)

_WORTH_MODELLING = 1.25  # a ratio of spreads; weighting then cuts an error by under 3%
_FAR_TOO_WIDE = 2.0
_BEYOND_CHANCE = 0.005
_CLEARLY = 1.96
_FEWEST_DATES, _ARCH_LAGS = 100, 5
_NEEDS_ROWS = (
    "This result has no rows, which the tests of the variance and the check of leverage need. "
    "Fit the model to the rows, and ask that result for advice."
)


def advise(record: Regression, design: Design | None, read: Callable[[], Evidence]) -> Advice:
    """Without a `design` there are no rows to `read`."""
    with Withheld(), np.errstate(all="ignore"):
        return written(_points(record, design, read))


def _points(
    record: Regression, design: Design | None, read: Callable[[], Evidence]
) -> list[Point | None]:
    calls, sample = Calls(record, design), record.sample
    if isinstance(record, VarianceModel) and not record.convergence.converged:
        return [_failure(record, calls)]
    if sample.exact_fit or sample.df_resid <= 0:
        return [
            Point(
                "The fit is exact, so there is no error variance to test or to allow for. Look "
                "for a regressor that is computed from the response, or for too few rows."
            )
        ]
    first = [_unsettled_rho(record, calls), _extra_moments(record), _fitted_variance(record, calls)]
    if design is None:
        errors, _ = standard_errors(record, calls, None, None)
        return [*first, errors, _saved_shape(record), Point(_NEEDS_ROWS)]

    evidence = read()
    tested = evidence.tested
    residuals = tested_residuals(tested.fit, tested.precisions, tested.copies)
    weighted_by, correlated = _weighted_by(record, evidence), are_correlated(record, residuals)
    with Withheld() as caveats:
        verdict = weigh(run_tests(tested, residuals), sample.nobs, weighted_by, correlated)
    # Without effects, they concern Harvey's test, on which nothing here rests.
    caveats = caveats if tested.absorbed is not None and verdict.hints else []
    errors, arguments = standard_errors(record, calls, evidence, residuals)
    calls, model = calls._replace(errors=arguments), None
    if verdict.hints and (drivers := find_drivers(design, evidence, residuals)):
        model = _modelling(record, calls, evidence, drivers, verdict.rejects)
    elif (model := _stretches(record, calls, residuals)) is None and verdict.rejects:
        text = "No one regressor stands out as the cause. Look for outliers, or a wrong mean."
        model = Point(text, [calls.on_fit('plot("residuals")')])
    is_unequal = verdict.rejects and not weighted_by
    return [
        *first,
        Point(" ".join([verdict.text, *caveats])),
        errors,
        leverage(record, calls, design, evidence),
        model,
        _by_level(record, calls, evidence, residuals),
        _band(record, calls, evidence, may_refit=not (model and any(model.calls))),
        _bias(record, verdict),
        instead_of_logs(record, calls) if is_unequal else None,
        # A wrong variance makes the tails fat too.
        None if verdict.rejects else _tails(record, calls, verdict.shape),
    ]


def _weighted_by(record: Regression, evidence: Evidence) -> str:
    if isinstance(record, VarianceModel):
        return "was fitted"
    return "the weighting implies" if evidence.tested.is_whitened else ""


def _failure(record: VarianceModel, calls: Calls) -> Point:
    text = f"The fit did not converge, so do not use it. {record.convergence.reason}"
    if record.function is not None and record.function.form in ("linear", "squared"):
        return Point(text, [calls.revised(form="exp")])
    text += " Least squares with robust errors needs no model of the variance."
    return Point(text, [calls.least_squares()])


def _unsettled_rho(record: Regression, calls: Calls) -> Point | None:
    ar = record.autoregression if isinstance(record, LeastSquares) else None
    if ar is None or ar.iteration is None or ar.iteration.converged:
        return None
    text = "The iteration stopped before rho had converged. Let it run on."
    return Point(text, [calls.on_fit("model.iterative_fit(maxiter=100)")])


def _extra_moments(record: Regression) -> Point | None:
    if not isinstance(record, MethodOfMoments) or not record.j_df:
        return None
    if not (pvalue := chi2_pvalue(record.j_statistic, record.j_df)) < LEVEL:
        return None
    return Point(
        f"The J test rejects the extra moments ({p_value(pvalue)}): the mean is wrong, and this "
        "fit with it. Try them as regressors."
    )


def _fitted_variance(record: Regression, calls: Calls) -> Point | None:
    """What the model itself found."""
    if not isinstance(record, VarianceModel) or record.variance_rank < 2:
        return None
    efficiency = calls.on_fit("efficiency()  # what OLS would lose")
    if short := short_levels(record):
        efficiency = None  # it would take noise for a gain
    if record.variance_absorbed is not None:  # a test of many short levels rejects too often
        return Point(f"{_pattern(record)}.", [calls.on_fit("variance_effects"), efficiency])
    pvalue = chi2_pvalue(record.constant_variance_wald, record.variance_rank - 1)
    if math.isnan(pvalue):
        return None
    if short and pvalue < LEVEL:
        return Point(
            f"{_pattern(record)}. But short groups differ by chance alone, and the Wald test "
            f"({p_value(pvalue)}) then rejects a constant variance too often."
        )
    if pvalue >= LEVEL:
        return Point(
            f"The fitted variance is not clearly different from a constant (Wald {p_value(pvalue)})"
            ", so this model may gain nothing on OLS with robust errors."
        )
    is_classical = record.cov_type in CLASSICAL
    test = f"(Wald {p_value(pvalue)}{', if the model is right' * is_classical})"
    return Point(f"{_pattern(record)} {test}.", [efficiency])


def _pattern(record: VarianceModel) -> str:
    if (groups := record.groups) is not None:
        spread = math.sqrt(groups.variances.max() / groups.variances.min())
        by = "group" if groups.name is None else groups.name
        return f"By {by}, the widest fitted spread is {times(spread)} the narrowest"
    assert record.function is not None
    first = int(record.variance_absorbed is None)  # effects hold the constant
    ratios = np.nan_to_num(record.variance_params / record.variance_errors)[first:]
    names = list(record.function.names)[first:]
    if record.function.form == "mean":
        names[-1] = "the size of the mean"
    clear = [names[j] for j in np.argsort(-np.abs(ratios)) if abs(ratios[j]) > _CLEARLY]
    slopes = f"depends on {listed(clear or names)}" if names else ""
    if len(names) == 1:
        slopes = f"{'rises' if ratios[0] > 0 else 'falls'} with {names[0]}"
    if record.variance_absorbed is None:
        return f"The fitted variance {slopes}"
    text = f"The fitted variance has an effect for each {listed(record.variance_absorbed.names)}"
    return f"{text}, and {slopes}" if clear else text


def _bias(record: Regression, verdict: Verdict) -> Point | None:
    """Where a wrong model of the errors biases the mean, which robust errors cannot mend."""
    if not isinstance(record, VarianceModel) or record.function is None:
        return None
    if record.student is not None and verdict.shape is not None and verdict.shape.is_skewed:
        cause = f'The errors are skewed ({verdict.shape.skew:.1f}), which under dist="t"'
    elif record.function.form == "mean" and verdict.rejects:
        cause = 'Under form="mean" a wrong variance'
    else:
        return None
    return Point(f"{cause} biases the coefficients of the mean. Compare them with those of OLS.")


def _modelling(
    record: Regression, calls: Calls, evidence: Evidence, drivers: Drivers, is_sure: bool
) -> Point | None:
    terms, first = drivers.terms, drivers.terms[0]
    names, size = listed(term.label for term in terms), times(drivers.ratio)
    if len(terms) == 1 and first.is_number and first.shape != "curved":
        verb, ends = ("rise", ("high", "low")) if drivers.rises else ("fall", ("low", "high"))
        pattern = f"with {names}: residuals are {size} as large where it is {ends[0]} as where it "
        pattern += f"is {ends[1]}"
    else:
        verb = "depend"
        pattern = f"on {names}: residuals are {size} as large in the noisier rows as in the rest"
    subject = "The spread that is left" if evidence.tested.is_whitened else "The spread"
    text = f"{subject} {f'{verb}s' if is_sure else f'seems to {verb}'} {pattern}."
    if drivers.bends_mean is not None:
        text += (
            f" But the residuals themselves curve with {drivers.bends_mean.label}, and a wrong "
            "mean passes for an unequal variance: first try a square or a log in the mean, and "
            "see if the spread remains."
        )
    if drivers.ratio < _WORTH_MODELLING:
        text += " That is too little for a model of it to gain much."
        return Point(text) if is_sure else None
    if evidence.mixes_rows:
        return Point(text)
    if isinstance(record, VarianceModel):
        return Point(f"{text} Allow for that in the variance.", [calls.revised(terms)])
    text += " For more precision, or for prediction intervals, model it."
    if drivers.follows_mean:
        text += " One power of the fitted mean describes it as well as those variables do."
        return Point(text, [calls.variance_model([], form="mean")])
    return Point(text, [calls.variance_model(terms)])


def _by_level(
    record: Regression, calls: Calls, evidence: Evidence, residuals: Residuals
) -> Point | None:
    absorbed = evidence.tested.absorbed
    if absorbed is None or isinstance(record, VarianceModel):
        return None
    if (found := unequal_factor(absorbed, residuals)) is None:
        return None
    position, pvalue = found
    return Point(
        f"The spread differs between the levels of {absorbed.names[position]} ({p_value(pvalue)}), "
        "which the tests above do not look at. Each level can have its own variance.",
        [calls.groupwise(calls.effect(position))],
    )


def _band(record: Regression, calls: Calls, evidence: Evidence, may_refit: bool) -> Point | None:
    """The tests can pass a form that overshoots in the few rows where it is widest."""
    if (variances := evidence.variances) is None:
        return None
    from scipy.special import chdtr

    scan = _core.scan(variances)
    floors = scan.maximum[0] / 2.0 ** np.arange(1, 13)
    floors = floors[floors > scan.minimum[0]]
    if not len(floors):
        return None
    marks = _core.hstack(*(variances > float(floor) for floor in floors))
    squares = evidence.residuals.square() / variances
    sums = _core.cross_products(_core.hstack(marks, squares), evidence.tested.copies)
    counts, totals = sums.diagonal()[:-1], sums[-1, :-1]
    # Most of Student's errors are smaller than normal ones of the same variance.
    student = record.student if isinstance(record, VarianceModel) else None
    chances = chdtr(counts, totals * (student.nu / (student.nu - 2) if student else 1.0))
    is_wide = (totals * _FAR_TOO_WIDE**2 < counts) & (chances < _BEYOND_CHANCE)
    (wide,) = np.nonzero(is_wide & (counts > 1) & (totals > 0))
    if not len(wide):
        return None
    count, total = counts[wide[-1]], totals[wide[-1]]
    text = (
        f"The fitted band is far too wide in the {count:,.0f} rows of highest variance: "
        f"{times(math.sqrt(count / total))} what their residuals call for. They get too little "
        "weight, and their prediction intervals say little."
    )
    bent = calls.bent() if may_refit else None
    return Point(
        text + " Let the variance bend." * bool(bent), [bent or calls.on_fit('plot("variance")')]
    )


def _stretches(record: Regression, calls: Calls, residuals: Residuals) -> Point | None:
    """Where no regressor explains the variance, the order of the rows may."""
    if (
        record.sample.in_shards
        or residuals.counts is not None
        or record.sample.rows < _FEWEST_DATES
    ):
        return None
    if record.sample.absorbed is not None or isinstance(record, VarianceModel):
        return None
    if not engle_test(residuals.column.values(), _ARCH_LAGS, 0).pvalue < 0.001:
        return None
    return Point(
        "Large residuals come in runs (ARCH LM p < 0.001). If the rows are dates in order, model "
        "that with GARCH.",
        [calls.volatility_model()],
    )


def _tails(record: Regression, calls: Calls, shape: Shape | None) -> Point | None:
    if not isinstance(record, VarianceModel) or record.student is not None or shape is None:
        return None
    if not (shape.has_fat_tails or shape.is_skewed):
        return None
    text = f"The standardised errors are {shape}, so normal prediction intervals are rough."
    has_effects = record.sample.absorbed is not None or record.variance_absorbed is not None
    if shape.is_skewed or record.function is None or has_effects:
        return Point(text)
    return Point(f'{text} dist="t" allows for such tails.', [calls.revised(dist="t")])


def _saved_shape(record: Regression) -> Point | None:
    saved = record.residuals if isinstance(record, LeastSquares) else None
    if saved is None or not chi2_pvalue(saved.jarque_bera, 2) < LEVEL:
        return None
    shape = shape_from(saved.skew, saved.kurtosis, record.sample.nobs)
    return Point(
        f"Jarque-Bera finds the errors {shape}, so test the variance by Koenker rather than by "
        "Breusch-Pagan, which needs normal errors."
    )
