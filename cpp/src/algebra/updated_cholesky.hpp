// A Cholesky factor H = UᵀU that follows H through changes of rank one, and through columns that
// come and go, each at a cost of size² in place of size³/6.
#pragma once

#include "kernels/gram.hpp"

namespace fractile::detail {

class UpdatedCholesky {
public:
    [[nodiscard]] Index size() const { return size_; }
    /// Room for this many columns, so that nothing else allocates.
    void reserve(Index size);

    /// Room for the upper triangle of an H of this size. `factor` must follow.
    Columns start(Index size);
    /// A pivot below `floor` times its diagonal entry is raised to that, here and in `append`.
    void factor(double floor);

    /// Takes H's new column, down to the diagonal, and overwrites it. Returns its squared pivot.
    double append(double* column, double floor);
    void remove(Index position);
    /// H += weight·vvᵀ; v is overwritten. Returns false, and leaves no valid factor, if so much of
    /// a pivot cancels that it would be mostly rounding error.
    bool add(double weight, double* v) { return add_from(0, weight, v); }

    /// x = H⁻¹x
    void solve(double* x) const;

private:
    /// U is stored by rows, as rotations work along them.
    [[nodiscard]] double* row(Index i) const { return values_.data() + i * stride_; }
    void solve_transposed(double* x) const;
    bool add_from(Index first, double weight, double* v);

    Buffer<double> values_, removed_;
    Index size_ = 0, stride_ = 0;
};

}  // namespace fractile::detail
