"""What goes wrong with saved results."""


class RowsNotSavedError(ValueError, AttributeError):
    """A loaded result was asked for something that needs the rows it was fitted on.

    As an AttributeError, it lets `hasattr`, `inspect.getmembers` and a notebook's completer pass
    over such a property. Python then calls the class's `__getattr__`, if it has one, which must
    raise this error again rather than its own.
    """


class DamagedError(ValueError):
    """The file does not follow the schema. `load` adds the file's name."""


def rows_not_saved(what: str, remedy: str = "Fit the model again to get it.") -> RowsNotSavedError:
    """The error to raise when `what` is asked of a loaded result."""
    return RowsNotSavedError(
        f"{what} needs the rows that the model was fitted on, and a saved result holds none. "
        + remedy
    )
