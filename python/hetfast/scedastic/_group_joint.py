"""The covariance of a groupwise fit's mean with the variances of some of its groups.

Each function gives it for the mean's coefficients, then Harvey's parameters of the `chosen` groups.
These are in order, and begin with the first group, from which the others are measured.
"""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.inference._covariance import Covariance
from hetfast.inference._joined import joined
from hetfast.scedastic._group_covariance import (
    MOST_SIDE,
    TiedVariances,
    contrasts,
    curvature_of,
    has_errors,
)
from hetfast.scedastic._group_problem import GroupProblem
from hetfast.scedastic._inference import Inference


def independent_covariance(mean: Covariance, errors: FloatArray, chosen: IndexArray) -> Covariance:
    """Where the log variances are uncorrelated, so that the `errors` of the parameters tell all."""
    _require_few(chosen, MOST_SIDE)
    own = errors[chosen]
    if np.isnan(own).any():
        return joined(mean, Covariance.unknown(len(chosen)))
    own[1:] = np.sqrt(np.maximum((own[1:] - own[0]) * (own[1:] + own[0]), 0.0))
    return joined(mean, Covariance(contrasts(np.diag(own))))


def joint_covariance(
    inference: Inference, problem: GroupProblem, fit: _core.GroupwiseFit, chosen: IndexArray
) -> Covariance:
    """From the rows. `inference` must have the mean's covariance."""
    if has_errors(problem, fit, fit.covariance_root()):
        curvature, levels = curvature_of(inference.choice, problem, fit)
        if not curvature.is_singular:
            tied = _TiedToMean(inference, problem, curvature, fit.variances, levels)
            if (covariance := tied.among(problem, fit, chosen)) is not None:
                return covariance
    return joined(inference.mean.covariance, Covariance.unknown(len(chosen)))


class _TiedToMean(TiedVariances):
    def among(
        self, problem: GroupProblem, fit: _core.GroupwiseFit, chosen: IndexArray
    ) -> Covariance | None:
        """None if the variances have no errors."""
        is_sandwich = self._choice.cov_type not in ("hessian", "opg")
        _require_few(chosen, self._most_at_once if is_sandwich else MOST_SIDE)
        if obstacle := self._obstacle(to_all=False):
            raise ValueError(
                f"With {self._count:,} groups and {self._rows:,} rows, the covariance of the "
                f"variances would take too long, as it must allow for {obstacle}. Use fewer "
                "groups, or method='twostep' with cov_type='robust'."
            )
        if self._cancelled[0] or self._curvature.is_singular:
            return None
        if not is_sandwich:
            return self._inverse(fit, chosen)
        whole = self._sandwich(problem, fit, chosen)
        is_known = np.zeros(len(problem.ols.names), dtype=bool)
        return _undefined_at(np.concatenate([is_known, self._cancelled[chosen]]), whole)

    def _inverse(self, fit: _core.GroupwiseFit, chosen: IndexArray) -> Covariance:
        loadings, own = self._curvature.inverse_among(chosen.tolist())
        root = fit.covariance_root()
        # The dummies of any crossed effects come after the regressors.
        root = root @ self._curvature.mean_root()[: root.shape[1]]
        of_variance = contrasts(np.hstack([-loadings.T, np.linalg.cholesky(own)]))
        return Covariance(np.vstack([np.pad(root, ((0, 0), (0, len(own)))), of_variance]))

    def _sandwich(
        self, problem: GroupProblem, fit: _core.GroupwiseFit, chosen: IndexArray
    ) -> Covariance:
        from scipy.linalg import block_diag

        choice, root = self._choice, fit.covariance_root()
        bread, scores = self._curvature.influence(chosen.tolist())
        if choice.maximises:
            root, of_mean = root @ self._given.mean_root(), self._given.mean_scores()
        else:
            wls = fit.base
            of_mean = wls.orthonormal() * (wls.residuals() * problem.precisions(self._variances))
            if not choice.pairs_rows:  # as in the closed form, which allows for the effects' df
                bread = bread * np.sqrt(self._grouping.counts / fit.df)[chosen, None]
        inference = copy.copy(self._inference)
        inference.choice = choice
        both = _core.hstack(of_mean, scores), block_diag(root, contrasts(bread))
        ties = inference.of_scores(*both).part(slice(None)).covariance
        if not self._is_separable:
            return joined(inference.mean.covariance, self._whole.part(chosen), ties)
        if choice.mean_is_from_wls:
            return joined(inference.mean.covariance, self._covariance(bread, scores), ties)
        return ties


def _require_few(chosen: IndexArray, most: int) -> None:
    if len(chosen) > most:
        raise ValueError(
            f"The covariance of {len(chosen):,} groups' variances is too large to form: the limit "
            f"here is {most:,}. Name fewer in t_test() or wald_test(), or use var_bse and "
            "homoscedasticity_test()."
        )


def _undefined_at(marked: NDArray[np.bool_], covariance: Covariance) -> Covariance:
    """Each marked estimate gains an error of unknown size."""
    if not marked.any():
        return covariance
    wider = joined(covariance, Covariance.unknown(int(marked.sum())))
    basis, *rest = wider.factors
    basis = basis.copy()
    basis[np.flatnonzero(marked)] += basis[len(marked) :]
    result = Covariance(basis[: len(marked)], *rest)
    result.clusters = covariance.clusters
    return result
