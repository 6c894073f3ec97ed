#include "bindings.hpp"
#include "genetics/covariates.hpp"
#include "genetics/permutations.hpp"
#include "genetics/saddlepoint.hpp"
#include "genetics/susie.hpp"
#include "runtime/parallel.hpp"

namespace fractile::bindings {
namespace {

/// The arrays that `detail::Variants` views.
struct OwnedVariants {
    const Matrix& X;
    Array<Index> columns, rows;
    Array<double> basis;
    int threads;

    template <class Work>
    auto run(Work work) const {
        const detail::Variants variants{X, view(columns), view(rows), view(basis)};
        const WithoutGil released;
        const detail::CallContext call(threads, interruptible(Py_None));
        return work(variants);
    }
};

py::array permuted_maxima(const OwnedVariants& owned, const Array<double>& norms,
                          const Array<double>& scores, Index count, std::uint64_t seed) {
    const auto maxima = owned.run([&](const detail::Variants& variants) {
        return detail::permuted_maxima(variants, view(norms), view(scores), count, seed);
    });
    return to_array(maxima).reshape({Index{-1}, count + 1});
}

py::array saddlepoint_pvalues(const OwnedVariants& owned, const Array<double>& statistics,
                              const Array<double>& quantiles) {
    return to_array(owned.run([&](const detail::Variants& variants) {
        return detail::saddlepoint_pvalues(variants, view(statistics), view(quantiles));
    }));
}

py::array covariate_basis(const Array<double>& covariates) {
    const Index rows = covariates.shape(1);
    return to_array(detail::covariate_basis(view(covariates), rows)).reshape({Index{-1}, rows});
}

py::dict find_sets(const Matrix& X, const Array<double>& y, double quantile,
                   const Array<double>& covariates, Index max_effects, double coverage, int threads,
                   const py::object& apply, const std::optional<Array<double>>& squares) {
    const CredibleSetOptions options{max_effects, coverage, view(covariates), threads,
                                     interruptible(Py_None)};
    detail::Precision precision;
    if (squares) {
        precision.squares = view(*squares);
        precision.apply = [&apply](std::span<double> x) {
            with_gil([&] {
                const auto size = static_cast<py::ssize_t>(x.size());
                const auto result = apply(Array<double>(size, x.data())).cast<Array<double>>();
                if (result.size() != size)
                    throw std::invalid_argument("precision changed a length");
                std::copy_n(result.data(), size, x.data());
            });
        };
    }
    CredibleSets found;
    {
        const WithoutGil released;
        found = detail::susie(X, view(y), quantile, options, precision);
    }
    py::list sets;
    for (const std::vector<Index>& set : found.sets) sets.append(to_array(set));
    return py::dict(py::arg("sets") = sets, py::arg("pip") = to_array(found.pip),
                    py::arg("converged") = found.converged);
}

}  // namespace

void bind_genetics(py::module_& module) {
    using py::arg;
    py::class_<OwnedVariants>(module, "Variants")
        .def(py::init<const Matrix&, Array<Index>, Array<Index>, Array<double>, int>(), arg("X"),
             py::kw_only(), arg("columns"), arg("rows"), arg("basis"), arg("threads"),
             py::keep_alive<1, 2>())
        .def(
            "matrix",
            [](const OwnedVariants& owned) {
                return owned.run([](const detail::Variants& all) { return all.matrix(); });
            },
            py::keep_alive<0, 1>())
        .def("permuted_maxima", &permuted_maxima, arg("norms"), arg("scores"), arg("count"),
             arg("seed"))
        .def("saddlepoint_pvalues", &saddlepoint_pvalues, arg("statistics"), arg("quantiles"));
    module.attr("LEFT_AFTER_COVARIATES") = detail::kLeftAfterCovariates;
    module.def("covariate_basis", &covariate_basis, arg("covariates"));
    module.def("credible_sets", &find_sets, arg("X"), arg("y"), py::kw_only(), arg("quantile"),
               arg("covariates"), arg("max_effects"), arg("coverage"), arg("threads"),
               arg("precision") = py::none(), arg("squares") = py::none());
}

}  // namespace fractile::bindings
