#include "solvers/interior_point.hpp"

#include <cmath>
#include <limits>
#include <optional>

#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

constexpr double kToBoundary = 0.995;
// Refinement goes on until a direction's error is this small beside its right side.
constexpr double kRefined = 1e-9;
constexpr int kMostRefinements = 4;
// Iterations without a better iterate before the method gives up.
constexpr int kPatience = 12;
// A ray proves its case when it gains this many times more than it violates.
constexpr double kRayRatio = 1e8;

struct Residuals {
    Vector x, u, s;
    IterationRecord record;
};

Residuals residuals(const PlqSystem& f, const Iterate& at) {
    const Vector px = f.times_p(at.x), btu = f.times_b_transposed(at.u), bx = f.times_b(at.x);
    const Vector mu = f.times_m(at.u), ctq = f.times_c_transposed(at.q), cu = f.times_c(at.u);
    Residuals r{px + btu, f.b + bx - mu - ctq, f.c - cu - at.s, {}};
    r.record.objective = (at.x.dot(px) + at.u.dot(mu)) / 2 + f.c.dot(at.q);
    r.record.gap = at.q.dot(at.s) + std::abs(at.x.dot(r.x)) + std::abs(at.u.dot(r.u)) +
                   std::abs(at.q.dot(r.s));
    r.record.primal_residual = largest(r.u) / (1 + std::max(largest(f.b), largest(bx)));
    r.record.dual_residual = std::max(largest(r.x) / (1 + std::max(largest(px), at.u.norm())),
                                      largest(r.s) / (1 + largest(f.c)));
    return r;
}

double distance(const IterationRecord& record, double scale) {
    const double gap = record.gap / std::max(std::abs(record.objective), scale);
    const double worst = std::max({gap, record.primal_residual, record.dual_residual});
    return std::isfinite(gap + record.primal_residual + record.dual_residual)
               ? worst
               : std::numeric_limits<double>::infinity();
}

/// Refines (dx, du) against the equations without their regularisation.
void refine(const PlqSystem& f, const Vector& d, const Vector& rx, const Vector& ru,
            Iterate& step) {
    const double target = kRefined * std::max(largest(rx), largest(ru));
    double last = std::numeric_limits<double>::infinity();
    Vector cx, cu;
    for (int round = 0;; ++round) {
        Vector ex = rx - f.times_p(step.x) - f.times_b_transposed(step.u);
        Vector eu = ru + f.times_b(step.x) - f.times_m(step.u) -
                    f.times_c_transposed(d.cwiseProduct(f.times_c(step.u)));
        const double error = std::max(largest(ex), largest(eu));
        if (round > 0 && !(error < last)) {
            step.x -= cx;
            step.u -= cu;
        }
        if (error <= target || !(2 * error < last) || round == kMostRefinements) return;
        last = error;
        f.solve(ex, eu);
        cx = std::move(ex);
        cu = std::move(eu);
        step.x += cx;
        step.u += cu;
    }
}

/// The Newton direction that changes q∘s by `change`:
///   T·du − B·dx = rᵤ − Cᵀ((change − q∘rₛ)/s),   ds = rₛ − C·du,   dq = (change − q∘ds)/s
Iterate direction(const PlqSystem& f, const Iterate& at, const Vector& d, const Residuals& r,
                  const Vector& change, bool refined) {
    const Vector scaled = change.cwiseQuotient(at.s);
    const Vector rx = -r.x, ru = r.u - f.times_c_transposed(scaled - d.cwiseProduct(r.s));
    Iterate step{rx, ru, {}, {}};
    f.solve(step.x, step.u);
    if (refined) refine(f, d, rx, ru, step);
    step.s = r.s - f.times_c(step.u);
    step.q = scaled - d.cwiseProduct(step.s);
    return step;
}

struct Lengths {
    double u, x;  ///< for (u, s), and for (x, q)
};

Lengths step_lengths(const PlqSystem& f, const Iterate& at, const Iterate& step, double share) {
    const auto reach = [share](const Vector& value, const Vector& change) {
        const double steepest = value.size() > 0 ? -change.cwiseQuotient(value).minCoeff() : 0.0;
        return steepest > share ? share / steepest : 1.0;
    };
    const double u = reach(at.s, step.s), x = reach(at.q, step.q);
    return f.linear ? Lengths{u, x} : Lengths{std::min(u, x), std::min(u, x)};
}

/// Mehrotra's rule: aim the lower, the further the predictor gets.
double centring_target(const PlqSystem& f, const Iterate& at, const Iterate& predictor) {
    if (at.s.size() == 0) return 0;
    const Lengths t = step_lengths(f, at, predictor, 1.0);
    const double now = at.s.dot(at.q),
                 then = (at.s + t.u * predictor.s).dot(at.q + t.x * predictor.q);
    return std::pow(std::clamp(then / now, 1e-3, 1.0), 3) * now / static_cast<double>(at.s.size());
}

/// Gondzio's correctors: aim at a longer step, and pull in the products q∘s that would stray there.
void lengthen(const PlqSystem& f, const Iterate& at, const Vector& d, const Residuals& r,
              double target, bool refined, Vector change, Iterate& step) {
    constexpr double kStretch = 0.3, kBand = 5, kWorthKeeping = 0.01;
    for (int round = 0; round < f.correctors; ++round) {
        const Lengths t = step_lengths(f, at, step, 1.0);
        if (std::min(t.u, t.x) > 0.95) return;
        const Vector product = (at.s + std::min(1.0, t.u + kStretch) * step.s)
                                   .cwiseProduct(at.q + std::min(1.0, t.x + kStretch) * step.q);
        change += (product.cwiseMax(target / kBand).cwiseMin(target * kBand) - product)
                      .cwiseMax(-target * kBand);
        Iterate trial = direction(f, at, d, r, change, refined);
        const Lengths reached = step_lengths(f, at, trial, 1.0);
        if (!(reached.u + reached.x > t.u + t.x + kWorthKeeping)) return;
        step = std::move(trial);
    }
}

/// Looks for a ray that proves there is no solution:
///   unbounded below:  Bx = Cᵀq + Mu, q ≥ 0, Px = 0, Mu = 0 and cᵀq < 0
///   +∞ everywhere:    Bᵀu = 0, Mu = 0, Cu ≤ 0 and bᵀu > 0
std::optional<Ending> ray(const PlqSystem& f, const Iterate& along) {
    if (const double gain = f.b.dot(along.u); gain > 1e-9 * largest(f.b) * largest(along.u)) {
        const double violation =
            std::max({largest(f.times_b_transposed(along.u)), largest(f.times_m(along.u)),
                      largest(f.times_c(along.u).cwiseMax(0.0))});
        if (gain > kRayRatio * violation * (1 + largest(f.b))) return Ending::infeasible;
    }
    const Vector q = along.q.cwiseMax(0.0);
    if (const double gain = -f.c.dot(q); gain > 1e-9 * largest(f.c) * largest(q)) {
        const double violation = std::max(largest(f.times_b(along.x) - f.times_c_transposed(q)),
                                          largest(f.times_p(along.x)));
        if (gain > kRayRatio * violation * (1 + largest(f.c))) return Ending::unbounded;
    }
    return std::nullopt;
}

}  // namespace

InteriorPointResult interior_point(PlqSystem& system, Iterate at,
                                   const InteriorPointOptions& options, Budget& budget) {
    InteriorPointResult result;
    double best = std::numeric_limits<double>::infinity(), last_step = 0;
    int idle = 0;
    for (Index iteration = 0;; ++iteration) {
        checkpoint();
        Residuals r = residuals(system, at);
        r.record.step = last_step;
        result.log.push_back(r.record);
        const double now = distance(r.record, options.scale);
        idle = now < 0.98 * best ? 0 : idle + 1;
        if (now < best || iteration == 0) {
            best = now;
            result.best = at;
            result.quality = r.record;
            result.distance = now;
        }
        if (now <= options.tol) result.ending = Ending::optimal;
        // Near the limit of the arithmetic, a step that does not help is the last worth taking.
        const int patience = best < 1e-7 ? 3 : (best < 1e-2 ? kPatience : 4 * kPatience);
        if (now <= options.tol || std::isinf(now) || idle >= patience) return result;
        if (iteration >= options.most_iterations || !budget.spend()) {
            result.ending = Ending::out_of_iterations;
            return result;
        }

        const Vector d = at.q.cwiseQuotient(at.s), product = at.q.cwiseProduct(at.s);
        system.factor(d);
        const Iterate predictor = direction(system, at, d, r, -product, false);
        // Products q∘s smaller than the tolerance needs would only spoil the next system.
        const double enough = options.tol * std::max(std::abs(r.record.objective), options.scale) /
                              (5.0 * static_cast<double>(at.s.size() + 1));
        const double target = std::max(centring_target(system, at, predictor), enough);
        // After a very short step, the second-order term misleads more than it helps.
        const double trust = iteration > 0 && last_step < 0.1 ? 0.0 : 1.0;
        const Vector change =
            (target - product.array() - trust * predictor.q.array() * predictor.s.array()).matrix();
        const bool refined = now < 1e-3 || idle > 0;
        Iterate step = direction(system, at, d, r, change, refined);
        lengthen(system, at, d, r, target, refined, change, step);
        if (idle > 0) {
            std::optional<Ending> proof = ray(system, step);
            if (!proof) proof = ray(system, at);
            if (proof) {
                result.ending = *proof;
                return result;
            }
        }

        const Lengths t = step_lengths(system, at, step, kToBoundary);
        at.u += t.u * step.u;
        at.s += t.u * step.s;
        at.x += t.x * step.x;
        at.q += t.x * step.q;
        last_step = std::min(t.u, t.x);
    }
}

}  // namespace fractile::detail
