#include "solvers/regression_system.hpp"

#include <cmath>

#include "solvers/interior_point.hpp"
#include "solvers/normal_equations.hpp"

namespace fractile::detail {
namespace {

// A row this far out keeps its sign wherever the fit goes, so it is moved in to here, where it
// does not swamp the residuals. The same bound serves for a box that a large κ makes huge.
constexpr double kFar = 1e5;
// An ℓ1 penalty below this, per row, is left to the active-set method that finishes the solve.
constexpr double kSlightPenalty = 1e-11;

/// The dual is (g, v): g = w∘u for the rows, and v in [−l1, l1] for the penalised columns. So
/// B = [−A; I], b = [y; 0], M = diag(κ/w, 0), P = diag(l2) and C = [I; −I], and T is diagonal.
/// The objective is divided by the size of a typical u.
class RegressionSystem final : public PlqSystem {
public:
    RegressionSystem(const Subproblem& problem, const Design& design, const Values& l1,
                     const Values& l2)
        : design_(design),
          rows_(design.rows()),
          unit_(problem.loss.dual_unit()),
          ridge_(Eigen::Map<const Vector>(l2.data(), length(l2)) / unit_),
          penalised_(columns_where([&](Index j) { return is_penalised(l1[j]); })),
          equations_(design, columns_where([&](Index j) {
                         return j < length(design.dense) && !is_penalised(l1[j]) && l2[j] == 0;
                     })) {
        const Index size = rows_ + length(penalised_);
        const double tau = problem.loss.tau, far = kFar + std::min(problem.loss.kappa, 1e300);
        b = curvature_ = Vector::Zero(size);
        c.resize(2 * size);
        for (Index i = 0; i < rows_; ++i) {
            b[i] = std::clamp(problem.y[i], -far, far);
            curvature_[i] = problem.loss.kappa * unit_ / problem.w[i];
            c[i] = problem.w[i] * std::min(tau / unit_, kFar);
            c[size + i] = problem.w[i] * std::min((1 - tau) / unit_, kFar);
        }
        for (Index k = rows_; k < size; ++k) {
            c[k] = c[size + k] =
                std::min(l1[penalised_[k - rows_]] / unit_, kFar * static_cast<double>(rows_));
        }
        correctors = equations_.affordable_solves();
        linear = problem.loss.kappa == 0 && largest(ridge_) == 0;
    }

    /// x = 0 and u = 0, which is inside the box; q takes up b, and is then centred.
    [[nodiscard]] Iterate start() const {
        const Index size = b.size();
        Iterate at{Vector::Zero(design_.cols()), Vector::Zero(size), c, Vector(2 * size)};
        const double product = 0.5 *
                                   (c.head(rows_).dot(b.head(rows_).cwiseMax(0.0)) -
                                    c.segment(size, rows_).dot(b.head(rows_).cwiseMin(0.0))) /
                                   static_cast<double>(rows_) +
                               0.01;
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
        for (Index k = rows_; k < b.size(); ++k) {
            double& beta = solution.beta[penalised_[k - rows_]];
            if (std::abs(beta) < std::min(at.s[k], at.s[b.size() + k]) / c[k]) beta = 0;
        }
        solution.u.resize(rows_);
        for (Index i = 0; i < rows_; ++i) {
            // A row far out multiplies any distance from its bound into the gap.
            const double tau = problem.loss.tau, u = at.u[i] * unit_ / problem.w[i];
            const bool far_above = at.q[i] > 1e3 && u > tau - 1e-9;
            const bool far_below = at.q[b.size() + i] > 1e3 && u < tau - 1 + 1e-9;
            solution.u[i] = far_above ? tau : (far_below ? tau - 1 : problem.loss.clip(u));
        }
    }

    [[nodiscard]] Vector times_b(const Vector& x) const override {
        Vector out = Vector::Zero(b.size());
        design_.multiply(x.data(), out.data());
        out.head(rows_) = -out.head(rows_);
        for (Index k = rows_; k < b.size(); ++k) out[k] = x[penalised_[k - rows_]];
        return out;
    }
    [[nodiscard]] Vector times_b_transposed(const Vector& u) const override {
        Vector out(design_.cols());
        design_.correlate(u.data(), out.data());
        out = -out;
        for (Index k = rows_; k < b.size(); ++k) out[penalised_[k - rows_]] += u[k];
        return out;
    }
    [[nodiscard]] Vector times_c(const Vector& u) const override {
        Vector out(2 * u.size());
        out.head(u.size()) = u;
        out.tail(u.size()) = -u;
        return out;
    }
    [[nodiscard]] Vector times_c_transposed(const Vector& q) const override {
        return q.head(b.size()) - q.tail(b.size());
    }
    [[nodiscard]] Vector times_m(const Vector& u) const override {
        return curvature_.cwiseProduct(u);
    }
    [[nodiscard]] Vector times_p(const Vector& x) const override { return ridge_.cwiseProduct(x); }

    // v is eliminated:  dv = (rᵥ + dx)/Tₚ,  which leaves  E = l2 + 1/Tₚ.
    void factor(const Vector& d) override {
        t_ = curvature_ + d.head(b.size()) + d.tail(b.size());
        Vector e = ridge_;
        for (Index k = rows_; k < b.size(); ++k) e[penalised_[k - rows_]] += 1 / t_[k];
        equations_.factor(t_.head(rows_), e);
    }
    void solve(Vector& x, Vector& u) const override {
        for (Index k = rows_; k < b.size(); ++k) x[penalised_[k - rows_]] -= u[k] / t_[k];
        Vector g = u.head(rows_);
        equations_.solve(x, g);
        u.head(rows_) = g;
        for (Index k = rows_; k < b.size(); ++k) u[k] = (u[k] + x[penalised_[k - rows_]]) / t_[k];
    }

private:
    [[nodiscard]] bool is_penalised(double l1) const {
        return l1 > kSlightPenalty * unit_ * static_cast<double>(rows_);
    }
    template <class Test>
    [[nodiscard]] std::vector<Index> columns_where(Test test) const {
        std::vector<Index> columns;
        for (Index j = 0; j < design_.cols(); ++j) {
            if (test(j)) columns.push_back(j);
        }
        return columns;
    }

    const Design& design_;
    Index rows_;
    double unit_;
    Vector ridge_, curvature_, t_;
    std::vector<Index> penalised_;
    NormalEquations equations_;
};

}  // namespace

Outcome solve_interior(const Subproblem& problem, const Design& design, const Values& l1,
                       const Values& l2, double tol, Solution& solution, Budget& budget) {
    RegressionSystem system(problem, design, l1, l2);
    const double scale = 1e-3 * static_cast<double>(problem.rows());
    const InteriorPointResult result = interior_point(system, system.start(), {tol, scale}, budget);
    system.read(result.best, problem, solution);
    if (result.ending == Ending::optimal) return Outcome::solved;
    return budget.left == 0 ? Outcome::out_of_iterations : Outcome::stalled;
}

Outcome solve_interior(const Subproblem& problem, double tol, Solution& solution, Budget& budget) {
    const Design design(problem.columns, problem.rows());
    const Outcome outcome =
        solve_interior(problem, design, problem.l1, problem.l2, tol, solution, budget);
    update_residual(problem, solution);
    update_scores(problem, solution);
    return outcome;
}

}  // namespace fractile::detail
