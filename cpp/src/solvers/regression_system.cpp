#include "solvers/regression_system.hpp"

#include <numeric>

#include "algebra/diagonal_system.hpp"
#include "solvers/interior_point.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A row this far out keeps its sign wherever the fit goes, so it is moved in to here, where it
// does not swamp the residuals. The same bound serves for a box that a large κ makes huge.
constexpr double kFar = 1e5;
// From this residual on, a row's distance from its bound is multiplied visibly into the gap.
constexpr double kFarResidual = 1e3;
// The gap is relative to the objective, down to this mean loss.
constexpr double kSmallestLoss = 1e-3;

DiagonalSystem diagonal_system(const Subproblem& problem, const Design& design,
                               const std::vector<Penalty>& penalties) {
    const double unit = problem.loss.dual_scale();
    std::vector<Index> rows(problem.rows());
    std::iota(rows.begin(), rows.end(), 0);
    std::vector<DiagonalSystem::Singleton> kinks;
    Vector ridge(design.cols());
    for (Index j = 0; j < design.cols(); ++j) {
        ridge[j] = penalties[j].ridge / unit;
        if (penalties[j].jump() <= tolerance::kTinyKink * unit * problem.total_weight()) continue;
        kinks.push_back({problem.rows() + length(kinks), j, 1.0});
    }
    return {design, std::move(rows), std::move(kinks), std::move(ridge)};
}

/// The dual is (g, v): g = w∘u for the rows, and v between the slopes of each penalty with a kink.
/// So B = [−A; I], b = [y; 0], M = diag(κ/w, 0), P = diag(ridge) and C = [I; −I], and T is
/// diagonal. The objective is divided by the size of a typical u.
class RegressionSystem final : public PlqSystem {
public:
    RegressionSystem(const Subproblem& problem, const Design& design,
                     const std::vector<Penalty>& penalties)
        : rows_(design.rows()),
          unit_(problem.loss.dual_scale()),
          system_(diagonal_system(problem, design, penalties)) {
        const Index size = rows_ + length(system_.singletons);
        const double tau = problem.loss.tau, far = kFar + std::min(problem.loss.kappa, 1e300);
        b = curvature_ = Vector::Zero(size);
        c.resize(2 * size);
        for (Index i = 0; i < rows_; ++i) {
            b[i] = std::clamp(problem.y[i], -far, far);
            curvature_[i] = problem.loss.kappa * unit_ / problem.w[i];
            c[i] = problem.w[i] * std::min(tau / unit_, kFar);
            c[size + i] = problem.w[i] * std::min((1 - tau) / unit_, kFar);
        }
        // The middle of a penalty's slopes is a linear term, and leaves a box with 0 at its centre.
        const double limit = std::min(problem.score_bound(), kFar * unit_ * problem.total_weight());
        const auto slopes = [&](Index j) { return penalties[j].bounded(limit).scaled(1 / unit_); };
        linear_term.resize(design.cols());
        for (Index j = 0; j < design.cols(); ++j) {
            linear_term[j] = (slopes(j).above + slopes(j).below) / 2;
        }
        for (const auto& kink : system_.singletons) {
            c[kink.row] = c[size + kink.row] = slopes(kink.column).jump() / 2;
        }
        correctors = system_.equations.affordable_solves();
        linear = problem.loss.kappa == 0 && largest(system_.ridge) == 0;
    }

    [[nodiscard]] double iteration_cost() const { return system_.equations.cost(); }

    /// x = 0 and u = 0, which is inside the box; q takes up b, and is then centred.
    [[nodiscard]] Iterate start() const {
        constexpr double kLeastProduct = 0.01;
        const Index size = b.size();
        Iterate at{Vector::Zero(system_.ridge.size()), Vector::Zero(size), c, Vector(2 * size)};
        const double loss = c.head(rows_).dot(b.head(rows_).cwiseMax(0.0)) -
                            c.segment(size, rows_).dot(b.head(rows_).cwiseMin(0.0));
        const double product = loss / static_cast<double>(2 * rows_) + kLeastProduct;
        for (Index k = 0; k < size; ++k) {
            const double margin = 2 * product / (c[k] + c[size + k]);
            at.q[k] = std::max(b[k], 0.0) + margin;
            at.q[size + k] = std::max(-b[k], 0.0) + margin;
        }
        return at;
    }

    /// A coefficient is zero if it is smaller than the relative distance of v from its bounds.
    void read(const Iterate& at, const Subproblem& problem, Solution& solution) const {
        solution.beta.assign(at.x.begin(), at.x.end());
        for (const auto& [k, column, value] : system_.singletons) {
            double& beta = solution.beta[column];
            const double room = std::min(at.s[k], at.s[b.size() + k]) / c[k];
            if (std::abs(beta) < std::min(room, tolerance::kLargestSnapped)) beta = 0;
        }
        solution.u.resize(rows_);
        for (Index i = 0; i < rows_; ++i) {
            const double tau = problem.loss.tau, u = at.u[i] * unit_ / problem.w[i];
            const bool above = at.q[i] > kFarResidual && u > tau - tolerance::kOnBound;
            const bool below =
                at.q[b.size() + i] > kFarResidual && u < tau - 1 + tolerance::kOnBound;
            solution.u[i] = above ? tau : (below ? tau - 1 : problem.loss.clip(u));
        }
    }

    void times_b(const Vector& x, Vector& out) override { system_.times_b(x, out); }
    void times_b_transposed(const Vector& u, Vector& out) override {
        system_.times_b_transposed(u, out);
    }
    void times_c(const Vector& u, Vector& out) override {
        out.resize(2 * u.size());
        out.head(u.size()) = u;
        out.tail(u.size()) = -u;
    }
    void times_c_transposed(const Vector& q, Vector& out) override {
        out = q.head(b.size()) - q.tail(b.size());
    }
    void times_m(const Vector& u, Vector& out) override { out = curvature_.cwiseProduct(u); }
    void times_p(const Vector& x, Vector& out) override { out = system_.ridge.cwiseProduct(x); }

    void factor(const Vector& d) override {
        t_ = curvature_ + d.head(b.size()) + d.tail(b.size());
        system_.factor(t_);
    }
    void solve(Vector& x, Vector& u) override { system_.solve(x, u); }

private:
    Index rows_;
    double unit_;
    Vector curvature_, t_;
    DiagonalSystem system_;
};

}  // namespace

SolveStatus solve_interior(const Subproblem& problem, const Design& design,
                           const std::vector<Penalty>& penalties, double tol, Solution& solution,
                           Budget& budget) {
    RegressionSystem system(problem, design, penalties);
    const InteriorPointOptions options{.tol = tol,
                                       .scale = kSmallestLoss * problem.total_weight(),
                                       .iteration_cost = system.iteration_cost()};
    const InteriorPointResult result = interior_point(system, system.start(), options, budget);
    system.read(result.best, problem, solution);
    for (Index j = 0; j < design.cols(); ++j) {
        if (penalties[j].forbids(solution.beta[j])) solution.beta[j] = 0;
    }
    if (result.status == SolveStatus::solved) return result.status;
    return budget.left == 0 ? SolveStatus::out_of_iterations : SolveStatus::stalled;
}

SolveStatus solve_interior(const Subproblem& problem, double tol, Solution& solution,
                           Budget& budget) {
    const Design design(problem.columns, problem.rows());
    const SolveStatus status =
        solve_interior(problem, design, problem.penalties, tol, solution, budget);
    update_residual(problem, solution);
    update_scores(problem, solution);
    return status;
}

}  // namespace fractile::detail
