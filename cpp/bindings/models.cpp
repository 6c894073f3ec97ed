// Problems and options arrive as the named tuples of python/fractile/_engine.py, and results
// leave as dicts with the names of its fields.
#include <deque>

#include "bindings.hpp"
#include "fractile/lasso.hpp"
#include "fractile/omp.hpp"
#include "models/checks.hpp"
#include "models/rank_score.hpp"

namespace fractile::bindings {
namespace {

/// To Python's own stream, which a notebook shows.
void write_to_stderr(std::string_view lines) {
    with_gil([&] {
        const py::object stream = py::module_::import("sys").attr("stderr");
        if (!stream.is_none()) stream.attr("write")(py::str(lines));
    });
}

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
        to.solver = from.attr("solver").cast<Solver>();
        to.tol = from.attr("tol").cast<double>();
        to.max_iter = from.attr("max_iter").cast<Index>();
        to.threads = from.attr("threads").cast<int>();
        to.duals = from.attr("duals").cast<bool>();
        to.covariates = array<double>(from.attr("covariates"));
        to.signs = array<std::int8_t>(from.attr("signs"));
        to.column_groups = array<Index>(from.attr("column_groups"));
        to.callback = interruptible(kept_.emplace_back(from.attr("progress")));
        to.verbose = from.attr("verbose").cast<int>();
        to.log = write_to_stderr;
        to.work = &work_;
        counts_ = from.attr("work");
    }

    /// From a `Start`, or None.
    const Fit* start(const py::object& from) {
        if (from.is_none()) return nullptr;
        const auto columns = array<Index>(from.attr("columns"));
        const auto values = array<double>(from.attr("values"));
        Fit& fit = starts_.emplace_back();
        fit.support.assign(columns.begin(), columns.end());
        fit.coefficients.assign(values.begin(), values.end());
        fit.intercept = from.attr("intercept").cast<double>();
        return &fit;
    }

    /// Adds what the call did to the settings' dict, if they have one.
    void report_work() const {
        if (counts_.is_none()) return;
        for (const auto& [name, count] : work_counts) {
            PyObject* before = PyDict_GetItemString(counts_.ptr(), name);
            counts_[name] = work_.*count + (before != nullptr ? PyLong_AsLongLong(before) : 0);
        }
    }

private:
    std::deque<Fit> starts_;
    Work work_;
    py::object counts_;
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

/// A dict of `"name"_a = value` pairs. Its keys are interned, unlike those of py::dict's own
/// constructor, so that Python matches them to fields quickly: it shows in a small fit.
template <class... Fields>
py::dict record(const Fields&... fields) {
    py::dict out;
    for (const py::arg_v* field : {&fields...}) {
        if (PyDict_SetItemString(out.ptr(), field->name, field->value.ptr()) != 0)
            throw py::error_already_set();
    }
    return out;
}

/// The fields of `Fits`.
py::dict to_python(std::vector<Fit>& fits) {
    std::vector<Index> starts{0};
    for (const Fit& fit : fits)
        starts.push_back(starts.back() + static_cast<Index>(fit.support.size()));
    const auto count = static_cast<py::ssize_t>(fits.size());
    const auto table = [&](auto member) {
        auto flat = joined(fits, member);
        return flat.reshape({count, flat.size() / count});
    };
    return record("starts"_a = to_array(starts), "columns"_a = joined(fits, &Fit::support),
                  "values"_a = joined(fits, &Fit::coefficients),
                  "covariate_coefs"_a = table(&Fit::covariate_coefficients),
                  "intercepts"_a = scalars<double>(fits, [](const Fit& f) { return f.intercept; }),
                  "objectives"_a = scalars<double>(fits, [](const Fit& f) { return f.objective; }),
                  "losses"_a = scalars<double>(fits, [](const Fit& f) { return f.loss; }),
                  "gaps"_a = scalars<double>(fits, [](const Fit& f) { return f.gap; }),
                  "duals"_a = table(&Fit::dual), "outliers"_a = table(&Fit::outliers),
                  "statuses"_a = scalars<Index>(
                      fits, [](const Fit& f) { return static_cast<Index>(f.status); }),
                  "converged"_a =
                      scalars<bool>(fits, [](const Fit& f) { return f.status == Status::optimal; }),
                  "dependent"_a = joined(fits, &Fit::dependent),
                  "iterations"_a = scalars<Index>(fits, [](const Fit& f) { return f.iterations; }));
}

/// For each fit, its columns and their weights.
py::list to_python(const std::vector<std::vector<ColumnWeight>>& fits) {
    py::list out;
    for (const std::vector<ColumnWeight>& fit : fits) {
        std::vector<Index> columns;
        std::vector<double> weights;
        for (const auto& [column, weight] : fit) {
            columns.push_back(column);
            weights.push_back(weight);
        }
        out.append(py::make_tuple(to_array(columns), to_array(weights)));
    }
    return out;
}

py::list solve_lasso(const Matrix& X, const py::list& jobs, py::handle common, double l1_ratio,
                     bool screening) {
    Arguments arguments;
    LassoOptions options;
    arguments.options(common, options);
    options.penalty_factor = arguments.array<double>(common.attr("penalty_factor"));
    options.l1_ratio = l1_ratio;
    options.screening = screening;
    if (const py::object kind = common.attr("penalty"); !kind.is_none())
        options.penalty = kind.cast<PenaltyKind>();
    if (const py::object gamma = common.attr("gamma"); !gamma.is_none())
        options.gamma = gamma.cast<double>();
    std::vector<LassoProblem> problems;
    for (const py::handle job : jobs) {
        const auto alphas = arguments.array<double>(job.attr("alphas"));
        problems.push_back({arguments.problem(job),
                            {{alphas.begin(), alphas.end()},
                             job.attr("n_alphas").cast<Index>(),
                             job.attr("min_ratio").cast<double>()},
                            arguments.start(job.attr("start"))});
    }
    std::vector<LassoPath> paths;
    {
        const WithoutGil released;
        paths = lasso_paths(X, problems, options);
    }
    arguments.report_work();
    py::list results;
    for (LassoPath& path : paths) {
        results.append(record("fits"_a = to_python(path.fits), "alphas"_a = to_array(path.alphas),
                              "weights"_a = to_python(path.weights)));
    }
    return results;
}

py::list solve_omp(const Matrix& X, const py::list& jobs, py::handle common, const py::object& keep,
                   bool swaps, bool every_step, Index joint) {
    Arguments arguments;
    OmpOptions options;
    arguments.options(common, options);
    options.score_factor = arguments.array<double>(common.attr("score_factor"));
    options.keep = arguments.array<Index>(keep);
    options.swaps = swaps;
    options.every_step = every_step;
    options.joint = joint;
    std::vector<OmpProblem> problems;
    for (const py::handle job : jobs) {
        problems.push_back({arguments.problem(job), job.attr("size").cast<Index>()});
    }
    std::vector<OmpPath> paths;
    {
        const WithoutGil released;
        paths = omp_paths(X, problems, options);
    }
    arguments.report_work();
    py::list results;
    for (OmpPath& path : paths) {
        results.append(py::dict("fits"_a = to_python(path.fits), "order"_a = to_array(path.order),
                                "end"_a = path.end));
    }
    return results;
}

py::list rank_scores(const Matrix& X, const py::list& jobs, py::handle common) {
    Arguments arguments;
    Options options;
    arguments.options(common, options);
    const auto norms = arguments.array<double>(common.attr("residual_norms"));
    std::vector<Problem> problems;
    for (const py::handle job : jobs) problems.push_back(arguments.problem(job));
    std::vector<detail::RankScore> scores;
    {
        const WithoutGil released;
        scores = detail::rank_scores(X, problems, options, norms);
    }
    arguments.report_work();
    py::list results;
    for (detail::RankScore& score : scores) {
        std::vector<Fit> fits{std::move(score.null_fit)};
        results.append(py::dict("null"_a = to_python(fits), "column"_a = score.column,
                                "statistic"_a = score.statistic,
                                "exceedances"_a = score.exceedances));
    }
    return results;
}

void bind_enums(py::module_& module) {
    py::native_enum<Solver>(module, "Solver", "enum.Enum")
        .value("automatic", Solver::automatic)
        .value("active_set", Solver::active_set)
        .value("interior_point", Solver::interior_point)
        .finalize();
    py::native_enum<PenaltyKind>(module, "PenaltyKind", "enum.Enum")
        .value("adaptive", PenaltyKind::adaptive)
        .value("scad", PenaltyKind::scad)
        .value("mcp", PenaltyKind::mcp)
        .finalize();
    // An IntEnum, so that a path's statuses fit in an array.
    py::native_enum<Status>(module, "Status", "enum.IntEnum")
        .value("optimal", Status::optimal)
        .value("iteration_limit", Status::iteration_limit)
        .value("inaccurate", Status::inaccurate)
        .value("ill_conditioned", Status::ill_conditioned)
        .finalize();
    py::native_enum<OmpEnd>(module, "OmpEnd", "enum.Enum")
        .value("size", OmpEnd::size)
        .value("noise", OmpEnd::noise)
        .value("exact_fit", OmpEnd::exact_fit)
        .value("rank", OmpEnd::rank)
        .finalize();
}

}  // namespace

void bind_models(py::module_& module) {
    bind_enums(module);
    module.def("solve_lasso", &solve_lasso);
    module.def("solve_omp", &solve_omp);
    module.def("rank_scores", &rank_scores);
    module.def("check_rows", [](Index rows, const py::object& y, const py::object& weights) {
        Arguments arguments;
        detail::check_rows(rows, arguments.array<double>(y), arguments.array<double>(weights));
    });
}

}  // namespace fractile::bindings
