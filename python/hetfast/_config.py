"""Threads, and a report of the build in use."""

import operator
import os
import platform
import re
import sys
from typing import Any

from hetfast import _core
from hetfast._after_import import after_import
from hetfast._cpu_quota import cpu_quota

__version__ = "0.1.0"

_MAX_THREADS = 1024


def get_num_threads() -> int:
    """The number of threads that a large fit may use."""
    return _core.get_num_threads()


def set_num_threads(n: int) -> None:
    """Set the number of threads. Results do not depend on it, to the last bit.

    Parameters
    ----------
    n : int
        From 1 to 1024. The default is ``HETFAST_NUM_THREADS``, else ``OMP_NUM_THREADS``,
        else the number of CPUs that the process may run on, up to its container's CPU quota.
    """
    try:
        count = operator.index(n)
    except TypeError:
        count = 0
    if not 1 <= count <= _MAX_THREADS:
        raise ValueError(f"n must be a whole number of threads, 1 to {_MAX_THREADS}, not {n!r}.")
    _core.set_num_threads(count)


def show_config() -> None:
    """Print the version, instruction set and number of threads in use."""
    print(f"hetfast {__version__} on Python {platform.python_version()}, {platform.machine()}")
    wide = ", AVX-512" if _core.build == "x86-64-v4" else ""
    print(f"instruction set: {_core.build} ({_core.instruction_set()}{wide})")
    print(f"threads: {get_num_threads()}")
    print(f"Eigen: {_core.eigen_version()}")


def _keep_to_quota(root: str = "") -> None:
    """Lower the core's default: threads beyond a quota are only throttled, and the rest wait."""
    if sys.platform == "linux" and get_num_threads() > 1 and not _is_set_by_environment():
        quota = cpu_quota(root)
        if quota is not None and quota < get_num_threads():
            set_num_threads(quota)


def _is_set_by_environment() -> bool:
    """The core takes a variable that starts with a positive number, as "5,2" does."""
    texts = (os.environ.get(name) for name in ("HETFAST_NUM_THREADS", "OMP_NUM_THREADS"))
    return any(text and re.match(r"\s*\+?0*[1-9]", text) for text in texts)


def _register_threads(threadpoolctl: Any) -> None:
    if not hasattr(threadpoolctl, "register"):  # before its version 3.2
        return

    class HetfastController(threadpoolctl.LibController):  # type: ignore[misc]
        user_api = internal_api = "hetfast"
        # threadpoolctl looks for a loaded library, and the CPU probe is loaded with every build.
        filename_prefixes = ("_cpu.",)
        check_symbols = ("hetfast_probe",)

        def get_num_threads(self) -> int:
            return get_num_threads()

        def set_num_threads(self, num_threads: int) -> None:
            # One limit goes to every library, so it cannot be refused for being outside our range.
            set_num_threads(min(max(num_threads, 1), _MAX_THREADS))

        def get_version(self) -> str:
            return __version__

    threadpoolctl.register(HetfastController)


_keep_to_quota()
after_import("threadpoolctl", _register_threads)
