#include "sandwich/contemporaneous.hpp"

#include <algorithm>
#include <bitset>
#include <numeric>
#include <string>
#include <unordered_map>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/large_arrays.hpp"
#include "engine/long_tasks.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast {
namespace {

// A stretch has a square of sums, a row and a column for each period: little beside its own cells.
constexpr Index kStretchGroups = 1024, kStretchGroupsPerPeriod = 4;

std::string with_commas(Index count) {
  std::string digits = std::to_string(count);
  for (auto end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

// Where each row lies in a table.
struct CellFinder {
  const std::vector<Index>* places;
  Index groups, periods;

  template <class Visit>
  void visit(Inputs codes, Index count, Visit visit_cell) const {
    require_codes(codes[0], padded(count), groups);
    require_codes(codes[1], padded(count), periods);
    const Index* const place = places->empty() ? nullptr : places->data();
    for (Index i = 0; i < count; ++i) {
      const auto group = static_cast<Index>(codes[0][i]);
      visit_cell(i, periods * (place ? place[group] : group) + static_cast<Index>(codes[1][i]));
    }
  }
};

// A lone task leaves the threads to its products.
void for_each_stretch(std::size_t count, const std::function<void(int, Index)>& task) {
  count == 1 ? task(0, 0) : parallel_for_long(static_cast<Index>(count), thread_count(), task);
}

}  // namespace

ContemporaneousCovariance::ContemporaneousCovariance(const Column& residuals, Factor groups,
                                                     Factor periods, const std::vector<bool>& used,
                                                     Index most_cells)
    : groups_(std::move(groups)), periods_(std::move(periods)) {
  const Index count = groups_.levels, span = periods_.levels;
  require_rows({residuals});
  require(count > 0 && span > 0 && span <= most_cells / count &&
              static_cast<Index>(used.size()) == span,
          "the table has the wrong shape");
  const Index complete = std::count(used.begin(), used.end(), true);
  std::vector<Index> kinds(count, 0);
  if (complete > 0) {
    per_period_.setConstant(1, 1, 1.0 / static_cast<double>(complete));
  } else {
    kinds = find_kinds(most_cells);
  }
  const Index kind_count = per_period_.rows();
  const bool forms_sigma = complete > 0
                               ? count <= complete
                               : count * count / kind_count <= std::max(kind_count, span * span);
  if (!forms_sigma) sort_by_kind(kinds);

  errors_ = large_zeros(span, count);
  tabulate(residuals, errors_);
  if (complete > 0 && complete < span) {
    Matrix kept(complete, count);
    for (Index g = 0; g < count; ++g) {
      for (Index t = 0, row = 0; t < span; ++t) {
        if (used[t]) kept(row++, g) = errors_(t, g);
      }
    }
    errors_ = std::move(kept);
  }
  if (!forms_sigma) return;
  sigma_ = transposed_product(errors_, errors_);
  errors_ = Matrix();
  for (Index g = 0; g < count; ++g) {
    for (Index h = 0; h < count; ++h) sigma_(h, g) *= per_period_(kinds[h], kinds[g]);
    check_interrupt_if_wide(count);
  }
  per_period_ = Matrix();
}

// Groups that are seen in the same periods share their divisors, so they can be summed first.
std::vector<Index> ContemporaneousCovariance::find_kinds(Index most_cells) {
  const Index count = groups_.levels, span = periods_.levels, words = (span + 63) / 64;
  std::vector<std::uint64_t> seen(count * words, 0);
  visit_rows({groups_.codes, periods_.codes}, [&](Inputs in, Index rows) {
    CellFinder{&places_, count, 64 * words}.visit(
        in, rows, [&](Index, Index cell) { seen[cell / 64] |= std::uint64_t{1} << cell % 64; });
  });
  std::unordered_map<std::string_view, Index> known;
  std::vector<Index> kinds(count);
  std::vector<const std::uint64_t*> patterns;
  for (Index g = 0; g < count; ++g) {
    const std::string_view bytes(reinterpret_cast<const char*>(&seen[g * words]), 8 * words);
    const auto [entry, is_new] = known.try_emplace(bytes, static_cast<Index>(patterns.size()));
    if (is_new) patterns.push_back(&seen[g * words]);
    kinds[g] = entry->second;
    if (g % kStretchGroups == 0) check_interrupt();
  }

  const auto kind_count = static_cast<Index>(patterns.size());
  if (count * count > most_cells && std::max(kind_count, span * span) > most_cells / kind_count) {
    throw std::invalid_argument("Pairwise covariances of " + with_commas(count) +
                                " groups, seen in " + with_commas(kind_count) +
                                " different sets of the " + with_commas(span) +
                                " periods, need more than the limit of " + with_commas(most_cells) +
                                " cells. Use 'hac-groupsum', or cluster by time.");
  }
  per_period_.resize(kind_count, kind_count);
  for (Index a = 0; a < kind_count; ++a) {
    for (Index b = 0; b <= a; ++b) {
      std::size_t shared = 0;
      for (Index w = 0; w < words; ++w) {
        shared += std::bitset<64>(patterns[a][w] & patterns[b][w]).count();
      }
      per_period_(a, b) = per_period_(b, a) = 1.0 / std::max(static_cast<double>(shared), 1.0);
    }
    check_interrupt_if_wide(a);
  }
  return kinds;
}

void ContemporaneousCovariance::sort_by_kind(const std::vector<Index>& kinds) {
  std::vector<Index> starts(per_period_.rows() + 1, 0);
  for (const Index kind : kinds) ++starts[kind + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const Index longest = std::max(kStretchGroups, kStretchGroupsPerPeriod * periods_.levels);
  for (Index kind = 0; kind < per_period_.rows(); ++kind) {
    for (Index first = starts[kind]; first < starts[kind + 1]; first += longest) {
      stretches_.push_back({kind, first, std::min(longest, starts[kind + 1] - first)});
    }
  }
  if (per_period_.rows() == 1) return;
  places_.reserve(kinds.size());
  for (const Index kind : kinds) places_.push_back(starts[kind]++);
}

// Leaves the cells that no row has as they are. No two threads write to one cell.
void ContemporaneousCovariance::tabulate(const Column& column, Matrix& table) const {
  const CellFinder finder{&places_, groups_.levels, periods_.levels};
  Pass pass;
  pass.columns = {groups_.codes, periods_.codes, column};
  pass.accumulate = [&, cells = table.data()](Tile& tile, Summary&) {
    const double* const values = tile.columns()[2];
    finder.visit(tile.columns(), tile.count(), [&](Index i, Index at) { cells[at] = values[i]; });
  };
  run(pass);
}

void ContemporaneousCovariance::apply_sigma(Matrix& table) const {
  if (sigma_.size()) {
    table = product(table, sigma_);
    return;
  }
  // XE' for each kind of group, a column a kind.
  const Index span = table.rows(), used = errors_.rows();
  std::vector<Matrix> parts(stretches_.size());
  for_each_stretch(stretches_.size(), [&](int, Index s) {
    const auto [kind, first, count] = stretches_[s];
    parts[s] =
        product(table.middleCols(first, count), errors_.middleCols(first, count).transpose());
  });
  Matrix sums = Matrix::Zero(span * used, per_period_.rows());
  for (std::size_t s = 0; s < parts.size(); ++s) {
    sums.col(stretches_[s].kind) += Eigen::Map<const Vector>(parts[s].data(), span * used);
    parts[s] = Matrix();
  }
  sums = product(sums, per_period_);
  for_each_stretch(stretches_.size(), [&](int, Index s) {
    const auto [kind, first, count] = stretches_[s];
    table.middleCols(first, count) = product(Eigen::Map<const Matrix>(&sums(0, kind), span, used),
                                             errors_.middleCols(first, count));
  });
}

Matrix ContemporaneousCovariance::products(const Columns& columns) const {
  const Index k = width(columns);
  const CellFinder finder{&places_, groups_.levels, periods_.levels};
  Matrix result(k, k), table = large_zeros(periods_.levels, groups_.levels);
  const Column image =
      derive({groups_.codes, periods_.codes}, 1, [&](Inputs in, Outputs out, Index count) {
        finder.visit(in, count, [&](Index i, Index at) { out[0][i] = table.data()[at]; });
      })[0];
  for (Index j = 0; j < k; ++j) {
    if (j > 0 && row_count(columns) < table.size()) table.setZero();
    tabulate(columns[j], table);
    apply_sigma(table);
    const Columns later(columns.begin() + j, columns.end());
    const Vector sums = moments({{}, shift_and_scale(later, {}, {image})}).sums;
    for (Index l = j; l < k; ++l) result(j, l) = result(l, j) = sums[l - j];
  }
  if (!all_finite(result)) throw NonFiniteError();
  return result;
}

}  // namespace hetfast
