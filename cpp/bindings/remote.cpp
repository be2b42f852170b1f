#include "engine/remote.hpp"

#include "bindings/bindings.hpp"
#include "engine/inspect.hpp"

namespace hetfast {
namespace {

class PythonRemote final : public Remote {
 public:
  PythonRemote(py::object reader, Index count) : rows(count), reader_(std::move(reader)) {}
  ~PythonRemote() override {
    const py::gil_scoped_acquire gil;
    reader_ = py::object();
  }

  std::string gather(const std::string& request, const std::vector<Index>& sources) const override {
    const RetakenGil gil;
    return reader_.attr("gather")(py::bytes(request), sources).cast<std::string>();
  }

  Columns head(const std::vector<Index>& sources) const override {
    const RetakenGil gil;
    return reader_.attr("head")(sources).cast<Columns>();
  }

  const Index rows;

 private:
  py::object reader_;
};

template <class Compute>
py::bytes bytes_without_gil(Compute compute) {
  std::string bytes;
  {
    const ReleasedGil released;
    bytes = compute();
  }
  return py::bytes(bytes);
}

}  // namespace

void register_remote(py::module_& module) {
  py::class_<PythonRemote, std::shared_ptr<PythonRemote>>(module, "Remote", py::module_local(),
                                                          py::is_final())
      .def(py::init<py::object, Index>(), "reader"_a, "nrows"_a)
      .def(
          "columns",
          [](const std::shared_ptr<PythonRemote>& self, const std::vector<Index>& sources) {
            return remote_columns(self, self->rows, sources);
          },
          "sources"_a);

  py::class_<Request>(module, "Request", py::module_local(), py::is_final())
      .def(py::init<std::string_view>(), "request"_a)
      .def(
          "answer",
          [](const Request& self, const Columns& sources, Index first_row) {
            return bytes_without_gil([&] { return self.answer(sources, first_row); });
          },
          "sources"_a, "first_row"_a);
  module.def(
      "add_replies",
      [](std::string_view earlier, std::string_view later) {
        return bytes_without_gil([&] { return add_replies(earlier, later); });
      },
      "earlier"_a, "later"_a);
  module.def("checksum", checksum, "columns"_a, WithoutGil());
  module.def(
      "rows_where",
      [](const Columns& condition, const std::optional<Columns>& columns, Index most) {
        SparseSums found;
        {
          const ReleasedGil released;
          found = rows_where(columns.value_or(Columns()), only_column(condition), most);
        }
        return py::make_tuple(as_array(found.keys), py::cast(std::move(found.sums)).attr("T"));
      },
      "condition"_a, "columns"_a = py::none(), "most"_a = 1);
}

}  // namespace hetfast
