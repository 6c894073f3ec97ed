#include "solvers/tableau.hpp"

#include <numeric>
#include <utility>

#include "kernels/dispatch.hpp"
#include "kernels/gram.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {

void Tableau::reset(Index rows) {
    rows_ = rows;
    stride_ = padded_stride(rows);
    basic.resize(rows);
    std::iota(basic.begin(), basic.end(), 0);
    nonbasic.clear();
    held_ = 0;
    missed_.clear();
    prices.clear();
    squared_norms.clear();
    slopes.assign(stride_, 0.0);
    pivot_.assign(stride_, 0.0);
}

/// Adds combinations of `terms` to `count` columns from `first` on. For each of those columns in
/// turn, `prepare` sets its start and its factors.
template <class Prepare>
void Tableau::add_to_columns(const std::vector<const double*>& terms, Index first, Index count,
                             const Prepare& prepare) {
    const Index k = length(terms);
    Values factors(k * count);
    std::vector<double*> outputs(count);
    const double work = 0.25 * static_cast<double>(count * rows_ * (k + 1));
    parallel_shares(count, 4, work, [&](Index from, Index to) {
        for (Index t = from; t < to; ++t) {
            outputs[t] = column(first + t);
            prepare(t, outputs[t], factors.data() + t * k);
        }
        kernels().combine_many(terms.data(), factors.data() + from * k, k, stride_,
                               outputs.data() + from, to - from);
    });
}

void Tableau::add(const Subproblem& problem, const std::vector<Index>& coefficients) {
    const Index old = cols(), count = length(coefficients);
    require_memory(8.0 * static_cast<double>((old + count) * stride_), "the simplex tableau");
    entries_.reserve(std::max<Index>(old + count, 8) * stride_, old * stride_);
    std::vector<const double*> fitted;
    std::vector<Index> fitted_rows;
    for (Index c = 0; c < old; ++c) {
        if (!is_residual(nonbasic[c])) continue;
        fitted.push_back(column(c));
        fitted_rows.push_back(nonbasic[c]);
    }
    add_to_columns(fitted, old, count, [&](Index t, double* out, double* factors) {
        Values scratch;
        const double* a = problem.columns[coefficients[t]].expanded(rows_, scratch);
        for (Index i = 0; i < rows_; ++i) out[i] = is_residual(basic[i]) ? a[basic[i]] : 0.0;
        std::fill(out + rows_, out + stride_, 0.0);
        for (const Index i : fitted_rows) *factors++ = a[i];
    });
    for (const Index j : coefficients) nonbasic.push_back(rows_ + j);
    prices.resize(cols());
    squared_norms.resize(cols());
}

void Tableau::remove(Index c) {
    const Index last = cols() - 1;
    if (c != last) std::copy_n(column(last), stride_, column(c));
    nonbasic[c] = nonbasic[last];
    prices[c] = prices[last];
    squared_norms[c] = squared_norms[last];
    nonbasic.pop_back();
    prices.pop_back();
    squared_norms.pop_back();
}

void Tableau::add_fitted_part(const double* v, double* out) const {
    ColumnList columns;
    Values factors(cols());
    for (Index c = 0; c < cols(); ++c) {
        columns.push_back({column(c), rows_});
        factors[c] = is_residual(nonbasic[c]) ? v[nonbasic[c]] : 0.0;
    }
    add_combination(columns, factors.data(), 1.0, rows_, out);
}

void Tableau::pivot(Index row, Index c) {
    double* entering = column(c);
    const double inverse = 1 / entering[row];
    for (Index i = 0; i < stride_; ++i) pivot_[i] = entering[i] * inverse;
    pivot_[row] = -inverse;
    std::fill_n(entering, stride_, 0.0);
    entering[row] = 1;
    std::swap(basic[row], nonbasic[c]);
    if (held_ > 0) missed_.try_emplace(row, c);
    eliminate(row);
}

// The pivots so far are one linear map E, and a held column t must become E·t. E differs from the
// identity only in the rows that were pivoted on, and the first pivot in row i left E·eᵢ in its
// column.
void Tableau::catch_up() {
    std::vector<const double*> images;
    images.reserve(missed_.size());
    for (const auto& pivot : missed_) images.push_back(column(pivot.second));
    add_to_columns(images, 0, held_, [&](Index, double* out, double* factors) {
        for (const auto& pivot : missed_) *factors++ = std::exchange(out[pivot.first], 0.0);
    });
    held_ = 0;
    missed_.clear();
}

// The pivot that leaves every column as it is.
void Tableau::reprice() {
    std::fill(pivot_.begin(), pivot_.end(), 0.0);
    pivot_[0] = -1;
    eliminate(0);
}

void Tableau::eliminate(Index row) {
    const double work = 2.0 * static_cast<double>((cols() - held_) * stride_);
    parallel_shares(cols() - held_, 2, work, [this, row](Index from, Index to) {
        const Index first = held_ + from, last = held_ + to;
        kernels().eliminate(column(first), stride_, last - first, row, pivot_.data(), slopes.data(),
                            prices.data() + first, squared_norms.data() + first);
    });
}

}  // namespace fractile::detail
