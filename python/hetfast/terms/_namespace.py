"""The caller's variables, which a formula may name."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping
from inspect import CO_OPTIMIZED
from types import FrameType
from typing import Any

from hetfast.terms._transforms import built_in


def caller_namespace(eval_env: Any = None) -> Mapping[str, Any]:
    """The variables of the first frame outside hetfast.

    As in statsmodels, `eval_env` may be a number of frames further out, -1 for no variables, a
    mapping, or a patsy EvalEnvironment.
    """
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return ChainMap(eval_env.namespace)
    depth = 0 if eval_env is None else eval_env
    if not isinstance(depth, int) or depth < -1:
        raise ValueError(
            f"eval_env={eval_env!r} must be a mapping, a number of frames, or -1 for no variables."
        )
    if depth == -1:
        return {}
    frame = sys._getframe()  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "hetfast":
        frame = frame.f_back
    # Counting as statsmodels does, 1 is the caller too.
    for _ in range(depth - 1):
        frame = frame.f_back or frame
    return _FrameVariables(frame)


class _FrameVariables(Mapping[str, Any]):
    """Before Python 3.13, a look at a function's locals leaves a copy of them in its frame, so that
    ``del data`` would free nothing. They are therefore read only for a name that may be one."""

    def __init__(self, frame: FrameType) -> None:
        self._frame = frame

    def __getitem__(self, name: str) -> Any:
        frame, code = self._frame, self._frame.f_code
        if (
            not code.co_flags & CO_OPTIMIZED
            or name in code.co_varnames + code.co_cellvars + code.co_freevars
            or (name not in frame.f_globals and built_in(name) is None)  # exec may have made it
        ) and name in (variables := frame.f_locals):
            return variables[name]
        return frame.f_globals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._frame.f_globals | dict(self._frame.f_locals))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Noted(Mapping[str, Any]):
    """Variables, with a note of those `used`: all that it takes to evaluate the formula again."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self._variables = variables
        self.used: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return self.used[name]

    def __contains__(self, name: Any) -> bool:
        if name not in self.used and (value := self._variables.get(name, self)) is not self:
            self.used[name] = value
        return name in self.used

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)
