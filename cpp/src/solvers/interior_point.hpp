// The interior-point method for piecewise linear-quadratic functions:
//
//   min over x of  xᵀPx/2 + sup { ⟨u, Bx + b⟩ − uᵀMu/2 : Cu ≤ c }
//
// Mehrotra's predictor and corrector, from an infeasible start, on
//
//   Px + Bᵀu = 0,   b + Bx − Mu − Cᵀq = 0,   Cu + s = c,   q∘s = μ.
//
// The estimators and the general solver differ only in their `PlqSystem`.
#pragma once

#include <cstdint>
#include <vector>

#include "solvers/eigen.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

struct Iterate {
    Vector x, u, s, q;
};

class PlqSystem {
public:
    PlqSystem() = default;
    PlqSystem(const PlqSystem&) = delete;
    PlqSystem& operator=(const PlqSystem&) = delete;
    virtual ~PlqSystem() = default;

    [[nodiscard]] virtual Vector times_b(const Vector& x) const = 0;
    [[nodiscard]] virtual Vector times_b_transposed(const Vector& u) const = 0;
    [[nodiscard]] virtual Vector times_c(const Vector& u) const = 0;
    [[nodiscard]] virtual Vector times_c_transposed(const Vector& q) const = 0;
    [[nodiscard]] virtual Vector times_m(const Vector& u) const = 0;
    [[nodiscard]] virtual Vector times_p(const Vector& x) const = 0;

    /// Prepares `solve` for T = M + Cᵀ·diag(d)·C, slightly regularised.
    virtual void factor(const Vector& d) = 0;
    /// Overwrites the right sides with the solution of  P·dx + Bᵀdu = x,  T·du − B·dx = u.
    virtual void solve(Vector& x, Vector& u) const = 0;

    Vector b, c;
    int correctors = 0;   ///< further solves worth making to get more from each factorisation
    bool linear = false;  ///< M = 0 and P = 0, so that x and u may take steps of their own
};

enum class Ending : std::uint8_t { optimal, stalled, out_of_iterations, unbounded, infeasible };

struct IterationRecord {
    double objective, gap, primal_residual, dual_residual, step;
};

struct InteriorPointOptions {
    double tol;
    double scale;  ///< the gap is measured against the objective, or this if that is smaller
    Index most_iterations = 200;
};

struct InteriorPointResult {
    Iterate best;
    double distance = 0;  ///< of `best` from optimal, as `tol` measures it
    IterationRecord quality{};
    Ending ending = Ending::stalled;
    std::vector<IterationRecord> log;
};

/// `start` needs positive s and q.
InteriorPointResult interior_point(PlqSystem& system, Iterate start,
                                   const InteriorPointOptions& options, Budget& budget);

}  // namespace fractile::detail
