#include "solvers/tableau.hpp"

#include <numeric>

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
    prices.clear();
    norms.clear();
    slopes.assign(stride_, 0.0);
    pivot_.assign(stride_, 0.0);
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
    const Index k = length(fitted);
    Values factors(k * count);
    const double work = 0.5 * static_cast<double>(count * rows_ * (k + 1));
    parallel_shares(count, 1, work, [&](Index first, Index last) {
        for (Index t = first; t < last; ++t) {
            const double* a = problem.columns[coefficients[t]];
            double* out = column(old + t);
            for (Index i = 0; i < rows_; ++i) out[i] = is_residual(basic[i]) ? a[basic[i]] : 0.0;
            std::fill(out + rows_, out + stride_, 0.0);
            for (Index e = 0; e < k; ++e) factors[t * k + e] = a[fitted_rows[e]];
        }
        // A few columns of the inverse at a time serve all the new ones while they are cached.
        for (Index e = 0; e < k; e += 8) {
            for (Index t = first; t < last; ++t) {
                kernels().combine(fitted.data() + e, factors.data() + t * k + e,
                                  std::min<Index>(8, k - e), stride_, column(old + t));
            }
        }
    });
    for (const Index j : coefficients) nonbasic.push_back(rows_ + j);
    prices.resize(cols());
    norms.resize(cols());
}

void Tableau::remove(Index c) {
    const Index last = cols() - 1;
    if (c != last) std::copy_n(column(last), stride_, column(c));
    nonbasic[c] = nonbasic[last];
    prices[c] = prices[last];
    norms[c] = norms[last];
    nonbasic.pop_back();
    prices.pop_back();
    norms.pop_back();
}

void Tableau::add_fitted_part(const double* v, double* out) const {
    std::vector<const double*> columns(cols());
    Values factors(cols());
    for (Index c = 0; c < cols(); ++c) {
        columns[c] = column(c);
        factors[c] = is_residual(nonbasic[c]) ? v[nonbasic[c]] : 0.0;
    }
    add_combination(columns, factors, 1.0, rows_, out);
}

void Tableau::pivot(Index row, Index c) {
    double* entering = column(c);
    const double inverse = 1 / entering[row];
    for (Index i = 0; i < stride_; ++i) pivot_[i] = entering[i] * inverse;
    pivot_[row] = -inverse;
    std::fill_n(entering, stride_, 0.0);
    entering[row] = 1;
    std::swap(basic[row], nonbasic[c]);
    eliminate(row);
}

// The pivot that leaves every column as it is.
void Tableau::reprice() {
    std::fill(pivot_.begin(), pivot_.end(), 0.0);
    pivot_[0] = -1;
    eliminate(0);
}

void Tableau::eliminate(Index row) {
    const double work = 2.0 * static_cast<double>(cols() * stride_);
    parallel_shares(cols(), 2, work, [this, row](Index first, Index last) {
        kernels().eliminate(column(first), stride_, last - first, row, pivot_.data(), slopes.data(),
                            prices.data() + first, norms.data() + first);
    });
}

}  // namespace fractile::detail
