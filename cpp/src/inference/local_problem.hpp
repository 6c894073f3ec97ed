// A fitted problem with its rows in order, from the nearest to the fit to the farthest.
#pragma once

#include <algorithm>

#include "algebra/eigen.hpp"
#include "inference/inference.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {

struct LocalProblem {
    explicit LocalProblem(const FittedProblem& problem);

    [[nodiscard]] Index rows() const { return a.rows(); }
    [[nodiscard]] Index cols() const { return a.cols(); }
    /// How far a residual lies outside the quadratic zone, with its sign; 0 within it.
    [[nodiscard]] double excess(double r) const {
        return r - std::clamp(r, kappa * (tau - 1), kappa * tau);
    }

    double tau, kappa;
    Eigen::MatrixXd a;
    Vector residual, weight;
    std::vector<double> distance;  ///< no δ shorter than this changes the row's u; ascending
    std::vector<Index> origin;     ///< the row's place in the fitted problem
};

}  // namespace fractile::detail
