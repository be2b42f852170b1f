#include "engine/labels.hpp"

#include <cmath>

#include "bindings/bindings.hpp"

namespace hetfast {
namespace {

using LabelBytes = py::array_t<std::uint8_t, py::array::c_style>;
// Offsets, bytes, validity bits and the first row's place among those.
using ArrowBuffers = std::tuple<py::array, LabelBytes, std::optional<LabelBytes>, Index>;

// The codes, what identifies each level, and the counts.
template <class Encode>
py::tuple encoded_labels(Index count, Encode encode) {
  py::array_t<std::int32_t> codes(count);
  std::int32_t* const out = codes.mutable_data();
  const auto [levels, counts] = [&] {
    const ReleasedGil released;
    return encode(out);
  }();
  return py::make_tuple(codes, as_array(levels), as_array(counts));
}

int signed_width(const py::array& values) {
  require(values.dtype().kind() == 'i' && values.dtype().attr("isnative").cast<bool>() &&
              values.flags() & py::array::c_style,
          "contiguous signed integers are needed");
  return static_cast<int>(values.itemsize());
}

py::tuple encode_integer_array(const py::array& given) {
  const py::array labels = given.dtype().kind() == 'i' && given.dtype().byteorder() == '='
                               ? py::array::ensure(given, py::array::c_style)
                               : py::array(given.cast<Int64Array>());
  if (!labels) throw std::bad_alloc();
  const int width = signed_width(labels);
  const void* const data = labels.data();
  const Index count = labels.size();
  return encoded_labels(
      count, [&](std::int32_t* out) { return encode_integers(data, width, count, out); });
}

py::tuple encode_float_array(const py::array_t<double, py::array::c_style>& labels) {
  const double* const data = labels.data();
  const Index count = labels.size();
  return encoded_labels(count, [&](std::int32_t* out) { return encode_floats(data, count, out); });
}

py::tuple encode_text_chunks(const std::vector<TextChunk>& chunks) {
  Index count = 0;
  for (const TextChunk& chunk : chunks) count += chunk.count;
  return encoded_labels(count, [&](std::int32_t* out) { return encode_text(chunks, out); });
}

py::tuple encode_arrow_strings(const std::vector<ArrowBuffers>& buffers) {
  std::vector<TextChunk> chunks;
  for (const auto& [offsets, bytes, validity, first_bit] : buffers) {
    const int width = signed_width(offsets);
    const Index count = offsets.size() - 1;
    require(width >= 4 && count >= 0, "the strings need offsets of 32 or 64 bits");
    require(first_bit >= 0 && first_bit <= INT64_MAX - count &&
                (!validity || first_bit + count <= 8 * validity->size()),
            "the strings have too few validity bits");
    chunks.push_back({count, offsets.data(), width == 8,
                      reinterpret_cast<const char*>(bytes.data()), bytes.size(),
                      validity ? validity->data() : nullptr, first_bit});
  }
  return encode_text_chunks(chunks);
}

// Copies the strings into Arrow's layout, since objects can be read only under the GIL.
py::object encode_string_objects(const py::array& labels, const py::object& missing) {
  require(labels.dtype().kind() == 'O' && labels.ndim() == 1, "a vector of objects is needed");
  constexpr Index kRowsPerChunk = 1 << 16;
  struct Copy {
    std::vector<std::int64_t> offsets{0};
    std::string bytes;
    std::vector<std::uint8_t> validity;
  };
  const Index count = labels.size();
  std::vector<Copy> copies((count + kRowsPerChunk - 1) / kRowsPerChunk);
  std::vector<TextChunk> chunks;
  Index row = 0;
  for (auto& [offsets, bytes, validity] : copies) {
    if (PyErr_CheckSignals()) throw py::error_already_set();
    const Index rows = std::min(kRowsPerChunk, count - row), stride = labels.strides(0);
    require(labels.ndim() == 1 && labels.size() == count, "the labels changed while being read");
    const char* const data = static_cast<const char*>(labels.data());
    offsets.resize(rows + 1);
    validity.resize((rows + 7) / 8);
    for (Index i = 0; i < rows; ++i, ++row) {
      PyObject* label;
      std::memcpy(&label, data + row * stride, sizeof label);
      if (!label) return py::none();
      if (PyUnicode_CheckExact(label)) {
        Py_ssize_t size;
        const char* const text = PyUnicode_AsUTF8AndSize(label, &size);
        if (!text) {  // a lone surrogate
          PyErr_Clear();
          return py::none();
        }
        bytes.append(text, size);
        validity[i >> 3] |= 1 << (i & 7);
      } else if (label != Py_None && label != missing.ptr() &&
                 !(PyFloat_Check(label) && std::isnan(PyFloat_AS_DOUBLE(label)))) {
        return py::none();
      }
      offsets[i + 1] = static_cast<std::int64_t>(bytes.size());
    }
    chunks.push_back({rows, offsets.data(), true, bytes.data(), offsets[rows], validity.data(), 0});
  }
  return encode_text_chunks(chunks);
}

}  // namespace

void register_labels(py::module_& module) {
  module.def("encode_labels", encode_integer_array, "labels"_a);
  module.def("encode_floats", encode_float_array, "labels"_a);
  module.def("encode_arrow_strings", encode_arrow_strings, "chunks"_a);
  module.def("encode_string_objects", encode_string_objects, "labels"_a, "missing"_a);
}

}  // namespace hetfast
