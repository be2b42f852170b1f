"""`functools.cached_property`, without the lock that it takes before Python 3.12.

That lock is shared by all instances, so threads that read different fits would wait for each other.
"""

import functools
import sys
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: object, owner: type | None = None) -> Any:
            if instance is None:
                return self
            # super() comes here even when the instance already holds a value.
            known, name = instance.__dict__, self.attrname
            if name not in known:
                known[name] = self.func(instance)
            return known[name]
