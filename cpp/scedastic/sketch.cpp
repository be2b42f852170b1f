#include "scedastic/sketch.hpp"

#include <algorithm>

#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/inspect.hpp"
#include "engine/take_rows.hpp"

namespace hetfast {
namespace {

constexpr Index kSketchRows = 12'000;
// Rows count as the edge if their index is below that of this many rows of the bulk.
constexpr Index kBulkRowsInEdge = 40;

// The columns are taken together, so that they still share what they are derived from.
Moments moments_of_rows(MomentRequest request, const std::vector<std::int64_t>& rows) {
  std::vector<Columns*> parts = {&request.summed, &request.maximised};
  for (Columns& block : request.blocks) parts.push_back(&block);
  for (auto& [left, right] : request.pairs) parts.insert(parts.end(), {&left, &right});
  Columns all;
  for (const Columns* part : parts) all = std::move(all) + *part;
  all = take_rows(all, rows);
  auto next = all.begin();
  for (Columns* part : parts) {
    for (Column& column : *part) column = *next++;
  }
  return moments(request);
}

}  // namespace

std::optional<Sketch> Sketch::of(const VarianceModel& model, bool fine) {
  const Index rows = model.ols().rows(), parameters = model.ols().rank() + model.z_fit().rank();
  const Index few = std::max(kSketchRows, 200 * parameters), wanted = fine ? rows / 20 : few;
  if (rows < (fine ? 60 : 20) * few || is_remote(model.z().columns[0])) return std::nullopt;
  Sketch sketch;
  // Short runs of rows are read faster than single ones.
  const Index run = fine ? 64 : 8;
  for (Index i = 0; i < wanted; ++i)
    sketch.bulk_.push_back((i - i % run) * rows / wanted + i % run);
  sketch.bulk_weight_ = static_cast<double>(rows) / wanted;
  return sketch;
}

bool Sketch::add_edge(const VarianceModel& model, const Vector& variance) {
  std::vector<double> indices(bulk_.size());
  materialise(take_rows({model.index(variance)}, bulk_), indices.data());
  std::nth_element(indices.begin(), indices.begin() + kBulkRowsInEdge, indices.end());
  const double limit = indices[kBulkRowsInEdge];
  const auto is_small = [limit](Lanes index) { return select(index < limit, 1.0, 0.0); };
  edge_ = rows_of_group(rowwise(is_small, model.index(variance)), 1);
  const auto rows = static_cast<double>(model.ols().rows());
  if (edge_.size() > rows / 50) return false;
  const auto is_edge = [this](auto row) {
    return std::binary_search(edge_.begin(), edge_.end(), row);
  };
  bulk_.erase(std::remove_if(bulk_.begin(), bulk_.end(), is_edge), bulk_.end());
  bulk_weight_ = (rows - edge_.size()) / bulk_.size();
  return true;
}

Moments Sketch::gather(const MomentRequest& request) const {
  Moments total = moments_of_rows(request, bulk_);
  for (Matrix& products : total.products) products *= bulk_weight_;
  total.sums *= bulk_weight_;
  if (edge_.empty()) return total;
  const Moments edge = moments_of_rows(request, edge_);
  for (std::size_t b = 0; b < total.products.size(); ++b) total.products[b] += edge.products[b];
  total.sums += edge.sums;
  total.maxima = total.maxima.cwiseMax(edge.maxima);
  return total;
}

}  // namespace hetfast
