"""The base of the small bundles that every fit makes and reads."""

from typing import Any, Self


class Value:
    """Never changed once it is made. A NamedTuple takes half as long again to make and to read."""

    def _replace(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | changes
        return twin
