"""What the tests of an IV fit found, which to trust, and the calls to try next."""

from __future__ import annotations

import math
from collections.abc import Mapping

from hetfast.advice._text import LEVEL, Advice, Point, written
from hetfast.diagnostics._result import HypothesisTest, why_undefined
from hetfast.instruments._errors import CLASSICAL
from hetfast.instruments._strength import WEAK, deciding
from hetfast.records._instruments import InstrumentalVariables


def advise(record: InstrumentalVariables, tests: Mapping[str, HypothesisTest]) -> Advice:
    """`tests` is empty for a result without rows."""
    points = [_strength(record)]
    if record.sample.exact_fit:
        points.append(Point("The fit is exact, so there are no residuals to test."))
    elif not tests:
        points.append(Point("The other tests need the rows, and a saved result holds none."))
    else:
        points += [_validity(record, tests), _variance(record, tests), _endogeneity(record, tests)]
    return written(points)


def _strength(record: InstrumentalVariables) -> Point:
    name, value = deciding(record.strength)
    robust = "fit.anderson_rubin_set()"
    if len(record.endogenous) > 1:
        robust = f"fit.anderson_rubin({[0] * len(record.endogenous)})"
    if math.isnan(value):
        reason = record.strength.kleibergen_paap.undefined
        return Point(f"The strength of the instruments cannot be measured, as {reason}.")
    if value < WEAK:
        return Point(
            f"The instruments are weak: the {name} is {value:.3g}, under {WEAK:g}. The estimates "
            "may be biased and their intervals too short. Trust the Anderson-Rubin test, which "
            "does not need strong instruments.",
            [robust],
        )
    return Point(
        f"The {name} is {value:,.1f}, above the rule of thumb of {WEAK:g} for weak instruments. "
        "The Anderson-Rubin test does not rest on that rule.",
        [robust],
    )


def _validity(record: InstrumentalVariables, tests: Mapping[str, HypothesisTest]) -> Point:
    if len(record.instruments) == len(record.endogenous):
        return Point(
            "The equation is exactly identified, so no test can show that an instrument is "
            "correlated with the error."
        )
    is_plain = record.cov_type in CLASSICAL and record.sample.absorbed is None
    name = "Sargan" if is_plain else "Hansen J"
    return _finding(
        name,
        tests,
        "the instruments disagree: one may be correlated with the error, or effects may differ",
        "there is no sign that the instruments disagree, though all could be invalid together",
    )


def _variance(record: InstrumentalVariables, tests: Mapping[str, HypothesisTest]) -> Point:
    point = _finding(
        "Pagan-Hall",
        tests,
        "the error variance changes with the instruments",
        "there is no sign that the error variance changes with the instruments",
    )
    if not tests["Pagan-Hall"].pvalue < LEVEL:
        return point
    is_classical, text, calls = record.cov_type in CLASSICAL, point.text, []
    if is_classical:
        text += " So the classical errors, and the tests above, are unreliable."
        calls.append(f'fit.model.fit("{record.method}", cov_type="HC1")')
    else:
        text += f" The {record.cov_type} covariance allows for that."
    if len(record.instruments) > len(record.endogenous) and (
        is_classical or record.method != "gmm"
    ):
        text += " With strong instruments, GMM under a robust covariance may be more precise."
        if is_classical or record.cov_type.startswith("HC"):
            calls.append('fit.model.fit("gmm", cov_type="HC1")')
    return Point(text, calls)


def _endogeneity(record: InstrumentalVariables, tests: Mapping[str, HypothesisTest]) -> Point:
    names = " and ".join(map(str, record.endogenous))
    return _finding(
        "Wu-Hausman",
        tests,
        f"if the instruments are valid, least squares is biased for {names}",
        "least squares does not differ clearly, though this test has little power unless the "
        "instruments are strong",
    )


def _finding(name: str, tests: Mapping[str, HypothesisTest], rejected: str, kept: str) -> Point:
    test = tests[name]
    if reason := why_undefined(test):
        return Point(f"The {name} test is undefined, as {reason}.")
    pvalue = "p < 0.001" if test.pvalue < 0.001 else f"p = {test.pvalue:.3f}"
    return Point(f"By the {name} test ({pvalue}), {rejected if test.pvalue < LEVEL else kept}.")
