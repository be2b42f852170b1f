"""Threads, and a report of the build in use."""

import operator
import platform

from hetfast import _core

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
        else the number of CPUs that the process may run on.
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
    from hetfast import __version__

    print(f"hetfast {__version__} on Python {platform.python_version()}, {platform.machine()}")
    print(f"instruction set: {_core.build} ({_core.instruction_set()})")
    print(f"threads: {get_num_threads()}")
    print(f"Eigen: {_core.eigen_version()}")
