#include "bindings/bindings.hpp"
namespace hetfast {
void register_scedastic(py::module_&) {}
}  // namespace hetfast
