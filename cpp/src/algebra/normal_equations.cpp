#include "algebra/normal_equations.hpp"

#include <string>

#include "runtime/machine.hpp"

namespace fractile::detail {
namespace {

// With too many free columns for a Schur complement, each is held this loosely to its value.
constexpr double kProximal = 1e-6;

}  // namespace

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
    : design_(design), free_(std::move(free)), size_(design.rows()), column_work_(design.cols()) {
    if (design.cols() <= design.rows() && design.cols() == length(design.held)) {
        omega_ = std::make_unique<Omega>(design.held, design.rows());
        return;
    }
    const std::string side = std::to_string(size_);
    require_memory(8.0 * static_cast<double>(size_) * static_cast<double>(size_),
                   "the interior-point matrix Phi (" + side + " x " + side + ")");
    triangle_.reserve(size_ * padded_stride(size_));
    if (length(free_) >= design.rows()) free_.clear();
}

double NormalEquations::cost() const {
    if (omega_) return omega_->cost();
    const auto size = static_cast<double>(size_);
    const auto not_held = static_cast<double>(design_.cols() - length(design_.held));
    return size * (stored_entries(design_.held) / 2 + size * (not_held / 2 + size / 6));
}

int NormalEquations::affordable_solves() const {
    // A solve and its direction cost about this much for each entry of A, and for each row.
    constexpr double kPerEntry = 75, kPerRow = 600, kMost = 6;
    const auto rows = static_cast<double>(design_.rows());
    const auto not_held = static_cast<double>(design_.cols() - length(design_.held));
    const double entries = stored_entries(design_.held) + rows * not_held;
    return static_cast<int>(std::min(kMost, cost() / (kPerEntry * entries + kPerRow * rows + 1)));
}

void NormalEquations::factor(const Vector& t, const Vector& e) {
    if (omega_) {
        inverse_ = t.cwiseInverse();
        omega_->factor(std::span(inverse_.data(), inverse_.size()), e);
    } else {
        factor_phi(t, e);
    }
}

void NormalEquations::solve(Vector& x, Vector& g) {
    if (omega_) {
        solve_omega(x, g);
    } else {
        solve_phi(x, g);
    }
}

// Ω·dx = x + AᵀT⁻¹g,   dg = T⁻¹(g − A·dx)
void NormalEquations::solve_omega(Vector& x, Vector& g) {
    row_work_ = inverse_.cwiseProduct(g);
    design_.correlate(row_work_.data(), column_work_.data());
    x += column_work_;
    omega_->solve(x);
    column_work_ = -x;
    design_.multiply(column_work_.data(), g.data());
    g.array() *= inverse_.array();
}

void NormalEquations::factor_phi(const Vector& t, const Vector& e) {
    inverse_ = (e.array() > 0).select(e, kProximal).cwiseInverse();
    for (const Index j : free_) inverse_[j] = 0;
    std::fill_n(triangle_.data(), size_ * padded_stride(size_), 0.0);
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
