// Piecewise linear-quadratic functions,
//
//   f(x) = sup { ⟨u, Bx + b⟩ − uᵀMu/2 : Cu ≤ c },   M positive semidefinite,
//
// and their minimisation by the interior-point method. Bad input throws std::invalid_argument.
#pragma once

#include "fractile/model.hpp"

namespace fractile::plq {

/// A matrix in compressed rows, with each row's indices ascending. The solver sees for itself
/// when one is dense.
struct Sparse {
    Index rows = 0, cols = 0;
    std::vector<Index> starts{0}, indices{};
    std::vector<double> values{};

    static Sparse dense(const double* values, Index rows, Index cols,
                        Order order = Order::column_major);
    static Sparse identity(Index size, double diagonal = 1.0);
};

/// The map from x to Ax + offset. An empty offset is zero.
struct Affine {
    Sparse A;
    std::vector<double> offset{};
};

struct Function {
    Sparse B;
    std::vector<double> b;
    Sparse C;
    std::vector<double> c;
    Sparse M;
};

// The catalogue. Each is a sum over the entries r of its argument.

Function quantile(const Affine& r, double tau);  ///< max(τ·r, (τ − 1)·r)
Function quantile_huber(const Affine& r, double tau, double kappa);
Function huber(const Affine& r, double delta);  ///< r²/2 within ±δ, and linear beyond
Function l1(const Affine& r);
Function squared_l2(const Affine& r);                    ///< r²/2
Function hinge(const Affine& r);                         ///< max(r, 0)
Function vapnik(const Affine& r, double epsilon);        ///< max(|r| − ε, 0)
Function elastic_net(const Affine& r, double l1_ratio);  ///< l1_ratio·|r| + (1 − l1_ratio)·r²/2

Function operator+(const Function& f, const Function& g);
/// `weight` must be at least 0.
Function operator*(double weight, Function f);
/// The function that takes x to f(map(x)).
Function compose(Function f, const Affine& map);

/// Throws unless the shapes match, the values are finite and M is positive semidefinite.
void check(const Function& f);

struct Options {
    double tol = 1e-8;  ///< on the relative gap and residuals
    Index max_iter = 200;
    int threads = 0;
    Callback callback{};
};

enum class Status : std::uint8_t {
    optimal,
    inaccurate,  ///< rounding errors stopped the method short of the tolerance
    iteration_limit,
    unbounded,   ///< f falls without end
    infeasible,  ///< no x meets the constraints and keeps f finite
};

struct Iteration {
    double objective, gap, primal_residual, dual_residual, step;
};

/// For an unbounded or infeasible problem the vectors are NaN, and the objective is −∞ or +∞.
struct Result {
    std::vector<double> x, u;
    std::vector<double> multipliers;  ///< one for each constraint
    double objective = 0, gap = 0;
    Status status = Status::optimal;
    std::vector<Iteration> log;
};

/// Minimises f subject to constraints(x) ≤ 0.
Result solve(const Function& f, const Affine& constraints = {}, const Options& options = {});

}  // namespace fractile::plq
