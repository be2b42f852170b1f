#include "volatility/process.hpp"

#include <algorithm>

namespace hetfast {

Index Process::longest_lag() const {
  Index longest = curve_lags;
  for (const Term& term : terms) longest = std::max(longest, term.lag);
  return longest;
}

std::vector<Index> Process::news_positions() const {
  std::vector<Index> positions;
  for (const Term& term : terms) {
    if (term.channel != 0) positions.push_back(term.coefficient);
  }
  return positions;
}

double Process::expected_share(Index channel, const double*, double negative_share) const {
  if (is_logarithmic || !shape.empty() || power(nullptr) != 2.0) return kNaN;
  return channel == 2 ? negative_share : 1.0;
}

std::vector<std::shared_ptr<const Process>> Process::nested() const {
  const auto [p, o, q] = orders;
  std::vector<std::shared_ptr<const Process>> all;
  for (const Orders lower : {Orders{p, o - 1, q}, Orders{p - 1, o, q}, Orders{p, o, q - 1}}) {
    const bool lacks_news = lower.p + lower.o == 0 && lower.q > 0 && p + o > 0;
    if (std::min({lower.p, lower.o, lower.q}) < 0 || lacks_news) continue;
    if (auto process = with_orders(lower)) all.push_back(std::move(process));
  }
  if (q > 1 && p > 0) all.push_back(with_orders({p, o, 0}));
  return all;
}

Vector Process::embed(const Process& inner, const Vector& params) const {
  const auto [p, o, q] = inner.orders;
  Vector own = Vector::Zero(size);
  own.head(1 + p) = params.head(1 + p);
  own.segment(1 + orders.p, o) = params.segment(1 + p, o);
  own.segment(1 + orders.p + orders.o, q) = params.segment(1 + p + o, q);
  if (power_position() >= 0) own[power_position()] = params[inner.power_position()];
  return own;
}

void spread(double total, int emphasis, Index first, Index count, Vector& params) {
  if (count == 0) return;
  const double even = emphasis == 0 ? total : 0.05 * total;
  for (Index i = 0; i < count; ++i) params[first + i] = even / count;
  params[emphasis > 0 ? first : first + count - 1] += total - even;
}

}  // namespace hetfast
