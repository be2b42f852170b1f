#include "engine/labels.hpp"

#include "bindings/bindings.hpp"

namespace hetfast {
namespace {

py::tuple encode_array(const Int64Array& labels) {
  py::array_t<std::int32_t> codes(labels.size());
  std::int32_t* const out = codes.mutable_data();
  Levels levels;
  {
    const ReleasedGil released;
    levels = encode_labels(labels.data(), labels.size(), out);
  }
  return py::make_tuple(codes, as_array(levels.labels), as_array(levels.counts));
}

}  // namespace

void register_labels(py::module_& module) { module.def("encode_labels", encode_array, "labels"_a); }

}  // namespace hetfast
