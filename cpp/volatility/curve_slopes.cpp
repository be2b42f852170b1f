#include "volatility/curve_slopes.hpp"

#include "volatility/column_kernels.hpp"

namespace hetfast {

CurveSlopes::CurveSlopes(const VolatilityModel& model, const Vector& params, const Filtered& path,
                         const Vector& adjoints) {
  const Process& process = *model.process;
  const Index dates = path.shocks.size(), rows = dates + kJetRows;
  const Index variables = std::min<Index>(process.size, Dual::kVariables);
  Dual own[Dual::kVariables];
  for (Index i = 0; i < variables; ++i) {
    own[i].value = params[model.process_start() + i];
    own[i].first[i] = 1.0;
  }
  const Curves<Dual> curves = process.curves(own);
  std::vector<double> before(process.channels);
  process.presample(path.backcast, model.shape_of(params).data(), before.data());

  direct.setZero(rows, variables);
  double worth_of_intercept = 0.0;
  for (Index t = 0; t < dates; ++t) {
    const double level = path.levels.size() ? path.levels[t] : 1.0;
    worth_of_intercept += level * adjoints[t];
    for (Index i = 0; i < variables; ++i) direct(t, i) = level * curves.intercept.first[i];
  }
  weighted.add(worth_of_intercept, curves.intercept);

  for (Index c = 0; c < static_cast<Index>(curves.weights.size()); ++c) {
    const std::vector<Dual>& curve = curves.weights[c];
    const auto lags = static_cast<Index>(curve.size()), early = std::min(lags, dates);
    if (lags == 0) continue;
    Channel& part = channels.emplace_back(Channel{c, {}, {}, Vector(early), {}});
    for (Index i = 0; i < variables; ++i) {
      if (std::any_of(curve.begin(), curve.end(), [i](const Dual& w) { return w.first[i] != 0.0; }))
        part.moved_by.push_back(i);
    }
    const auto moved = static_cast<Index>(part.moved_by.size());
    Matrix table(early, 1 + moved);
    for (Index l = 0; l < early; ++l) {
      table(l, 0) = curve[l].value;
      for (Index m = 0; m < moved; ++m) table(l, 1 + m) = curve[l].first[part.moved_by[m]];
    }
    LagSums sums = lag_sums(table, &path.channels(0, c), adjoints.data(), dates, rows);
    part.worth = std::move(sums.leading);
    for (Index m = 0; m < moved; ++m)
      add_multiple(&direct(0, part.moved_by[m]), 1.0, &sums.lagged(0, 1 + m), dates);

    Dual tail;
    for (Index l = lags - 1; l >= 0; --l) {
      tail.add(1.0, curve[l]);
      if (l >= dates) continue;
      part.tails[l] = tail.value;
      part.worth_of_tails.add(adjoints[l], tail);
      weighted.add(sums.cross[l], curve[l]);
      for (const Index i : part.moved_by) direct(l, i) += before[c] * tail.first[i];
    }
    weighted.add(before[c], part.worth_of_tails);
  }
}

}  // namespace hetfast
