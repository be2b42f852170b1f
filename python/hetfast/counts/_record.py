"""A Poisson fit on rows from which the separated ones have gone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.advice._text import listed
from hetfast.counts._errors import estimate_errors, scaled
from hetfast.counts._search import Search
from hetfast.inference._conventions import choose_convention
from hetfast.inference._convergence import describe
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.pipeline._live import Live
from hetfast.pipeline._notes import (
    design_warnings,
    grouping_notes,
    remarks,
    slope_notes,
    with_cautions,
)
from hetfast.pipeline._row_options import Labels, groupings_of, on_fewer_rows
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution
from hetfast.records._counts import CountModel, Likelihoods
from hetfast.records._regression import Effects

_TOO_EXTREME = "The fitted means are too far apart to tell the regressors from each other."


class Separation(NamedTuple):
    """The count of rows that a search `found` separated, and the regressors before they went:
    their names and, with effects, their positions. The rows that are left do not show these."""

    found: int
    names: list[Any]
    positions: list[int]


class Request(NamedTuple):
    """What `fit` was asked for. `columns` are the names of the offset's and the exposure's."""

    search: Search
    choice: CovarianceChoice
    scaling_factor: float
    convention: str | None
    use_t: bool
    warns: bool
    columns: tuple[str | None, str | None]
    earlier: Separation | None


def estimate(model: type, request: Request, rows: Rows[Any], labels: Labels) -> LiveCounts:
    """Dropping separated rows may leave singletons, or show further separation."""
    first, search = rows.solution, request.search
    positions = [] if first.within is None else first.within.positions
    before = request.earlier or Separation(0, list(first.names), positions)
    found = before.found
    while len(separated := search.on(rows).separated):
        found += len(separated)
        kept = np.ones(rows.solution.design.nobs, dtype=bool)
        kept[separated] = False
        rows.forget(search)
        search = Search(None, search.maxiter, search.tol)
        try:
            rows, labels = on_fewer_rows(rows, labels, kept, "separated")
        except _core.DataChangedError:
            raise
        except ValueError as error:
            raise ValueError(
                f"The model predicts {found:,} zeros of the response exactly, and cannot be "
                f"estimated without those separated rows. {error}"
            ) from None
    separation = before._replace(found=found)
    return LiveCounts(model, request._replace(search=search), rows, labels, separation)


class LiveCounts(Live, CountModel):
    """The record of a fit on rows that have a maximum."""

    def __init__(
        self,
        model: type,
        request: Request,
        rows: Rows[Any],
        labels: Labels,
        before: Separation,
    ) -> None:
        self.separation, found = before, before.found
        solution, choice, self.search = rows.solution, request.choice, request.search
        maximum, groupings = self.search.on(rows), groupings_of(solution, labels)
        convention = choose_convention(request.convention, solution.absorbed is not None)
        self.convention = self.counting = convention.name
        self.effects_df = solution.effects_df(convention.name)
        self.offset_column, self.exposure_column = request.columns
        self.convergence, count = describe(maximum.report), len(solution.names)
        if (working := maximum.working) is None:
            self.convergence = replace(self.convergence, converged=False, reason=_TOO_EXTREME)
            self.bread_root = np.full((count, count), np.nan)
            errors = CovarianceEstimate(Covariance.unknown(count))
        else:
            self.bread_root = working.fit.bread_root.copy()
            errors = estimate_errors(choice, working.scores(convention, groupings), convention)
            errors = with_cautions(scaled(errors, request.scaling_factor), choice.cov_type, working)

        warnings, self.unidentified = design_warnings(solution), None
        lost = [name for name in before.names if name not in solution.names]
        if found and (free := _freed(solution, before)).size:
            self.unidentified = free
            lost += [solution.names[j] for j in np.flatnonzero(free.any(axis=1))]
            errors = errors._replace(covariance=errors.covariance.unknown_along(free))
            warnings = [note for note in warnings if "minimum norm" not in note]
        warnings = [*_separation_warnings(solution, found, lost), *warnings, *errors.warnings]
        failure = [] if self.convergence.converged else [f"{self.convergence}"]
        for note in warnings + failure * request.warns:
            warn(note)
        own = [note for note in remarks(solution) if not note.startswith("The fit is exact")]
        if working is not None and working.fit.exact_fit:
            own.insert(0, "The fit is exact, so robust standard errors are zero.")
        self.notes = [*failure, *grouping_notes(choice.cov_type, groupings), *warnings, *own]
        if request.scaling_factor != 1:
            self.notes.append(f"The covariance is multiplied by {request.scaling_factor:g}.")
        self.notes += slope_notes(solution, convention.name)
        super().__init__(
            model,
            rows,
            maximum.params,
            choice,
            errors,
            labels,
            groupings,
            labelled=solution.design.labelled,
            use_t=request.use_t,
            df_resid=solution.nobs - solution.rank - self.effects_df,
        )

    @property
    def rows(self) -> Rows[Any]:
        return self._rows

    @cached_property
    def likelihoods(self) -> Likelihoods:  # type: ignore[override]
        return self.search.on(self._rows).likelihoods()

    def _effects(self) -> Callable[[], Effects | None] | None:
        return partial(self.search.effects, self._rows)


def _freed(solution: Solution, before: Separation) -> FloatArray:
    """The dependencies that the coefficients are left in once separated rows have gone."""
    if solution.within is None:
        return solution.fit.null_space.copy()
    kept, dependencies = solution.within.kept, solution.within.dependencies
    varying = solution.within.demeaned.varying
    lost = [j for j, at in enumerate(varying) if j not in kept and at in before.positions]
    free = dependencies[:, dependencies[lost].any(axis=0)][kept]
    return np.ascontiguousarray(free[:, free.any(axis=0)])


def _separation_warnings(solution: Solution, found: int, lost: list[Any]) -> list[str]:
    notes = []
    if count := solution.design.dropped.get("separated", 0) - found:
        notes.append(
            f"Dropped {count:,} separated row{'s' * (count > 1)} in absorbed levels whose response "
            "is always zero: such a level's effect is minus infinity."
        )
    if found:
        cause = "regressors" if solution.absorbed is None else "regressors and effects"
        notes.append(
            f"Dropped {found:,} separated row{'s' * (found > 1)}: the response is zero there, and "
            f"a combination of the {cause} can predict that exactly."
            + (f" There is no finite estimate for {listed(map(repr, lost))}." if lost else "")
        )
    return notes
