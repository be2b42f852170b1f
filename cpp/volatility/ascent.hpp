// Climbs a likelihood within linear constraints: Newton steps, modified where it is not concave,
// and scoring steps (Berndt, Hall, Hall and Hausman 1974) where those fail. It is told each
// evaluation and answers with the next point, so that one sweep can serve several climbs.
#pragma once

#include "engine/convergence.hpp"
#include "volatility/model.hpp"
#include "volatility/quadratic.hpp"

namespace hetfast {

// In standardised data, a shock this small counts as zero.
inline constexpr double kZeroShock = 1e-11;

// Where the likelihood is not concave, bold steps reflect its curvature and cautious ones damp it.
enum class Stride { bold, cautious };

class Ascent {
 public:
  Ascent(const Constraints& constraints, Vector start, double dates, StoppingRule rule,
         Stride stride = Stride::bold);

  Stride stride() const { return stride_; }
  bool is_done() const { return phase_ == Phase::done; }
  // The point to evaluate next, and the dates whose shocks are held at zero there.
  const Vector& trial() const { return trial_; }
  const std::vector<Index>& trial_kinks() const { return trial_kinks_; }
  Hurdle hurdle() const;
  void tell(Evaluation evaluation);
  // A climb that goes on from here with the shocks of these dates held at zero.
  Ascent holding(std::vector<Index> kinks) const;
  // Goes on, after the limit on iterations has stopped it.
  void resume(int more_iterations);

  const Vector& params() const { return params_; }
  const Evaluation& here() const { return here_; }
  // The gradient is the length of the best feasible scoring step, in standard errors, over sqrt(T).
  // It is up to date only once the climb is done.
  const Convergence& convergence() const { return report_; }
  // By the slope, for the whole of the next step: twice what a parabola would give.
  double promised_gain() const { return phase_ == Phase::step ? here_.score.dot(move_) : 0.0; }
  bool converged() const { return is_done() && report_.outcome == Outcome::converged; }

 private:
  enum class Phase { start, step, probe, done };

  void accept(Evaluation evaluation);
  void plan();
  StepProblem step_problem() const;
  double rounding() const;
  double wanted_gain() const;
  Matrix scoring_matrix() const;
  std::vector<Index> reached_constraints() const;
  std::optional<Step> scoring_step(const StepProblem& problem);
  std::optional<Step> newton_step(const StepProblem& problem, const std::vector<Index>& held);
  bool shows_no_maximum(const Vector& move) const;
  void learn_from(double gain);
  void set_out(Vector move, double share);
  void propose(double share);
  void step_back(const Evaluation& rejected);
  bool try_nearest_kink(const Vector& rejected_shocks);
  void probe_next();
  void finish(Outcome outcome);

  const Constraints* constraints_;
  double dates_;
  StoppingRule rule_;
  Stride stride_;
  bool was_cut_short_ = false;  // the latest step, or the one under way
  Phase phase_ = Phase::start;
  Convergence report_;

  Vector params_, trial_, move_;
  Evaluation here_;
  std::vector<Index> kinks_, trial_kinks_;
  bool is_newton_ = false;  // the step under way
  bool is_concave_ = true;  // where the step under way began
  double share_ = 1.0, boldness_ = 1.0;
  int short_steps_ = 0;  // in a row
  int rejections_ = 0, probes_ = 0;
};

}  // namespace hetfast
