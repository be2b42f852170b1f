"""Opening a saved result. Only this module knows every kind of model."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from hetfast.pipeline._results import open_files_with

if TYPE_CHECKING:
    from hetfast.saved._fields import Fields
    from hetfast.saved._file import File

_MODELS = {
    "least_squares": ("OLS", "WLS", "GLS", "GLSAR"),
    "gmm": ("HetGMM",),
    "variance_model": ("HetReg", "Groupwise"),
    "gmm_any_covariance": ("HetGMM",),
    "variance_model_any_covariance": ("HetReg", "Groupwise"),
}


def load(fname: File, *, trusted: bool = False) -> Any:
    """Open a result that its `save` method wrote. Loading runs no code from the file.

    Parameters
    ----------
    fname : str, path or open file
    trusted : bool
        Allow a formula with terms outside the fixed list of transforms. Such terms are Python
        code, so pass True only for a file whose author you trust.

    Returns
    -------
    The result, without the rows that it was fitted on.

    Raises
    ------
    ValueError
        If the file is damaged, is not hetfast's, is in a newer format, or is over 1 GiB.
    """
    from hetfast.saved import _file
    from hetfast.volatility import _saved

    readers = {kind: partial(_regression, kind) for kind in _MODELS}
    readers |= {kind: partial(_saved.read, kind) for kind in _saved.KINDS}
    return _file.load(fname, trusted, readers)


def _regression(kind: str, content: Fields, trusted: bool) -> Any:
    import hetfast
    from hetfast.pipeline._model import results_without_rows
    from hetfast.saved._fields import DamagedError
    from hetfast.saved._regression import read

    record = read(kind, content, trusted)
    if record.sample.model not in _MODELS[kind]:
        raise DamagedError("its model is unknown")
    return results_without_rows(getattr(hetfast, record.sample.model), record)


open_files_with(load)
