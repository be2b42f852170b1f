"""What the advice on a regression is given of its rows."""

from collections.abc import Sequence
from typing import NamedTuple

from hetfast import _core
from hetfast.data._labels import Grouping
from hetfast.diagnostics._residuals import Tested


class Evidence(NamedTuple):
    """Columns, which cost nothing until a pass reads them.

    Attributes
    ----------
    variances : Columns or None
        Of each row's error under the model; None unless they are meant to differ.
    mixes_rows : bool
        Whether whitening does, so that the rows of `tested` are not the caller's.
    clusters
        The groups of the covariance, if it has any.
    """

    tested: Tested
    residuals: _core.Columns
    variances: _core.Columns | None
    mixes_rows: bool
    clusters: Sequence[Grouping]
