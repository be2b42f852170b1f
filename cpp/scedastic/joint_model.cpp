#include "scedastic/joint_model.hpp"

#include "engine/dense.hpp"
#include "engine/derived.hpp"

namespace hetfast {
namespace {

constexpr double kFirstDf = 10.0;
// With fewer rows, or rows in shards, a pass costs about the same whatever it sums.
constexpr Index kManyRows = 20'000;
constexpr double kAtBound = 1e-12;

Columns times(const Columns& columns, const Column& factor) {
  return shift_and_scale(columns, {}, {factor});
}

// a + b c
Column plus_product(const Column& a, const Column& b, const Column& c) {
  return rowwise([](Lanes first, Lanes second, Lanes third) { return first + second * third; }, a,
                 b, c);
}

Matrix identity(Index side) { return Matrix::Identity(side, side); }

}  // namespace

// The derivatives of `density` by the mean include what the mean does to the variance.
struct JointModel::RowTerms {
  Column log_variance, precision_root;
  Columns x, gradient;  // of the mean, and of ln v by the parameters of the variance
  RowDensity density;
  Columns log_by_mean;
  // What the second derivatives of ln v add to the Hessian: by the mean and the power, and by each
  // pair of the function's parameters.
  Columns mean_and_power, pairs;
};

JointModel::JointModel(VarianceModel base, bool student, std::optional<MeanPower> power,
                       std::optional<OwnFunction> own)
    : base_(std::move(base)), student_(student), power_(std::move(power)), own_(std::move(own)) {
  require(!base_.effects(), "the joint likelihood takes no absorbed effects");
  require(!(power_ && own_) && (!own_ || own_->parameters > 0), "the variance has one form");
  require(base_.form().is_logarithmic() || !(power_ || own_), "the base form must be exp");
}

std::optional<double> JointModel::tail(const Vector& variance) const {
  return student_ ? std::optional(variance[variance.size() - 1]) : std::nullopt;
}

std::optional<JointModel::RowTerms> JointModel::row_terms(const Parameters& at) const {
  const VarianceForm& form = base_.form();
  const Index p = form_size();
  const WorkingBasis x = at.base.fit->working_basis();
  const Column residuals = at.residuals();
  RowTerms terms;
  terms.x = shift_and_scale(x.columns, x.shifts, {});
  Column index;
  Columns per_mean;
  if (own_) {
    const auto found = own_->evaluate(at.variance.head(p));
    if (!found) return std::nullopt;
    require(width(*found) == 1 + p + p * (p + 1) / 2, "the function's derivatives are incomplete");
    index = (*found)[0];
    terms.gradient.assign(found->begin() + 1, found->begin() + 1 + p);
    terms.pairs.assign(found->begin() + 1 + p, found->end());
  } else {
    index = base_.index(at.variance);
    terms.gradient = base_.z_times(form.slopes(index));
  }
  if (power_) {
    const double power = at.variance[p], per_typical = 1.0 / power_->typical;
    const Column mean = rowwise([](Lanes y, Lanes e) { return y - e; }, power_->endog, residuals);
    const Column logs = rowwise([per_typical](Lanes m) { return log(m * per_typical); }, mean);
    index = rowwise([power](Lanes i, Lanes l) { return i + power * l; }, index, logs);
    terms.gradient.push_back(logs);
    per_mean = {rowwise([](Lanes m) { return 1.0 / m; }, mean)};
    terms.log_by_mean = {rowwise([power](Lanes r) { return power * r; }, per_mean[0])};
  }
  terms.log_variance = form.log_variance(index);
  terms.precision_root = form.precision_root(index);

  RowDensity& d = terms.density;
  d = row_density(residuals, base_.weights().whitened(terms.precision_root), tail(at.variance));
  terms.pairs = times(terms.pairs, d.by_log);
  if (power_) {
    const Column& slope = terms.log_by_mean[0];
    terms.mean_and_power = times(per_mean, d.by_log);
    const Column mean_log = plus_product(d.mean_log, d.log_log, slope);
    d.mean_mean = rowwise([](Lanes own, Lanes s, Lanes before, Lanes after,
                             Lanes bent) { return own + s * (before + after + bent); },
                          d.mean_mean, slope, d.mean_log, mean_log, terms.mean_and_power[0]);
    d.mean_log = mean_log;
    d.by_mean = plus_product(d.by_mean, d.by_log, slope);
    if (student_) d.of_tail[1] = plus_product(d.of_tail[1], d.of_tail[2], slope);
  }
  if (const double bend = 1.0 - form.curvature; bend != 0.0) {
    d.log_log = rowwise([bend](Lanes h, Lanes s) { return h + bend * s; }, d.log_log, d.by_log);
  }
  return terms;
}

Matrix JointModel::to_parameters(const Parameters& at) const {
  const Matrix form = own_ ? identity(form_size()) : base_.z().to_orthonormal;
  return block_diagonal(at.base.fit->working_basis().to_orthonormal,
                        block_diagonal(form, identity(at.variance.size() - form_size())));
}

Likelihood JointModel::evaluate(const Parameters& at, const Sketch* sketch) const {
  const auto found = row_terms(at);
  if (!found) return {};
  const RowTerms& t = *found;
  const RowDensity& d = t.density;
  const RowWeights& weights = base_.weights();
  const Index k = width(t.x), p = width(t.gradient), last = k + p, count = last + student_;
  const auto counted = [&](const Column& column) { return weights.for_sums({column})[0]; };

  Columns beside_mean = Columns{d.by_mean} + t.mean_and_power, beside_log = {d.by_log};
  Columns summed = {d.value, t.log_variance};
  if (student_) {
    beside_mean.push_back(d.of_tail[1]);
    beside_log.push_back(d.of_tail[2]);
    summed = std::move(summed) + Columns{d.of_tail[0], d.of_tail[3]};
  }
  const SharedDensity shared = shared_density(tail(at.variance));
  Column mean_root = base_.weights().whitened(t.precision_root);
  if (power_) {
    // The mean's information about the variance joins that of the residuals.
    const double share = shared.about_log / shared.about_mean;
    mean_root = rowwise([share](Lanes r, Lanes s) { return sqrt(r * r + share * s * s); },
                        mean_root, t.log_by_mean[0]);
  }
  const Columns slopes = t.gradient + Columns{constant_like(d.value, 1.0)};
  MomentRequest request{
      {times(t.x, weights.for_products({mean_root})[0]), weights.for_products(slopes)},
      weights.for_sums(summed + t.pairs),
      {t.precision_root}};
  request.pairs = {
      {t.x, times(t.x, counted(d.mean_mean)) + times(t.gradient, counted(d.mean_log)) +
                weights.for_sums(beside_mean)},
      {t.gradient, times(t.gradient, counted(d.log_log)) + weights.for_sums(beside_log)}};
  if (power_) request.pairs.emplace_back(t.x, times(slopes, counted(t.log_by_mean[0])));
  const Moments sums = sketch ? sketch->gather(request) : moments(request);
  const Matrix &of_logs = sums.products[1], &of_mean = sums.products[2],
               &of_variance = sums.products[3];
  const double rows = of_logs(p, p);

  // Upper triangles, in the working columns.
  Matrix score(count, 1), hessian = Matrix::Zero(count, count), information = hessian;
  score.topRows(k) = of_mean.col(last);
  score.middleRows(k, p) = of_variance.col(p);
  hessian.topLeftCorner(k, last) = of_mean.leftCols(last);
  hessian.block(k, k, p, p) = of_variance.leftCols(p);
  if (power_) hessian.col(last - 1).head(k) -= of_mean.col(last + 1);
  for (Index i = 0, next = width(summed); own_ && i < p; ++i) {
    for (Index j = 0; j <= i; ++j) hessian(k + j, k + i) -= sums.sums[next++];
  }
  information.topLeftCorner(k, k) = shared.about_mean * sums.products[0];
  // By the parameters of ln v, and then by a constant.
  Matrix through_logs(last, p + 1);
  through_logs.topRows(k) = power_ ? sums.products[4] : Matrix::Zero(k, p + 1);
  through_logs.bottomRows(p) = of_logs.topRows(p);
  information.block(0, k, last, p) = shared.about_log * through_logs.leftCols(p);
  if (student_) {
    score(last, 0) = sums.sums[2] + rows * shared.by_tail;
    hessian.col(last) << of_mean.rightCols(1), of_variance.rightCols(1),
        sums.sums[3] + rows * shared.tail_tail;
    information.col(last).head(last) = shared.about_log_and_tail * through_logs.col(p);
    information(last, last) = rows * shared.about_tail;
  }

  Likelihood result;
  const double value = rows * shared.value + sums.sums[0] - 0.5 * sums.sums[1];
  if (!std::isfinite(value) || !all_finite(hessian) || !all_finite(information)) return result;
  const Matrix basis = to_parameters(at);
  result.value = value;
  result.smallest_variance = 1.0 / (sums.maxima[0] * sums.maxima[0]);
  result.score = transposed_product(basis, score);
  result.negative_hessian = congruence(hessian.selfadjointView<Eigen::Upper>(), basis);
  result.information = congruence(information.selfadjointView<Eigen::Upper>(), basis);
  if (student_) {
    const auto room_to = [&](double nu) {
      const double room = tail_of(nu) - *tail(at.variance);
      return std::abs(room) < kAtBound ? 0.0 : room;
    };
    result.room_of_last = {room_to(kFewestDf), room_to(kMostDf)};
  }
  return result;
}

std::optional<Vector> JointModel::quick_score(const Parameters& at) const {
  if (own_ || base_.ols().rows() < kManyRows || is_remote(base_.z().columns[0]))
    return std::nullopt;
  const RowTerms t = row_terms(at).value();
  const RowWeights& weights = base_.weights();
  MomentRequest request;
  if (student_) request.summed = weights.for_sums({t.density.of_tail[0]});
  request.pairs = {{t.x, weights.for_sums({t.density.by_mean})},
                   {t.gradient, weights.for_sums({t.density.by_log})}};
  const Moments sums = moments(request);
  const double shared = base_.rows() * shared_density(tail(at.variance)).by_tail;
  Vector score(width(t.x) + at.variance.size());
  score.head(width(t.x)) = sums.products[0];
  score.segment(width(t.x), width(t.gradient)) = sums.products[1];
  if (student_) score[score.size() - 1] = sums.sums[0] + shared;
  if (!all_finite(score)) return std::nullopt;
  return transposed_product(to_parameters(at), score);
}

std::pair<Columns, Matrix> JointModel::row_scores(const Parameters& at) const {
  const auto t = row_terms(at);
  if (!t) throw NonFiniteError();
  Columns scores = times(t->x, t->density.by_mean) + times(t->gradient, t->density.by_log);
  if (student_) {
    const double shared = shared_density(tail(at.variance)).by_tail;
    scores.push_back(rowwise([shared](Lanes own) { return own + shared; }, t->density.of_tail[0]));
  }
  return {std::move(scores), to_parameters(at)};
}

Column JointModel::weight_root(const Parameters& at) const {
  const auto terms = row_terms(at);
  if (!terms) throw NonFiniteError();
  return base_.weight_root(terms->precision_root)[0];
}

std::optional<Parameters> JointModel::rebased(const Parameters& at) const {
  try {
    const auto fit =
        std::make_shared<LeastSquares>(base_.ols().reweighted({square_of(weight_root(at))}));
    if (fit->rank() < base_.ols().rank() || fit->exact_fit()) return std::nullopt;
    return Parameters{
        {fit}, product(fit->r_factor(), at.mean_params() - fit->params()), at.variance};
  } catch (const NonFiniteError&) {
    return std::nullopt;
  }
}

Parameters JointModel::extended(Parameters at) const {
  Vector variance = Vector::Zero(form_size() + power_.has_value() + student_);
  variance.head(form_size()) = at.variance;
  if (student_) variance[variance.size() - 1] = tail_of(kFirstDf);
  at.variance = std::move(variance);
  return at;
}

Parameters JointModel::from_callers_units(const Vector& values) const {
  const LeastSquares &ols = base_.ols(), &z_fit = base_.z_fit();
  const Index k = ols.params().size(), p = own_ ? own_->parameters : z_fit.params().size();
  require(values.size() == k + p + power_.has_value() + student_,
          "the parameters have the wrong length");
  Vector form = values.segment(k, p);
  if (power_) {
    form[0] += values[k + p] * std::log(std::abs(power_->typical)) / z_fit.constant_value();
  }
  Parameters at = extended(base_.at_ols(own_ ? form : Vector(product(z_fit.r_factor(), form))));
  at.move = product(ols.r_factor(), values.head(k) - ols.params());
  if (power_) at.variance[form_size()] = values[k + p];
  if (student_) {
    at.variance[at.variance.size() - 1] =
        tail_of(std::clamp(values[values.size() - 1], kFewestDf, kMostDf));
  }
  return at;
}

Matrix JointModel::var_params_slopes(const Vector& variance) const {
  const LeastSquares& z_fit = base_.z_fit();
  const Index p = form_size();
  Matrix slopes =
      block_diagonal(own_ ? identity(p) : z_fit.bread_root(), identity(variance.size() - p));
  if (power_) slopes(0, p) = -std::log(std::abs(power_->typical)) / z_fit.constant_value();
  if (student_) slopes(slopes.rows() - 1, slopes.cols() - 1) = df_slope(df_of(*tail(variance)));
  return slopes;
}

Vector JointModel::var_params(const Vector& variance) const {
  Vector params = product(var_params_slopes(variance), variance);
  if (student_) params[params.size() - 1] = df_of(*tail(variance));
  return params;
}

}  // namespace hetfast
