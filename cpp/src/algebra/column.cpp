#include "algebra/column.hpp"

#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Dense columns go to a kernel this many at a time.
constexpr Index kGroup = 16;

void add_dense_combination(std::span<const Column> columns, const double* factors, double sign,
                           Index top, Index height, double* out) {
    std::array<const double*, kGroup> group{};
    std::array<double, kGroup> weights{};
    for (Index j = 0; j < length(columns);) {
        Index count = 0;
        for (; j < length(columns) && count < kGroup; ++j) {
            if (factors[j] == 0 || columns[j].is_sparse()) continue;
            group[count] = columns[j].values + top;
            weights[count++] = sign * factors[j];
        }
        kernels().combine(group.data(), weights.data(), count, height, out + top);
    }
}

void correlate_in_turn(std::span<const Column> columns, const double* g, double* out) {
    std::array<const double*, kGroup> group{};
    for (Index j = 0; j < length(columns);) {
        Index count = 0;
        for (; j < length(columns) && count < kGroup && !columns[j].is_sparse(); ++j) {
            group[count++] = columns[j].values;
        }
        if (count > 0) {
            kernels().dots(group.data(), count, columns[j - 1].count, g, out + j - count);
        } else {
            out[j] = columns[j].dot(g);
            ++j;
        }
    }
}

}  // namespace

double Column::dot(const double* g) const {
    if (!is_sparse()) return detail::dot(values, g, count);
    double total = 0;
    for (Index k = 0; k < count; ++k) total += values[k] * g[rows[k]];
    return total;
}

void Column::add_to(double factor, double* out) const {
    if (!is_sparse()) {
        add_multiple(factor, values, count, out);
        return;
    }
    for (Index k = 0; k < count; ++k) out[rows[k]] += factor * values[k];
}

void Column::gather(std::span<const Index> wanted, double* out) const {
    if (!is_sparse()) {
        for (Index k = 0; k < length(wanted); ++k) out[k] = values[wanted[k]];
        return;
    }
    if (wanted.empty()) return;
    Index at = std::lower_bound(rows, rows + count, wanted.front()) - rows;
    for (Index k = 0; k < length(wanted); ++k) {
        while (at < count && rows[at] < wanted[k]) ++at;
        out[k] = at < count && rows[at] == wanted[k] ? values[at] : 0.0;
    }
}

bool Column::is_twin_of(const Column& other) const {
    if (count != other.count || is_sparse() != other.is_sparse()) return false;
    if (is_sparse() && !std::equal(rows, rows + count, other.rows)) return false;
    return std::equal(values, values + count, other.values) ||
           std::equal(values, values + count, other.values, [](auto a, auto b) { return a == -b; });
}

const double* Column::expanded(Index size, Values& scratch) const {
    if (!is_sparse()) return values;
    scratch.assign(size, 0.0);
    add_to(1.0, scratch.data());
    return scratch.data();
}

double stored_entries(std::span<const Column> columns) {
    Index total = 0;
    for (const Column& column : columns) total += column.count;
    return static_cast<double>(total);
}

void add_combination(std::span<const Column> columns, const double* factors, double sign,
                     Index rows, double* out) {
    constexpr Index kTile = 2048;  // rows of `out` that stay in the first-level cache
    Index dense = 0;
    for (Index j = 0; j < length(columns); ++j) {
        if (factors[j] == 0) continue;
        if (columns[j].is_sparse()) {
            columns[j].add_to(sign * factors[j], out);
        } else {
            ++dense;
        }
    }
    const double work = static_cast<double>(rows * dense);
    parallel_shares(rows, 64, work, [&](Index first, Index last) {
        for (Index top = first; top < last; top += kTile) {
            add_dense_combination(columns, factors, sign, top, std::min(kTile, last - top), out);
        }
    });
}

void correlate_columns(std::span<const Column> columns, const double* g, double* out) {
    const double work = stored_entries(columns);
    parallel_shares(length(columns), 4, work, [&](Index first, Index last) {
        correlate_in_turn(columns.subspan(first, last - first), g, out + first);
    });
}

void add_column_gram(std::span<const Column> columns, std::span<const double> d, Columns out,
                     Buffer<double>& scratch) {
    constexpr Index kDepth = 512;  // rows packed at a time
    const Index count = length(columns), stride = padded_stride(std::min(length(d), kDepth));
    const Columns packed{scratch.reserve(stride * count), stride};
    std::array<Index, kDepth> kept{};
    std::array<double, kDepth> roots{};
    for (Index next = 0; next < length(d);) {
        Index used = 0;
        for (; next < length(d) && used < kDepth; ++next) {
            kept[used] = next;
            used += d[next] != 0 ? 1 : 0;
        }
        for (Index k = 0; k < used; ++k) roots[k] = std::sqrt(d[kept[k]]);
        const Index depth = round_up(used, 4);
        parallel_shares(count, 1, static_cast<double>(count * used), [&](Index first, Index last) {
            for (Index j = first; j < last; ++j) {
                columns[j].gather(std::span(kept).first(used), packed[j]);
                for (Index k = 0; k < used; ++k) packed[j][k] *= roots[k];
                std::fill(packed[j] + used, packed[j] + depth, 0.0);
            }
        });
        add_gram(packed.data, stride, count, depth, 1.0, out);
    }
}

}  // namespace fractile::detail
