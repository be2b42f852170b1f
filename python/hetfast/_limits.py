"""Sizes past which a request is refused before anything is allocated. docs/limits.md lists them."""

import os

# Every thread of a pass holds a k x k matrix: 200 MB at this width.
MAX_COLUMNS = 5000
# Of an auxiliary regression. The solve between its passes grows with the cube of this.
MAX_TERMS = 2000

MAX_FORMULA_LENGTH = 500_000  # a name of 100 characters for each column
MAX_FORMULA_DEPTH = 100
MAX_INTERACTION_ORDER = 32
# Terms that one operator multiplies out, before those that repeat are merged.
MAX_TERM_PRODUCTS = 50_000

MAX_AR_ORDER = 10_000
MAX_VOLATILITY_LAG = 1000
MAX_KERNEL_LAGS = 100_000_000
MAX_REPLICATIONS = 100_000_000

MAX_SAVED_BYTES = 2**30
MAX_SAVED_DEPTH = 64

_ASSUMED_MEMORY = 16 * 2**30
_SURELY_FIT = 2**16  # doubles; to ask the system would slow the shortest calls


def require_memory(numbers: int, remedy: str, what: str = "This") -> None:
    """Refuse work that needs more doubles than the machine's memory holds."""
    if numbers < _SURELY_FIT:
        return
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        memory = _ASSUMED_MEMORY
    if 8 * numbers > memory:
        raise ValueError(
            f"{what} needs about {8 * numbers // 2**30:,} GiB, and the limit is the machine's "
            f"{memory / 2**30:.0f} GiB of memory. {remedy}"
        )
