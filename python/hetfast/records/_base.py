"""What makes a record, and the types of field that a file knows how to hold."""

from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, dataclass_transform

import numpy as np

from hetfast._typing import FloatArray, IndexArray
from hetfast.data._new_rows import Layout
from hetfast.inference._covariance import Covariance

if TYPE_CHECKING:
    from hetfast.inference._convergence import Convergence
else:
    Convergence = Any  # only iterative fits need its module

T = TypeVar("T")

Label = Annotated[Any, "label"]
Labels = Annotated[Any, "labels"]
Value = Annotated[Any, "value"]
Array = Annotated[FloatArray, "floats"]
Integers = Annotated[IndexArray, "integers"]
Columns = Annotated[Layout, "columns"]
Terms = Annotated[Any, "terms"]
Factored = Annotated[Covariance, "covariance"]
Ending = Annotated[Convergence, "convergence"]


@dataclass_transform(kw_only_default=True, eq_default=False)
def record(cls: type[T]) -> type[T]:
    """Declares a record with costly fields; one without is a NamedTuple.

    A fit makes a subclass in which those fields are cached properties that read the rows.
    """
    cls.__init__ = _set_fields  # type: ignore[method-assign]  # compiling one each slows the import
    return dataclass(cls, init=False, eq=False, repr=False, match_args=False)


def _set_fields(self: object, **values: Any) -> None:
    vars(self).update(values)


def declared_type(value: object) -> type:
    """The record that `value` is, or fills in."""
    return next(cls for cls in type(value).__mro__ if "__dataclass_fields__" in vars(cls))


def filled(value: T) -> T:
    """A copy with every field computed, which holds nothing of the rows."""
    found: Any = value
    if isinstance(value, np.ndarray):
        found = value.copy("K")  # a view of the core's fit would keep its rows alive
    elif isinstance(value, Covariance):
        found = Covariance(*filled(list(value.factors)))  # type: ignore[arg-type]
        found.clusters = value.clusters
    elif type(value) is list:
        found = [*map(filled, found)]
    elif type(value).__module__.startswith("hetfast.records") and isinstance(value, tuple):
        found = type(value)(*map(filled, value))
    elif is_dataclass(value) and declared_type(value).__module__.startswith("hetfast.records"):
        given = {field.name: filled(getattr(value, field.name)) for field in fields(value)}
        found = declared_type(value)(**given)
    return found  # type: ignore[no-any-return]
