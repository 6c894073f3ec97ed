// Matrices arrive as SciPy's compressed rows, and affine maps as those of python/fractile/plq.
#include "fractile/plq.hpp"

#include "bindings.hpp"

namespace fractile::bindings {
namespace {

template <class T>
std::vector<T> to_vector(py::handle values) {
    const auto array = values.cast<Array<T>>();
    return {array.data(), array.data() + array.size()};
}

plq::Sparse to_sparse(py::handle a) {
    const auto [rows, cols] = a.attr("shape").cast<std::pair<Index, Index>>();
    return {rows, cols, to_vector<Index>(a.attr("indptr")), to_vector<Index>(a.attr("indices")),
            to_vector<double>(a.attr("data"))};
}

plq::Affine to_affine(py::handle map) {
    return {to_sparse(map.attr("matrix")), to_vector<double>(map.attr("offset"))};
}

template <class... Numbers>
auto taking_a_map(plq::Function (*make)(const plq::Affine&, Numbers...)) {
    return [make](py::handle map, Numbers... numbers) { return make(to_affine(map), numbers...); };
}

plq::Function raw(py::handle B, py::handle b, py::handle C, py::handle c, py::handle M) {
    plq::Function f{to_sparse(B), to_vector<double>(b), to_sparse(C), to_vector<double>(c),
                    to_sparse(M)};
    plq::check(f);
    return f;
}

py::dict solve(const plq::Function& f, py::handle constraints, double tol, Index max_iter,
               int threads) {
    const plq::Affine bounds = constraints.is_none() ? plq::Affine{} : to_affine(constraints);
    plq::Result result;
    {
        const WithoutGil released;
        result = plq::solve(f, bounds, {tol, max_iter, threads, interruptible(Py_None)});
    }
    py::list log;
    for (const plq::Iteration& r : result.log) {
        log.append(py::dict("objective"_a = r.objective, "gap"_a = r.gap,
                            "primal_residual"_a = r.primal_residual,
                            "dual_residual"_a = r.dual_residual, "step"_a = r.step));
    }
    return py::dict("x"_a = to_array(result.x), "u"_a = to_array(result.u),
                    "multipliers"_a = to_array(result.multipliers),
                    "objective"_a = result.objective, "gap"_a = result.gap,
                    "status"_a = result.status, "log"_a = log);
}

}  // namespace

void bind_plq(py::module_& module) {
    using plq::Function;
    py::native_enum<plq::Status>(module, "PlqStatus", "enum.Enum")
        .value("optimal", plq::Status::optimal)
        .value("inaccurate", plq::Status::inaccurate)
        .value("iteration_limit", plq::Status::iteration_limit)
        .value("unbounded", plq::Status::unbounded)
        .value("infeasible", plq::Status::infeasible)
        .finalize();
    py::class_<Function>(module, "Function")
        .def(py::init(&raw))
        .def_static("quantile_huber", taking_a_map(&plq::quantile_huber))
        .def_static("huber", taking_a_map(&plq::huber))
        .def_static("l1", taking_a_map(&plq::l1))
        .def_static("squared_l2", taking_a_map(&plq::squared_l2))
        .def_static("hinge", taking_a_map(&plq::hinge))
        .def_static("vapnik", taking_a_map(&plq::vapnik))
        .def_static("elastic_net", taking_a_map(&plq::elastic_net))
        .def("plus", [](const Function& f, const Function& g) { return f + g; })
        .def("times", [](const Function& f, double weight) { return weight * f; })
        .def("compose",
             [](const Function& f, py::handle map) { return compose(f, to_affine(map)); })
        .def("solve", &solve);
}

}  // namespace fractile::bindings
