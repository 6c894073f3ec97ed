// Problems and options arrive as the named tuples of python/fractile/_engine.py.
#include "bindings.hpp"
#include "fractile/lasso.hpp"
#include "fractile/omp.hpp"
#include "models/checks.hpp"
#include "models/rank_score.hpp"

namespace fractile::bindings {
namespace {

/// Reads Python objects into spans, and keeps their arrays alive.
class Arguments {
public:
    template <class T>
    std::span<const T> array(const py::object& value) {
        if (value.is_none()) return {};
        const auto converted = value.cast<Array<T>>();
        kept_.push_back(converted);
        return view(converted);
    }

    Problem problem(py::handle from) {
        return {.y = array<double>(from.attr("y")),
                .quantile = from.attr("quantile").cast<double>(),
                .kappa = from.attr("kappa").cast<double>(),
                .weights = array<double>(from.attr("weights")),
                .first_column = from.attr("first_column").cast<Index>(),
                .last_column = from.attr("last_column").cast<Index>()};
    }

    void options(py::handle from, Options& to) {
        to.fit_intercept = from.attr("fit_intercept").cast<bool>();
        to.standardize = from.attr("standardize").cast<bool>();
        to.solver = static_cast<Solver>(from.attr("solver").cast<int>());
        to.tol = from.attr("tol").cast<double>();
        to.max_iter = from.attr("max_iter").cast<Index>();
        to.threads = from.attr("threads").cast<int>();
        to.duals = from.attr("duals").cast<bool>();
        to.covariates = array<double>(from.attr("covariates"));
        to.callback = interruptible(kept_.emplace_back(from.attr("progress")));
    }

private:
    std::vector<py::object> kept_;
};

template <class T, class Get>
py::array_t<T> scalars(const std::vector<Fit>& fits, Get get) {
    py::array_t<T> out(static_cast<py::ssize_t>(fits.size()));
    std::transform(fits.begin(), fits.end(), out.mutable_data(), get);
    return out;
}

/// The vectors of all fits, end to end. The fits give up theirs, so memory does not double.
template <class T>
py::array_t<T> joined(std::vector<Fit>& fits, std::vector<T> Fit::* member) {
    py::ssize_t size = 0;
    for (const Fit& fit : fits) size += static_cast<py::ssize_t>((fit.*member).size());
    py::array_t<T> out(size);
    T* next = out.mutable_data();
    for (Fit& fit : fits) {
        next = std::copy((fit.*member).begin(), (fit.*member).end(), next);
        fit.*member = std::vector<T>();
    }
    return out;
}

/// The fields of `Fits`, in its order.
py::tuple to_python(std::vector<Fit>& fits) {
    std::vector<Index> starts{0};
    for (const Fit& fit : fits)
        starts.push_back(starts.back() + static_cast<Index>(fit.support.size()));
    const auto count = static_cast<py::ssize_t>(fits.size());
    const auto table = [&](auto member) {
        auto flat = joined(fits, member);
        return flat.reshape({count, flat.size() / count});
    };
    return py::make_tuple(
        to_array(starts), joined(fits, &Fit::support), joined(fits, &Fit::coefficients),
        table(&Fit::covariate_coefficients),
        scalars<double>(fits, [](const Fit& f) { return f.intercept; }),
        scalars<double>(fits, [](const Fit& f) { return f.objective; }),
        scalars<double>(fits, [](const Fit& f) { return f.gap; }), table(&Fit::dual),
        table(&Fit::outliers),
        scalars<Index>(fits, [](const Fit& f) { return static_cast<Index>(f.status); }),
        scalars<Index>(fits, [](const Fit& f) { return f.iterations; }));
}

py::list solve_lasso(const Matrix& X, const py::list& jobs, py::handle common, double l1_ratio,
                     bool screening) {
    Arguments arguments;
    LassoOptions options;
    arguments.options(common, options);
    options.penalty_factor = arguments.array<double>(common.attr("factor"));
    options.l1_ratio = l1_ratio;
    options.screening = screening;
    std::vector<LassoProblem> problems;
    for (const py::handle job : jobs) {
        const auto alphas = arguments.array<double>(job.attr("alphas"));
        problems.push_back({arguments.problem(job),
                            {{alphas.begin(), alphas.end()},
                             job.attr("n_alphas").cast<Index>(),
                             job.attr("min_ratio").cast<double>()}});
    }
    std::vector<LassoPath> paths;
    {
        const py::gil_scoped_release released;
        paths = lasso_paths(X, problems, options);
    }
    py::list results;
    for (LassoPath& path : paths) {
        results.append(py::make_tuple(to_python(path.fits), to_array(path.alphas)));
    }
    return results;
}

py::list solve_omp(const Matrix& X, const py::list& jobs, py::handle common, const py::object& keep,
                   bool swaps, bool every_step) {
    Arguments arguments;
    OmpOptions options;
    arguments.options(common, options);
    options.score_factor = arguments.array<double>(common.attr("factor"));
    options.keep = arguments.array<Index>(keep);
    options.swaps = swaps;
    options.every_step = every_step;
    std::vector<OmpProblem> problems;
    for (const py::handle job : jobs) {
        problems.push_back({arguments.problem(job), job.attr("size").cast<Index>()});
    }
    std::vector<OmpPath> paths;
    {
        const py::gil_scoped_release released;
        paths = omp_paths(X, problems, options);
    }
    py::list results;
    for (OmpPath& path : paths) {
        results.append(
            py::make_tuple(to_python(path.fits), to_array(path.order), static_cast<int>(path.end)));
    }
    return results;
}

py::list best_columns(const Matrix& X, const py::list& jobs, py::handle common) {
    Arguments arguments;
    Options options;
    arguments.options(common, options);
    const auto norms = arguments.array<double>(common.attr("factor"));
    std::vector<Problem> problems;
    for (const py::handle job : jobs) problems.push_back(arguments.problem(job));
    std::vector<detail::RankScore> scores;
    {
        const py::gil_scoped_release released;
        scores = detail::rank_scores(X, problems, options, norms);
    }
    py::list results;
    for (detail::RankScore& score : scores) {
        std::vector<Fit> fits{std::move(score.null_fit)};
        results.append(
            py::make_tuple(to_python(fits), score.column, score.statistic, score.exceedances));
    }
    return results;
}

}  // namespace

void bind_models(py::module_& module) {
    module.def("solve_lasso", &solve_lasso);
    module.def("solve_omp", &solve_omp);
    module.def("best_columns", &best_columns);
    module.def("check_rows", [](Index rows, const py::object& y, const py::object& weights) {
        Arguments arguments;
        detail::check_rows(rows, arguments.array<double>(y), arguments.array<double>(weights));
    });
}

}  // namespace fractile::bindings
