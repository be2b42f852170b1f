// Says which builds of the core this CPU can run, without loading any of them.
#include <Python.h>

namespace {

PyObject* runnable_builds(PyObject*, PyObject*) {
#ifdef HETFAST_HAS_V3
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")) {
    if (__builtin_cpu_supports("avx512f")) {
      return Py_BuildValue("(sss)", "baseline", "x86-64-v3", "x86-64-v4");
    }
    return Py_BuildValue("(ss)", "baseline", "x86-64-v3");
  }
#endif
  return Py_BuildValue("(s)", "baseline");
}

PyObject* build_signature(PyObject*, PyObject*) { return PyUnicode_FromString(HETFAST_SIGNATURE); }

PyMethodDef methods[] = {{"runnable_builds", runnable_builds, METH_NOARGS, "Slowest first."},
                         {"build_signature", build_signature, METH_NOARGS, "Source and compiler."},
                         {}};
PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModule_Create(&definition); }

// By this symbol threadpoolctl tells the file from another package's of the same name.
extern "C" Py_EXPORTED_SYMBOL void hetfast_probe() {}
