"""The caller's variables, which a formula may name."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any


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
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "hetfast":
        frame = frame.f_back
    # Counting as statsmodels does, 1 is the caller too.
    for _ in range(depth - 1):
        frame = frame.f_back or frame
    return ChainMap(frame.f_locals, frame.f_globals)
