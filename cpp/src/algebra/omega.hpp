// The Cholesky factor of Ω = AᵀDA + E, for diagonal D and E. The product and the factor are each
// sparse where that is cheaper.
#pragma once

#include "algebra/column.hpp"
#include "algebra/eigen.hpp"

namespace fractile::detail {

class SparseCholesky;
class SparseGram;

/// `cholesky` of a matrix that may be singular.
void regularised_cholesky(Columns matrix, Index size);

/// Whether few enough of the columns' entries are stored for Ω to be formed from pairs of them.
bool is_mostly_sparse(std::span<const Column> columns, Index rows);

class Omega {
public:
    /// The columns must outlive it.
    Omega(std::span<const Column> columns, Index rows);
    Omega(const Omega&) = delete;
    Omega& operator=(const Omega&) = delete;
    ~Omega();

    void factor(std::span<const double> d, const Vector& e);
    /// x = Ω⁻¹x
    void solve(Vector& x) const;
    /// What is left of each diagonal entry once the columns eliminated before it are taken out.
    [[nodiscard]] Vector pivots() const;
    /// What `factor` costs, in the multiply-adds of a blocked product.
    [[nodiscard]] double cost() const { return cost_; }

private:
    [[nodiscard]] Columns triangle() const { return {triangle_.data(), padded_stride(size_)}; }

    std::span<const Column> columns_;
    Index size_;
    double cost_ = 0;
    std::unique_ptr<SparseGram> gram_;
    std::unique_ptr<SparseCholesky> sparse_factor_;
    Buffer<double> triangle_, scratch_;
};

}  // namespace fractile::detail
