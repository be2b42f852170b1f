"""A script may hand one function both hetfast's results and those of statsmodels' other models."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

from hetfast.linear._results import RegressionResults

P = ParamSpec("P")
T = TypeVar("T")


def or_statsmodels(function: Callable[P, T]) -> Callable[P, T]:
    """Leave statsmodels' results, and its pairs of scores and bread, to its own function.

    So too a Poisson fit, as the results that statsmodels would have made of it.
    """

    @wraps(function)
    def either(*args: P.args, **kwargs: P.kwargs) -> T:
        first = args[0] if args else kwargs.get("results")
        if type(first).__module__ == "hetfast.counts._results":
            from hetfast.counts._results import as_statsmodels

            peer = as_statsmodels(first, f"{function.__name__}() of a Poisson fit")
            again: Callable[..., T] = either
            return again(peer, *args[1:], **{k: v for k, v in kwargs.items() if v is not first})
        if type(first) is not tuple and not any(map(_is_foreign, (*args, *kwargs.values()))):
            return function(*args, **kwargs)
        module = import_module(function.__module__.replace("hetfast", "statsmodels", 1))
        theirs: Callable[P, T] = getattr(module, function.__name__)
        return theirs(*args, **kwargs)

    return either


def _is_foreign(results: object) -> bool:
    return any(cls.__module__.partition(".")[0] == "statsmodels" for cls in type(results).__mro__)


def least_squares_results(results: Any, remedy: str) -> RegressionResults:
    if not isinstance(results, RegressionResults):
        raise TypeError(
            "This needs what the fit() of OLS, WLS, GLS or GLSAR returns, not "
            f"{type(results).__name__}. For other models, {remedy}."
        )
    return results
