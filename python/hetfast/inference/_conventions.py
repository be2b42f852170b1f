"""Whose small-sample factors and degrees of freedom apply."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from hetfast._options import choose
from hetfast.data._labels import Grouping

if TYPE_CHECKING:
    from hetfast.data._absorbed import AbsorbedEffects


class Convention(NamedTuple):
    """The points on which statsmodels and fixest differ.

    Attributes
    ----------
    always_t : bool
        Whether robust covariances use Student's t by default.
    spares_nested : bool
        Whether effects nested in the clusters cost no degrees of freedom.
    fewest_clusters : bool
        Whether every term of a multiway covariance takes G from the grouping with the fewest.
    """

    name: str
    always_t: bool
    spares_nested: bool
    fewest_clusters: bool

    def parameters(
        self, rank: int, absorbed: AbsorbedEffects | None, clusters: Sequence[Grouping] = ()
    ) -> float:
        """K in the small-sample factors: `rank`, and what the absorbed effects count for."""
        if absorbed is None:
            return rank
        count: float = rank + absorbed.df(self.name)
        if self.spares_nested and clusters:
            nested = zip(*map(absorbed.nested_in, clusters), strict=True)
            # Slopes count in full, even where they are nested.
            for effect, levels, within in zip(
                absorbed.effects, absorbed.levels, nested, strict=True
            ):
                count -= (levels - 1) * (effect.has_level and any(within))
        return max(count, rank + 1)

    def cluster_factor(self, nobs: float, parameters: float, clusters: int, fewest: int) -> float:
        """G / (G - 1) times (n - 1) / (n - K), for one term of a cluster covariance."""
        count = fewest if self.fewest_clusters else clusters
        return count / (count - 1) * (nobs - 1) / (nobs - parameters)


STATSMODELS = Convention("statsmodels", always_t=False, spares_nested=False, fewest_clusters=False)
FIXEST = Convention("fixest", always_t=True, spares_nested=True, fewest_clusters=True)
_CONVENTIONS = {convention.name: convention for convention in (STATSMODELS, FIXEST)}


def choose_convention(name: str | None, absorbs: bool = False) -> Convention:
    """By default fixest's if effects are absorbed, and otherwise statsmodels'."""
    if name is None:
        return FIXEST if absorbs else STATSMODELS
    return _CONVENTIONS[choose("convention", name, _CONVENTIONS)]
