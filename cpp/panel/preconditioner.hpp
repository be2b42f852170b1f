// An approximate inverse of S, from its diagonal and as many of its other elements as are wanted.
#pragma once

#include <Eigen/SparseCore>

#include "panel/conjugate_gradients.hpp"
#include "panel/incidence.hpp"

namespace hetfast {

class Preconditioner {
 public:
  // The diagonal alone. It is zero for a level that the main factor explains. S is singular,
  // so any further elements come with the `ridged` diagonal in its place.
  Preconditioner(const Vector& diagonal, Vector ridged);
  ~Preconditioner();

  // Takes in the elements between levels of each factor in `factors` and, if `across`, between
  // factors. Nothing changes if they prove to be more than `most`.
  void add_couplings(const Incidence& incidence, const std::vector<double>& weights,
                     const GroupBases* bases, const std::vector<bool>& factors, bool across,
                     Index most);

  // Takes in these elements off the diagonal. If they `are_slow` to iterate on, it factorises now.
  void set_couplings(const Eigen::SparseMatrix<double>& links, bool are_slow);
  bool is_factorised() const;

  // By the diagonal alone.
  void scale(const Matrix& in, Matrix& out) const;
  // Solves the sparse system by inner conjugate gradients; if those are slow, as on a long chain of
  // levels, by a Cholesky factor from then on, provided that it is cheap.
  void apply(const Matrix& in, Matrix& out);

 private:
  struct Sparse;

  Vector ridged_, inverse_;
  std::unique_ptr<Sparse> sparse_;
};

}  // namespace hetfast
