// LDLᵀ of a sparse lower triangle, in a fill-reducing order that is found once.
#pragma once

#include "algebra/eigen.hpp"
#include "fractile/matrix.hpp"

#include <Eigen/SparseCholesky>

namespace fractile::detail {

using ColumnMatrix = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

class SparseCholesky {
public:
    /// Orders the pattern, and returns the multiply-adds that a factorisation will take.
    double analyse(const ColumnMatrix& lower);

    /// The diagonal grows by a share of itself, and by more until the signs of the pivots are
    /// right: `positive` of them above zero, and the rest below.
    void factor(const ColumnMatrix& lower, Index positive);
    [[nodiscard]] Vector solve(const Vector& right) const;
    /// D, in the order of the matrix's own columns.
    [[nodiscard]] Vector pivots() const;

    [[nodiscard]] bool is_definite(const ColumnMatrix& lower, double shift);

private:
    struct Ldl : Eigen::SimplicialLDLT<ColumnMatrix> {
        [[nodiscard]] const Index* column_starts() const { return m_matrix.outerIndexPtr(); }
    };

    Ldl ldl_;
    bool analysed_ = false;
};

}  // namespace fractile::detail
