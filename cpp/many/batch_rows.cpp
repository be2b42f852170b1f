#include "many/batch_rows.hpp"

#include <cmath>
#include <cstring>

#include "engine/take_rows.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast::batch {

constexpr Index kRowsAhead = 96;

GroupRows::GroupRows(const Column& codes, Index groups)
    : total_(rows_in_one_piece({codes})), counts_(groups), starts_(groups) {
  require(total_ <= UINT32_MAX, "a batch takes at most 4,294,967,295 rows");
  const auto checked = [groups](double code) {
    if (std::isnan(code)) throw NonFiniteError();
    require(code >= 0.0 && code < static_cast<double>(groups), "a code is out of range");
    return static_cast<Index>(code);
  };
  std::uint32_t seen = 0;
  double current = -1.0;
  visit_rows({codes}, [&](Inputs in, Index count) {
    const double* const values = in[0];
    Index i = 0;
    while (are_runs_ && i < count) {
      const Index group = checked(values[i]), first = i;
      if (values[i] != current) {
        are_runs_ = counts_[group] == 0;
        starts_[group] = seen + static_cast<std::uint32_t>(i);
      }
      const double code = current = values[i];
      while (i < count && values[i] == code) ++i;
      counts_[group] += static_cast<std::uint32_t>(i - first);
    }
    for (; i < count; ++i) ++counts_[checked(values[i])];
    seen += static_cast<std::uint32_t>(count);
  });
  if (are_runs_) return;

  std::uint32_t total = 0;
  for (Index group = 0; group < groups; total += counts_[group++]) starts_[group] = total;
  order_ = LargeArray<std::uint32_t>(total_);
  std::uint32_t* const order = order_.data();
  std::uint32_t* const next = starts_.data();
  std::uint32_t position = 0;
  visit_rows({codes}, [&](Inputs in, Index count) {
    constexpr Index kAhead = 16;
    const double* const values = in[0];
    const std::uint32_t first = position;
    for (Index i = 0; i < count; ++i) {
      if (i + kAhead < count) {
        prefetch(
            reinterpret_cast<const char*>(order + next[static_cast<Index>(values[i + kAhead])]));
      }
      order[next[static_cast<Index>(values[i])]++] = first + static_cast<std::uint32_t>(i);
    }
    position += static_cast<std::uint32_t>(count);
  });
  for (Index group = 0; group < groups; ++group) starts_[group] -= counts_[group];
}

void GroupRows::read(const Column& column, Index group, std::int64_t* scratch, double* out) const {
  View view = column.node->views[0];
  const Index count = counts_[group];
  if (view.stride == 0) {
    convert(view, 0, 1, out);
    std::fill_n(out, count, out[0]);
  } else if (are_runs_) {
    convert(view, starts_[group], count, out);
  } else {
    const std::uint32_t* const own = order_.data() + starts_[group];
    if (!view.rows && view.type == ValueType::f64) {
      // Each value is a miss, so later ones are asked for meanwhile, into the next groups.
      const Index last = total_ - 1 - starts_[group];
      for (Index i = 0; i < count; ++i) {
        prefetch(view.data + own[std::min(i + kRowsAhead, last)] * view.stride);
        std::memcpy(out + i, view.data + own[i] * view.stride, sizeof(double));
      }
      return;
    }
    for (Index i = 0; i < count; ++i) scratch[i] = view.rows ? view.rows[own[i]] : own[i];
    view.rows = scratch;
    convert(view, 0, count, out);
  }
}

Index Renumbering::operator()(double* labels, Index count) {
  int bits = 2;
  while ((Index{1} << bits) < 2 * count) ++bits;
  slots_.assign(std::size_t{1} << bits, {-1, 0});
  std::int32_t found = 0;
  for (Index i = 0; i < count; ++i) {
    const auto label = static_cast<std::int32_t>(labels[i]);
    std::size_t slot = (static_cast<std::uint64_t>(label) * 0x9E3779B97F4A7C15u) >> (64 - bits);
    while (slots_[slot].first >= 0 && slots_[slot].first != label) {
      slot = (slot + 1) & (slots_.size() - 1);
    }
    if (slots_[slot].first < 0) slots_[slot] = {label, found++};
    labels[i] = slots_[slot].second;
  }
  return found;
}

}  // namespace hetfast::batch
