#include "solvers/normal_equations.hpp"

#include <string>

#include "kernels/dispatch.hpp"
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

void Design::multiply(const double* x, double* out) const {
    add_combination(dense, Values(x, x + dense.size()), 1.0, rows_, out);
}

void Design::correlate(const double* g, double* out) const {
    correlate_columns(dense, Values(g, g + rows_), 0, out);
}

void Design::add_row_gram(const double* d, Columns out) const {
    detail::add_row_gram(dense, rows_, nullptr, d, out);
}

NormalEquations::NormalEquations(const Design& design, std::vector<Index> free)
    : design_(design),
      free_(std::move(free)),
      by_rows_(design.cols() > design.rows() || design.cols() > length(design.dense)),
      size_(by_rows_ ? design.rows() : design.cols()) {
    require_memory(8.0 * static_cast<double>(size_) * static_cast<double>(size_),
                   std::string("the interior-point matrix ") + (by_rows_ ? "Phi" : "Omega") + " (" +
                       std::to_string(size_) + " x " + std::to_string(size_) + ")");
    triangle_.reserve(size_ * padded_stride(size_));
    if (length(free_) >= design.rows()) free_.clear();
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

void NormalEquations::solve(Vector& x, Vector& g) const {
    if (by_rows_) {
        solve_phi(x, g);
    } else {
        solve_omega(x, g);
    }
}

void NormalEquations::factor_omega(const Vector& e) {
    add_column_gram(design_.dense, design_.rows(), inverse_.data(), triangle());
    for (Index j = 0; j < size_; ++j) triangle()[j][j] += e[j];
    regularised_cholesky(triangle(), size_);
}

// Ω·dx = x + AᵀT⁻¹g,   dg = T⁻¹(g − A·dx)
void NormalEquations::solve_omega(Vector& x, Vector& g) const {
    const Vector scaled = inverse_.cwiseProduct(g);
    Vector product(x.size());
    design_.correlate(scaled.data(), product.data());
    x += product;
    cholesky_solve(triangle(), size_, x.data());
    product = -x;
    design_.multiply(product.data(), g.data());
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
        images_[k] = Eigen::Map<const Vector>(design_.dense[free_[k]], size_);
        cholesky_solve(triangle(), size_, images_[k].data());
        for (Index i = 0; i <= k; ++i) {
            schur()[k][i] = dot(design_.dense[free_[i]], images_[k].data(), size_);
        }
    }
    regularised_cholesky(schur(), count);
}

// With F the free columns:  h = Φ⁻¹(g − A·E⁻¹x),  (FᵀΦ⁻¹F)·dx_F = x_F + Fᵀh,
//                           dg = h − Φ⁻¹F·dx_F,   dx = E⁻¹(x + Aᵀdg)
void NormalEquations::solve_phi(Vector& x, Vector& g) const {
    Vector product = -inverse_.cwiseProduct(x);
    design_.multiply(product.data(), g.data());
    cholesky_solve(triangle(), size_, g.data());
    const Index count = length(free_);
    Vector free_step(count);
    for (Index k = 0; k < count; ++k) {
        free_step[k] = x[free_[k]] + dot(design_.dense[free_[k]], g.data(), size_);
    }
    cholesky_solve(schur(), count, free_step.data());
    for (Index k = 0; k < count; ++k) g -= free_step[k] * images_[k];
    design_.correlate(g.data(), product.data());
    x = inverse_.cwiseProduct(x + product);
    for (Index k = 0; k < count; ++k) x[free_[k]] = free_step[k];
}

}  // namespace fractile::detail
