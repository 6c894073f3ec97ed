#include "bindings.hpp"
#include "matrix/probe.hpp"
#include "runtime/parallel.hpp"

namespace fractile::bindings {
namespace {

using detail::CallContext;
using detail::ScanProbe;
using ByColumns = py::array_t<double, py::array::f_style>;

void require(bool holds) {
    if (!holds) throw std::invalid_argument("the shapes do not match");
}

}  // namespace

void bind_probes(py::module_& module) {
    py::class_<ScanProbe>(module, "ScanProbe")
        .def(py::init([](const Matrix& X, const Array<double>& vectors, bool filtered) {
                 require(vectors.ndim() == 2 && vectors.shape(1) == X.rows());
                 const CallContext call(0);
                 const auto values = view(vectors);
                 return ScanProbe(X, {values.begin(), values.end()}, filtered);
             }),
             py::keep_alive<1, 2>())
        .def("best_columns", [](ScanProbe& probe) {
            const CallContext call(0);
            return probe.best_columns();
        });

    module.def("read_all", [](const Array<double>& values) {
        const CallContext call(0);
        return detail::read_all(view(values));
    });
    module.def("form_gram", [](const ByColumns& a, const Array<double>& d, bool by_rows) {
        require(a.ndim() == 2 && d.size() == a.shape(by_rows ? 1 : 0));
        const Index size = a.shape(by_rows ? 0 : 1);
        ByColumns gram({size, size});
        std::fill_n(gram.mutable_data(), gram.size(), 0.0);
        const CallContext call(0);
        detail::form_gram(a.data(), a.shape(0), a.shape(1), d.data(), by_rows,
                          {gram.mutable_data(), size});
        return gram;
    });
    module.def("cholesky", [](const ByColumns& gram) {
        require(gram.ndim() == 2 && gram.shape(0) == gram.shape(1));
        ByColumns factor({gram.shape(0), gram.shape(0)}, gram.data());
        const CallContext call(0);
        detail::cholesky({factor.mutable_data(), gram.shape(0)}, gram.shape(0), 0.0);
        return factor;
    });
}

}  // namespace fractile::bindings
