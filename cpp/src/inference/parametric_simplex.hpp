// Follows the solution of  min Σ wᵢρ(rᵢ − aᵢᵀδ) + cᵀδ,  for the check loss, as c moves on a line.
//
// A vertex fits as many rows exactly as there are columns. It is optimal while their duals
// gᵢ = wᵢuᵢ, which Aᵀg = c fixes, stay in their boxes. When one reaches a bound, its row leaves
// the fit on that side, and δ moves along that edge until another row meets the fit.
#pragma once

#include "inference/local_problem.hpp"

namespace fractile::detail {

class ParametricSimplex {
public:
    /// Starts at a vertex that is optimal for c = 0.
    explicit ParametricSimplex(const LocalProblem& local);

    /// Adds to c the largest multiple of `direction`, up to `limit`, for which the vertex stays
    /// optimal, and returns that multiple.
    double tilt(const Vector& direction, double limit);

    /// After a tilt that fell short of its limit, goes to the next vertex. Returns false if the
    /// edge has no end.
    bool pivot();

    [[nodiscard]] const Vector& step() const { return step_; }

private:
    [[nodiscard]] double bound(Index row, double side) const;
    void choose_basis();
    void refactor();

    const LocalProblem& local_;
    Vector target_;  ///< r, perturbed
    std::vector<Index> basis_;
    Eigen::MatrixXd inverse_;  ///< of the rows `basis_` of A
    Vector dual_;              ///< g, on those rows
    Vector step_, residual_;
    Vector side_;  ///< ±1 for each row; 0 in the basis
    Index leaving_ = 0, pivots_ = 0;
    double leaving_side_ = 0;
};

}  // namespace fractile::detail
