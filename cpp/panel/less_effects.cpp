#include "panel/less_effects.hpp"

#include <algorithm>

#include "engine/simd.hpp"

namespace hetfast {
namespace {

constexpr Index kCachedValues = 32'768;  // only a larger table is worth fetching ahead
constexpr Index kRowsAtOnce = 256;

// Rows `top` up to `top + count` of `from`, less their effects.
void subtract_table(const Matrix& table, const double* codes, Index top, Index count, Inputs from,
                    Outputs to) {
  const Index k = table.rows();
  const double* effects[kRowsAtOnce];
  for (Index i = 0; i < count; ++i)
    effects[i] = table.data() + k * static_cast<Index>(codes[top + i]);
  for (Index i = 0; table.size() > kCachedValues && i < count; ++i) {
    prefetch(reinterpret_cast<const char*>(effects[i]));
    prefetch(reinterpret_cast<const char*>(effects[i] + k - 1));
  }
  for (Index j = 0; j + 1 < k; j += 2) {
    const double *const first = from[j] + top, *const second = from[j + 1] + top;
    double *const first_out = to[j] + top, *const second_out = to[j + 1] + top;
    for (Index i = 0; i < count; i += Lanes::kCount) {
      const auto [a, b] = load_pairs([&](int lane) { return effects[i + lane] + j; });
      (Lanes::load(first + i) - a).store(first_out + i);
      (Lanes::load(second + i) - b).store(second_out + i);
    }
  }
  if (k % 2 == 0) return;
  const double* const last = from[k - 1] + top;
  double* const last_out = to[k - 1] + top;
  for (Index i = 0; i < count; i += Lanes::kCount) {
    const Lanes effect = load_each([&](int lane) { return effects[i + lane][k - 1]; });
    (Lanes::load(last + i) - effect).store(last_out + i);
  }
}

// The inputs are the columns, and then the codes for each table.
struct EffectsRule {
  std::vector<std::shared_ptr<const Matrix>> tables;

  void operator()(Inputs in, Outputs out, Index count) const {
    const Inputs codes = in + tables[0]->rows();
    for (Index top = 0; top < count; top += kRowsAtOnce) {
      for (std::size_t f = 0; f < tables.size(); ++f) {
        subtract_table(*tables[f], codes[f], top, std::min(kRowsAtOnce, count - top),
                       f == 0 ? in : out, out);
      }
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(tables);
  }
};

}  // namespace

Columns less_effects(const Columns& columns, const std::vector<Effects>& all, Vector magnitudes) {
  Columns inputs = columns;
  EffectsRule rule;
  for (const Effects& effects : all) {
    inputs.push_back(effects.codes);
    rule.tables.push_back(effects.values);
  }
  return derive(std::move(inputs), width(columns), std::move(rule), std::move(magnitudes));
}

}  // namespace hetfast
