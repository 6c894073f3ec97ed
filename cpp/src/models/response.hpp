// A problem's rows on the solvers' scale: y centred and divided by a typical residual, weights
// with mean 1, and rows of weight 0 left out.
#pragma once

#include <utility>

#include "fractile/model.hpp"
#include "matrix/moments.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Roughly the quantile of y, or 0; and a power of two near the typical distance from that.
std::pair<double, double> offset_and_scale(std::span<const double> y, bool fit_intercept,
                                           double quantile);

class Response {
public:
    /// Residuals are winsorised at this many typical residuals.
    static constexpr double kWinsor = 10;

    /// Fills in the rows and the loss of `scaled`.
    Response(const Problem& problem, bool fit_intercept, Subproblem& scaled);

    /// The row of X that a row of the subproblem came from.
    [[nodiscard]] Index row(Index i) const { return rows_.empty() ? i : rows_[i]; }
    /// Moves the rows that count to the front, in place.
    void compact(double* column) const;
    /// The same for a sparse column, whose rows are also numbered anew.
    void compact(std::vector<Index>& rows, std::vector<double>& values) const;
    /// The reverse: gives the other rows zeros.
    template <class T>
    void expand(std::vector<T>& values) const {
        values.resize(weights.rows);
        for (Index i = length(rows_) - 1; i >= 0; --i)
            values[rows_[i]] = std::exchange(values[i], T{});
    }
    /// w∘u for all rows of X, in the caller's weights.
    [[nodiscard]] Values weighted(const Values& u) const;

    const Weights weights;
    double offset = 0;
    double scale = 1;  ///< a power of two, so that scaling rounds nothing
    /// The mean loss of the model with no columns, on winsorised residuals: what `tol` is
    /// relative to. The raw loss would let β = 0 pass when one y is 1e15.
    double robust_loss = 0;

private:
    std::vector<Index> rows_;  // empty when every row counts
};

}  // namespace fractile::detail
