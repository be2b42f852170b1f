#include "engine/groups.hpp"

#include <algorithm>
#include <mutex>
#include <numeric>

#include "engine/pass.hpp"
#include "engine/simd.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast {
namespace {

struct LookUpRule {
  Vector values;

  void operator()(Inputs in, Outputs out, Index count) const {
    const double* const table = values.data();
    const auto groups = static_cast<double>(values.size());
    for (Index i = 0; i < count; ++i) {
      const double code = in[0][i];
      out[0][i] = code >= 0.0 && code < groups ? table[static_cast<Index>(code)] : kNaN;
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(values);
  }
};

}  // namespace

void require_codes(const double* codes, Index count, Index groups) {
  Lanes valid = Lanes(0.0) <= 0.0;
  for (Index i = 0; i < count; i += Lanes::kCount) {
    const Lanes code = Lanes::load(codes + i);
    valid = masked(valid, masked(0.0 <= code, code < static_cast<double>(groups)));
  }
  require(all(valid), "a group's code is out of range");
}

Vector group_medians(const Column& column, const Column& codes, Index groups) {
  require_rows({codes});
  const Matrix counts = group_sums({constant_like(codes, 1.0)}, codes, groups);
  std::vector<Index> ends(groups, 0);  // each group's next place, and at last its end
  for (Index g = 1; g < groups; ++g) ends[g] = ends[g - 1] + static_cast<Index>(counts(g - 1));

  std::vector<double> values(row_count({codes}));
  visit_rows({column, codes}, [&](Inputs in, Index count) {
    require_codes(in[1], padded(count), groups);
    for (Index i = 0; i < count; ++i) {
      if (std::isnan(in[0][i])) throw NonFiniteError();
      values.at(ends[static_cast<Index>(in[1][i])]++) = in[0][i];
    }
  });

  Vector medians = Vector::Constant(groups, kNaN);
  for (Index g = 0; g < groups; ++g) {
    const auto count = static_cast<Index>(counts(g));
    if (count == 0) continue;
    double* const first = values.data() + ends[g] - count;
    double* const upper = first + count / 2;
    std::nth_element(first, upper, first + count);
    medians[g] = count % 2 ? *upper : 0.5 * (*std::max_element(first, upper) + *upper);
  }
  return medians;
}

std::vector<std::int64_t> rows_of_group(const Column& codes, Index code) {
  const std::vector<Index>& extent = *codes.node->extent;
  std::vector<std::int64_t> rows;
  std::mutex mutex;
  Pass pass;
  pass.columns = {codes};
  pass.accumulate = [&, wanted = static_cast<double>(code)](Tile& tile, Summary&) {
    const double* const first = tile.columns()[0];
    const double* const last = first + tile.count();
    for (const double* at = first; (at = std::find(at, last, wanted)) != last; ++at) {
      const Index start = std::accumulate(&extent[0], &extent[tile.piece()], tile.start());
      const std::lock_guard<std::mutex> lock(mutex);
      rows.push_back(start + (at - first));
    }
  };
  run(pass);
  std::sort(rows.begin(), rows.end());
  return rows;
}

Column look_up(Vector values, const Column& codes) {
  return derive({codes}, 1, LookUpRule{std::move(values)})[0];
}

Columns table_columns(Matrix table) {
  const auto owner = std::make_shared<Matrix>(std::move(table));
  const auto extent = std::make_shared<std::vector<Index>>(1, owner->cols());
  const Index stride = owner->rows() * static_cast<Index>(sizeof(double));
  Columns columns;
  for (Index j = 0; j < owner->rows(); ++j) {
    const View view{reinterpret_cast<const char*>(owner->data() + j), stride};
    columns.push_back(stored(extent, {view}, owner));
  }
  return columns;
}

}  // namespace hetfast
