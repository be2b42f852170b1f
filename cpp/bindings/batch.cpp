#include "many/batch.hpp"

#include "bindings/bindings.hpp"
#include "engine/take_rows.hpp"

namespace hetfast {
namespace {

template <class Value>
Value* batch_table(const py::handle& given, Index size) {
  using Table = py::array_t<Value, py::array::c_style>;
  require(py::isinstance<Table>(given), "a table has the wrong type");
  auto table = py::reinterpret_borrow<Table>(given);
  require(table.size() == size, "a table has the wrong size");
  return table.mutable_data();
}

py::tuple fit_batch_groups(const batch::GroupRows& rows, Index first, const Columns& exog,
                           const Columns& endog, const std::optional<Columns>& weights,
                           const std::optional<Columns>& effects,
                           const std::optional<Columns>& clusters, bool frequency,
                           bool drops_missing, const std::string& errors, bool fixest,
                           bool corrects, std::vector<Vector> windows, const py::object& tables,
                           const py::object& residuals) {
  using namespace batch;
  const Problem problem{exog,
                        endog,
                        weights.value_or(Columns{}),
                        effects.value_or(Columns{}),
                        clusters.value_or(Columns{}),
                        frequency,
                        drops_missing,
                        enum_from_name<Errors>(errors, {"nonrobust", "HC0", "HC1", "HC2", "HC3",
                                                        "cluster", "HAC", "other"}),
                        fixest,
                        corrects,
                        std::move(windows)};
  const Columns all = exog + endog + problem.weights + problem.effects + problem.clusters;
  require(rows_in_one_piece(all) == rows.total(), "the groups are of other rows");
  for (const Column& column : all) require(!column.node->rule, "the columns must be stored");
  require(first >= 0 && first <= rows.groups(), "there is no such group");
  require(problem.errors != Errors::cluster || clusters.has_value(), "clusters are needed");
  const Index k = width(exog), fits = rows.groups() * width(endog);
  const auto floats = [&](const char* name, Index each = 1) {
    return batch_table<double>(tables.attr(name), fits * each);
  };
  const Tables out{floats("params", k),
                   floats("covariances", k * k),
                   floats("nobs"),
                   floats("df_resid"),
                   floats("rsquared"),
                   floats("scale"),
                   clusters ? floats("clusters") : nullptr,
                   batch_table<std::int32_t>(tables.attr("flags"), fits),
                   batch_table<std::int32_t>(tables.attr("missing"), rows.groups()),
                   batch_table<std::int32_t>(tables.attr("singletons"), rows.groups())};
  double* const by_row =
      residuals.is_none() ? nullptr : batch_table<double>(residuals, rows.total() * width(endog));
  std::vector<Dependencies> found;
  Index stop;
  {
    const ReleasedGil released;
    stop = fit_groups(problem, rows, first, out, by_row, found);
  }
  const auto count = static_cast<Index>(found.size());
  Int64Array groups(count);
  py::array_t<double> dependencies({count, k, k});
  for (Index i = 0; i < count; ++i) {
    groups.mutable_data()[i] = found[i].first;
    std::copy_n(found[i].second.data(), k * k, dependencies.mutable_data() + i * k * k);
  }
  return py::make_tuple(stop, groups, dependencies);
}

}  // namespace

void register_batch(py::module_& module) {
  using batch::GroupRows;
  py::class_<GroupRows>(module, "GroupRows", py::module_local())
      .def(py::init([](const Columns& codes, Index groups) {
             const ReleasedGil released;
             return std::make_unique<GroupRows>(only_column(codes), groups);
           }),
           "codes"_a, "groups"_a)
      .def(
          "of",
          [](const GroupRows& rows, Index group) -> py::object {
            require(group >= 0 && group < rows.groups(), "there is no such group");
            const Index count = rows.count(group);
            if (rows.are_runs()) {
              return py::slice(rows.row(group, 0), rows.row(group, count), 1);
            }
            Int64Array positions(count);
            std::int64_t* const out = positions.mutable_data();
            for (Index i = 0; i < count; ++i) out[i] = rows.row(group, i);
            return std::move(positions);
          },
          "group"_a)
      .def("fit", fit_batch_groups, "first"_a, "exog"_a, "endog"_a, "weights"_a, "effects"_a,
           "clusters"_a, "frequency"_a, "drops_missing"_a, "errors"_a, "fixest"_a, "corrects"_a,
           "windows"_a, "tables"_a, "residuals"_a);
}

}  // namespace hetfast
