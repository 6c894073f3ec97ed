#include <algorithm>

#include "bindings.hpp"
#include "matrix/moments.hpp"
#include "matrix/scanner.hpp"
#include "runtime/parallel.hpp"

namespace fractile::bindings {
namespace {

using ColumnMajor = py::array_t<double, py::array::f_style | py::array::forcecast>;

std::shared_ptr<Matrix> dense(const py::array& values) {
    const bool by_columns = (values.flags() & py::array::f_style) != 0;
    if (values.ndim() != 2 || (!by_columns && (values.flags() & py::array::c_style) == 0)) {
        throw std::invalid_argument("a dense matrix must be contiguous and two-dimensional");
    }
    const Order order = by_columns ? Order::column_major : Order::row_major;
    const Index rows = values.shape(0), cols = values.shape(1);
    if (py::isinstance<py::array_t<float>>(values)) {
        return dense_matrix(static_cast<const float*>(values.data()), rows, cols, order);
    }
    if (!py::isinstance<py::array_t<double>>(values)) {
        throw std::invalid_argument("a dense matrix must be float32 or float64");
    }
    return dense_matrix(static_cast<const double*>(values.data()), rows, cols, order);
}

template <class Row>
std::shared_ptr<Matrix> sparse(Index rows, const Array<Index>& starts, const Array<Row>& indices,
                               const Array<double>& values) {
    return sparse_matrix(rows, view(starts), view(indices), view(values));
}

ColumnMajor gather(const Matrix& X, const Array<Index>& wanted, int threads) {
    const std::span<const Index> columns = view(wanted);
    if (std::any_of(columns.begin(), columns.end(), [&](Index j) { return j < 0 || j >= X.cols(); })) {
        throw std::out_of_range("a column lies outside the matrix");
    }
    ColumnMajor result({X.rows(), static_cast<Index>(columns.size())});
    std::vector<double*> out;
    for (Index k = 0; k < wanted.size(); ++k) out.push_back(result.mutable_data() + k * X.rows());
    {
        const py::gil_scoped_release released;
        const detail::Call call(threads, interruptible(Py_None));
        if (!out.empty()) X.gather(columns, out);
    }
    return result;
}

}  // namespace

void bind_matrices(py::module_& module) {
    py::class_<Matrix, std::shared_ptr<Matrix>>(module, "Matrix")
        .def_property_readonly("shape", [](const Matrix& X) { return std::pair{X.rows(), X.cols()}; })
        .def("gather", &gather, py::arg("columns"), py::arg("threads") = 0);

    module.def("dense_matrix", &dense, py::arg("values").noconvert(), py::keep_alive<0, 1>());
    const auto define_sparse = [&](auto function) {
        module.def("sparse_matrix", function, py::arg("rows"), py::arg("starts").noconvert(),
                   py::arg("indices").noconvert(), py::arg("values").noconvert(),
                   py::keep_alive<0, 2>(), py::keep_alive<0, 3>(), py::keep_alive<0, 4>());
    };
    define_sparse(&sparse<std::int32_t>);
    define_sparse(&sparse<Index>);
}

}  // namespace fractile::bindings
