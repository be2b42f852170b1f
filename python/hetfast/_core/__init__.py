"""Imports exactly one build of the compiled core and takes over its names."""

import importlib
import os

from hetfast._core._cpu import runnable_builds


def _choose_build():
    builds = runnable_builds()
    wanted = os.environ.get("HETFAST_ISA", "").strip() or builds[-1]
    if wanted not in builds:
        raise ImportError(
            f"HETFAST_ISA={wanted!r} cannot run here. Unset it, or use one of: {', '.join(builds)}."
        )
    return wanted


build = _choose_build()
_module = importlib.import_module("._baseline" if build == "baseline" else "._x86_64_v3", __name__)
if build == "x86-64-v4":
    _module.use_wide_kernels()
globals().update({name: item for name, item in vars(_module).items() if name[0] != "_"})
