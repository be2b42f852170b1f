"""Opening a saved result. Only this module knows every kind of model."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from hetfast.pipeline._results import open_files_with

if TYPE_CHECKING:
    from hetfast.saved._fields import Fields
    from hetfast.saved._file import File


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
    from hetfast.many import _fama_macbeth_results as _fama_macbeth
    from hetfast.many import _saved as _many
    from hetfast.saved import _file, _regression
    from hetfast.volatility import _saved

    readers = {kind: partial(_regression_results, kind) for kind in _regression.KINDS}
    readers |= {kind: partial(_saved.read, kind) for kind in _saved.KINDS}
    readers |= {kind: partial(_many.read, kind) for kind in _many.KINDS}
    readers[_fama_macbeth.KIND] = partial(_fama_macbeth.read)
    return _file.load(fname, trusted, readers)


def _regression_results(kind: str, content: Fields, trusted: bool) -> Any:
    import hetfast
    from hetfast.pipeline._model import results_without_rows
    from hetfast.saved._regression import read

    record = read(kind, content, trusted)
    return results_without_rows(getattr(hetfast, record.sample.model), record)


open_files_with(load)
