// The design matrix X: views of the caller's memory, files, or a type of the caller's own.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace fractile {

using Index = std::int64_t;

namespace detail {
class Scanner;
struct ScanOptions;
}  // namespace detail

/// An n × p matrix. A new storage implements `rows`, `cols` and `read`; the other methods have
/// defaults on top of those. Methods are called from several threads at once, and may throw.
class Matrix {
public:
    Matrix() = default;
    Matrix(const Matrix&) = delete;
    Matrix& operator=(const Matrix&) = delete;
    virtual ~Matrix() = default;

    [[nodiscard]] virtual Index rows() const = 0;
    [[nodiscard]] virtual Index cols() const = 0;

    /// Writes `count` columns, starting at `first`, one after another into `out`.
    virtual void read(Index first, Index count, double* out) const = 0;

    /// Writes column `columns[k]` to `out[k]`.
    virtual void gather(std::span<const Index> columns, std::span<double* const> out) const;

    /// A sparse storage returns true, with the rows that a column stores, ascending, and their
    /// values. Its columns then stay sparse in the solvers.
    virtual bool read_sparse(Index column, std::vector<Index>& rows,
                             std::vector<double>& values) const;

    /// The library's own hook for storages that replace whole passes. Leave it as it is.
    [[nodiscard]] virtual std::unique_ptr<detail::Scanner> scanner(
        const detail::ScanOptions& options) const;
};

enum class Order : std::uint8_t { column_major, row_major };

/// A view of `rows × cols` contiguous values, which must outlive it.
std::shared_ptr<Matrix> dense_matrix(const double* values, Index rows, Index cols,
                                     Order order = Order::column_major);
std::shared_ptr<Matrix> dense_matrix(const float* values, Index rows, Index cols,
                                     Order order = Order::column_major);

/// A view of a matrix in compressed sparse column form. No entry may be stored twice.
std::shared_ptr<Matrix> sparse_matrix(Index rows, std::span<const Index> starts,
                                      std::span<const Index> indices,
                                      std::span<const double> values);
std::shared_ptr<Matrix> sparse_matrix(Index rows, std::span<const Index> starts,
                                      std::span<const std::int32_t> indices,
                                      std::span<const double> values);

/// Matrices with the same rows, one after another.
std::shared_ptr<Matrix> side_by_side(std::vector<std::shared_ptr<Matrix>> parts);

}  // namespace fractile
