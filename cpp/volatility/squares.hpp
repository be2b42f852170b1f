#pragma once

#include "volatility/process.hpp"

namespace hetfast {

// A variance with curves on the squared shocks and, as channel 2, on those of the negative ones.
template <class Part>
class CurvesOnSquares : public CurvedProcessOf<Part> {
 public:
  CurvesOnSquares() { this->channels = 2; }

  template <class T>
  void channels_at(const T& shock, const T&, const T*, T* out) const {
    out[0] = shock * shock;
    if (this->channels > 2) out[1] = is_negative(shock) * out[0];
  }

  template <class T>
  void channels_before(const T& backcast, const T*, T* out) const {
    out[0] = out[1] = backcast;
    if (this->channels > 2) out[2] = 0.5 * backcast;
  }

  template <class T>
  T log_variance_of(const T& state, const T*) const {
    return log(state);
  }

 private:
  std::shared_ptr<const Process> with_orders(Orders) const override { return nullptr; }
};

}  // namespace hetfast
