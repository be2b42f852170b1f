#include "bindings/bindings.hpp"
#include "engine/take_rows.hpp"
#include "sandwich/cluster_blocks.hpp"
#include "sandwich/wild.hpp"
#include "sandwich/wild_inversion.hpp"

namespace hetfast {

void register_clusters(py::module_& module) {
  py::class_<ClusterBlocks>(module, "ClusterBlocks", py::module_local(), py::is_final())
      .def(py::init([](const Columns& basis, const Columns& residuals,
                       const std::optional<Columns>& weights, const Columns& codes, Index groups,
                       double power) {
        const ReleasedGil released;
        return ClusterBlocks(basis, only_column(residuals),
                             weights ? Columns{only_column(*weights)} : Columns{},
                             only_column(codes), groups, power);
      }))
      .def(
          "scores",
          [](const ClusterBlocks& blocks, const Matrix& directions) {
            ClusterScores scores = blocks.scores(directions);
            return std::make_pair(std::move(scores.table), scores.essential);
          },
          WithoutGil())
      .def("satterthwaite", &ClusterBlocks::satterthwaite, WithoutGil())
      .def("bootstrap_sums", &ClusterBlocks::bootstrap_sums, WithoutGil());

  module.def("take_rows", [](const Columns& columns,
                             const Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>& rows) {
    return take_rows(columns, {rows.data(), rows.data() + rows.size()});
  });
  module.def(
      "wild_statistics",
      [](const Columns& sums, const Matrix& directions, std::vector<double> support,
         std::int64_t count, std::optional<std::uint64_t> seed, bool centred) {
        const WildDraws draws{std::move(support), count, seed.has_value(), seed.value_or(0)};
        return wild_statistics(sums, directions, draws, centred);
      },
      WithoutGil());
  module.def(
      "wild_curves",
      [](const Columns& sums, const Columns& slopes, const Matrix& direction,
         std::vector<double> support, std::int64_t count, std::optional<std::uint64_t> seed,
         bool centred) {
        const WildDraws draws{std::move(support), count, seed.has_value(), seed.value_or(0)};
        return wild_curves(sums, slopes, direction, draws, centred);
      },
      WithoutGil());
  module.def("wild_acceptance", &wild_acceptance, WithoutGil());
}

}  // namespace hetfast
