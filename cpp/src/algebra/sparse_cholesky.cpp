#include "algebra/sparse_cholesky.hpp"

#include "runtime/machine.hpp"

namespace fractile::detail {

double SparseCholesky::analyse(const ColumnMatrix& lower) {
    ldl_.analyzePattern(lower);
    analysed_ = true;
    const Index* starts = ldl_.column_starts();
    require_memory(16.0 * static_cast<double>(starts[lower.cols()]), "the sparse Cholesky factor");
    double work = 0;
    for (Index j = 0; j < lower.cols(); ++j) {
        const auto below = static_cast<double>(starts[j + 1] - starts[j]);
        work += below * (below + 1) / 2;
    }
    return work;
}

void SparseCholesky::factor(const ColumnMatrix& lower, Index positive) {
    if (!analysed_) analyse(lower);
    double share = 4e-15;
    for (int attempt = 0; attempt < 8; ++attempt, share *= 30) {
        ldl_.setShift(0.0, 1 + share);
        ldl_.factorize(lower);
        if (ldl_.info() == Eigen::Success && (ldl_.vectorD().array() > 0).count() == positive)
            return;
    }
}

Vector SparseCholesky::solve(const Vector& right) const {
    return ldl_.info() == Eigen::Success ? Vector(ldl_.solve(right)) : Vector::Zero(right.size());
}

Vector SparseCholesky::pivots() const { return ldl_.permutationPinv() * ldl_.vectorD(); }

bool SparseCholesky::is_definite(const ColumnMatrix& lower, double shift) {
    ldl_.setShift(shift);
    ldl_.compute(lower);
    return ldl_.info() == Eigen::Success && (ldl_.vectorD().array() > 0).all();
}

}  // namespace fractile::detail
