#include "volatility/process.hpp"

#include <algorithm>

namespace hetfast {

Index Process::longest_lag() const {
  Index longest = 0;
  for (const Term& term : terms) longest = std::max(longest, term.lag);
  return longest;
}

void spread(double total, int emphasis, Index first, Index count, Vector& params) {
  if (count == 0) return;
  const double even = emphasis == 0 ? total : 0.05 * total;
  for (Index i = 0; i < count; ++i) params[first + i] = even / count;
  params[emphasis > 0 ? first : first + count - 1] += total - even;
}

}  // namespace hetfast
