"""Fitting every group: in the core or, where that declines, by the pipeline of a single fit."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._limits import require_memory
from hetfast._progress import Progress
from hetfast._typing import FloatArray
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import grouping_of
from hetfast.data._nonfinite import out_of_range
from hetfast.inference._conventions import Convention
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance
from hetfast.many._batch_options import CoreErrors
from hetfast.pipeline._notes import with_faint_errors
from hetfast.pipeline._prepare import prepare
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._weighting import Weighting


class Flag(IntFlag):
    """What is to be said of a fit. The core has the same numbers."""

    TOO_FEW = 1
    NO_DF = 2
    EXACT = 4
    COLLINEAR = 8
    ONE_CLUSTER = 16
    SATURATED_ROW = 32
    ONLY_SINGLETONS = 64
    LEFT_TO_CALLER = 128
    ZERO_COLUMN = 256


class Tables:
    """A row for each group and response. Where a group has `dependencies`, its `params` are one
    solution of many. `texts` are the errors and warnings of single fits."""

    def __init__(self, groups: int, responses: int, k: int, has_clusters: bool) -> None:
        fits = groups * responses
        remedy = "Use fewer regressors, or absorb a factor after '|'."
        require_memory(fits * (k + 1) ** 2, remedy, f"The results of {fits:,} fits")
        self.params, self.covariances = np.full((fits, k), np.nan), np.full((fits, k, k), np.nan)
        self.df_resid, self.rsquared, self.scale = (np.full(fits, np.nan) for _ in range(3))
        self.nobs, self.clusters = np.zeros(fits), np.full(fits * has_clusters, np.nan)
        self.flags = np.zeros(fits, np.int32)
        self.missing, self.singletons = np.zeros((2, groups), np.int32)
        self.dependencies: dict[int, FloatArray] = {}
        self.own_dependencies: dict[int, FloatArray] = {}  # by fit, for outcomes with own rows
        self.texts: dict[int, str] = {}


class Batch(NamedTuple):
    """A settled design whose block "by" has codes below `groups`, and how to fit it.

    Its "endog" may have several columns. `clusters` are the keys of further blocks.
    """

    design: Design
    groups: int
    weighting: Weighting
    rules: Convention
    choice: CovarianceChoice
    errors: CoreErrors
    clusters: Sequence[str] = ()
    progress: bool | None = None

    def regressors(self) -> list[int]:
        """The positions of those to estimate: effects take the place of a formula's intercept."""
        names = self.design["exog"].names
        is_absorbed = names[0] == "Intercept" and any(e.has_level for e in self.design.effects)
        return list(range(is_absorbed, len(names)))

    def residuals(self) -> FloatArray:
        """A row for each of the design's, NaN where it was not fitted."""
        values = np.full((self.design.nobs, self.design["endog"].columns.width), np.nan)
        classical = choose_covariance("nonrobust")
        plain = self._replace(choice=classical, errors=CoreErrors("nonrobust"), clusters=())
        plain.fit(values)
        return values

    def fit(self, residuals: FloatArray | None = None) -> Tables:
        """A missing value raises `_core.NonFiniteError`, unless its group can drop it."""
        design, responses = self.design, self.design["endog"].columns.width
        if design["exog"].columns.has_indicators:  # the core copies rows from stored columns
            design = copy.copy(design)
            design.blocks = design.blocks | {"exog": design["exog"].stored()}
            return self._replace(design=design).fit(residuals)
        design.verify()  # the core reads each group's rows unchecked
        rows = _core.GroupRows(design["by"].columns, self.groups)
        tables = Tables(self.groups, responses, len(self.regressors()), bool(self.clusters))
        has_slopes = any(effect.slopes for effect in design.effects)
        with Progress(self.progress, self.groups, "groups") as bar:
            first = 0
            while first < self.groups:
                if has_slopes:
                    stop, left = first + 1, list(range(first * responses, (first + 1) * responses))
                else:
                    stop = self._fit_in_core(rows, first, tables, residuals)
                    flags = tables.flags[first * responses : stop * responses]
                    places = np.flatnonzero(flags & Flag.LEFT_TO_CALLER.value)
                    left = (places + first * responses).tolist()
                for fit in left:
                    group = fit // responses
                    self._fit_alone(rows.of(group), fit, tables, residuals)
                    bar.advance(group - first)
                    first = group
                bar.advance(stop - first)
                first = stop
        return tables

    def _drops_missing(self) -> bool:
        """Within each group, which spares a list of the complete rows. Outcomes may differ in
        theirs, so with several it is for the caller to decide."""
        return self.design.drops_missing and self.design["endog"].columns.width == 1

    def _fit_in_core(
        self, rows: _core.GroupRows, first: int, tables: Tables, residuals: FloatArray | None
    ) -> int:
        design, errors = self.design, self.errors
        prepared = self.weighting.weigh(design)
        effects = [design[effect.argument].columns for effect in design.effects]
        stop, groups, dependencies = rows.fit(
            first,
            prepared.exog.take(self.regressors()),
            prepared.endog,
            prepared.weights,
            _core.hstack(*effects) if effects else None,
            design[self.clusters[0]].columns if self.clusters else None,
            prepared.frequency,
            self._drops_missing(),
            errors.kind,
            self.rules.name == "fixest",
            errors.corrects,
            errors.windows,
            tables,
            residuals,
        )
        tables.dependencies.update(zip(groups.tolist(), dependencies, strict=True))
        return stop

    def _fit_alone(self, rows: Any, fit: int, tables: Tables, residuals: FloatArray | None) -> None:
        """`rows` is a slice or positions."""
        group, response = divmod(fit, self.design["endog"].columns.width)
        count = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
        tables.flags[fit] &= ~Flag.LEFT_TO_CALLER.value
        if count == 0:
            tables.flags[fit] = Flag.TOO_FEW
            return
        design = self._part(rows, response)
        try:
            try:
                solution = Solution(prepare(design, self.weighting))
            except ValueError:
                if (complete := self._complete_rows(design)) is None:
                    raise
                tables.missing[group] = count - (left := np.count_nonzero(complete))
                if not left:
                    tables.flags[fit] = Flag.TOO_FEW
                    return
                if isinstance(rows, slice):
                    start, rows = rows.start, np.flatnonzero(complete)
                    rows += start
                else:
                    rows = rows[complete]
                design = self._part(rows, response)
                solution = Solution(prepare(design, self.weighting))
            tables.singletons[group] = design.nobs - solution.design.nobs
            places = self._enter_solution(solution, group, fit, tables)
            if residuals is not None:
                if (kept := solution.design.kept_rows) is not None:
                    rows = kept + rows.start if isinstance(rows, slice) else rows[kept]
                residuals[rows, response] = solution.residuals().values()
            self._enter_errors(solution, places, fit, tables)
        except _core.DataChangedError:
            raise
        except _core.NonFiniteError:
            self._complete_rows(design)  # raises again if a value itself is not finite
            tables.texts[fit] = str(out_of_range(design.blocks.values()))
        except (ValueError, NotImplementedError) as error:
            tables.texts[fit] = str(error)

    def _part(self, rows: Any, response: int) -> Design:
        part = self.design.part(rows)
        return part if part["endog"].columns.width == 1 else part.with_columns("endog", [response])

    def _complete_rows(self, part: Design) -> NDArray[np.bool_] | None:
        """None if all are. As in the core, only the regressors and the response may have gaps."""
        gaps = None
        for key, block in part.blocks.items():
            scan = _core.scan(block.columns)
            may_lack = key in ("exog", "endog") and self._drops_missing()
            if scan.inf_count.any() or (scan.nan_count.any() and not may_lack):
                raise _core.NonFiniteError
            for j in np.flatnonzero(scan.nan_count).tolist():
                own = np.isnan(block.columns.take([j]).values())
                gaps = own if gaps is None else gaps | own
        return None if gaps is None else ~gaps

    def _enter_solution(self, solution: Solution, group: int, fit: int, tables: Tables) -> Any:
        """Returns the places of its coefficients among the batch's."""
        k, skipped, found = len(self.regressors()), self.regressors()[0], solution.fit
        places, null_space = np.arange(k), found.null_space.T
        if (within := solution.within) is not None:
            places = np.array(within.positions, dtype=np.intp) - skipped
            varying, constants = within.demeaned.varying, within.demeaned.constants
            among = np.eye(k + skipped)[:, skipped:]
            null_space = np.vstack([within.dependencies.T @ among[varying], among[constants]])
        tables.params[fit] = 0.0
        tables.params[fit, places] = found.params
        flags = tables.flags[fit] & (Flag.COLLINEAR | Flag.ZERO_COLUMN).value
        if len(null_space):
            tables.dependencies[group] = np.vstack([null_space, np.zeros((k - len(null_space), k))])
            are_zeros = within is None and np.count_nonzero(null_space) == len(null_space)
            flags = flags or (Flag.ZERO_COLUMN if are_zeros else Flag.COLLINEAR)
        explained, total = found.ess, found.ess + found.ssr
        if within is not None or (found.constant < 0 and solution.k_constant):
            total = solution.total_squares()[0 if solution.k_constant else 1]
            explained = total - found.ssr
        tables.rsquared[fit] = explained / total if total > 0 else np.nan
        tables.nobs[fit], tables.flags[fit] = solution.nobs, flags
        return places

    def _enter_errors(self, solution: Solution, places: Any, fit: int, tables: Tables) -> None:
        blocks: list[Block] = [solution.design[key] for key in self.clusters]
        groupings = [*map(grouping_of, blocks)]
        scores = solution.scores(self.rules, {"groups": groupings} if groupings else {})
        tables.df_resid[fit] = df_resid = scores.counts.df_resid
        if df_resid <= 0:
            tables.flags[fit] |= Flag.NO_DF
            return
        tables.scale[fit] = solution.fit.ssr / df_resid
        tables.flags[fit] |= Flag.EXACT * solution.fit.exact_fit
        if groupings:
            tables.clusters[fit] = fewest = min(len(grouping.counts) for grouping in groupings)
            if fewest < 2:
                tables.flags[fit] |= Flag.ONE_CLUSTER
                return
        estimate = self.choice.estimate(scores)
        covariance = estimate.covariance
        if covariance.is_refined:
            estimate = with_faint_errors(estimate, solution.names)
        if covariance.is_partly_undefined and self.choice.cov_type.startswith("HC"):
            tables.flags[fit] |= Flag.SATURATED_ROW
        matrix = np.array(covariance.matrix())
        np.fill_diagonal(matrix, covariance.errors() ** 2)
        tables.covariances[fit, places[:, None], places] = matrix
        if estimate.warnings:
            tables.texts[fit] = " ".join(estimate.warnings)
