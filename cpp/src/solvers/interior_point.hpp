// The primal-dual interior-point (barrier) method for piecewise linear-quadratic functions:
//
//   min over x of  xᵀPx/2 + ℓᵀx + sup { ⟨u, Bx + b⟩ − uᵀMu/2 : Cu ≤ c }
//
// Mehrotra's predictor and corrector, from an infeasible start, on the KKT conditions
//
//   Px + ℓ + Bᵀu = 0,   b + Bx − Mu − Cᵀq = 0,   Cu + s = c,   q∘s = μ
//
// with slacks s, multipliers q and the barrier parameter μ → 0. The estimators and the general
// solver differ only in their `PlqSystem`.
#pragma once

#include <vector>

#include "algebra/eigen.hpp"
#include "solvers/budget.hpp"

namespace fractile::detail {

struct Iterate {
    Vector x, u, s, q;
};

/// Each product overwrites `out`, so that an iteration need not allocate.
class PlqSystem {
public:
    PlqSystem() = default;
    PlqSystem(const PlqSystem&) = delete;
    PlqSystem& operator=(const PlqSystem&) = delete;
    virtual ~PlqSystem() = default;

    virtual void times_b(const Vector& x, Vector& out) = 0;
    virtual void times_b_transposed(const Vector& u, Vector& out) = 0;
    virtual void times_c(const Vector& u, Vector& out) = 0;
    virtual void times_c_transposed(const Vector& q, Vector& out) = 0;
    virtual void times_m(const Vector& u, Vector& out) = 0;
    virtual void times_p(const Vector& x, Vector& out) = 0;

    /// Prepares `solve` for T = M + Cᵀ·diag(d)·C, slightly regularised.
    virtual void factor(const Vector& d) = 0;
    /// Overwrites the right sides with the solution of  P·dx + Bᵀdu = x,  T·du − B·dx = u.
    virtual void solve(Vector& x, Vector& u) = 0;

    Vector b, c, linear_term;
    int correctors = 0;   ///< Gondzio correctors worth making, to get more from a factorisation
    bool linear = false;  ///< M = 0 and P = 0, so that x and u may take steps of their own
};

struct IterationRecord {
    double objective, gap, primal_residual, dual_residual, step;
};

struct InteriorPointOptions {
    double tol;    ///< on the KKT error: the largest of the relative gap and residuals
    double scale;  ///< the gap is measured against the objective, or this if that is smaller
    Index most_iterations = 200;
    double iteration_cost = 0;
};

struct InteriorPointResult {
    Iterate best;
    double kkt_error = std::numeric_limits<double>::infinity();
    IterationRecord quality{};
    SolveStatus status = SolveStatus::stalled;
    std::vector<IterationRecord> log;
};

/// `start` needs positive s and q.
InteriorPointResult interior_point(PlqSystem& system, Iterate start,
                                   const InteriorPointOptions& options, Budget& budget);

}  // namespace fractile::detail
