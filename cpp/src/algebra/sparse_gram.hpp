// AᵀDA for columns that are mostly sparse, at the cost of the pairs of entries that share a row.
#pragma once

#include "algebra/column.hpp"
#include "algebra/sparse_cholesky.hpp"

namespace fractile::detail {

class SparseGram {
public:
    /// Finds the pattern. The columns must outlive it.
    SparseGram(std::span<const Column> columns, Index rows);

    /// Sets the values of `lower`, for D = diag(d).
    void compute(std::span<const double> d);

    ColumnMatrix lower;  ///< each column starts with its diagonal entry
    double work = 0;     ///< the scalar multiply-adds of `compute`

private:
    struct Entry {
        Index column;
        double value;
    };

    void list_rows(Index rows);
    void find_pattern();
    void compute_dense_columns(std::span<const double> d);
    /// The entries that sparse columns have in row i, last column first.
    [[nodiscard]] std::span<const Entry> row(Index i) const {
        return std::span(entries_).subspan(row_starts_[i], row_starts_[i + 1] - row_starts_[i]);
    }

    std::span<const Column> columns_;
    ColumnList dense_, sparse_;
    std::vector<Index> place_;  ///< of each column, among the dense or among the sparse ones
    std::vector<Index> row_starts_;
    std::vector<Entry> entries_;
    Values dense_by_dense_, dense_by_sparse_, sums_, weighted_;
    Buffer<double> scratch_;
};

}  // namespace fractile::detail
