// Gram matrices and Cholesky factors, blocked over the `products` kernel.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {

/// A column-major block of memory.
struct Columns {
    double* data;
    Index stride;
    [[nodiscard]] double* operator[](Index j) const { return data + j * stride; }
};

/// A stride for columns of `rows` values that keeps them out of each other's cache sets.
Index padded_stride(Index rows);

/// The upper triangle of c += factor·aᵀa, for `count` columns of length `depth`.
/// Entries just below the diagonal are overwritten.
void add_gram(const double* a, Index stride, Index count, Index depth, double factor, Columns c);

/// The upper triangle of c += (a − shift)·diag(d)·(a − shift)ᵀ; `shift` may be null. d ≥ 0.
void add_row_gram(const std::vector<const double*>& a, Index rows, const double* shift,
                  const double* d, Columns c, Buffer<double>* scratch = nullptr);

/// Column j of the factor u, from column j of the matrix in its place and the columns before it.
/// A pivot below `floor` times the diagonal entry is raised to that; returns whether it was not.
bool cholesky_column(Columns u, Index j, double floor);

/// Overwrites an upper triangle with u such that uᵀu is that matrix, pivots raised as above.
void cholesky(Columns u, Index size, double floor);

/// x = u⁻ᵀx
void forward_solve(Columns u, Index size, double* x);

/// x = u⁻¹x
void backward_solve(Columns u, Index size, double* x);

/// x = (uᵀu)⁻¹x
void cholesky_solve(Columns u, Index size, double* x);

}  // namespace fractile::detail
