// The step of a proximal Newton method: the d that minimises  dᵀHd/2 − zᵀd + Σ hⱼ(βⱼ + dⱼ).
#pragma once

#include <vector>

#include "algebra/eigen.hpp"
#include "solvers/penalty.hpp"

namespace fractile::detail {

/// Coordinate descent finds the signs, and Cholesky solves for the nonzeros; a few rounds of that
/// come close enough for a step. H must be positive definite. No β + d is on a forbidden side.
Vector proximal_newton_step(const Eigen::MatrixXd& hessian, const Vector& z, const Vector& beta,
                            const std::vector<Penalty>& penalties);

}  // namespace fractile::detail
