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
#include "engine/take_rows.hpp"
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

// Calls visit(group, period) for each row in turn.
template <class Visit>
void visit_places(const Columns& codes, Index groups, Index periods, Visit visit) {
  visit_rows(codes, [&](Inputs in, Index count) {
    require_codes(in[0], padded(count), groups);
    require_codes(in[1], padded(count), periods);
    for (Index i = 0; i < count; ++i)
      visit(static_cast<Index>(in[0][i]), static_cast<Index>(in[1][i]));
  });
}

// A lone task leaves the threads to its products.
void for_each_stretch(std::size_t count, const std::function<void(int, Index)>& task) {
  count == 1 ? task(0, 0) : parallel_for_long(static_cast<Index>(count), thread_count(), task);
}

}  // namespace

ContemporaneousCovariance::ContemporaneousCovariance(const Column& residuals, const Factor& groups,
                                                     const Factor& periods,
                                                     const std::vector<bool>& used,
                                                     Index most_cells)
    : groups_(groups.levels), periods_(periods.levels) {
  const Index count = groups_, span = periods_;
  const Columns codes = {groups.codes, periods.codes};
  require(count > 0 && span > 0 && span <= most_cells / count && most_cells <= INT32_MAX &&
              static_cast<Index>(used.size()) == span,
          "the table has the wrong shape");
  const Index complete = std::count(used.begin(), used.end(), true);
  std::vector<Index> kinds(count, 0);
  if (complete > 0) {
    per_period_.setConstant(1, 1, 1.0 / static_cast<double>(complete));
  } else {
    kinds = find_kinds(codes, most_cells);
  }
  const Index kind_count = per_period_.rows();
  const bool forms_sigma = complete > 0
                               ? count <= 2 * complete
                               : count * count / kind_count <= std::max(kind_count, span * span);
  find_cells(codes, forms_sigma ? std::vector<Index>() : sort_by_kind(kinds));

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
std::vector<Index> ContemporaneousCovariance::find_kinds(const Columns& codes, Index most_cells) {
  const Index count = groups_, span = periods_, words = (span + 63) / 64;
  std::vector<std::uint64_t> seen(count * words, 0);
  visit_places(codes, count, span,
               [&](Index g, Index t) { seen[g * words + t / 64] |= std::uint64_t{1} << t % 64; });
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

// Returns each group's column, or nothing if the groups keep their order.
std::vector<Index> ContemporaneousCovariance::sort_by_kind(const std::vector<Index>& kinds) {
  std::vector<Index> starts(per_period_.rows() + 1, 0);
  for (const Index kind : kinds) ++starts[kind + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const Index longest = std::max(kStretchGroups, kStretchGroupsPerPeriod * periods_);
  for (Index kind = 0; kind < per_period_.rows(); ++kind) {
    for (Index first = starts[kind]; first < starts[kind + 1]; first += longest) {
      stretches_.push_back({kind, first, std::min(longest, starts[kind + 1] - first)});
    }
  }
  std::vector<Index> places;
  if (per_period_.rows() > 1) {
    for (const Index kind : kinds) places.push_back(starts[kind]++);
  }
  return places;
}

void ContemporaneousCovariance::find_cells(const Columns& codes, const std::vector<Index>& places) {
  const auto cells = std::make_shared<LargeArray<std::int32_t>>(rows_in_one_piece(codes));
  std::int32_t* next = cells->data();
  visit_places(codes, groups_, periods_, [&](Index g, Index t) {
    *next++ = static_cast<std::int32_t>(periods_ * (places.empty() ? g : places[g]) + t);
  });
  const View view{reinterpret_cast<const char*>(cells->data()), sizeof *next, ValueType::i32};
  cells_ = stored_like(codes[0], view, cells);
}

// The cells that no row has become zero. No two threads write to one cell.
void ContemporaneousCovariance::tabulate(const Column& column, Matrix& table) const {
  if (row_count({column}) < table.size()) table.setZero();
  Pass pass;
  pass.columns = {cells_, column};
  pass.accumulate = [entries = table.data()](Tile& tile, Summary&) {
    const double *const cells = tile.columns()[0], *const values = tile.columns()[1];
    for (Index i = 0; i < tile.count(); ++i) entries[static_cast<Index>(cells[i])] = values[i];
  };
  run(pass);
}

// XE' over the groups of each kind, flattened into a column.
Matrix ContemporaneousCovariance::sums_by_kind(const Matrix& table) const {
  std::vector<Matrix> parts(stretches_.size());
  for_each_stretch(stretches_.size(), [&](int, Index s) {
    const auto [kind, first, count] = stretches_[s];
    parts[s] =
        product(table.middleCols(first, count), errors_.middleCols(first, count).transpose());
  });
  Matrix sums = Matrix::Zero(periods_ * errors_.rows(), per_period_.rows());
  for (std::size_t s = 0; s < parts.size(); ++s) {
    sums.col(stretches_[s].kind) += Eigen::Map<const Vector>(parts[s].data(), sums.rows());
    parts[s] = Matrix();
  }
  return sums;
}

void ContemporaneousCovariance::apply_sigma(Matrix& table) const {
  if (sigma_.size()) {
    table = product(table, sigma_);
    return;
  }
  const Matrix mixed = product(sums_by_kind(table), per_period_);
  for_each_stretch(stretches_.size(), [&](int, Index s) {
    const auto [kind, first, count] = stretches_[s];
    const Eigen::Map<const Matrix> square(&mixed(0, kind), periods_, errors_.rows());
    table.middleCols(first, count) = product(square, errors_.middleCols(first, count));
  });
}

Matrix ContemporaneousCovariance::products(const Columns& columns) const {
  const Index k = width(columns);
  Matrix result(k, k), table = large_zeros(periods_, groups_);
  // Where every column's sums take less room than a table, they need not go back to the rows.
  const bool keeps_sums = !sigma_.size() && k * errors_.rows() * per_period_.rows() <= groups_;
  std::vector<Matrix> sums;
  const Column image = derive({cells_}, 1, [&](Inputs in, Outputs out, Index count) {
    const double* const entries = table.data();
    for (Index i = 0; i < count; ++i) out[0][i] = entries[static_cast<Index>(in[0][i])];
  })[0];
  for (Index j = 0; j < k; ++j) {
    tabulate(columns[j], table);
    Vector found(j + 1);
    if (keeps_sums) {
      sums.push_back(sums_by_kind(table));
      const Matrix mixed = product(sums[j], per_period_);
      for (Index l = 0; l <= j; ++l) found[l] = dot(sums[l].data(), mixed.data(), mixed.size());
    } else {
      apply_sigma(table);
      const Columns so_far(columns.begin(), columns.begin() + j + 1);
      found = moments({{}, shift_and_scale(so_far, {}, {image})}).sums;
    }
    for (Index l = 0; l <= j; ++l) result(j, l) = result(l, j) = found[l];
  }
  if (!all_finite(result)) throw NonFiniteError();
  return result;
}

}  // namespace hetfast
