#include "algebra/omega.hpp"

#include <string>

#include "algebra/sparse_gram.hpp"
#include "runtime/machine.hpp"

namespace fractile::detail {
namespace {

// Regularisation: the diagonal grows by this share, which is a few times the error of summing it.
constexpr double kRegularisation = 4e-15;
// A multiply-add on scattered entries takes as long as this many in a blocked product.
constexpr double kScattered = 25;

}  // namespace

void regularised_cholesky(Columns matrix, Index size) {
    for (Index j = 0; j < size; ++j) matrix[j][j] *= 1 + kRegularisation;
    cholesky(matrix, size, kRegularisation);
}

bool is_mostly_sparse(std::span<const Column> columns, Index rows) {
    const double density = stored_entries(columns) / static_cast<double>(rows * length(columns));
    return kScattered * density * density < 1;
}

Omega::Omega(std::span<const Column> columns, Index rows)
    : columns_(columns), size_(length(columns)) {
    const auto size = static_cast<double>(size_);
    double product = size * size * static_cast<double>(rows) / 2, factor = size * size * size / 6;
    if (is_mostly_sparse(columns, rows)) {
        gram_ = std::make_unique<SparseGram>(columns, rows);
        product = kScattered * gram_->work;
        sparse_factor_ = std::make_unique<SparseCholesky>();
        const double sparse = kScattered * sparse_factor_->analyse(gram_->lower);
        if (sparse > factor) sparse_factor_.reset();
        factor = std::min(factor, sparse);
    }
    cost_ = product + factor;
    if (sparse_factor_) return;
    const std::string side = std::to_string(size_);
    require_memory(8 * size * size,
                   "the interior-point matrix Omega (" + side + " x " + side + ")");
    triangle_.reserve(size_ * padded_stride(size_));
}

Omega::~Omega() = default;

void Omega::factor(std::span<const double> d, const Vector& e) {
    if (gram_) gram_->compute(d);
    if (sparse_factor_) {
        for (Index j = 0; j < size_; ++j) {
            double& diagonal = gram_->lower.valuePtr()[gram_->lower.outerIndexPtr()[j]];
            diagonal = diagonal + e[j] > 0 ? diagonal + e[j] : 1.0;
        }
        sparse_factor_->factor(gram_->lower, size_);
        return;
    }
    std::fill_n(triangle_.data(), size_ * padded_stride(size_), 0.0);
    if (!gram_) add_column_gram(columns_, d, triangle(), scratch_);
    for (Index j = 0; gram_ && j < size_; ++j) {
        for (ColumnMatrix::InnerIterator entry(gram_->lower, j); entry; ++entry) {
            triangle()[entry.row()][j] = entry.value();
        }
    }
    for (Index j = 0; j < size_; ++j) triangle()[j][j] += e[j];
    regularised_cholesky(triangle(), size_);
}

void Omega::solve(Vector& x) const {
    if (sparse_factor_) {
        x = sparse_factor_->solve(x);
    } else {
        cholesky_solve(triangle(), size_, x.data());
    }
}

Vector Omega::pivots() const {
    if (sparse_factor_) return sparse_factor_->pivots();
    Vector squares(size_);
    for (Index j = 0; j < size_; ++j) squares[j] = triangle()[j][j] * triangle()[j][j];
    return squares;
}

}  // namespace fractile::detail
