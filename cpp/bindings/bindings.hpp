// What the binding files share.
#pragma once

#include <pybind11/native_enum.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <span>

#include "fractile/model.hpp"
#include "gil.hpp"

namespace fractile::bindings {

namespace py = pybind11;
using py::literals::operator""_a;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::span<const T> view(const Array<T>& array) {
    return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

/// A callback that lets Ctrl-C through, and reports to `progress` unless that is None.
/// `progress` must outlive it.
Callback interruptible(py::handle progress);

void bind_cluster(py::module_& module);
void bind_genetics(py::module_& module);
void bind_inference(py::module_& module);
void bind_matrices(py::module_& module);
void bind_models(py::module_& module);
void bind_plq(py::module_& module);
void bind_probes(py::module_& module);
void bind_sources(py::module_& module);

}  // namespace fractile::bindings
