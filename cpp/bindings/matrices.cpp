#include <pybind11/stl/filesystem.h>

#include <algorithm>

#include "bindings.hpp"
#include "fractile/files.hpp"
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

std::shared_ptr<Matrix> sparse(Index rows, const Array<Index>& starts, const py::array& indices,
                               const Array<double>& values) {
    if (py::isinstance<Array<std::int32_t>>(indices)) {
        return sparse_matrix(rows, view(starts), view(Array<std::int32_t>(indices)), view(values));
    }
    if (!py::isinstance<Array<Index>>(indices)) {
        throw std::invalid_argument("the indices of a sparse matrix must be int32 or int64");
    }
    return sparse_matrix(rows, view(starts), view(Array<Index>(indices)), view(values));
}

ColumnMajor gather(const Matrix& X, const Array<Index>& wanted, int threads) {
    const std::span<const Index> columns = view(wanted);
    if (std::any_of(columns.begin(), columns.end(),
                    [&](Index j) { return j < 0 || j >= X.cols(); })) {
        throw std::out_of_range("a column lies outside the matrix");
    }
    ColumnMajor result({X.rows(), static_cast<Index>(columns.size())});
    std::vector<double*> out;
    for (Index k = 0; k < wanted.size(); ++k) out.push_back(result.mutable_data() + k * X.rows());
    {
        const WithoutGil released;
        const detail::CallContext call(threads, interruptible(Py_None));
        if (!out.empty()) X.gather(columns, out);
    }
    return result;
}

/// `part` is a `FilePart` of python/fractile/_io/matrices.py.
std::shared_ptr<Matrix> from_file(py::handle part, Index memory, std::vector<bool> imputed_from) {
    const FileLayout layout{
        .path = part.attr("path").cast<std::filesystem::path>(),
        .format = part.attr("format").cast<FileFormat>(),
        .rows = part.attr("rows").cast<Index>(),
        .cols = part.attr("cols").cast<Index>(),
        .order = part.attr("by_rows").cast<bool>() ? Order::row_major : Order::column_major,
        .offset = part.attr("offset").cast<Index>()};
    const FileOptions options{memory, part.attr("first").cast<Index>(),
                              part.attr("last").cast<Index>(), std::move(imputed_from)};
    const WithoutGil released;
    const detail::CallContext call(1, interruptible(Py_None));
    return file_matrix(layout, options);
}

/// The parts keep their arrays alive, so the whole keeps the parts.
py::object joined_parts(const py::list& parts) {
    if (parts.size() == 1) return parts[0];
    py::object whole = py::cast(side_by_side(parts.cast<std::vector<std::shared_ptr<Matrix>>>()));
    whole.attr("_parts") = py::tuple(parts);
    return whole;
}

/// The centre and spread of columns [first, last), and their centred products with some vectors.
py::dict column_products(const Matrix& X, const std::optional<Array<double>>& weights, Index first,
                         Index last, const Array<double>& vectors, int threads) {
    const Index rows = X.rows(), count = last - first;
    if (first < 0 || count < 0 || last > X.cols() || vectors.ndim() != 2 ||
        vectors.shape(1) != rows || (weights && weights->size() != rows)) {
        throw std::invalid_argument("the columns, the weights or the vectors do not match X");
    }
    Array<double> center(count), spread(count), products({Index{vectors.shape(0)}, count});
    std::vector<const double*> each(vectors.shape(0));
    for (Index v = 0; v < vectors.shape(0); ++v) each[v] = vectors.data() + v * rows;
    const detail::ScoreSpec spec{
        weights ? view(*weights) : std::span<const double>(), {}, first, last, true, true, false};
    {
        const WithoutGil released;
        const detail::CallContext call(threads, interruptible(Py_None));
        const auto scanner = X.scanner({});
        scanner->set_specs({&spec, 1});
        scanner->screen({});
        scanner->moments(0, center.mutable_data(), spread.mutable_data());
        if (!each.empty()) scanner->correlate(0, each, {products.mutable_data(), count});
    }
    return py::dict("center"_a = center, "spread"_a = spread, "products"_a = products);
}

}  // namespace

void bind_matrices(py::module_& module) {
    py::native_enum<FileFormat>(module, "FileFormat", "enum.Enum")
        .value("float64", FileFormat::float64)
        .value("float32", FileFormat::float32)
        .value("genotypes", FileFormat::genotypes)
        .finalize();

    py::class_<Matrix, std::shared_ptr<Matrix>>(module, "Matrix", py::dynamic_attr())
        .def_property_readonly("shape",
                               [](const Matrix& X) { return std::pair{X.rows(), X.cols()}; })
        .def("gather", &gather, py::arg("columns"), py::arg("threads") = 0);

    // An opened matrix may set these for itself.
    module.attr("Matrix").attr("progress") = py::none();
    module.attr("Matrix").attr("threads") = 0;
    // A view of a data frame has the labels of its columns.
    module.attr("Matrix").attr("names") = py::none();

    module.def("dense_matrix", &dense, py::arg("values").noconvert(), py::keep_alive<0, 1>());
    module.def("sparse_matrix", &sparse, py::arg("rows"), py::arg("starts").noconvert(),
               py::arg("indices").noconvert(), py::arg("values").noconvert(),
               py::keep_alive<0, 2>(), py::keep_alive<0, 3>(), py::keep_alive<0, 4>());

    module.def("file_matrix", &from_file);
    module.def("side_by_side", &joined_parts);
    module.def("column_products", &column_products);
}

}  // namespace fractile::bindings
