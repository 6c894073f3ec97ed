#include <cmath>
#include <limits>

#include "plq/systems.hpp"
#include "runtime/parallel.hpp"

namespace fractile::plq {
namespace {

using namespace detail;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

std::string shape(const Sparse& a) {
    return std::to_string(a.rows) + " x " + std::to_string(a.cols);
}

/// The median size of the nonzero values, from at most a thousand of them; or 0.
double typical(const std::vector<double>& values) {
    std::vector<double> sizes;
    for (const double value : values) {
        if (value != 0) sizes.push_back(std::abs(value));
    }
    const Index stride = length(sizes) / 1000 + 1, count = length(sizes) / stride;
    for (Index k = 0; k < count; ++k) sizes[k] = sizes[k * stride];
    std::nth_element(sizes.begin(), sizes.begin() + count / 2, sizes.begin() + count);
    return count > 0 ? sizes[count / 2] : 0.0;
}

/// Divides each row, and its entry of `right`, by the row's largest value. Returns the divisors.
Vector normalise_rows(Sparse& a, std::vector<double>& right) {
    Vector sizes = Vector::Ones(a.rows);
    for (Index i = 0; i < a.rows; ++i) {
        Eigen::Map<Vector> row(a.values.data() + a.starts[i], a.starts[i + 1] - a.starts[i]);
        if (const double size = largest(row); size > 0) sizes[i] = size;
        row /= sizes[i];
        right[i] /= sizes[i];
    }
    return sizes;
}

/// Brings a function's numbers near 1, in place, so that tolerances hold in any units.
struct Units {
    explicit Units(Function& f) : x(Vector::Zero(f.B.cols)) {
        for (Index k = 0; k < length(f.B.values); ++k) {
            x[f.B.indices[k]] = std::max(x[f.B.indices[k]], std::abs(f.B.values[k]));
        }
        x = (x.array() > 0).select(x, 1.0).cwiseInverse();
        for (Index k = 0; k < length(f.B.values); ++k) f.B.values[k] *= x[f.B.indices[k]];
        normalise_rows(f.C, f.c);

        const double curvature = typical(f.M.values);
        residual = typical(f.b);
        u = typical(f.c);
        if (residual == 0) residual = u * curvature > 0 ? u * curvature : 1.0;
        if (curvature > 0 && (u == 0 || residual / curvature < u)) u = residual / curvature;
        if (u == 0) u = 1;
        for (double& value : f.b) value /= residual;
        for (double& value : f.c) value /= u;
        for (double& value : f.M.values) value *= u / residual;
        x *= residual;
    }

    Vector x;
    double residual, u;
};

/// Mehrotra's start: the least-squares point for d = 1, with s and q moved inside their bounds.
Iterate starting_point(PlqSystem& system, Index variables) {
    system.factor(Vector::Ones(system.c.size()));
    Iterate at{Vector::Zero(variables), {}, {}, {}};
    system.times_c_transposed(system.c, at.u);
    at.u += system.b;
    system.solve(at.x, at.u);
    if (system.c.size() == 0) return at;
    system.times_c(at.u, at.s);
    at.s = system.c - at.s;
    at.q = -at.s;
    const double margin = 0.1 * at.s.cwiseAbs().mean() + 1e-2;
    at.s = at.s.cwiseAbs().array() + margin;
    at.q = at.q.cwiseMax(0.0).array() + 5 * margin;
    return at;
}

Status status_of(SolveStatus status) {
    switch (status) {
        case SolveStatus::solved:
            return Status::optimal;
        case SolveStatus::out_of_iterations:
            return Status::iteration_limit;
        case SolveStatus::unbounded:
            return Status::unbounded;
        case SolveStatus::infeasible:
            return Status::infeasible;
        default:
            return Status::inaccurate;
    }
}

Result minimise(Function f, const Options& options) {
    // A gap is relative to the objective, down to this share of one typical term.
    constexpr double kSmallestObjective = 1e-1;
    const Units units(f);
    const auto system = choose_system(f);
    Journal journal;
    Budget budget(options.max_iter, journal);
    // The least regularisation converges fastest, but with a singular M it can leave Ω too ill
    // conditioned to solve. A stalled run is then repeated with more, and the best one kept.
    InteriorPointResult found;
    for (const double regularisation : {1e-11, 1e-8, 1e-6}) {
        system->regularisation = regularisation;
        InteriorPointResult run =
            interior_point(*system, starting_point(*system, f.B.cols),
                           {options.tol, kSmallestObjective, options.max_iter}, budget);
        const Status status = status_of(run.status);
        const bool unfinished = status == Status::inaccurate || status == Status::iteration_limit;
        if (found.log.empty() || !unfinished || run.kkt_error < found.kkt_error)
            found = std::move(run);
        if (status != Status::inaccurate) break;
    }
    const Vector x = found.best.x.cwiseProduct(units.x), u = found.best.u * units.u;
    const double size = units.residual * units.u;
    Result result{
        {x.begin(), x.end()},     {u.begin(), u.end()},    {}, found.quality.objective * size,
        found.quality.gap * size, status_of(found.status), {}};
    for (const IterationRecord& r : found.log) {
        result.log.push_back(
            {r.objective * size, r.gap * size, r.primal_residual, r.dual_residual, r.step});
    }
    return result;
}

/// 0 where the map is at most 0, and +∞ elsewhere: sup { ⟨u, map(x)⟩ : u ≥ 0 }.
Function indicator(Affine map) {
    const Index size = map.A.rows;
    return {std::move(map.A), std::move(map.offset), Sparse::identity(size, -1.0),
            std::vector<double>(size), Sparse::identity(size, 0.0)};
}

bool has_no_solution(const Affine& constraints, const Options& options) {
    const Function nearest =
        squared_l2({Sparse::identity(constraints.A.cols)}) + indicator(constraints);
    return minimise(nearest, options).status == Status::infeasible;
}

/// A ray that falls without end proves nothing if there is no point to start it from.
Status explain_unbounded(const Function& f, const Affine& constraints, const Options& options) {
    Affine domain{f.C, f.c};
    for (double& value : domain.offset) value = -value;
    if (has_no_solution(domain, options))
        throw std::invalid_argument("no u satisfies Cu <= c, so f is not defined");
    return has_no_solution(constraints, options) ? Status::infeasible : Status::unbounded;
}

}  // namespace

void check(const Function& f) {
    check_matrix(f.B, "B");
    check_matrix(f.C, "C");
    check_matrix(f.M, "M");
    check_vector(f.b, f.B.rows, "b", "B");
    check_vector(f.c, f.C.rows, "c", "C");
    const std::string duals = std::to_string(f.B.rows);
    if (f.C.cols != f.B.rows)
        throw std::invalid_argument("C is " + shape(f.C) + ", but needs a column for each of B's " +
                                    duals + " rows");
    if (f.M.rows != f.B.rows || f.M.cols != f.B.rows) {
        throw std::invalid_argument("M is " + shape(f.M) +
                                    ", but needs a row and a column for each of B's " + duals +
                                    " rows");
    }
    const RowMatrix m = mapped(f.M);
    if (RowMatrix(m - RowMatrix(m.transpose())).norm() > 1e-10 * m.norm())
        throw std::invalid_argument("M is not symmetric");
    if (!is_semidefinite(f.M)) throw std::invalid_argument("M is not positive semidefinite");
}

Result solve(const Function& f, const Affine& constraints, const Options& options) {
    if (!(options.tol > 0) || options.max_iter < 1)
        throw std::invalid_argument("tol and max_iter must be positive");
    const CallContext call(options.threads, options.callback);
    check(f);
    Affine bounds = checked(constraints);
    if (bounds.A.rows > 0 && bounds.A.cols != f.B.cols) {
        throw std::invalid_argument("the constraints are on " + std::to_string(bounds.A.cols) +
                                    " variables, but f has " + std::to_string(f.B.cols));
    }
    bounds.A.cols = f.B.cols;
    const Vector row_sizes = normalise_rows(bounds.A, bounds.offset);

    Result result = minimise(bounds.A.rows > 0 ? f + indicator(bounds) : f, options);
    for (Index i = 0; i < bounds.A.rows; ++i)
        result.multipliers.push_back(result.u[f.B.rows + i] / row_sizes[i]);
    result.u.resize(f.B.rows);
    if (result.status == Status::unbounded) result.status = explain_unbounded(f, bounds, options);
    if (result.status == Status::unbounded || result.status == Status::infeasible) {
        result.objective = result.status == Status::unbounded ? -kInfinity : kInfinity;
        result.gap = std::numeric_limits<double>::quiet_NaN();
        for (auto* values : {&result.x, &result.u, &result.multipliers})
            values->assign(values->size(), result.gap);
    }
    return result;
}

}  // namespace fractile::plq
