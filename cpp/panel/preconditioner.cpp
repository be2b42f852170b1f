#include "panel/preconditioner.hpp"

#include <Eigen/SparseCholesky>

#include "engine/simd.hpp"

namespace hetfast {
namespace {

using SparseMatrix = Eigen::SparseMatrix<double>;

constexpr double kInnerEnergy = 1e-6;  // the fall in r'z that ends an inner solve
constexpr int kQuickInnerSteps = 120, kMostInnerSteps = 3000;
constexpr Index kSmallSystem = 300;  // factorised at once
constexpr std::size_t kPairsAtOnce = 1 << 22;

}  // namespace

class CountedCholesky : public Eigen::SimplicialLDLT<SparseMatrix> {
 public:
  // After analyzePattern: the multiply-adds that factorising would take.
  double work() const {
    double total = 0.0;
    for (const double count : m_nonZerosPerCol) total += count * count;
    return total;
  }

  // Solves for every row of a block at once. Only the unknowns with a positive `mask` count.
  void solve_block(const Matrix& in, const Vector& mask, Matrix& out) const {
    const Index rows = in.rows(), size = in.cols();
    const auto& places = permutationP().indices();
    Matrix block(rows, size);
    for (Index j = 0; j < size; ++j) {
      for (Index row = 0; row < rows; ++row)
        block(row, places[j]) = mask[j] > 0.0 ? in(row, j) : 0.0;
    }
    for (Index j = 0; j < size; ++j) {
      for (Index row = 0; row < rows; row += Lanes::kCount) {
        const Lanes known = Lanes::load(&block(row, j));
        for (SparseMatrix::InnerIterator at(m_matrix, j); at; ++at) {
          double* const later = &block(row, at.index());
          multiply_add(-at.value(), known, Lanes::load(later)).store(later);
        }
      }
    }
    for (Index j = size - 1; j >= 0; --j) {
      for (Index row = 0; row < rows; row += Lanes::kCount) {
        Lanes sum = Lanes::load(&block(row, j)) * (1.0 / m_diag[j]);
        for (SparseMatrix::InnerIterator at(m_matrix, j); at; ++at) {
          sum = multiply_add(-at.value(), Lanes::load(&block(row, at.index())), sum);
        }
        sum.store(&block(row, j));
      }
    }
    for (Index j = 0; j < size; ++j) std::copy_n(&block(0, places[j]), rows, &out(0, j));
  }
};

struct Preconditioner::Sparse {
  SparseMatrix matrix;
  bool has_tried_cholesky = false;
  std::unique_ptr<CountedCholesky> cholesky;

  void multiply(const Matrix& in, Matrix& out) const {
    const int* const starts = matrix.outerIndexPtr();
    const int* const others = matrix.innerIndexPtr();
    for (Index j = 0; j < in.cols(); ++j) {
      for (Index row = 0; row < in.rows(); row += Lanes::kCount) {
        Lanes sum = 0.0;
        for (int at = starts[j]; at < starts[j + 1]; ++at) {
          sum = multiply_add(matrix.valuePtr()[at], Lanes::load(&in(row, others[at])), sum);
        }
        sum.store(&out(row, j));
      }
    }
  }

  void try_cholesky() {
    has_tried_cholesky = true;
    cholesky = std::make_unique<CountedCholesky>();
    cholesky->analyzePattern(matrix);
    // Worth it if it costs less than the inner steps of a few outer ones.
    const bool is_cheap = cholesky->work() < 3e4 * static_cast<double>(matrix.nonZeros());
    if (is_cheap) cholesky->factorize(matrix);
    if (!is_cheap || cholesky->info() != Eigen::Success ||
        !(cholesky->vectorD().minCoeff() > 0.0)) {
      cholesky.reset();
    }
  }
};

Preconditioner::Preconditioner(const Vector& diagonal, Vector ridged)
    : ridged_(std::move(ridged)), inverse_(diagonal) {
  for (double& value : inverse_) value = value > 0.0 ? 1.0 / value : 0.0;
}

Preconditioner::~Preconditioner() = default;

void Preconditioner::add_couplings(const Incidence& incidence, const std::vector<double>& weights,
                                   const GroupBases* bases, const std::vector<bool>& factors,
                                   bool across, Index most) {
  const Index size = incidence.size();
  SparseMatrix matrix(size, size);
  std::vector<Eigen::Triplet<double>> pairs;
  // Equal pairs are summed as they come, so memory follows the distinct ones.
  const auto fold_in = [&] {
    for (int j = 0; j < size; ++j) {
      for (SparseMatrix::InnerIterator at(matrix, j); at; ++at)
        pairs.emplace_back(at.index(), j, at.value());
    }
    matrix.setFromTriplets(pairs.begin(), pairs.end());
    pairs.clear();
  };
  GroupShares shares(incidence, weights, bases);
  for (Index group = 0; group < incidence.groups(); ++group) {
    shares.read(group);
    shares.add_pairs(group, factors, across, [&](int i, int j, double value) {
      if (inverse_[i] == 0.0 || inverse_[j] == 0.0) return;
      pairs.emplace_back(i, j, value);
      pairs.emplace_back(j, i, value);
    });
    if (pairs.size() < std::max<std::size_t>(kPairsAtOnce, matrix.nonZeros())) continue;
    fold_in();
    if (matrix.nonZeros() > most) return;
  }
  for (int j = 0; j < size; ++j) {
    pairs.emplace_back(j, j, inverse_[j] > 0.0 ? ridged_[j] : 1.0);
  }
  fold_in();
  sparse_ = std::make_unique<Sparse>();
  sparse_->matrix.swap(matrix);
  if (size <= kSmallSystem) sparse_->try_cholesky();
}

void Preconditioner::set_couplings(const SparseMatrix& links, bool are_slow) {
  SparseMatrix diagonal(links.rows(), links.cols());
  diagonal.setIdentity();
  for (Index j = 0; j < links.cols(); ++j) {
    if (inverse_[j] > 0.0) diagonal.valuePtr()[j] = ridged_[j];
  }
  sparse_ = std::make_unique<Sparse>();
  sparse_->matrix = links + diagonal;
  sparse_->matrix.prune(
      [&](Index i, Index j, double) { return i == j || (inverse_[i] > 0.0 && inverse_[j] > 0.0); });
  if (are_slow || links.cols() <= kSmallSystem) sparse_->try_cholesky();
}

bool Preconditioner::is_factorised() const { return sparse_ && sparse_->cholesky; }

void Preconditioner::scale(const Matrix& in, Matrix& out) const {
  for (Index j = 0; j < in.cols(); ++j) {
    for (Index row = 0; row < in.rows(); row += Lanes::kCount) {
      (Lanes::load(&in(row, j)) * inverse_[j]).store(&out(row, j));
    }
  }
}

void Preconditioner::apply(const Matrix& in, Matrix& out) {
  if (!sparse_) return scale(in, out);
  if (!sparse_->cholesky) {
    ConjugateGradients inner(in);
    PerRow first{};
    const auto run = [&](int steps) {
      return inner.run([this](const Matrix& a, Matrix& b) { sparse_->multiply(a, b); },
                       [this](const Matrix& a, Matrix& b) { scale(a, b); }, steps,
                       [&](Index row, double energy) {
                         if (first[row] == 0.0) first[row] = energy;
                         return energy <= kInnerEnergy * first[row];
                       });
    };
    if (sparse_->has_tried_cholesky) {
      run(static_cast<int>(std::min<Index>(kMostInnerSteps, in.cols())));
    } else if (!run(kQuickInnerSteps)) {
      sparse_->try_cholesky();
    }
    if (!sparse_->cholesky) return out.swap(inner.solution);
  }
  sparse_->cholesky->solve_block(in, inverse_, out);
}

}  // namespace hetfast
