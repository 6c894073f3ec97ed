#include "solvers/hessian.hpp"

#include <array>

#include "kernels/dispatch.hpp"
#include "runtime/machine.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A new factor costs as much as one update for each this many columns, and clears the rounding
// that updates gather.
constexpr Index kColumnsPerUpdate = 40, kMostUpdates = 100;

}  // namespace

void Hessian::make_room(Index size) {
    if (size <= stride_) return;
    const Index stride = padded_stride(size + size / 2 + 8);
    require_memory(16.0 * static_cast<double>(stride) * static_cast<double>(stride), "the Hessian");
    Buffer<double> larger(stride * stride);
    std::fill_n(larger.data(), stride * stride, 0.0);
    for (Index j = 0; j < stride_; ++j) std::copy_n(gram()[j], j + 1, larger.data() + j * stride);
    gram_ = std::move(larger);
    factor_.reserve(stride);
    stride_ = stride;
}

void Hessian::reset(const Subproblem& problem, std::vector<Index> active) {
    active_ = std::move(active);
    columns_.clear();
    for (const Index j : active_) columns_.push_back(problem.columns[j]);
    make_room(size() + 1);
    row_weights_.assign(problem.rows(), 0.0);
    entered_.reserve(problem.rows());
    left_.reserve(problem.rows());
    inliers_ = 0;
    rebuild();
}

void Hessian::rebuild() {
    for (Index j = 0; j < size(); ++j) std::fill_n(gram()[j], stride_, 0.0);
    add_column_gram(columns_, row_weights_, gram(), scratch_);
    updates_ = 0;
    is_factored_ = false;
}

void Hessian::set_rows(const Subproblem& problem, const Values& u) {
    entered_.clear();
    left_.clear();
    const Loss loss = problem.loss;
    for (Index i = 0; i < problem.rows(); ++i) {
        const bool inside = loss.is_inlier(u[i]);
        if (inside == (row_weights_[i] > 0)) continue;
        row_weights_[i] = inside ? problem.w[i] : 0.0;
        (inside ? entered_ : left_).push_back(i);
    }
    const Index changes = length(entered_) + length(left_);
    if (changes == 0) return;
    inliers_ += length(entered_) - length(left_);
    updates_ += changes;
    factor_updates_ += changes;
    if (kColumnsPerUpdate * changes > size() || factor_updates_ > kMostUpdates)
        is_factored_ = false;
    // Summing afresh is cheaper after many changes, and clears the rounding of removed rows.
    if (updates_ > 4 * inliers_ || 2 * changes > inliers_) {
        rebuild();
    } else {
        add_rows(problem, entered_, 1.0);
        add_rows(problem, left_, -1.0);
    }
}

void Hessian::add_rows(const Subproblem& problem, const std::vector<Index>& rows, double sign) {
    constexpr Index kGroup = 16;
    const Index k = size();
    const Columns transposed{scratch_.reserve(kGroup * k), k};
    std::array<const double*, kGroup> group{};
    std::array<double, kGroup> factors{};
    for (Index t = 0; t < kGroup; ++t) group[t] = transposed[t];
    for (Index first = 0; first < length(rows); first += kGroup) {
        const Index count = std::min(kGroup, length(rows) - first);
        for (Index j = 0; j < k; ++j) {
            columns_[j].gather(std::span(rows).subspan(first, count), factors.data());
            for (Index t = 0; t < count; ++t) transposed[t][j] = factors[t];
        }
        for (Index j = 0; j < k; ++j) {
            for (Index t = 0; t < count; ++t) {
                factors[t] = sign * problem.w[rows[first + t]] * group[t][j];
            }
            kernels().combine(group.data(), factors.data(), count, j + 1, gram()[j]);
        }
        for (Index t = 0; t < count && is_factored_; ++t) {
            is_factored_ = factor_.add(sign * problem.w[rows[first + t]], transposed[t]);
        }
    }
}

bool Hessian::append(const Subproblem& problem, Index j) {
    complete_factor(problem);
    const Index position = size();
    make_room(position + 1);
    active_.push_back(j);
    columns_.push_back(problem.columns[j]);
    const double* a = problem.columns[j].expanded(problem.rows(), expanded_);
    double* weighted = scratch_.reserve(problem.rows());
    for (Index i = 0; i < problem.rows(); ++i) weighted[i] = row_weights_[i] * a[i];
    correlate_columns(columns_, weighted, gram()[position]);
    double* column = scratch_.reserve(position + 1);
    load_column(problem, position, column);
    const double diagonal = column[position];
    return factor_.append(column, tolerance::kPivot) >
           tolerance::kIndependent * std::max(diagonal, 1.0);
}

void Hessian::remove(Index position) {
    const Index k = size();
    for (Index j = position + 1; j < k; ++j) {
        std::copy_n(gram()[j], position, gram()[j - 1]);
        std::copy(gram()[j] + position + 1, gram()[j] + j + 1, gram()[j - 1] + position);
    }
    active_.erase(active_.begin() + position);
    columns_.erase(columns_.begin() + position);
    if (is_factored_) factor_.remove(position);
}

void Hessian::load_column(const Subproblem& problem, Index position, double* out) const {
    std::copy_n(gram()[position], position + 1, out);
    out[position] +=
        problem.loss.kappa * problem.penalties[active_[position]].ridge + tolerance::kHessianRidge;
}

void Hessian::complete_factor(const Subproblem& problem) {
    if (is_factored_) return;
    const Columns upper = factor_.start(size());
    for (Index j = 0; j < size(); ++j) load_column(problem, j, upper[j]);
    factor_.factor(tolerance::kPivot);
    is_factored_ = true;
    factor_updates_ = 0;
}

void Hessian::solve(const Subproblem& problem, Values& x) {
    complete_factor(problem);
    factor_.solve(x.data());
}

}  // namespace fractile::detail
