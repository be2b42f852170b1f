// What depends on each cluster's block of the hat matrix: CR2, CR3, Satterthwaite's degrees of
// freedom, and the sums behind the wild bootstrap.
//
// With Q orthonormal, Q_g' f(Q_g Q_g') = f(P) Q_g' for the Gram matrix P = Q_g'Q_g of cluster g,
// so nothing has the size of the cluster. Clusters are visited one by one, and no P is kept.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

struct ClusterScores {
  Matrix table;  // a column for each cluster
  // The first cluster without which one of the directions is not identified, or -1.
  Index essential = -1;
};

class ClusterBlocks {
 public:
  // `basis` is orthonormal under `weights` (one column, or none). Below, s is a cluster's sum of
  // weight * residual * basis, and A is (I - P)^-power, as a pseudo-inverse.
  ClusterBlocks(const Columns& basis, const Column& residuals, const Columns& weights,
                const Column& codes, Index groups, double power);

  // directions' A s. Under power 1 that is the fall in the estimate when the cluster is left out.
  ClusterScores scores(const Matrix& directions) const;

  // For each direction (Bell and McCaffrey 2002), if the whitened errors have equal variance.
  Vector satterthwaite(const Matrix& directions) const;

  // With U = A directions: s, then U's, then the columns of PU. There is a row for each cluster.
  // A single direction is followed by P times it, the change in s as the null moves along it.
  Columns bootstrap_sums(const Matrix& directions) const;

 private:
  struct Block;
  using Visitor = std::function<void(Index slot, const Block&)>;

  // Chunks of clusters run in waves. `slot` is a chunk's place in its wave, below `slots`, and
  // `collect` is called for each in order. The chunks do not depend on the number of threads.
  void visit(const Matrix& directions, Index slots, const Visitor& visitor,
             const std::function<void(Index slot)>& collect) const;
  Index groups() const { return static_cast<Index>(starts_.size()) - 1; }

  Columns columns_;            // the whitened basis and residual, cluster after cluster
  std::vector<Index> starts_;  // each cluster's first row, then the end
  Index rank_;
  double power_;
};

}  // namespace hetfast
