// A Python class that holds its C++ value inline. py::class_ registers every instance and looks its
// type up in hash tables at each crossing, which for the classes that every fit makes and reads
// was a fifth of a small fit's time. These are final, and cross by value or by reference to const.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <functional>
#include <new>

#include "engine/types.hpp"

namespace hetfast {

namespace py = pybind11;

template <class T>
struct Boxed {
  PyObject header;
  T value;

  static inline PyTypeObject* type = nullptr;

  static const T& of(PyObject* object) { return reinterpret_cast<Boxed*>(object)->value; }

  static py::object make(T value) {
    static_assert(std::is_nothrow_move_constructible_v<T> && alignof(T) <= alignof(void*));
    Boxed* const box = PyObject_New(Boxed, type);
    if (!box) throw py::error_already_set();
    new (&box->value) T(std::move(value));
    return py::reinterpret_steal<py::object>(&box->header);
  }

  static void destroy(PyObject* object) {
    reinterpret_cast<Boxed*>(object)->value.~T();
    PyObject_Free(object);
    Py_DECREF(type);
  }
};

// The base of pybind11's type_caster for such a class.
template <class T>
class BoxedCaster {
 public:
  template <class Wanted>
  using cast_op_type =
      std::conditional_t<std::is_pointer_v<std::remove_reference_t<Wanted>>, const T*, const T&>;

  bool load(py::handle source, bool) {
    if (Py_TYPE(source.ptr()) != Boxed<T>::type) return false;
    value_ = &Boxed<T>::of(source.ptr());
    return true;
  }
  static py::handle cast(T value, py::return_value_policy, py::handle) {
    return Boxed<T>::make(std::move(value)).release();
  }
  operator const T*() const { return value_; }
  operator const T&() const { return *value_; }

 private:
  const T* value_ = nullptr;
};

// For a function that Python calls directly: the result, or null with the error set.
template <class Function>
PyObject* with_errors_translated(Function function) {
  try {
    return function().release().ptr();
  } catch (...) {
    py::detail::try_translate_exceptions();
    return nullptr;
  }
}

using DirectFunction = PyObject* (*)(PyObject*, PyObject* const* arguments, Py_ssize_t count);

// A function that every fit calls, and so does without pybind11's dispatch. It takes no keywords.
inline void def_direct(py::module_& module, const char* name, DirectFunction function,
                       const char* signature) {
  const auto untyped = reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(function));
  auto* const definition = new PyMethodDef{name, untyped, METH_FASTCALL, signature};  // never freed
  const auto object = py::reinterpret_steal<py::object>(PyCFunction_New(definition, nullptr));
  if (!object) throw py::error_already_set();
  module.add_object(name, object);
}

// A copy, in Fortran order. pybind11's Eigen caster would make two arrays to return one.
template <class Dense>
py::object dense_array(const Dense& values) {
  const auto& numpy = py::detail::npy_api::get();
  Py_intptr_t shape[] = {values.rows(), values.cols()};
  auto array = py::reinterpret_steal<py::array>(numpy.PyArray_NewFromDescr_(
      numpy.PyArray_Type_, py::dtype::of<double>().release().ptr(),
      Dense::IsVectorAtCompileTime ? 1 : 2, shape, nullptr, nullptr, py::array::f_style, nullptr));
  if (!array) throw py::error_already_set();
  std::copy_n(values.data(), values.size(), static_cast<double*>(array.mutable_data()));
  return array;
}

// Defines the class, as py::class_ would. Without `construct`, Python cannot make one.
template <class T>
class LightClass {
 public:
  LightClass(py::module_& module, const char* qualified_name, newfunc construct = nullptr) {
    PyType_Slot slots[] = {{Py_tp_dealloc, reinterpret_cast<void*>(Boxed<T>::destroy)},
                           {construct ? Py_tp_new : 0, reinterpret_cast<void*>(construct)},
                           {0, nullptr}};
    unsigned flags = Py_TPFLAGS_DEFAULT;
    if (!construct) flags |= Py_TPFLAGS_DISALLOW_INSTANTIATION;
    PyType_Spec spec{qualified_name, sizeof(Boxed<T>), 0, flags, slots};
    type_ = PyType_FromSpec(&spec);  // never released
    if (!type_) throw py::error_already_set();
    Boxed<T>::type = reinterpret_cast<PyTypeObject*>(type_.ptr());
    module.attr(type_.attr("__name__")) = type_;
  }

  template <class Function, class... Extra>
  LightClass& def(const char* name, Function function, const Extra&... extra) {
    type_.attr(name) = py::cpp_function(function, py::name(name), py::is_method(type_), extra...);
    return *this;
  }

  template <class Function, class... Extra>
  LightClass& def_static(const char* name, Function function, const Extra&... extra) {
    type_.attr(name) =
        py::staticmethod(py::cpp_function(function, py::name(name), py::scope(type_), extra...));
    return *this;
  }

  // A matrix returned by reference is copied: a view would keep the object's rows alive.
  template <class Getter>
  LightClass& def_property_readonly(const char* name, Getter read) {
    struct Property {
      PyGetSetDef definition;
      Getter read;
    };
    const getter get = [](PyObject* self, void* property) {
      return with_errors_translated([&] {
        using Result = std::invoke_result_t<Getter, const T&>;
        Result result = std::invoke(static_cast<Property*>(property)->read, Boxed<T>::of(self));
        if constexpr (std::is_same_v<Result, const Matrix&> ||
                      std::is_same_v<Result, const Vector&>) {
          return dense_array(result);
        } else {
          return py::cast(std::move(result));
        }
      });
    };
    auto* const property = new Property{{name, get, nullptr, nullptr, nullptr}, read};
    property->definition.closure = property;  // it lives as long as the class
    PyObject* const descriptor = PyDescr_NewGetSet(Boxed<T>::type, &property->definition);
    if (!descriptor) throw py::error_already_set();
    type_.attr(name) = py::reinterpret_steal<py::object>(descriptor);
    return *this;
  }

 private:
  py::handle type_;
};

}  // namespace hetfast
