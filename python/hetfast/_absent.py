"""The names of statsmodels and arch that hetfast lacks: each is borrowed or refused."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn, TypeVar

T = TypeVar("T")

_ELSEWHERE = {
    "graphics": "Use the results' plot(), or import it from statsmodels.",
    "load_pickle": "Use pickle.",
    "show_versions": "Use show_config().",
}


class AbsentError(AttributeError, NotImplementedError):
    """Both, so that `hasattr` is false and a refusal is caught like any other."""


class _Absent:
    def __init__(self, message: str) -> None:
        self._message = message

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return self
        raise AbsentError(self._message)


def lacks(peer: str, remedies: Mapping[str, str]) -> Callable[[type[T]], type[T]]:
    """A class decorator. Each key lists attributes of `peer`, and its value says what to use."""

    def decorate(cls: type[T]) -> type[T]:
        for names, remedy in remedies.items():
            for name in names.split():
                setattr(cls, name, _Absent(f"hetfast lacks {name} of {peer}. {remedy}"))
        return cls

    return decorate


def _lacking(subject: str, name: str, remedy: str) -> Callable[..., NoReturn]:
    def method(*args: object, **kwargs: object) -> NoReturn:
        """Not implemented."""
        raise NotImplementedError(f"{subject.format(name)} is not implemented. {remedy}")

    return method


# Each takes a name and what to use instead, and makes a method that raises NotImplementedError.
statsmodels_only = partial(_lacking, "statsmodels' {}()")
arch_only = partial(_lacking, "arch's {}")


def find_name(module: str, name: str) -> Any:
    """The end of a module's ``__getattr__``: a submodule, statsmodels' `name`, or an error."""
    cause = None
    if name.isidentifier() and not name.startswith("_"):
        from importlib import import_module, util

        from hetfast._borrowed import borrow

        # ``from package import submodule`` asks here first, and ours must win.
        if hasattr(sys.modules[module], "__path__") and util.find_spec(f"{module}.{name}"):
            return import_module(f"{module}.{name}")
        try:
            return borrow(module, name)
        except LookupError:
            pass
        except ImportError as error:
            cause = error
    remedy = _ELSEWHERE.get(
        name,
        "Of statsmodels and arch, hetfast replaces only the linear models, the tests on residuals "
        "and arch.univariate. Import anything else from them.",
    )
    raise AttributeError(f"module {module!r} has no attribute {name!r}. {remedy}") from cause


def fallback_lookup(module: str) -> Callable[[str], Any]:
    """`find_name` as the ``__getattr__`` of a module that stands in for one of statsmodels'."""
    return partial(find_name, module)
