#include "algebra/normal_equations.hpp"

#include <string>

#include "runtime/machine.hpp"

namespace fractile::detail {
namespace {

// Regularisation: the diagonal grows by this share, which is a few times the error of summing it.
constexpr double kRegularisation = 4e-15;
// With too many free columns for a Schur complement, each is held this loosely to its value.
constexpr double kProximal = 1e-6;

}  // namespace

void regularised_cholesky(Columns matrix, Index size) {
    for (Index j = 0; j < size; ++j) matrix[j][j] *= 1 + kRegularisation;
    cholesky(matrix, size, kRegularisation);
}

Design::Design(ColumnList columns, Index rows) : held(std::move(columns)), rows_(rows) {
    for (const Column& column : held) {
        if (!column.is_sparse()) dense_.push_back(column.values);
    }
}

void Design::multiply(const double* x, double* out) const {
    add_combination(held, x, 1.0, rows_, out);
}

void Design::correlate(const double* g, double* out) const { correlate_columns(held, g, out); }

void Design::add_row_gram(const double* d, Columns out) const {
    dense_weights_.clear();
    for (Index j = 0; j < length(held); ++j) {
        const Column& a = held[j];
        if (!a.is_sparse()) dense_weights_.push_back(d[j]);
        for (Index k = 0; a.is_sparse() && k < a.count; ++k) {
            Column{a.values, k + 1, a.rows}.add_to(d[j] * a.values[k], out[a.rows[k]]);
        }
    }
    detail::add_row_gram(dense_, rows_, nullptr, dense_weights_.data(), out, &scratch_);
}

NormalEquations::NormalEquations(const Design& design, std::vector<Index> free)
    : design_(design),
      free_(std::move(free)),
      by_rows_(design.cols() > design.rows() || design.cols() > length(design.held)),
      size_(by_rows_ ? design.rows() : design.cols()) {
    require_memory(8.0 * static_cast<double>(size_) * static_cast<double>(size_),
                   std::string("the interior-point matrix ") + (by_rows_ ? "Phi" : "Omega") + " (" +
                       std::to_string(size_) + " x " + std::to_string(size_) + ")");
    triangle_.reserve(size_ * padded_stride(size_));
    if (length(free_) >= design.rows()) free_.clear();
    column_work_.resize(design.cols());
}

double NormalEquations::factor_work() const {
    const auto size = static_cast<double>(size_);
    const auto depth = static_cast<double>(by_rows_ ? design_.cols() : design_.rows());
    return size * size * (depth / 2 + size / 6);
}

void NormalEquations::factor(const Vector& t, const Vector& e) {
    std::fill_n(triangle_.data(), size_ * padded_stride(size_), 0.0);
    if (by_rows_) {
        factor_phi(t, e);
    } else {
        inverse_ = t.cwiseInverse();
        factor_omega(e);
    }
}

void NormalEquations::solve(Vector& x, Vector& g) {
    if (by_rows_) {
        solve_phi(x, g);
    } else {
        solve_omega(x, g);
    }
}

void NormalEquations::factor_omega(const Vector& e) {
    add_column_gram(design_.held, std::span(inverse_.data(), inverse_.size()), triangle(),
                    scratch_);
    for (Index j = 0; j < size_; ++j) triangle()[j][j] += e[j];
    regularised_cholesky(triangle(), size_);
}

// Ω·dx = x + AᵀT⁻¹g,   dg = T⁻¹(g − A·dx)
void NormalEquations::solve_omega(Vector& x, Vector& g) {
    row_work_ = inverse_.cwiseProduct(g);
    design_.correlate(row_work_.data(), column_work_.data());
    x += column_work_;
    cholesky_solve(triangle(), size_, x.data());
    column_work_ = -x;
    design_.multiply(column_work_.data(), g.data());
    g.array() *= inverse_.array();
}

void NormalEquations::factor_phi(const Vector& t, const Vector& e) {
    inverse_ = (e.array() > 0).select(e, kProximal).cwiseInverse();
    for (const Index j : free_) inverse_[j] = 0;
    design_.add_row_gram(inverse_.data(), triangle());
    for (Index i = 0; i < size_; ++i) triangle()[i][i] += t[i];
    regularised_cholesky(triangle(), size_);

    const Index count = length(free_);
    std::fill_n(schur_.reserve(count * count), count * count, 0.0);
    images_.resize(count);
    for (Index k = 0; k < count; ++k) {
        images_[k].setZero(size_);
        design_.held[free_[k]].add_to(1.0, images_[k].data());
        cholesky_solve(triangle(), size_, images_[k].data());
        for (Index i = 0; i <= k; ++i) {
            schur()[k][i] = design_.held[free_[i]].dot(images_[k].data());
        }
    }
    regularised_cholesky(schur(), count);
}

// With F the free columns:  h = Φ⁻¹(g − A·E⁻¹x),  (FᵀΦ⁻¹F)·dx_F = x_F + Fᵀh,
//                           dg = h − Φ⁻¹F·dx_F,   dx = E⁻¹(x + Aᵀdg)
void NormalEquations::solve_phi(Vector& x, Vector& g) {
    column_work_ = -inverse_.cwiseProduct(x);
    design_.multiply(column_work_.data(), g.data());
    cholesky_solve(triangle(), size_, g.data());
    const Index count = length(free_);
    free_step_.resize(count);
    for (Index k = 0; k < count; ++k) {
        free_step_[k] = x[free_[k]] + design_.held[free_[k]].dot(g.data());
    }
    cholesky_solve(schur(), count, free_step_.data());
    for (Index k = 0; k < count; ++k) g -= free_step_[k] * images_[k];
    design_.correlate(g.data(), column_work_.data());
    x = inverse_.cwiseProduct(x + column_work_);
    for (Index k = 0; k < count; ++k) x[free_[k]] = free_step_[k];
}

}  // namespace fractile::detail
