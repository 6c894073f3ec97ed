#include "groups/active_set.hpp"

#include <utility>

#include "groups/system.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

constexpr int kMostGuesses = 50;
// The least damping. It keeps the system regular where rows or columns repeat.
constexpr double kLeastDamping = 1e-7;
// The damping falls by the first factor when the guess stands, and by the second when it changes.
constexpr double kIfSettled = 0.1, kIfChanged = 0.7;
// A step lets one row or group change sides, and one more for each this many that are active. With
// more, the guesses swing back and forth on correlated columns.
constexpr Index kActivePerChange = 100;

/// A group is nonzero if b + stiffness·c is longer than the stiffness, which has the size of the b
/// that would move c by 1. The excess is then the length that b is thought to have.
struct GroupGuess {
    GroupGuess(const Vector& b, const Vector& c, const Vector& d, double rows) {
        const double squares = c.squaredNorm();
        stiffness =
            (squares > 0 ? squares / c.cwiseQuotient(d).squaredNorm() : d.cwiseAbs2().maxCoeff()) /
            rows;
        direction = b + stiffness * c;
        const double norm = direction.norm();
        radius = norm - stiffness;
        if (is_active()) direction /= norm;
    }

    [[nodiscard]] bool is_active() const { return radius > tolerance::kScan * stiffness; }

    double stiffness, radius;
    Vector direction;
};

std::vector<GroupGuess> guess_groups(const GroupProblem& problem, const Solution& solution) {
    const Vector b = problem.b(solution), c = problem.c(solution);
    const double curvature = problem.base.total_weight() * problem.base.loss.dual_scale();
    std::vector<GroupGuess> guesses;
    for (const GroupProblem::Group& group : problem.groups)
        guesses.emplace_back(group.of(b), group.of(c), group.of(problem.d), curvature);
    return guesses;
}

bool is_within(const GroupProblem& problem, const Solution& solution, double gap,
               double infeasibility) {
    const Certificate proof = certify(problem, solution);
    const double unit = problem.base.loss.dual_scale();
    return proof.infeasibility <= infeasibility * unit &&
           proof.gap <= gap * std::min(proof.objective, unit) +
                            tolerance::kRounding * solution.rounding_scale() * unit / 2;
}

class GroupNewton {
public:
    GroupNewton(const GroupProblem& problem, Solution start)
        : problem_(problem), base_(problem.base), at_(std::move(start)) {}

    /// Puts the other rows on their bounds and the other groups at zero. Returns how many rows and
    /// groups have changed sides.
    Index guess(Index most_entering) {
        guesses_ = guess_groups(problem_, at_);
        const std::vector<Index> last_rows = std::exchange(inliers_, {});
        const std::vector<Index> last_groups = std::exchange(active_, {});
        const Loss loss = base_.loss;
        for (Index i = 0; i < base_.rows(); ++i) {
            double& u = at_.u[i];
            const double trial = u + (at_.residual[i] - loss.kappa * u) * loss.dual_scale();
            if (loss.is_inlier(trial)) {
                inliers_.push_back(i);
            } else {
                u = loss.clip(trial);
            }
        }
        hold_back_groups(most_entering);
        for (Index g = 0; g < length(guesses_); ++g) {
            const GroupProblem::Group& group = problem_.groups[g];
            if (guesses_[g].is_active()) {
                active_.push_back(g);
            } else {
                std::fill_n(&at_.beta[group.first], group.size, 0.0);
            }
        }
        update_residual(base_, at_);
        update_scores(base_, at_);
        return differences(last_rows, inliers_) + differences(last_groups, active_);
    }

    [[nodiscard]] Index allowed_changes() const {
        return 1 + (length(inliers_) + length(active_)) / kActivePerChange;
    }

    /// Solves  r = κu  on the inliers, and for each nonzero group, with v its direction,
    ///   vᵀc = 1,   and across v,   b = radius·c
    void step(double damping) {
        std::vector<Index> columns;
        GroupProblem face = problem_.restricted(active_, columns);
        // A spare row of zeros keeps the system from being empty.
        const RowSubset subset(face.base, inliers_, 1);
        face.base = subset.problem;
        const Index count = length(active_), rows = length(inliers_);
        const double unit = base_.loss.dual_scale(), kappa = base_.loss.kappa;
        GroupSystem::Blocks blocks{Vector(count), Vector(count), Vector::Zero(length(columns)),
                                   Vector::Ones(rows + 1), damping * unit};
        const Vector b = problem_.b(at_), c = problem_.c(at_);
        Vector offset(length(columns)), pull(count), errors = Vector::Zero(rows + 1);
        offset.head(problem_.free) = c.head(problem_.free);
        for (Index k = 0; k < count; ++k) {
            const GroupProblem::Group &group = problem_.groups[active_[k]], &own = face.groups[k];
            const auto& [stiffness, radius, v] = guesses_[active_[k]];
            blocks.theta[k] = radius;
            blocks.k[k] = stiffness * base_.total_weight() / damping;
            own.of(blocks.p) = v;
            own.of(offset) = radius * group.of(c) - group.of(b) + (v.dot(group.of(b)) - radius) * v;
            pull[k] = v.dot(group.of(c)) - 1;
        }
        for (Index k = 0; k < rows; ++k) {
            const Index i = inliers_[k];
            blocks.t[k] = std::max(kappa, damping) / base_.w[i];
            errors[k] = at_.residual[i] - kappa * at_.u[i];
        }
        if (columns.empty()) {
            move(columns, {{}, {}, errors.cwiseQuotient(blocks.t)});
        } else {
            move(columns, GroupSystem(face, blocks).solve(offset, pull, errors));
        }
    }

    /// Whether the point has a dual, within the box.
    [[nodiscard]] bool has_dual() const {
        return std::all_of(at_.u.begin(), at_.u.end(),
                           [&](double u) { return base_.loss.clip(u) == u; });
    }
    [[nodiscard]] const Solution& solution() const { return at_; }

private:
    static Index differences(const std::vector<Index>& a, const std::vector<Index>& b) {
        std::vector<Index> changed;
        std::ranges::set_symmetric_difference(a, b, std::back_inserter(changed));
        return length(changed);
    }

    /// Of the groups at zero, lets only the worst violators in: correlated ones violate together.
    void hold_back_groups(Index most) {
        std::vector<std::pair<double, Index>> entering;
        for (Index g = 0; g < length(guesses_); ++g) {
            const auto beta = as_vector(at_.beta);
            if (guesses_[g].is_active() && problem_.groups[g].of(beta).isZero(0))
                entering.emplace_back(-guesses_[g].radius / guesses_[g].stiffness, g);
        }
        std::ranges::sort(entering);
        for (Index k = most; k < length(entering); ++k) guesses_[entering[k].second].radius = 0;
    }

    /// The share of the way from `from` that takes in the changes allowed.
    [[nodiscard]] double trusted_share(const Solution& from) const {
        Values events;
        const auto watch = [&](double before, double after) {
            if (before > tolerance::kOnFit && after < 0)
                events.push_back(before / (before - after));
        };
        const auto [tau, kappa] = base_.loss;
        auto inlier = inliers_.begin();
        for (Index i = 0; i < base_.rows(); ++i) {
            const double u = from.u[i];
            if (inlier != inliers_.end() && *inlier == i) {
                ++inlier;
                watch(tau - u, tau - at_.u[i]);
                watch(u - tau + 1, at_.u[i] - tau + 1);
            } else {
                watch(u * (from.residual[i] - kappa * u), u * (at_.residual[i] - kappa * u));
            }
        }
        const Vector b = problem_.b(from), next_b = problem_.b(at_);
        const Vector c = problem_.c(from), next_c = problem_.c(at_);
        for (Index g = 0; g < length(guesses_); ++g) {
            const GroupProblem::Group& group = problem_.groups[g];
            const Vector& v = guesses_[g].direction;
            if (guesses_[g].is_active()) {
                watch(v.dot(group.of(b)), v.dot(group.of(next_b)));
            } else {
                watch(1 - group.of(c).norm(), 1 - group.of(next_c).norm());
            }
        }
        const Index allowed = allowed_changes();
        if (length(events) <= allowed) return 1;
        std::ranges::sort(events);
        return (events[allowed - 1] + events[allowed]) / 2;
    }

    void move(const std::vector<Index>& columns, const GroupSystem::Step& step) {
        const Solution from = at_;
        for (Index k = 0; k < length(columns); ++k) at_.beta[columns[k]] += step.beta[k];
        for (Index k = 0; k < length(inliers_); ++k) {
            double& u = at_.u[inliers_[k]];
            u += step.g[k] / base_.w[inliers_[k]];
            if (std::abs(u - base_.loss.clip(u)) < tolerance::kPrice) u = base_.loss.clip(u);
        }
        update_residual(base_, at_);
        update_scores(base_, at_);
        const double share = trusted_share(from);
        if (share == 1) return;
        for (const auto part : {&Solution::beta, &Solution::u, &Solution::residual, &Solution::z})
            as_vector(at_.*part) += (share - 1) * (as_vector(at_.*part) - as_vector(from.*part));
    }

    const GroupProblem& problem_;
    const Subproblem& base_;
    Solution at_;
    std::vector<GroupGuess> guesses_;
    std::vector<Index> inliers_, active_;
};

}  // namespace

SolveStatus solve_by_active_set(const GroupProblem& problem, Solution& solution, double damping,
                                Budget& budget) {
    GroupNewton newton(problem, solution);
    for (int round = 0; round < kMostGuesses; ++round) {
        if (!budget.spend(&Work::newton_steps, 0)) return budget.refusal();
        // At first the dual is that of another penalty, and says little of who should enter.
        const Index changes = newton.guess(round == 0 ? 0 : newton.allowed_changes());
        if (round > 0) damping *= changes == 0 ? kIfSettled : kIfChanged;
        newton.step(std::max(damping, kLeastDamping));
        if (!std::isfinite(newton.solution().rounding_scale())) break;
        const bool is_last = round + 1 == kMostGuesses;
        if (newton.has_dual() &&
            (is_last ? is_proven(problem, newton.solution())
                     : is_within(problem, newton.solution(), 0, tolerance::kPrice))) {
            solution = newton.solution();
            return SolveStatus::solved;
        }
    }
    return SolveStatus::stalled;
}

bool is_proven(const GroupProblem& problem, const Solution& solution) {
    return is_within(problem, solution, tolerance::kInteriorGap, tolerance::kFeasibility / 10);
}

}  // namespace fractile::detail
