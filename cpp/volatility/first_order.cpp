#include "volatility/first_order.hpp"

#include <cstring>

#include "engine/pool.hpp"
#include "volatility/first_order_kernel.hpp"

namespace hetfast {
namespace {

using namespace first_order;

constexpr int kLanes = Lanes::kCount;
constexpr Index kDatesPerChunk = 32768;

// Fields<Lanes> and Fields<double> hold like fields in one order, so a lane moves field by field.
template <template <class> class Fields>
void set_lane(Fields<Lanes>& wide, int lane, const Fields<double>& one) {
  for (std::size_t at = 0; at < sizeof one; at += sizeof(double)) {
    std::memcpy(reinterpret_cast<char*>(&wide) + at * kLanes + lane * sizeof(double),
                reinterpret_cast<const char*>(&one) + at, sizeof(double));
  }
}

double lane_of(const Lanes& wide, int lane) {
  double values[kLanes];
  wide.store(values);
  return values[lane];
}

struct Kernels {
  decltype(&Kernel<true, true, true>::run) run;
  decltype(&Kernel<true, true, true>::sweep<true>) full, value_only;
};

template <bool kMean, bool kAsymmetric, bool kStudent>
constexpr Kernels kKernels = {Kernel<kMean, kAsymmetric, false>::run,
                              Kernel<kMean, kAsymmetric, kStudent>::template sweep<true>,
                              Kernel<true, true, kStudent>::template sweep<false>};

// A model's parameters as the kernel sees them.
class Point {
 public:
  Point(const VolatilityModel& model, const Vector& params) {
    const bool student = model.density().size() > 0;
    const auto [p, o, q] = model.process->orders;
    const bool present[] = {model.mean_regressors > 0, true, p > 0, o > 0, q > 0, student};
    for (int i = 0; i < kParameters; ++i) {
      if (present[i]) slots_[size_] = i, coefficients.value[i] = params[size_++];
    }
    static constexpr Kernels kAll[] = {kKernels<false, false, false>, kKernels<false, false, true>,
                                       kKernels<false, true, false>,  kKernels<false, true, true>,
                                       kKernels<true, false, false>,  kKernels<true, false, true>,
                                       kKernels<true, true, false>,   kKernels<true, true, true>};
    kernels = &kAll[4 * present[kMu] + 2 * present[kGamma] + student];
    if (!student) return;
    const double nu = coefficients[kNu], excess = nu - 2.0;
    const auto upper = log_gamma_series(0.5 * (nu + 1.0)), lower = log_gamma_series(0.5 * nu);
    log_peak_ = upper[0] - lower[0] - 0.5 * (kLogTwoPi + std::log(0.5 * excess));
    coefficients.peak_slope = 0.5 * (upper[1] - lower[1] - 1.0 / excess);
    peak_curvature_ = 0.25 * (upper[2] - lower[2]) + 0.5 / (excess * excess);
  }

  State<double> first_state(double backcast) const {
    const auto& c = coefficients;
    return {c[kOmega] + (c[kAlpha] + 0.5 * c[kGamma] + c[kBeta]) * backcast,
            {0.0, 1.0, backcast, 0.5 * backcast, backcast},
            {},
            {}};
  }

  // `total` reads a field of the sums.
  template <class Total>
  Evaluation finish(double dates, bool derivatives, Total total) const {
    Evaluation result;
    const double value = total([](const Sums& sums) { return sums.value; }) + dates * log_peak_;
    if (!std::isfinite(value)) return result;
    result.value = value;
    if (!derivatives) return result;
    result.score.resize(size_);
    result.outer.resize(size_, size_);
    result.negative_hessian.resize(size_, size_);
    for (int i = 0; i < size_; ++i) {
      const int row = slots_[i];
      result.score[i] = total([row](const Sums& sums) { return sums.score[row]; });
      for (int j = 0; j <= i; ++j) {
        const int column = slots_[j];
        result.outer(i, j) = result.outer(j, i) =
            total([=](const Sums& sums) { return sums.outer[row][column]; });
        result.negative_hessian(i, j) = result.negative_hessian(j, i) =
            -total([=](const Sums& sums) { return sums.hessian[row][column]; }) -
            (column == kNu ? dates * peak_curvature_ : 0.0);
      }
    }
    return result;
  }

  Coefficients<double> coefficients{};
  const Kernels* kernels;

 private:
  int slots_[kParameters] = {}, size_ = 0;
  double log_peak_ = -0.5 * kLogTwoPi, peak_curvature_ = 0.0;
};

// The state `steps` dates after `start`: beta^steps times it, plus what the news of those dates
// adds, which is lane `lane` of `news`. The derivatives follow by the product rule.
State<double> state_after(const State<double>& start, double beta, Index steps,
                          const State<Lanes>& news, int lane) {
  const double n = static_cast<double>(steps), less_two = std::pow(beta, n - 2.0);
  const double decay = less_two * beta * beta, slope = n * less_two * beta;
  State<double> end;
  end.variance = decay * start.variance + lane_of(news.variance, lane);
  for (int i = 0; i < kNu; ++i) {
    end.slope[i] = decay * start.slope[i] + lane_of(news.slope[i], lane);
    end.with_beta[i] =
        decay * start.with_beta[i] + slope * start.slope[i] + lane_of(news.with_beta[i], lane);
    if (i < kBeta) end.with_mu[i] = decay * start.with_mu[i] + lane_of(news.with_mu[i], lane);
  }
  end.slope[kBeta] += slope * start.variance;
  end.with_beta[kBeta] += slope * start.slope[kBeta] + n * (n - 1.0) * less_two * start.variance;
  return end;
}

// News older than this many dates has decayed to far below rounding.
Index memory_of(double beta, Index steps) {
  if (!(beta < 1.0)) return steps;
  return static_cast<Index>(std::min<double>(steps, 4.0 - 50.0 / std::log(std::max(beta, 1e-30))));
}

}  // namespace

bool is_first_order(const VolatilityModel& model, Backcast backcast, bool constant_mean) {
  const Process& process = *model.process;
  const auto [p, o, q] = process.orders;
  const bool plain_garch = process.family == Family::garch && process.power(nullptr) == 2.0;
  return plain_garch && model.lagged_shocks == 0 && p <= 1 && o <= 1 && p + o > 0 && q <= 1 &&
         !model.is_in_mean() && model.variance_regressors == 0 &&
         model.mean_regressors == (constant_mean ? 1 : 0) &&
         backcast.kind != Backcast::Kind::sample && model.density().is_student_or_limit;
}

SplitSeries::SplitSeries(VolatilityModel model, const Vector& series, double backcast)
    : model_(std::move(model)),
      backcast_(backcast),
      dates_(series.size()),
      chunks_((dates_ + kDatesPerChunk - 1) / kDatesPerChunk),
      steps_(std::max<Index>(2, (dates_ + chunks_ * kLanes - 1) / (chunks_ * kLanes))),
      rows_(chunks_ * kLanes * steps_) {
  parallel_for(chunks_, thread_count(), [&](int, Index chunk) {
    const Index first = chunk * kLanes * steps_;
    for (Index t = 0; t < steps_; ++t) {
      for (int lane = 0; lane < kLanes; ++lane) {
        const Index date = first + lane * steps_ + t;
        rows_[first + t * kLanes + lane] = date < dates_ ? series[date] : 0.0;
      }
    }
  });
}

Evaluation SplitSeries::evaluate(const Vector& params, bool derivatives) const {
  const Point point(model_, params);
  Coefficients<Lanes> coefficients;
  for (int lane = 0; lane < kLanes; ++lane) set_lane(coefficients, lane, point.coefficients);
  const double beta = point.coefficients[kBeta];
  const auto rows_of = [&](Index chunk) { return rows_.data() + chunk * kLanes * steps_; };

  struct Chunk {
    State<Lanes> state;
    Sums sums;
  };
  std::vector<Chunk> chunks(chunks_);
  const Index memory = memory_of(beta, steps_);
  parallel_for(chunks_, thread_count(), [&](int, Index i) {
    point.kernels->run(rows_of(i) + (steps_ - memory) * kLanes, memory, coefficients,
                       chunks[i].state);
  });
  State<double> state = point.first_state(backcast_);
  for (Chunk& chunk : chunks) {
    const State<Lanes> news = chunk.state;
    for (int lane = 0; lane < kLanes; ++lane) {
      set_lane(chunk.state, lane, state);
      state = state_after(state, beta, steps_, news, lane);
    }
  }
  const auto sweep = derivatives ? point.kernels->full : point.kernels->value_only;
  parallel_for(chunks_, thread_count(), [&](int, Index i) {
    double lengths[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) lengths[lane] = dates_ - (i * kLanes + lane) * steps_;
    sweep(rows_of(i), steps_, Lanes::load(lengths), coefficients, chunks[i].state, chunks[i].sums);
  });
  return point.finish(dates_, derivatives, [&](auto field) {
    double total = 0.0;
    for (const Chunk& chunk : chunks) total += field(chunk.sums).sum();
    return total;
  });
}

SeriesLanes::SeriesLanes(VolatilityModel model, Index longest)
    : model_(std::move(model)), rows_(Vector::Zero(longest * kLanes)) {}

void SeriesLanes::assign(int lane, const Vector& series, double backcast) {
  for (Index t = 0; t < series.size(); ++t) rows_[t * kLanes + lane] = series[t];
  lengths_[lane] = static_cast<double>(series.size());
  backcasts_[lane] = backcast;
}

std::vector<Evaluation> SeriesLanes::evaluate(const std::vector<const Vector*>& params) const {
  const Vector* const any = *std::find_if(params.begin(), params.end(), [](auto p) { return p; });
  std::vector<Point> points;
  Coefficients<Lanes> coefficients;
  State<Lanes> start;
  double steps = 0.0;
  for (int lane = 0; lane < kLanes; ++lane) {
    const Point& point = points.emplace_back(model_, params[lane] ? *params[lane] : *any);
    set_lane(coefficients, lane, point.coefficients);
    set_lane(start, lane, point.first_state(backcasts_[lane]));
    if (params[lane]) steps = std::max(steps, lengths_[lane]);
  }
  Sums sums;
  points[0].kernels->full(rows_.data(), static_cast<Index>(steps), Lanes::load(lengths_.data()),
                          coefficients, start, sums);
  std::vector<Evaluation> results(kLanes);
  for (int lane = 0; lane < kLanes; ++lane) {
    if (!params[lane]) continue;
    results[lane] = points[lane].finish(lengths_[lane], true,
                                        [&](auto field) { return lane_of(field(sums), lane); });
  }
  return results;
}

}  // namespace hetfast
