#include "algebra/sparse_gram.hpp"

#include <numeric>
#include <utility>

#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {

SparseGram::SparseGram(std::span<const Column> columns, Index rows)
    : lower(length(columns), length(columns)), columns_(columns), sums_(columns.size()) {
    for (const Column& column : columns) {
        ColumnList& kind = column.is_sparse() ? sparse_ : dense_;
        place_.push_back(length(kind));
        kind.push_back(column);
    }
    list_rows(rows);
    find_pattern();
    work += static_cast<double>(length(dense_)) * stored_entries(sparse_);
}

void SparseGram::list_rows(Index rows) {
    row_starts_.assign(rows + 1, 0);
    for (const Column& column : sparse_) {
        for (Index k = 0; k < column.count; ++k) ++row_starts_[column.rows[k] + 1];
    }
    for (const Index count : row_starts_) work += static_cast<double>(count * (count + 1)) / 2;
    std::partial_sum(row_starts_.begin(), row_starts_.end(), row_starts_.begin());
    entries_.resize(row_starts_.back());
    std::vector<Index> next = row_starts_;
    for (Index j = length(columns_) - 1; j >= 0; --j) {
        const Column& column = columns_[j];
        for (Index k = 0; column.is_sparse() && k < column.count; ++k) {
            entries_[next[column.rows[k]]++] = {j, column.values[k]};
        }
    }
}

void SparseGram::find_pattern() {
    const Index size = length(columns_);
    const double most = work + static_cast<double>(size * (length(dense_) + 1));
    require_memory(48 * std::min(most, static_cast<double>(size * size) / 2), "the matrix Omega");
    std::vector<Index> dense, below, seen_by(size, -1);
    for (Index j = 0; j < size; ++j) {
        if (!columns_[j].is_sparse()) dense.push_back(j);
    }
    for (Index j = 0; j < size; ++j) {
        checkpoint();
        const Column& column = columns_[j];
        if (column.is_sparse()) {
            below.assign(std::upper_bound(dense.begin(), dense.end(), j), dense.end());
            below.push_back(j);
        } else {
            below.resize(size - j);
            std::iota(below.begin(), below.end(), j);
        }
        for (Index k = 0; column.is_sparse() && k < column.count; ++k) {
            for (const Entry& entry : row(column.rows[k])) {
                if (entry.column == j) break;
                if (seen_by[entry.column] != j) below.push_back(entry.column);
                seen_by[entry.column] = j;
            }
        }
        std::sort(below.begin(), below.end());
        lower.startVec(j);
        for (const Index l : below) lower.insertBack(l, j) = 0;
    }
    lower.finalize();
}

void SparseGram::compute_dense_columns(std::span<const double> d) {
    const Index count = length(dense_);
    dense_by_dense_.assign(count * count, 0.0);
    if (count > 0) add_column_gram(dense_, d, {dense_by_dense_.data(), count}, scratch_);
    dense_by_sparse_.resize(count * length(sparse_));
    weighted_.resize(d.size());
    for (Index c = 0; c < count; ++c) {
        for (Index i = 0; i < length(d); ++i) weighted_[i] = d[i] * dense_[c].values[i];
        correlate_columns(sparse_, weighted_.data(), &dense_by_sparse_[c * length(sparse_)]);
    }
}

void SparseGram::compute(std::span<const double> d) {
    compute_dense_columns(d);
    for (Index j = 0; j < length(columns_); ++j) {
        const Column& column = columns_[j];
        for (Index k = 0; column.is_sparse() && k < column.count; ++k) {
            const double weighted = d[column.rows[k]] * column.values[k];
            for (const Entry& entry : row(column.rows[k])) {
                sums_[entry.column] += weighted * entry.value;
                if (entry.column == j) break;
            }
        }
        for (ColumnMatrix::InnerIterator entry(lower, j); entry; ++entry) {
            const Index l = entry.row();
            if (column.is_sparse() && columns_[l].is_sparse()) {
                entry.valueRef() = std::exchange(sums_[l], 0.0);
            } else if (column.is_sparse()) {
                entry.valueRef() = dense_by_sparse_[place_[l] * length(sparse_) + place_[j]];
            } else if (columns_[l].is_sparse()) {
                entry.valueRef() = dense_by_sparse_[place_[j] * length(sparse_) + place_[l]];
            } else {
                entry.valueRef() = dense_by_dense_[place_[l] * length(dense_) + place_[j]];
            }
        }
    }
}

}  // namespace fractile::detail
