#include "inference/parametric_simplex.hpp"

#include <Eigen/LU>
#include <limits>

#include "inference/random.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Moving each r by up to this parts tied rows, so that every edge has a length and none recurs.
constexpr double kTieBreak = 1e-10;
// A rate below this share of the largest is rounding error, and no pivot.
constexpr double kSmallestRate = 1e-10;
// Duals this near to a bound are on it, but for rounding.
constexpr double kSameBound = 1e-10;
// A row joins the first basis if this share of it lies outside the span of those before.
constexpr double kNewDirection = 1e-6;
// Pivots between fresh inverses, which keep rounding errors from piling up.
constexpr Index kRefactorEvery = 50;
// A path crosses each row a few times at most; one this much longer is going round in circles.
constexpr Index kMostPivotsPerRow = 100;

}  // namespace

ParametricSimplex::ParametricSimplex(const LocalProblem& local)
    : local_(local), target_(local.residual), dual_(Vector::Zero(local.cols())) {
    Random random(0);
    for (double& r : target_) r += kTieBreak * random.uniform();
    choose_basis();
    refactor();
    side_ = (residual_.array() < 0).select(-1.0, Vector::Ones(local.rows()));
    side_(basis_).setZero();

    // With g = 0 on its rows, this vertex is optimal for some c. Follow that c to 0.
    Vector g(local.rows());
    for (Index i = 0; i < local.rows(); ++i) g[i] = side_[i] == 0 ? 0.0 : bound(i, side_[i]);
    const Vector to_zero = -(local.a.transpose() * g);
    for (double left = 1; (left -= tilt(to_zero, left)) > 0;) {
        if (!pivot()) throw std::runtime_error("rounding errors stopped the rank inversion");
    }
}

double ParametricSimplex::bound(Index row, double side) const {
    return local_.weight[row] * (side > 0 ? local_.tau : local_.tau - 1);
}

/// The independent rows nearest to the fit, by Gram–Schmidt.
void ParametricSimplex::choose_basis() {
    Eigen::MatrixXd span = Eigen::MatrixXd::Zero(local_.cols(), local_.cols());
    for (Index i = 0; i < local_.rows() && length(basis_) < local_.cols(); ++i) {
        Vector rest = local_.a.row(i);
        const double size = rest.norm();
        for (int pass = 0; pass < 2; ++pass) rest -= span * (span.transpose() * rest);
        if (rest.norm() <= kNewDirection * size) continue;
        span.col(length(basis_)) = rest.normalized();
        basis_.push_back(i);
    }
    if (length(basis_) < local_.cols()) throw std::invalid_argument("the design is singular");
}

void ParametricSimplex::refactor() {
    inverse_ = Eigen::MatrixXd(local_.a(basis_, Eigen::all)).partialPivLu().inverse();
    step_ = inverse_ * Vector(target_(basis_));
    residual_ = target_ - local_.a * step_;
}

double ParametricSimplex::tilt(const Vector& direction, double limit) {
    const Vector rates = inverse_.transpose() * direction;
    const double negligible = kSmallestRate * largest(rates);
    double multiple = limit, fastest = 0;
    for (Index k = 0; k < local_.cols(); ++k) {
        if (std::abs(rates[k]) <= negligible) continue;
        const double room = std::max(0.0, (bound(basis_[k], rates[k]) - dual_[k]) / rates[k]);
        // Of duals that reach their bounds together, the fastest makes the best pivot.
        const double speed = std::abs(rates[k]);
        const bool tied = std::abs(room - multiple) * speed <= kSameBound;
        if (tied ? speed <= fastest : room > multiple) continue;
        multiple = std::min(multiple, room);
        fastest = speed;
        leaving_ = k;
        leaving_side_ = rates[k] > 0 ? 1 : -1;
    }
    dual_ += multiple * rates;
    return multiple;
}

bool ParametricSimplex::pivot() {
    checkpoint();
    if (++pivots_ > kMostPivotsPerRow * local_.rows()) {
        throw std::runtime_error("rounding errors kept the rank inversion from ending");
    }
    const Vector edge = -leaving_side_ * inverse_.col(leaving_), rates = local_.a * edge;
    const double negligible = kSmallestRate * largest(rates);
    double stride = std::numeric_limits<double>::max();
    Index entering = -1;
    for (Index i = 0; i < local_.rows(); ++i) {
        const double approach = side_[i] * rates[i], room = std::abs(residual_[i]);
        if (room < stride * approach && approach > negligible) {
            stride = room / approach;
            entering = i;
        }
    }
    if (entering < 0) return false;

    step_ += stride * edge;
    residual_ -= stride * rates;
    side_[basis_[leaving_]] = leaving_side_;
    dual_[leaving_] = bound(entering, side_[entering]);
    side_[entering] = 0;
    basis_[leaving_] = entering;

    Eigen::RowVectorXd row = local_.a.row(entering) * inverse_;
    const Vector column = inverse_.col(leaving_) / row[leaving_];
    row[leaving_] -= 1;
    inverse_ -= column * row;
    if (pivots_ % kRefactorEvery == 0) refactor();
    return true;
}

}  // namespace fractile::detail
