#include "solvers/tableau.hpp"

#include <numeric>
#include <utility>

#include "kernels/dispatch.hpp"
#include "kernels/gram.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Pivots are delayed on a tableau that outgrows the second-level cache, if its columns are long
// enough that sketches and reads along rows cost little beside them.
constexpr Index kCachedEntries = 100000, kLeastRows = 400;
constexpr double kDelayedWorkPerColumn = 250;

}  // namespace

void Tableau::reset(Index rows, Index columns) {
    rows_ = rows;
    stride_ = padded_stride(rows);
    basic.resize(rows);
    std::iota(basic.begin(), basic.end(), 0);
    nonbasic.clear();
    prices.clear();
    squared_norms.clear();
    slopes.assign(stride_, 0.0);
    require_memory(8.0 * static_cast<double>(columns * stride_), "the simplex tableau");
    entries_.reserve(columns * stride_);
    pivots_.reserve(stride_);
    delayed_ = 0;
    pricing_ = Pricing::stale;
}

/// Adds combinations of `terms` to `count` columns from `first` on. For each of those columns in
/// turn, `prepare` sets its start and its factors.
template <class Prepare>
void Tableau::add_to_columns(std::span<const double* const> terms, Index first, Index count,
                             const Prepare& prepare) {
    constexpr Index kPanel = 64;
    const Index k = length(terms);
    double* factors = factors_.reserve(k * count);
    const double work = 0.25 * static_cast<double>(count * rows_ * (k + 1));
    parallel_shares(count, 4, work, [&](Index from, Index to) {
        std::array<double*, kPanel> outputs{};
        for (Index left = from; left < to; left += kPanel) {
            const Index width = std::min(kPanel, to - left);
            for (Index t = 0; t < width; ++t) {
                outputs[t] = column(first + left + t);
                prepare(left + t, outputs[t], factors + (left + t) * k);
            }
            kernels().combine_many(terms.data(), factors + left * k, k, stride_, outputs.data(),
                                   width);
        }
    });
}

void Tableau::add(const Subproblem& problem, const std::vector<Index>& coefficients) {
    flush();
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
    pricing_ = Pricing::stale;

    large_ = rows_ >= kLeastRows && cols() >= 2 * kBlock && rows_ * cols() >= kCachedEntries;
    if (!large_) return;
    pivots_.reserve(kBlock * stride_);
    for (Buffer<double>* buffer : {&pivot_rows_, &factors_}) buffer->reserve(kBlock * cols());
    sketches_.reserve(kSketchStride * cols());
    changed_.reserve(rows_);
    changes_.resize(cols());
    for (Index block = length(signs_); block * kBuckets < rows_; ++block) {
        signs_.push_back(scrambled(block) % 2 == 0 ? 1.0 : -1.0);
    }
}

void Tableau::remove(Index c) {
    flush();
    const Index last = cols() - 1;
    if (c != last) std::copy_n(column(last), stride_, column(c));
    nonbasic[c] = nonbasic[last];
    nonbasic.pop_back();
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

void Tableau::refresh(Index c) {
    if (is_exact()) return;
    std::array<const double*, kBlock> terms{};
    std::array<double, kBlock> factors{};
    for (Index t = 0; t < delayed_; ++t) {
        terms[t] = pivot_column(t);
        factors[t] = -std::exchange(pivot_row(t)[c], 0.0);
    }
    kernels().combine(terms.data(), factors.data(), delayed_, stride_, column(c));
    prices[c] = dot(column(c), slopes.data(), stride_);
    squared_norms[c] = dot(column(c), column(c), stride_);
}

void Tableau::flush() {
    if (delayed_ == 0) return;
    std::array<const double*, kBlock> terms{};
    for (Index t = 0; t < delayed_; ++t) terms[t] = pivot_column(t);
    add_to_columns(std::span(terms).first(delayed_), 0, cols(), [&](Index c, double*, double* out) {
        for (Index t = 0; t < delayed_; ++t) out[t] = -pivot_row(t)[c];
    });
    delayed_ = 0;
}

/// Adds up blocks of kBuckets rows, each with a random sign (a CountSketch).
void Tableau::take_sketch(const double* values, double* out) const {
    constexpr Index kGroup = 16;
    std::fill_n(out, kSketchStride, 0.0);
    const Index whole = rows_ / kBuckets, rest = rows_ % kBuckets;
    std::array<const double*, kGroup> blocks{};
    for (Index first = 0; first < whole; first += kGroup) {
        const Index count = std::min(kGroup, whole - first);
        for (Index b = 0; b < count; ++b) blocks[b] = values + (first + b) * kBuckets;
        kernels().combine(blocks.data(), &signs_[first], count, kBuckets, out);
    }
    if (rest > 0) add_multiple(signs_[whole], values + whole * kBuckets, rest, out);
}

void Tableau::reprice() {
    flush();
    pricing_ = Pricing::exact;
    if (!large_) {  // by the pivot that leaves every column as it is
        std::fill_n(pivot_column(0), stride_, 0.0);
        pivot_column(0)[0] = -1;
        eliminate(0);
        return;
    }
    priced_slopes_ = slopes;
    parallel_shares(cols(), 4, static_cast<double>(cols() * stride_), [&](Index from, Index to) {
        for (Index c = from; c < to; ++c) {
            const std::array<const double*, 2> both{slopes.data(), column(c)};
            std::array<double, 2> products{};
            kernels().dots(both.data(), 2, stride_, column(c), products.data());
            prices[c] = products[0];
            squared_norms[c] = products[1];
            take_sketch(column(c), sketch(c));
        }
    });
}

// Each column t gives up its entry f in the pivot row, and becomes t − f·pivot_column.
void Tableau::pivot(Index row, Index c) {
    double *entering = column(c), *along = pivot_column(delayed_);
    const double inverse = 1 / entering[row];
    for (Index i = 0; i < stride_; ++i) along[i] = entering[i] * inverse;
    along[row] = -inverse;
    std::fill_n(entering, stride_, 0.0);
    entering[row] = 1;
    std::swap(basic[row], nonbasic[c]);
    if (!large_) {
        eliminate(row);
        pricing_ = Pricing::exact;
        return;
    }
    const bool must_reprice = pricing_ != Pricing::stale && !list_changed_slopes(row);
    if (must_reprice) pricing_ = Pricing::stale;
    delay(row, c);
    if (must_reprice) reprice();
    if (delayed_ == kBlock) flush();
}

void Tableau::eliminate(Index row) {
    const double work = 2.0 * static_cast<double>(cols() * stride_);
    parallel_shares(cols(), 2, work, [this, row](Index first, Index last) {
        kernels().eliminate(column(first), stride_, last - first, row, pivot_column(0),
                            slopes.data(), prices.data() + first, squared_norms.data() + first);
    });
}

/// Returns false if reading so many rows would cost more than reading all of T in order.
bool Tableau::list_changed_slopes(Index row) {
    constexpr Index kRowCost = 16;
    changed_.clear();
    for (Index i = 0; i < rows_; ++i) {
        if (slopes[i] != priced_slopes_[i] && i != row) changed_.push_back(i);
    }
    return kRowCost * length(changed_) <= rows_;
}

void Tableau::delay(Index row, Index c) {
    const bool priced = pricing_ != Pricing::stale;
    if (!priced) changed_.clear();
    const auto change_along = [&](const double* values) {
        double total = 0;
        for (const Index i : changed_) total += (slopes[i] - priced_slopes_[i]) * values[i];
        return total;
    };
    std::array<double, kBlock> in_row{}, in_changes{};
    for (Index t = 0; t < delayed_; ++t) {
        in_row[t] = -std::exchange(pivot_column(t)[row], 0.0);
        in_changes[t] = -change_along(pivot_column(t));
    }
    std::array<double, kSketchStride> sketched{};
    double price_per_entry = 0;
    if (priced) {
        const double sign = signs_[row / kBuckets];
        take_sketch(pivot_column(delayed_), sketched.data());
        sketched[row % kBuckets] += sign;
        std::fill_n(sketch(c), kSketchStride, 0.0);
        sketch(c)[row % kBuckets] = sign;
        prices[c] = priced_slopes_[row];
        price_per_entry = prices[c] + dot(pivot_column(delayed_), slopes.data(), stride_);
    }
    double* entries = pivot_row(delayed_);
    parallel_shares(cols(), 8, kDelayedWorkPerColumn * static_cast<double>(cols()),
                    [&](Index first, Index last) {
                        std::array<const double*, kBlock> earlier{};
                        for (Index t = 0; t < delayed_; ++t) earlier[t] = pivot_row(t) + first;
                        for (Index j = first; j < last; ++j) {
                            entries[j] = std::exchange(column(j)[row], 0.0);
                            prices[j] += change_along(column(j));
                        }
                        kernels().combine(earlier.data(), in_row.data(), delayed_, last - first,
                                          entries + first);
                        if (!priced) return;
                        kernels().combine(earlier.data(), in_changes.data(), delayed_, last - first,
                                          &prices[first]);
                        add_multiple(-price_per_entry, entries + first, last - first,
                                     &prices[first]);
                        for (Index j = first; j < last; ++j) sketch(j)[kBuckets] = entries[j];
                        kernels().eliminate(sketch(first), kSketchStride, last - first, kBuckets,
                                            sketched.data(), sketched.data(), &changes_[first],
                                            &squared_norms[first]);
                    });
    ++delayed_;
    if (!priced) return;
    for (const Index i : changed_) priced_slopes_[i] = slopes[i];
    priced_slopes_[row] = slopes[row];
    pricing_ = Pricing::updated;
}

}  // namespace fractile::detail
