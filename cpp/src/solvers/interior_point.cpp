#include "solvers/interior_point.hpp"

#include <cmath>
#include <optional>

#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A step goes this share of the way to the boundary, so that s and q stay positive.
constexpr double kToBoundary = 0.995;
// Directions get iterative refinement from this KKT error on, when Ω grows ill conditioned.
constexpr double kRefineBelow = 1e-3;
constexpr int kMostRefinements = 4;
// An iteration is idle unless it cuts the best KKT error to this share. The method gives up after
// a run of those: a short one at the limit of the arithmetic, a long one while far from optimal.
constexpr double kProgress = 0.98, kFarFromOptimal = 1e-2;
constexpr int kPatienceAtLimit = 3, kPatience = 12, kPatienceIfFar = 48;
// μ falls by at most the cube of this in one iteration.
constexpr double kFastestFall = 1e-3;
// After a step shorter than this, Mehrotra's second-order term misleads more than it helps.
constexpr double kShortStep = 0.1;

struct Lengths {
    double u, x;  ///< for (u, s), and for (x, q)
};

class InteriorPoint {
public:
    InteriorPoint(PlqSystem& system, Iterate start, const InteriorPointOptions& options)
        : f_(system), options_(options), at_(std::move(start)), step_(at_), trial_(at_) {
        result_.log.reserve(std::min<Index>(options.most_iterations, 200) + 1);
        correction_ = at_;
    }

    SolveStatus run(Budget& budget) {
        for (Index iteration = 0;; ++iteration) {
            checkpoint();
            const double error = measure_kkt_error();
            if (error <= options_.tol) return SolveStatus::solved;
            if (std::isinf(error) || has_stalled()) return SolveStatus::stalled;
            if (iteration == options_.most_iterations) return SolveStatus::out_of_iterations;
            if (!budget.spend(&Work::interior_iterations, options_.iteration_cost)) {
                return budget.refusal();
            }
            factor();
            predict();
            const double mu = barrier_target();
            const bool refined = error < kRefineBelow || idle_ > 0;
            mehrotra_correct(mu, iteration == 0 || last_length_ >= kShortStep, refined);
            gondzio_correct(mu, refined);
            if (const auto proof = idle_ > 0 ? find_ray() : std::nullopt) return *proof;
            take_step();
        }
    }

    InteriorPointResult& result() { return result_; }

private:
    /// Sets the residuals r_, logs them, and keeps the iterate if it is the best so far.
    double measure_kkt_error() {
        f_.times_p(at_.x, x_work_);
        f_.times_b_transposed(at_.u, r_.x);
        r_.x += x_work_ + f_.linear_term;
        f_.times_b(at_.x, r_.u);
        const double primal_size = 1 + std::max(largest(f_.b), largest(r_.u));
        f_.times_m(at_.u, u_work_);
        const double quadratic = (at_.x.dot(x_work_) + at_.u.dot(u_work_)) / 2;
        r_.u += f_.b - u_work_;
        f_.times_c_transposed(at_.q, u_work_);
        r_.u -= u_work_;
        f_.times_c(at_.u, r_.s);
        r_.s = f_.c - r_.s - at_.s;

        const IterationRecord now{
            quadratic + f_.linear_term.dot(at_.x) + f_.c.dot(at_.q),
            at_.q.dot(at_.s) + std::abs(at_.x.dot(r_.x)) + std::abs(at_.u.dot(r_.u)) +
                std::abs(at_.q.dot(r_.s)),
            largest(r_.u) / primal_size,
            std::max(largest(r_.x) / (1 + std::max(largest(x_work_), at_.u.norm())),
                     largest(r_.s) / (1 + largest(f_.c))),
            last_length_};
        result_.log.push_back(now);
        const double gap = now.gap / objective_size();
        const double error = std::isfinite(gap + now.primal_residual + now.dual_residual)
                                 ? std::max({gap, now.primal_residual, now.dual_residual})
                                 : std::numeric_limits<double>::infinity();
        idle_ = error < kProgress * result_.kkt_error ? 0 : idle_ + 1;
        if (error < result_.kkt_error || result_.log.size() == 1) {
            result_.best = at_;
            result_.quality = now;
            result_.kkt_error = error;
        }
        return error;
    }

    [[nodiscard]] double objective_size() const {
        return std::max(std::abs(result_.log.back().objective), options_.scale);
    }

    [[nodiscard]] bool has_stalled() const {
        if (result_.kkt_error < tolerance::kNearPrecision) return idle_ >= kPatienceAtLimit;
        return idle_ >= (result_.kkt_error < kFarFromOptimal ? kPatience : kPatienceIfFar);
    }

    void factor() {
        inverse_s_ = at_.s.cwiseInverse();
        d_ = at_.q.cwiseProduct(inverse_s_);
        f_.factor(d_);
    }

    /// The Newton direction that changes q∘s by `change_`:
    ///   T·du − B·dx = rᵤ − Cᵀ((change − q∘rₛ)/s),   ds = rₛ − C·du,   dq = (change − q∘ds)/s
    void direction(bool refined, Iterate& step) {
        s_work_ = change_.cwiseProduct(inverse_s_) - d_.cwiseProduct(r_.s);
        f_.times_c_transposed(s_work_, right_u_);
        right_u_ = r_.u - right_u_;
        step.x = -r_.x;
        step.u = right_u_;
        f_.solve(step.x, step.u);
        if (refined) refine(step);
        f_.times_c(step.u, step.s);
        step.s = r_.s - step.s;
        step.q = change_.cwiseProduct(inverse_s_) - d_.cwiseProduct(step.s);
    }

    /// Iterative refinement of (dx, du), against the equations without their regularisation.
    void refine(Iterate& step) {
        const double target = tolerance::kRefined * std::max(largest(r_.x), largest(right_u_));
        double last = std::numeric_limits<double>::infinity();
        for (int round = 0;; ++round) {
            const double error = newton_error(step);
            if (round > 0 && !(error < last)) {
                step.x -= correction_.x;
                step.u -= correction_.u;
            }
            if (error <= target || !(2 * error < last) || round == kMostRefinements) return;
            last = error;
            correction_.x = error_x_;
            correction_.u = error_u_;
            f_.solve(correction_.x, correction_.u);
            step.x += correction_.x;
            step.u += correction_.u;
        }
    }

    double newton_error(const Iterate& step) {
        f_.times_p(step.x, x_work_);
        f_.times_b_transposed(step.u, error_x_);
        error_x_ = -r_.x - x_work_ - error_x_;
        f_.times_b(step.x, error_u_);
        f_.times_m(step.u, u_work_);
        error_u_ += right_u_ - u_work_;
        f_.times_c(step.u, s_work_);
        s_work_.array() *= d_.array();
        f_.times_c_transposed(s_work_, u_work_);
        error_u_ -= u_work_;
        return std::max(largest(error_x_), largest(error_u_));
    }

    /// How far a direction can go, up to `share` of the way to the boundary.
    [[nodiscard]] Lengths lengths(const Iterate& step, double share) const {
        if (at_.s.size() == 0) return {1, 1};
        const auto reach = [share](double steepest) { return share / std::max(share, steepest); };
        const double u = reach(-step.s.cwiseProduct(inverse_s_).minCoeff());
        const double x = reach(-step.q.cwiseQuotient(at_.q).minCoeff());
        return f_.linear ? Lengths{u, x} : Lengths{std::min(u, x), std::min(u, x)};
    }

    /// The affine-scaling direction, which aims at μ = 0.
    void predict() {
        change_ = -at_.q.cwiseProduct(at_.s);
        direction(false, step_);
    }

    /// Mehrotra's rule: aim the lower, the further the predictor gets.
    [[nodiscard]] double barrier_target() const {
        const auto count = static_cast<double>(std::max<Eigen::Index>(at_.s.size(), 1));
        const Lengths t = lengths(step_, 1.0);
        const double now = at_.s.dot(at_.q);
        const double then = (at_.s + t.u * step_.s).dot(at_.q + t.x * step_.q);
        const double fall = now > 0 ? std::clamp(then / now, kFastestFall, 1.0) : 0.0;
        // A μ smaller than the tolerance needs would only spoil the next system.
        return std::max(fall * fall * fall * now, options_.tol * objective_size() / 5) / count;
    }

    void mehrotra_correct(double mu, bool second_order, bool refined) {
        change_.array() += mu;
        if (second_order) change_ -= step_.q.cwiseProduct(step_.s);
        direction(refined, step_);
    }

    /// Aims at a step kStretch longer, and pulls the products q∘s there to within kBand of μ.
    void gondzio_correct(double mu, bool refined) {
        constexpr double kStretch = 0.3, kBand = 5, kLongEnough = 0.95, kWorthKeeping = 0.01;
        for (int round = 0; round < f_.correctors; ++round) {
            const Lengths t = lengths(step_, 1.0);
            if (std::min(t.u, t.x) > kLongEnough) return;
            s_work_ = (at_.s + std::min(1.0, t.u + kStretch) * step_.s)
                          .cwiseProduct(at_.q + std::min(1.0, t.x + kStretch) * step_.q);
            change_ +=
                (s_work_.cwiseMax(mu / kBand).cwiseMin(mu * kBand) - s_work_).cwiseMax(-mu * kBand);
            direction(refined, trial_);
            const Lengths reached = lengths(trial_, 1.0);
            if (!(reached.u + reached.x > t.u + t.x + kWorthKeeping)) return;
            std::swap(step_, trial_);
        }
    }

    void take_step() {
        const Lengths t = lengths(step_, kToBoundary);
        at_.u += t.u * step_.u;
        at_.s += t.u * step_.s;
        at_.x += t.x * step_.x;
        at_.q += t.x * step_.q;
        last_length_ = std::min(t.u, t.x);
    }

    /// A Farkas certificate that there is no solution, along the step or the diverging iterate.
    std::optional<SolveStatus> find_ray() {
        for (const Iterate* along : {&step_, &at_}) {
            if (proves_infeasible(along->u)) return SolveStatus::infeasible;
            if (proves_unbounded(*along)) return SolveStatus::unbounded;
        }
        return std::nullopt;
    }

    /// Bᵀu = 0,  Mu = 0,  Cu ≤ 0  and  bᵀu > 0
    bool proves_infeasible(const Vector& u) {
        const double gain = f_.b.dot(u);
        if (!(gain > tolerance::kRayGain * largest(f_.b) * largest(u))) return false;
        f_.times_b_transposed(u, x_work_);
        f_.times_m(u, u_work_);
        f_.times_c(u, s_work_);
        const double violation =
            std::max({largest(x_work_), largest(u_work_), largest(s_work_.cwiseMax(0.0))});
        return gain > tolerance::kRayRatio * violation * (1 + largest(f_.b));
    }

    /// Bx = Cᵀq,  q ≥ 0,  Px = 0  and  cᵀq + ℓᵀx < 0
    bool proves_unbounded(const Iterate& along) {
        s_work_ = along.q.cwiseMax(0.0);
        const double gain = -f_.c.dot(s_work_) - f_.linear_term.dot(along.x);
        if (!(gain > tolerance::kRayGain * largest(f_.c) * largest(s_work_))) return false;
        f_.times_b(along.x, error_u_);
        f_.times_c_transposed(s_work_, u_work_);
        f_.times_p(along.x, x_work_);
        const double violation = std::max(largest(error_u_ - u_work_), largest(x_work_));
        return gain > tolerance::kRayRatio * violation * (1 + largest(f_.c));
    }

    PlqSystem& f_;
    const InteriorPointOptions& options_;
    InteriorPointResult result_;
    Iterate at_, step_, trial_, correction_;
    Iterate r_;  ///< the residuals of the first three KKT conditions, in x, u and s
    Vector inverse_s_, d_, change_, right_u_, error_x_, error_u_, x_work_, u_work_, s_work_;
    double last_length_ = 0;
    int idle_ = 0;
};

}  // namespace

InteriorPointResult interior_point(PlqSystem& system, Iterate start,
                                   const InteriorPointOptions& options, Budget& budget) {
    InteriorPoint method(system, std::move(start), options);
    method.result().status = method.run(budget);
    return std::move(method.result());
}

}  // namespace fractile::detail
