#include "groups/cones.hpp"

#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

constexpr double kToBoundary = 0.99;
// A step this short means that the arithmetic has run out; so do this many steps.
constexpr double kShortestStep = 1e-6;
constexpr int kMostSteps = 200;

/// A vector (head, tail) of the cone's space. It lies in the cone if head ≥ ‖tail‖.
struct ConeVector {
    double head;
    Vector tail;

    /// √(head² − ‖tail‖²), which is NaN outside the cone.
    [[nodiscard]] double depth() const {
        const double norm = tail.norm();
        return std::sqrt((head - norm) * (head + norm));
    }
    /// The hyperbolic rotation that takes (1, 0) to this vector, of depth 1; or, with a `sign` of
    /// −1, its inverse.
    [[nodiscard]] ConeVector rotate(const ConeVector& v, double sign, double scale) const {
        const double along = tail.dot(v.tail);
        return {scale * (head * v.head + sign * along),
                scale * (v.tail + (sign * v.head + along / (1 + head)) * tail)};
    }
    /// The inverse of the longest step that keeps this vector in the cone; 0 or less if any does.
    [[nodiscard]] double blocking(const ConeVector& step) const {
        const double size = depth();
        const ConeVector seen = ConeVector{head / size, tail / size}.rotate(step, -1, 1 / size);
        return seen.tail.norm() - seen.head;
    }
    /// The e whose Jordan product with this vector is v.
    [[nodiscard]] ConeVector divide(const ConeVector& v) const {
        const double size = depth();
        const double first = (head * v.head - tail.dot(v.tail)) / (size * size);
        return {first, (v.tail - first * tail) / head};
    }
};

/// The map V = √θ·rotation(p), for which V·s = V⁻¹·x = λ.
struct ConeScaling {
    ConeScaling(const ConeVector& x, const ConeVector& s) {
        const double x_depth = x.depth(), s_depth = s.depth();
        const double cosh = (x.head * s.head + x.tail.dot(s.tail)) / (x_depth * s_depth);
        const double norm = std::sqrt(2 * (1 + cosh));
        theta = x_depth / s_depth;
        p = {(x.head / x_depth + s.head / s_depth) / norm,
             (x.tail / x_depth - s.tail / s_depth) / norm};
        lambda = apply(s);
    }

    [[nodiscard]] ConeVector apply(const ConeVector& v) const {
        return p.rotate(v, 1, std::sqrt(theta));
    }
    [[nodiscard]] ConeVector undo(const ConeVector& v) const {
        return p.rotate(v, -1, 1 / std::sqrt(theta));
    }

    double theta;
    ConeVector p, lambda;
};

}  // namespace

/// The optimality conditions, linearised at a point:
///   y − Aβ = κu + above − below,    z = 0 for free columns,    each pair's product = μ
class ConeMethod::Linearised {
public:
    explicit Linearised(const ConeMethod& method) : problem_(method.problem_), at_(method.at_) {
        const Subproblem& base = problem_.base;
        const Index count = length(problem_.groups);
        GroupSystem::Blocks blocks{
            Vector(count), Vector(count), Vector::Zero(base.cols()),
            base.loss.kappa / method.w_ + at_.above / at_.high + at_.below / at_.low};
        for (Index g = 0; g < count; ++g) {
            const ConeScaling& cone = cones_.emplace_back(primal(at_, g), dual(at_, g, 1));
            blocks.theta[g] = cone.theta;
            blocks.k[g] = 2 * cone.theta;
            problem_.groups[g].of(blocks.p) = cone.p.tail;
        }
        system_ = std::make_unique<GroupSystem>(problem_, blocks);
        error_ = as_vector(base.y).array() - at_.above + at_.below -
                 base.loss.kappa * method.g() / method.w_;
        add_combination(base.columns, at_.beta.data(), -1.0, base.rows(), error_.data());
    }

    /// The step toward products of μ, allowing for the second-order terms of `guess`, if any.
    Point step(double mu, const Point* guess) {
        const Index count = length(cones_);
        Array upper = mu - at_.high * at_.above, lower = mu - at_.low * at_.below;
        if (guess != nullptr) {
            upper -= guess->high * guess->above;
            lower -= guess->low * guess->below;
        }
        Vector offset = at_.c, heads(count);
        for (Index g = 0; g < count; ++g) {
            const ConeVector wanted = cone_target(g, mu, guess);
            heads[g] = wanted.head - at_.t[g];
            problem_.groups[g].of(offset) = wanted.tail - primal(at_, g).tail;
        }
        GroupSystem::Step found = system_->solve(offset, Vector::Zero(count),
                                                 error_ - upper / at_.high + lower / at_.low);
        const Array dg = found.g;
        Point step{std::move(found.beta),
                   Vector(at_.c.size()),
                   heads,
                   dg,
                   -dg,
                   (lower - at_.below * dg) / at_.low,
                   (upper + at_.above * dg) / at_.high};
        correlate_columns(problem_.base.columns, dg.data(), step.c.data());
        step.c.array() /= problem_.d.array();
        for (Index g = 0; g < count; ++g) step.t[g] += cones_[g].p.head * found.nu[g];
        return step;
    }

    /// The longest step that stays inside, if that is at most `most`.
    [[nodiscard]] double longest(const Point& step, double most) const {
        double blocking = std::max(
            {1 / most, (-step.low / at_.low).maxCoeff(), (-step.high / at_.high).maxCoeff(),
             (-step.below / at_.below).maxCoeff(), (-step.above / at_.above).maxCoeff()});
        for (Index g = 0; g < length(cones_); ++g) {
            blocking = std::max({blocking, primal(at_, g).blocking(primal(step, g)),
                                 dual(at_, g, 1).blocking(dual(step, g, 0))});
        }
        return 1 / blocking;
    }

private:
    [[nodiscard]] ConeVector primal(const Point& point, Index g) const {
        const GroupProblem::Group& group = problem_.groups[g];
        return {point.t[g], group.of(point.beta).cwiseProduct(group.of(problem_.d))};
    }
    [[nodiscard]] ConeVector dual(const Point& point, Index g, double head) const {
        return {head, -problem_.groups[g].of(point.c)};
    }

    /// V·(λ \ (μ − dx∘ds)), for the scaled steps of the guess: where x would go if s stayed.
    [[nodiscard]] ConeVector cone_target(Index g, double mu, const Point* guess) const {
        if (guess == nullptr) return {0, Vector::Zero(problem_.groups[g].size)};
        const ConeScaling& cone = cones_[g];
        const ConeVector x = cone.undo(primal(*guess, g)), s = cone.apply(dual(*guess, g, 0));
        return cone.apply(cone.lambda.divide(
            {mu - x.head * s.head - x.tail.dot(s.tail), -x.head * s.tail - s.head * x.tail}));
    }

    const GroupProblem& problem_;
    const Point& at_;
    std::vector<ConeScaling> cones_;
    std::unique_ptr<GroupSystem> system_;
    Array error_;
};

ConeMethod::ConeMethod(const GroupProblem& problem)
    : problem_(problem), w_(as_vector(problem.base.w)) {
    const Subproblem& base = problem.base;
    const Array y = as_vector(base.y);
    const double tau = base.loss.tau;
    // Every row starts with products of at least the mean loss, and every cone with a few times it.
    const double mu = (w_ * (tau * y).max((tau - 1) * y)).mean() + tolerance::kPerturbation;
    const Array low = (1 - tau) * w_, high = tau * w_, margin = mu / w_;
    at_ = {Vector::Zero(base.cols()),
           Vector::Zero(base.cols()),
           Vector::Constant(length(problem.groups), 10 * mu),
           low,
           high,
           (-y).max(0.0) + margin,
           y.max(0.0) + margin};
}

SolveStatus ConeMethod::advance(double tolerance, Budget& budget) {
    const Subproblem& base = problem_.base;
    const auto pairs = static_cast<double>(2 * base.rows() + length(problem_.groups));
    const double unit = base.total_weight() * base.loss.dual_scale();
    for (int round = 0; round < kMostSteps; ++round) {
        const Array g_now = g();
        const double lower_bound =
            (g_now * (as_vector(base.y).array() - base.loss.kappa * g_now / (2 * w_))).sum();
        const double now = gap(at_);
        if (now <= tolerance * std::clamp(lower_bound, 0.0, unit) + tolerance::kRounding * unit)
            return SolveStatus::solved;
        if (!budget.spend(&Work::interior_iterations, 0)) return budget.refusal();
        Linearised linearised(*this);
        const Point guess = linearised.step(0, nullptr);
        const double share = gap(moved(guess, linearised.longest(guess, 1))) / now;
        const Point step = linearised.step(share * share * share * now / pairs, &guess);
        const double size = kToBoundary * linearised.longest(step, 1 / kToBoundary);
        Point next = moved(step, size);
        if (!(size > kShortestStep && gap(next) < 2 * now)) break;
        at_ = std::move(next);
    }
    return SolveStatus::stalled;
}

double ConeMethod::gap(const Point& at) const {
    const Index grouped = at.c.size() - problem_.free;
    return (at.low * at.below + at.high * at.above).sum() + at.t.sum() -
           at.beta.cwiseProduct(problem_.d).tail(grouped).dot(at.c.tail(grouped));
}

ConeMethod::Point ConeMethod::moved(const Point& step, double size) const {
    return {at_.beta + size * step.beta,  at_.c + size * step.c,
            at_.t + size * step.t,        at_.low + size * step.low,
            at_.high + size * step.high,  at_.below + size * step.below,
            at_.above + size * step.above};
}

/// From the nearer bound, whose slack has the more digits.
ConeMethod::Array ConeMethod::g() const {
    const double tau = problem_.base.loss.tau;
    return (at_.low < at_.high).select((tau - 1) * w_ + at_.low, tau * w_ - at_.high);
}

Solution ConeMethod::solution() const {
    const Subproblem& base = problem_.base;
    Solution solution{Values(base.cols()), Values(base.rows()), {}, {}};
    as_vector(solution.beta) = at_.beta;
    as_vector(solution.u) = (g() / w_).max(base.loss.tau - 1).min(base.loss.tau);
    update_residual(base, solution);
    update_scores(base, solution);
    return solution;
}

}  // namespace fractile::detail
