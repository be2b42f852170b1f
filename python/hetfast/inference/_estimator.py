"""What a `cov_type` is, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from hetfast._typing import FloatArray
from hetfast._value import Value
from hetfast.inference._covariance import Covariance
from hetfast.inference._scores import Scores


class CovarianceEstimate(Value):
    """A covariance, with what inference under it needs.

    Attributes
    ----------
    df : float or None
        The degrees of freedom of t and F tests, where they are not `df_resid`.
    warnings : sequence of str
        Issued once, and repeated under the summary.
    description : str
        Replaces that of its `CovarianceType`.
    keywords : mapping
        Options as they were settled, such as a bandwidth, for the results' `cov_kwds`.
    params_df : ndarray or None
        Degrees of freedom for each coefficient, as `combination_df` would give.
    repair : bool
        Whether negative eigenvalues are to be set to zero.
    """

    def __init__(
        self,
        covariance: Covariance,
        df: float | None = None,
        n_groups: int | tuple[int, ...] | None = None,
        warnings: Sequence[str] = (),
        description: str = "",
        keywords: Mapping[str, Any] = {},
        params_df: FloatArray | None = None,
        repair: bool = False,
    ) -> None:
        self.covariance, self.df = covariance, df
        self.n_groups, self.warnings = n_groups, warnings
        self.description, self.keywords = description, keywords
        self.params_df, self.repair = params_df, repair

    def part(self, parameters: slice) -> CovarianceEstimate:
        """That of some of the parameters. A repair depends on which they are, so it comes here."""
        covariance = self.covariance.part(parameters)
        return self._replace(covariance=covariance.repaired() if self.repair else covariance)

    def warning(self, *warnings: str) -> CovarianceEstimate:
        """The same with these further warnings."""
        return self._replace(warnings=[*self.warnings, *warnings])


class CovarianceType(NamedTuple):
    """One `cov_type`.

    Attributes
    ----------
    build : callable
        Called with `Scores` and, as keywords, every option that is not per-row.
    defaults : mapping
        Every key that `cov_kwds` may have.
    per_row : tuple of str
        The keys whose values are labels. Those that are not None reach `Counts.groupings`;
        "lat" and "lon" hold coordinates, and reach it together as "places".
    required : tuple of str
        The keys that may not be None.
    use_t : bool
        Whether Student's t is the default under any convention.
    combination_df : callable or None
        From the scores and rows of restrictions, the degrees of freedom of each.
    needs_memory : str
        Why data in shards will not do; empty if they will.
    for_scores : str or None
        None if any scores will do. Otherwise it needs a regression's, and other parameters are
        clustered on the labels of this key; or, if it is empty, left to the model.
    with_df : CovarianceType or None
        What ``df_correction=True`` makes of a type that has no such key among its `defaults`.
    """

    build: Callable[..., CovarianceEstimate]
    description: str
    defaults: Mapping[str, Any] = {}
    per_row: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    use_t: bool = False
    combination_df: Callable[[Scores, FloatArray], FloatArray] | None = None
    needs_memory: str = ""
    for_scores: str | None = None
    with_df: CovarianceType | None = None
