"""Cluster covariances that allow for leverage: CR2, CR3 and the jackknife."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.inference._cluster import cluster_df, clustered, count_clusters
from hetfast.inference._estimator import CovarianceEstimate, CovarianceType
from hetfast.inference._projection import cluster_blocks, project
from hetfast.inference._refinement import Meat
from hetfast.inference._scores import Scores, regression_of

# A cluster's residuals are multiplied by (I - H)^-power, with H its block of the hat matrix.
POWERS = {"cluster": 0.0, "cluster-crv2": 0.5, "cluster-crv3": 1.0, "cluster-jk": 1.0}

# Satterthwaite's sums take a square matrix for each combination: this many values in one pass.
_VALUES_AT_ONCE = 2**22

_WHOLE_CLUSTERS = "it needs the rows of each cluster together, and a cluster may span shards"


def _count_one_way(scores: Scores, cov_type: str) -> tuple[int, ...]:
    if len(scores.counts.groupings["groups"]) > 1:
        raise NotImplementedError(
            f"cov_type={cov_type!r} is not implemented for several groupings. Give one column as "
            "groups, or use cov_type='cluster'."
        )
    return count_clusters(scores.counts.groupings["groups"])


def _bias_reduced(scores: Scores) -> CovarianceEstimate:
    """Bell and McCaffrey (2002), with the pseudo-inverse of Pustejovsky and Tipton (2018)."""
    counts = _count_one_way(scores, "cluster-crv2")
    blocks, focus = _blocks(scores, "cluster-crv2")
    sums, _ = blocks.scores(focus)
    estimate = clustered(scores, Meat.of(_core.Columns([sums.T])), counts, counts[0] - 1.0)
    df = _satterthwaite(blocks, focus @ scores.bread_root.T)
    return estimate._replace(params_df=df)


def _combination_df(scores: Scores, rows: FloatArray) -> FloatArray:
    blocks, focus = _blocks(scores, "cluster-crv2")
    return _satterthwaite(blocks, focus @ (rows @ scores.bread_root).T)


def _satterthwaite(blocks: _core.ClusterBlocks, directions: FloatArray) -> FloatArray:
    rank, count = directions.shape
    # The df ignore the units, but their fourth powers would leave the range of a float.
    sizes = np.abs(directions).max(axis=0)
    scaled = directions / np.where(sizes > 0, sizes, 1.0)
    step = max(1, _VALUES_AT_ONCE // rank**2)
    parts = [blocks.satterthwaite(scaled[:, j : j + step]) for j in range(0, count, step)]
    return np.concatenate(parts)


def _jackknife(
    cov_type: str, scores: Scores, *, use_correction: Any, df_correction: Any
) -> CovarianceEstimate:
    """MacKinnon, Nielsen and Webb (2023): about the estimate (CR3), or about the mean."""
    counts = _count_one_way(scores, cov_type)
    corrects = read_flag("use_correction", use_correction, True)
    df = cluster_df(counts, df_correction)
    blocks, focus = _blocks(scores, cov_type)
    shifts, essential = blocks.scores(focus)
    if essential >= 0:
        raise ValueError(
            f"cov_type={cov_type!r} leaves out each cluster in turn, but without "
            f"{scores.counts.labels('groups').describe(essential)} the regressors are "
            "rank-deficient. Absorb the dummies that single out clusters, or use 'cluster-crv2'."
        )
    columns = _core.Columns([shifts.T])
    if cov_type == "cluster-jk":
        columns = columns - _core.scan(columns).total / counts[0]
    factor = 1 - 1 / counts[0] if corrects else 1.0
    return clustered(scores, Meat.of(columns).times(factor), counts, df)


def _blocks(scores: Scores, cov_type: str) -> tuple[_core.ClusterBlocks, FloatArray]:
    regression = regression_of(scores)
    projection = project(regression, scores.counts.labels("groups"), f"cov_type={cov_type!r}")
    return cluster_blocks(regression, projection, POWERS[cov_type]), projection.focus


LEVERAGE_TYPES = {
    "cluster-crv2": CovarianceType(
        _bias_reduced,
        "Standard errors are robust to correlation within clusters (CR2), and t tests have "
        "Satterthwaite's degrees of freedom.",
        {"groups": None},
        per_row=("groups",),
        required=("groups",),
        use_t=True,
        combination_df=_combination_df,
        needs_memory=_WHOLE_CLUSTERS,
        for_scores="groups",
    ),
    **{
        cov_type: CovarianceType(
            partial(_jackknife, cov_type),
            f"Standard errors are robust to correlation within clusters ({name}).",
            {"groups": None, "use_correction": True, "df_correction": True},
            per_row=("groups",),
            required=("groups",),
            needs_memory=_WHOLE_CLUSTERS,
            for_scores="groups",
        )
        for cov_type, name in (("cluster-crv3", "CR3"), ("cluster-jk", "jackknife"))
    },
}
