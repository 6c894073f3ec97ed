#include "matrix/probe.hpp"

#include <numeric>

#include "algebra/normal_equations.hpp"
#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {

ScanProbe::ScanProbe(const Matrix& X, std::vector<double> vectors, bool filtered)
    : vectors_(std::move(vectors)) {
    for (Index at = 0; at < length(vectors_); at += X.rows())
        queries_.push_back({0, &vectors_[at], 0.0, 1});
    scanner_ = X.scanner({.passes = filtered ? 1000 : 0, .vectors = length(queries_)});
    const ScoreSpec spec{{}, {}, 0, X.cols(), true, true, false};
    scanner_->set_specs({&spec, 1});
    scanner_->screen({});
}

std::vector<Index> ScanProbe::best_columns() {
    std::vector<Index> best;
    for (const Candidates& found : scanner_->screen(queries_))
        best.push_back(found.empty() ? -1 : found.front().column);
    return best;
}

double read_all(std::span<const double> values) {
    constexpr Index kBlock = Index{1} << 20U;
    std::vector<double> sums((length(values) + kBlock - 1) / kBlock);
    parallel_for(length(sums), static_cast<double>(values.size()), [&](Index k, int) {
        sums[k] =
            kernels().total(&values[k * kBlock], std::min(kBlock, length(values) - k * kBlock));
    });
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

void form_gram(const double* a, Index rows, Index cols, const double* d, bool by_rows,
               Columns out) {
    ColumnList columns;
    for (Index j = 0; j < cols; ++j) columns.push_back({a + j * rows, rows});
    if (by_rows) {
        Design(columns, rows).add_row_gram(d, out);
    } else {
        Buffer<double> scratch;
        add_column_gram(columns, std::span(d, rows), out, scratch);
    }
}

}  // namespace fractile::detail
