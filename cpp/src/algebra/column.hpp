// Columns in memory, dense or sparse, and their products with vectors.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "kernels/gram.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {

using Values = std::vector<double, HugePageAllocator<double>>;

/// A view of `count` values: one for each row, or one for each of `rows`, which ascend.
struct Column {
    const double* values;
    Index count;
    const Index* rows = nullptr;

    [[nodiscard]] bool is_sparse() const { return rows != nullptr; }
    [[nodiscard]] double dot(const double* g) const;
    /// out += factor·column
    void add_to(double factor, double* out) const;
    /// out[k] = the value in row wanted[k]. Those must ascend.
    void gather(std::span<const Index> wanted, double* out) const;
    /// Whether it equals the other, or its negative.
    [[nodiscard]] bool is_twin_of(const Column& other) const;
    /// All `size` values, which a sparse column first writes to `scratch`.
    const double* expanded(Index size, Values& scratch) const;
};

using ColumnList = std::vector<Column>;

/// Σ term(i) for i below `count`, in four running sums, which the compiler can make vectors of.
template <class Term>
double sum_over(Index count, const Term& term) {
    std::array<double, 4> sums{};
    const Index whole = count / 4 * 4;
    for (Index i = 0; i < whole; i += 4) {
        for (Index k = 0; k < 4; ++k) sums[k] += term(i + k);
    }
    for (Index i = whole; i < count; ++i) sums[0] += term(i);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// The values that the columns store.
double stored_entries(std::span<const Column> columns);

/// out += sign·Σ factors[j]·columns[j], for `rows` rows. Zero factors cost nothing.
void add_combination(std::span<const Column> columns, const double* factors, double sign,
                     Index rows, double* out);

/// out[j] = ⟨columns[j], g⟩
void correlate_columns(std::span<const Column> columns, const double* g, double* out);

/// The upper triangle of out += Aᵀ·diag(d)·A. d ≥ 0, and rows where it is 0 cost nothing.
void add_column_gram(std::span<const Column> columns, std::span<const double> d, Columns out,
                     Buffer<double>& scratch);

}  // namespace fractile::detail
