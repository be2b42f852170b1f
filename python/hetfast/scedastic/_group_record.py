"""The record of a groupwise fit that still has its rows."""

from __future__ import annotations

import numpy as np

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast.inference._covariance import Covariance
from hetfast.scedastic._group_covariance import BLOCK
from hetfast.scedastic._group_joint import joint_covariance
from hetfast.scedastic._group_problem import GroupProblem
from hetfast.scedastic._inference import Choice, Inference
from hetfast.scedastic._record import LiveVarianceModel


class LiveGroupwise(LiveVarianceModel):
    #: The start, limit and tolerance with which the search ends where it did; None after two steps.
    search: tuple[FloatArray | None, int, float] | None = None

    @cached_property
    def joint(self) -> Covariance | None:  # type: ignore[override]
        """Only for a few groups. A fit whose rows have gone or changed is saved without it."""
        count = len(self.variance_params)
        if count > BLOCK or Choice(self.method, self.cov_type).variance_cov_type == "information":
            return None
        try:
            return self.joint_among(np.arange(count))
        except (ValueError, OSError, RuntimeError):
            return None

    def joint_among(self, chosen: IndexArray) -> Covariance:
        """A fit keeps no scores, which would hold its rows, so they are made again."""
        self._rows.require("The covariance of the variances")
        problem: GroupProblem = self._rows.problem
        choice = Choice(self.method, self.cov_type)
        if choice.pairs_rows:
            choice = choice._replace(shared=self._choice)
        inference = Inference(problem.ols, choice, self._labels)
        inference.mean = self._estimate
        fit = problem.core.maximise(*self.search) if self.search else problem.core.two_step()
        return joint_covariance(inference, problem, fit, chosen)
