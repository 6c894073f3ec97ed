// The problem arrives as a `FittedProblem` of python/fractile/_inference/resampling.py.
#include "inference/inference.hpp"

#include "bindings.hpp"

namespace fractile::bindings {
namespace {

/// The arrays that a fitted problem views.
struct FittedArrays {
    explicit FittedArrays(py::handle given)
        : columns(given.attr("columns").cast<Array<double>>()),
          residuals(given.attr("residuals").cast<Array<double>>()),
          weights(given.attr("weights").cast<Array<double>>()),
          problem{view(columns), view(residuals), view(weights),
                  given.attr("quantile").cast<double>(), given.attr("kappa").cast<double>()} {}

    Array<double> columns, residuals, weights;
    detail::FittedProblem problem;
};

py::tuple bootstrap(py::handle problem, const Array<Index>& labels, const Array<double>& counts,
                    Index draws, std::uint64_t seed, int threads, py::handle progress) {
    const FittedArrays arrays(problem);
    const detail::Resampling resampling{draws, seed, view(labels), view(counts)};
    const Callback callback = interruptible(progress);
    detail::Draws result;
    {
        const py::gil_scoped_release released;
        result = detail::bootstrap(arrays.problem, resampling, threads, callback);
    }
    return py::make_tuple(to_array(result.steps).reshape({draws, Index{-1}}), result.unsolved);
}

std::vector<double> invert_rank_test(py::handle problem, const Array<double>& directions,
                                     const Array<double>& cutoffs, int threads) {
    const FittedArrays arrays(problem);
    const Callback callback = interruptible(Py_None);
    const py::gil_scoped_release released;
    return detail::invert_rank_test(arrays.problem, view(directions), view(cutoffs), threads,
                                    callback);
}

}  // namespace

void bind_inference(py::module_& module) {
    module.def("bootstrap", &bootstrap);
    module.def("invert_rank_test", &invert_rank_test);
}

}  // namespace fractile::bindings
