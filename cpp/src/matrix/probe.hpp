// Single steps of the work, for `fractile bench` to time.
#pragma once

#include "matrix/scanner.hpp"

namespace fractile::detail {

/// Finds the best column for each of some vectors, as a step of OMP does. The columns have been
/// measured already.
class ScanProbe {
public:
    /// With `filtered`, a dense matrix gets its one-byte sketch.
    ScanProbe(const Matrix& X, std::vector<double> vectors, bool filtered);
    std::vector<Index> best_columns();

private:
    std::vector<double> vectors_;
    std::vector<Query> queries_;
    std::unique_ptr<Scanner> scanner_;
};

/// Reads the values as fast as memory allows, and returns their sum.
double read_all(std::span<const double> values);

/// The upper triangle of Φ = A·diag(d)·Aᵀ, or of Ω = Aᵀ·diag(d)·A, for a column-major A.
void form_gram(const double* a, Index rows, Index cols, const double* d, bool by_rows, Columns out);

}  // namespace fractile::detail
