#include "many/rolling.hpp"

#include "bindings/bindings.hpp"

namespace hetfast {
namespace {

py::dict rolling_tables(const Columns& columns, const std::optional<Columns>& weights,
                        Index constant_position, double constant,
                        const std::optional<Int64Array>& order, const Int64Array& bounds,
                        Index window, Index min_nobs, bool expanding, const std::string& errors,
                        const std::vector<std::string>& wanted, const py::object& report) {
  const rolling::Problem problem{
      columns,
      weights.value_or(Columns{}),
      constant_position,
      constant,
      order ? order->data() : nullptr,
      {bounds.data(), bounds.data() + bounds.size()},
      window,
      min_nobs,
      expanding,
      enum_from_name<rolling::Errors>(errors, {"none", "nonrobust", "HC0", "HC1", "HC2", "HC3"})};
  require(bounds.size() > 0 && (!order || order->size() == problem.bounds.back()),
          "the order and the bounds disagree");
  const Index n = row_count(columns), k = problem.regressors();
  const bool leaves_rows = problem.bounds.back() < n;

  py::dict found;
  const auto table = [&](const char* name, std::vector<Index> shape) -> double* {
    if (std::find(wanted.begin(), wanted.end(), name) == wanted.end()) return nullptr;
    py::array_t<double> values(shape);
    if (leaves_rows) std::fill_n(values.mutable_data(), values.size(), kNaN);
    found[name] = values;
    return values.mutable_data();
  };
  py::array_t<std::uint8_t> status(n);
  std::fill_n(status.mutable_data(), n, static_cast<std::uint8_t>(rolling::Status::unsettled));
  found["status"] = status;
  const rolling::Tables tables{reinterpret_cast<rolling::Status*>(status.mutable_data()),
                               table("params", {n, k}),
                               table("std_errors", {n, k}),
                               table("covariance", {n, k, k}),
                               table("nobs", {n}),
                               table("df_resid", {n}),
                               table("ssr", {n}),
                               table("centered_tss", {n}),
                               table("uncentered_tss", {n}),
                               table("log_weights", {n})};
  std::function<void(Index)> advance;
  if (!report.is_none()) {
    advance = [&report](Index count) {
      const RetakenGil gil;
      report(count);
    };
  }
  {
    const ReleasedGil released;
    rolling::fit_windows(problem, tables, advance);
  }
  return found;
}

}  // namespace

void register_rolling(py::module_& module) {
  module.def("rolling_tables", rolling_tables, "columns"_a, "weights"_a, "constant_position"_a,
             "constant"_a, "order"_a, "bounds"_a, "window"_a, "min_nobs"_a, "expanding"_a,
             "errors"_a, "wanted"_a, "report"_a);
}

}  // namespace hetfast
