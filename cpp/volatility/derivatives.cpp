#include "volatility/derivatives.hpp"

#include <optional>

#include "engine/cross_products.hpp"
#include "engine/derived.hpp"
#include "engine/pool.hpp"
#include "volatility/column_kernels.hpp"
#include "volatility/curve_slopes.hpp"

namespace hetfast {
namespace {

class Sweep {
 public:
  Sweep(const SweepInputs& inputs, DateTerms& terms, Workspace& space)
      : in_(inputs),
        model_(inputs.model),
        terms_(terms),
        space_(space),
        recursion_(model_, inputs.params),
        size_(model_.size()),
        reach_(model_.process->longest_lag()),
        slopes_(Matrix::Zero(kJetRows + reach_, model_.density_start())),
        variable_of_(size_, -1),
        half_(Matrix::Zero(size_, size_)) {
    for (std::size_t i = 0; i < terms.positions.size(); ++i) {
      variable_of_[terms.positions[i]] = kFirstOwnVariable + static_cast<int>(i);
    }
    for (Index j = 0; j < model_.mean_regressors; ++j) variable_of_[j] = kResidualVariable;
    out_.score = Vector::Zero(size_);
    out_.outer = Matrix::Zero(size_, size_);
    out_.shock_gradients = Matrix::Zero(size_, static_cast<Index>(inputs.kinks.size()));
    if (model_.process->has_curves) curves_.emplace(model_, in_.params, in_.path, in_.adjoints);
    if (inputs.extra == Extra::information) out_.information = Matrix::Zero(size_, size_);
    if (inputs.extra == Extra::scores) out_.scores.setZero(in_.path.shocks.size(), size_);
    if (inputs.tangent) by_shock_.setZero(in_.path.shocks.size());
    if (inputs.extra != Extra::none) {
      moments_ = score_moments(model_.density(), inputs.params.data() + model_.density_start());
    }
  }

  Evaluation run() {
    add_presample();
    const Column minus_one = constant_like(in_.data.y, -1.0);
    const Columns regressors =
        shift_and_scale(in_.data.x, {}, {minus_one}) + in_.data.x_var + Columns{minus_one};
    const Plan plan(regressors);
    Tile tile(plan, 0, kJetRows);
    sum_along_curves(plan);
    for (Index start = 0; start < in_.path.shocks.size(); start += kJetRows) {
      terms_.compute(in_.path, start, true);
      tile.load(start, terms_.count);
      regressors_ = tile.columns();
      propagate(start);
      add_scores(start);
      add_curvature(start);
      if (in_.extra == Extra::information) add_information();
      carry_over();
      check_interrupt();
    }
    out_.negative_hessian = half_;
    for (Index j = 0; j < size_; ++j) {
      for (Index i = 0; i < size_; ++i) {
        out_.negative_hessian(i, j) = -(half_(i, j) + half_(j, i));
        if (i < j) out_.outer(i, j) = out_.outer(j, i);
      }
    }
    if (in_.tangent) in_.tangent->add_curvature(-by_shock_, out_.negative_hessian);
    return std::move(out_);
  }

 private:
  // The derivative of the state by a parameter, and of the one other variable that it moves.
  Values state_slope(Index j) const { return j < slopes_.cols() ? &slopes_(0, j) : nullptr; }
  Values own_slope(Index j) const {
    return j < model_.mean_regressors ? regressors_[j] : space_.ones();
  }

  // The derivative by parameter j of a function whose derivative by variable i is partial(i).
  template <class Partial>
  Values total_slope(Index j, Partial partial) {
    const Values own = variable_of_[j] < 0 ? nullptr : partial(variable_of_[j]);
    return space_.sum_of_products({{partial(kStateVariable), state_slope(j)}, {own, own_slope(j)}});
  }
  Values gradient(const Jet& jet, Index j) {
    return total_slope(j, [&jet](int i) { return jet.first[i]; });
  }

  double dot(Values a, Values b) const { return dot_columns(a, b, terms_.count); }

  // Where the states do not move the shocks, the slopes of the news are known at every date
  // beforehand, and a transform of the whole series is quicker than sums tile by tile.
  void sum_along_curves(const Plan& plan) {
    const Index dates = in_.path.shocks.size();
    if (recursion_.curves().empty() || model_.is_in_mean() || in_.extra != Extra::none ||
        !suits_transform(reach_, dates))
      return;
    along_curves_.setZero(dates, slopes_.cols());
    for (const auto& [channel, weights] : recursion_.curves()) {
      Tile tile(plan, 0, kJetRows);
      Matrix news = Matrix::Zero(dates, slopes_.cols());
      for (Index start = 0; start < dates; start += kJetRows) {
        terms_.compute_news(in_.path, start);
        tile.load(start, terms_.count);
        regressors_ = tile.columns();
        for (Index j = 0; j < news.cols(); ++j) {
          if (variable_of_[j] < 0) continue;
          const Values slope = terms_.channels[channel].first[variable_of_[j]];
          add_multiple(&news(start, j), 1.0, space_.sum_of_products({{slope, own_slope(j)}}),
                       terms_.count);
        }
      }
      for (Index j = 0; j < news.cols(); ++j) {
        if (variable_of_[j] >= 0)
          add_transformed_sums(weights, &news(0, j), dates, &along_curves_(0, j));
      }
    }
  }

  // Fills `slopes_` for this tile, and adds its news to the slopes of the dates after it.
  void propagate(Index start) {
    const Index count = terms_.count, omega = model_.process_start();
    if (!curves_) add_multiple(&slopes_(0, omega), 1.0, space_.ones(), count);
    for (Index i = 0; curves_ && i < curves_->direct.cols(); ++i)
      add_multiple(&slopes_(0, omega + i), 1.0, &curves_->direct(start, i), count);
    for (Index j = 0; j < along_curves_.cols(); ++j)
      add_multiple(&slopes_(0, j), 1.0, &along_curves_(start, j), count);
    const Index outputs = std::min(count + reach_, in_.path.shocks.size() - start);
    for (Index j = 0; j < model_.variance_regressors; ++j) {
      add_multiple(&slopes_(0, model_.x_var_start() + j), 1.0,
                   regressors_[model_.mean_regressors + j], count);
    }
    for (const Term& term : model_.process->terms) {
      add_multiple(&slopes_(term.lag, omega + term.coefficient), term.weight,
                   terms_.channels[term.channel].value, count);
    }
    for (Index j = 0; j < slopes_.cols(); ++j) {
      for (Index c = 1; c < model_.process->channels && variable_of_[j] >= 0; ++c) {
        const Values direct =
            space_.sum_of_products({{terms_.channels[c].first[variable_of_[j]], own_slope(j)}});
        for (const auto& link : recursion_.links()) {
          if (link.channel == c)
            add_multiple(&slopes_(link.lag, j), link.coefficient, direct, count);
        }
        for (const auto& [channel, weights] : recursion_.curves()) {
          if (channel == c && direct && along_curves_.size() == 0)
            add_lagged_sums(weights, direct, count, &slopes_(0, j), outputs);
        }
      }
    }
    // Dates outermost, so that the parameters' chains of dependence overlap.
    const auto feedback = feedback_of(recursion_, terms_.channels, kStateVariable, space_);
    const auto along_curves = curve_feedback_of(recursion_, terms_.channels, kStateVariable);
    const Index pitch = slopes_.rows();
    double* const end = slopes_.data() + slopes_.size();
    for (Index t = 0; t < count; ++t) {
      for (const auto& [lag, shares] : feedback) {
        const double share = shares[t];
        for (double* at = slopes_.data() + t; at < end; at += pitch) at[lag] += share * *at;
      }
      for (const auto& [weights, shares] : along_curves) {
        const Index lags = std::min(weights.size(), outputs - 1 - t);
        for (double* at = slopes_.data() + t; at < end; at += pitch)
          add_multiple(at + 1, shares[t] * *at, weights.data(), lags);
      }
    }
  }

  void carry_over() {
    for (Index j = 0; j < slopes_.cols(); ++j) {
      double* const column = &slopes_(0, j);
      std::copy(column + kJetRows, column + kJetRows + reach_, column);
      std::fill(column + reach_, column + reach_ + kJetRows, 0.0);
    }
  }

  void add_scores(Index start) {
    std::vector<Values> scores(size_);
    for (Index j = 0; j < size_; ++j) {
      scores[j] = gradient(terms_.log_likelihood, j);
      if (out_.scores.size()) add_multiple(&out_.scores(start, j), 1.0, scores[j], terms_.count);
      out_.score[j] += dot(scores[j], space_.ones());
      for (Index i = 0; i <= j; ++i) out_.outer(j, i) += dot(scores[i], scores[j]);
    }
    for (Index kink = 0; kink < out_.shock_gradients.cols(); ++kink) {
      const Index t = in_.kinks[kink] - start;
      for (Index j = 0; j < size_ && t >= 0 && t < terms_.count; ++j) {
        if (const Values slope = gradient(terms_.shock, j))
          out_.shock_gradients(j, kink) = slope[t];
      }
    }
  }

  // The Hessian is half_ plus its transpose.
  void add_curvature(Index start) {
    const Values adjoints = in_.adjoints.data() + start;
    Jet weighted = terms_.log_likelihood;
    const auto add_shock_slope = [&](const Jet& jet, Values worth) {
      if (!in_.tangent) return;
      const Values slope = space_.sum_of_products({{jet.first[kResidualVariable], worth}});
      add_multiple(&by_shock_[start], 1.0, slope, terms_.count);
    };
    add_shock_slope(weighted, space_.ones());
    for (Index c = 1; c < model_.process->channels; ++c) {
      double* const worth = zeros();
      for (const auto& link : recursion_.links()) {
        if (link.channel == c && !curves_)
          add_multiple(worth, link.coefficient, adjoints + link.lag, kJetRows);
      }
      for (const auto& part : curved_channels()) {
        if (part.channel == c) add_multiple(worth, 1.0, &part.worth(start, 0), kJetRows);
      }
      add_shock_slope(terms_.channels[c], worth);
      for (int i = 0; i < space_.variables * (space_.variables + 1) / 2; ++i) {
        weighted.pairs[i] = space_.sum_of_products(
            {{weighted.pairs[i], space_.ones()}, {terms_.channels[c].pairs[i], worth}});
      }
    }
    if (in_.extra == Extra::expected_cusps) expect_cusps(weighted);
    for (Index j = 0; j < size_; ++j) {
      std::array<Values, kMaxVariables> bent;
      for (int u = 0; u < space_.variables; ++u) {
        bent[u] = total_slope(j, [&](int v) { return weighted.second(u, v); });
      }
      for (Index i = 0; i <= j; ++i) {
        double sum = dot(bent[kStateVariable], state_slope(i));
        if (variable_of_[i] >= 0) sum += dot(bent[variable_of_[i]], own_slope(i));
        half_(i, j) += i == j ? 0.5 * sum : sum;
      }
    }

    // A coefficient multiplies a channel, which depends on the parameters too.
    const auto& all = model_.process->terms;
    for (auto term = all.begin(); term != all.end();) {
      const Term& first = *term;
      double* const worth = zeros();
      for (; term != all.end() && term->coefficient == first.coefficient; ++term) {
        add_multiple(worth, term->weight, adjoints + term->lag, kJetRows);
      }
      add_mixed_curvature(first.coefficient, terms_.channels[first.channel], worth);
    }
    for (const auto& part : curved_channels()) {
      Index column = 0;
      for (const Index own : part.moved_by)
        add_mixed_curvature(own, terms_.channels[part.channel], &part.worth(start, ++column));
    }
  }

  // `worth` is the derivative, by the process's parameter `own`, of what the channel is worth.
  void add_mixed_curvature(Index own, const Jet& channel, Values worth) {
    const Values through_state = space_.sum_of_products({{worth, channel.first[kStateVariable]}});
    for (Index j = 0; j < slopes_.cols(); ++j) {
      double sum = dot(through_state, state_slope(j));
      if (variable_of_[j] >= 0) {
        sum += dot(space_.sum_of_products({{worth, own_slope(j)}}), channel.first[variable_of_[j]]);
      }
      half_(model_.process_start() + own, j) += sum;
    }
  }

  const std::vector<CurveSlopes::Channel>& curved_channels() const {
    static const std::vector<CurveSlopes::Channel> none;
    return curves_ ? curves_->channels : none;
  }

  // Replaces the second derivative by the shock. The density's part has the expectation
  // -E[score^2] / variance. The news' part is weighted by later scores, whose expectation is zero.
  void expect_cusps(Jet& weighted) {
    const auto by_shock = [](const Jet& jet) {
      return jet.second(kResidualVariable, kResidualVariable);
    };
    const Values density = by_shock(terms_.log_likelihood), root = terms_.precision_root;
    double* const change = zeros();
    if (model_.has_cusp_in_news(in_.params)) {
      add_multiple(change, -1.0, by_shock(weighted), kJetRows);
      add_multiple(change, 1.0, density, kJetRows);
    }
    if (model_.has_cusp_in_density(in_.params)) {
      add_multiple(change, -1.0, density, kJetRows);
      add_multiple(change, -moments_(0, 0), space_.sum_of_products({{root, root}}), kJetRows);
    }
    for (int u = 0; u < space_.variables; ++u) {
      const Values scaled = space_.sum_of_products({{change, terms_.shock.first[u]}});
      for (int v = 0; v <= u; ++v) {
        weighted.second(u, v) = space_.sum_of_products(
            {{weighted.second(u, v), space_.ones()}, {scaled, terms_.shock.first[v]}});
      }
    }
  }

  // The channels before the sample depend on the shape, and through a "sample" backcast on the
  // mean.
  void add_presample() {
    const Index k = model_.mean_regressors, omega = model_.process_start();
    Vector moves = Vector::Ones(size_);  // of each parameter's own variable
    Matrix bends = Matrix::Zero(k, k);
    for (Index j = 0; j < k; ++j) moves[j] = 0.0;
    if (in_.sample_backcast && k > 0) {
      const Matrix sums = cross_products(in_.data.x + Columns{in_.data.y});
      const double scale = 2.0 / static_cast<double>(in_.path.shocks.size());
      for (Index j = 0; j < k; ++j) {
        moves[j] = -scale * sums(j, k);
        for (Index i = 0; i < k; ++i)
          moves[j] += (bends(i, j) = scale * sums(i, j)) * in_.params[i];
      }
      if (in_.tangent) in_.tangent->add_curvature(scale * in_.path.shocks, bends);
    }
    terms_.compute_presample(in_.path.backcast);
    const auto first_of = [](Values values) { return values ? values[0] : 0.0; };
    const auto add_bends = [&](const Jet& channel, Index j, double worth) {
      for (Index i = 0; i < slopes_.cols(); ++i) {
        if (variable_of_[i] < 0) continue;
        double bend =
            first_of(channel.second(variable_of_[i], variable_of_[j])) * moves[i] * moves[j];
        if (i < k && j < k) bend += first_of(channel.first[kResidualVariable]) * bends(i, j);
        half_(i, j) += 0.5 * worth * bend;
      }
    };
    for (const Term& term : model_.process->terms) {
      const Jet& channel = terms_.channels[term.channel];
      const Index own = omega + term.coefficient;
      double worth = 0.0;
      for (Index t = 0; t < term.lag; ++t) {
        worth += term.weight * in_.adjoints[t];
        slopes_(t, own) += term.weight * channel.value[0];
      }
      for (Index j = 0; j < slopes_.cols(); ++j) {
        if (variable_of_[j] < 0) continue;
        const double slope = first_of(channel.first[variable_of_[j]]) * moves[j];
        for (Index t = 0; t < term.lag; ++t) slopes_(t, j) += in_.params[own] * term.weight * slope;
        half_(own, j) += worth * slope;
        add_bends(channel, j, worth * in_.params[own]);
      }
    }
    for (const auto& part : curved_channels()) {
      const Jet& channel = terms_.channels[part.channel];
      for (Index j = 0; j < slopes_.cols(); ++j) {
        if (variable_of_[j] < 0) continue;
        const double slope = first_of(channel.first[variable_of_[j]]) * moves[j];
        add_multiple(&slopes_(0, j), slope, part.tails.data(), part.tails.size());
        for (const Index i : part.moved_by)
          half_(omega + i, j) += part.worth_of_tails.first[i] * slope;
        add_bends(channel, j, part.worth_of_tails.value);
      }
    }
    for (Index i = 0, pair = 0; curves_ && i < curves_->direct.cols(); ++i) {
      for (Index j = 0; j <= i; ++j, ++pair)
        half_(omega + i, omega + j) += (i == j ? 0.5 : 1.0) * curves_->weighted.second[pair];
    }
  }

  // The expectation, given the past, of the outer product of a date's score.
  void add_information() {
    const Index own = model_.density_start();
    std::vector<std::array<Values, 4>> loadings(size_, {nullptr, nullptr, nullptr, nullptr});
    for (Index j = 0; j < size_; ++j) {
      loadings[j][0] = space_.sum_of_products({{gradient(terms_.shock, j), terms_.precision_root}});
      loadings[j][1] = gradient(terms_.log_variance, j);
      if (j >= own) loadings[j][2 + j - own] = space_.ones();
    }
    for (Index a = 0; a < moments_.rows(); ++a) {
      for (Index b = 0; b < moments_.rows(); ++b) {
        for (Index j = 0; j < size_; ++j) {
          for (Index i = 0; i < size_; ++i) {
            out_.information(i, j) += moments_(a, b) * dot(loadings[i][a], loadings[j][b]);
          }
        }
      }
    }
  }

  double* zeros() {
    double* const column = space_.fresh();
    std::fill_n(column, kJetRows, 0.0);
    return column;
  }

  const SweepInputs& in_;
  const VolatilityModel& model_;
  DateTerms& terms_;
  Workspace& space_;
  const Recursion recursion_;
  const Index size_, reach_;
  Matrix slopes_;                 // of the state, in this tile and `reach_` dates on
  std::vector<int> variable_of_;  // for each parameter; -1 if it acts through the state alone
  Matrix half_, moments_;
  Matrix along_curves_;  // what the slopes of the news add to those of the states; may be empty
  Vector by_shock_;      // the derivative of the whole log likelihood, under lagged shocks
  std::optional<CurveSlopes> curves_;
  Inputs regressors_ = nullptr;  // -x, then x_var
  Evaluation out_;
};

}  // namespace

Evaluation sum_derivatives(const SweepInputs& inputs, DateTerms& terms, Workspace& space) {
  return Sweep(inputs, terms, space).run();
}

}  // namespace hetfast
