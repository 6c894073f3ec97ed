// A basis of the equations r + Aβ = y, as a condensed tableau.
//
// The variables are the n residuals, then the coefficients. n of them are basic, one to a row of
// the tableau; the others are at zero, and those worth watching have a column:
//
//   basic = value − T · nonbasic
//
// With k basic coefficients, k residuals are nonbasic: those rows are fitted exactly.
//
// A pivot changes all of T by a matrix of rank one. Where T outgrows the cache, a block of pivots
// is delayed, and applied in one matrix product. Meanwhile prices are updated from the few rows
// whose slopes changed, and norms are estimated from a random sketch of each column.
#pragma once

#include <array>

#include "solvers/subproblem.hpp"

namespace fractile::detail {

class Tableau {
public:
    /// The basis of all residuals, with no columns, and room for this many.
    void reset(Index rows, Index columns);

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index cols() const { return length(nonbasic); }
    [[nodiscard]] bool is_residual(Index variable) const { return variable < rows_; }
    /// Valid after `refresh(c)` or `reprice`, until the next pivot.
    [[nodiscard]] double* column(Index c) const { return entries_.data() + c * stride_; }

    /// Appends columns for these coefficients. Prices and norms are stale until `reprice`.
    void add(const Subproblem& problem, const std::vector<Index>& coefficients);
    /// Drops column c; the last column takes its place. `add` must follow.
    void remove(Index c);

    /// The part of B⁻¹v that comes from the exactly fitted rows of v is added to `out`.
    void add_fitted_part(const double* v, double* out) const;

    /// Makes one column, its price and its norm exact.
    void refresh(Index c);
    /// Makes all of them exact.
    void reprice();
    [[nodiscard]] bool is_exact() const { return pricing_ == Pricing::exact; }
    /// To be called when `slopes` changes, other than for a pivot.
    void forget_prices() { pricing_ = Pricing::stale; }
    /// Applies the delayed pivots.
    void flush();

    /// Exchanges the variables of a row and a column that is valid, and prices for `slopes`.
    void pivot(Index row, Index c);

    std::vector<Index> basic, nonbasic;  ///< the variable of each row, and of each column
    Values slopes;                       ///< the cost of each basic variable, on its present side
    Values prices;                       ///< ⟨column, slopes⟩
    Values squared_norms;                ///< ⟨column, column⟩, for steepest-edge pricing

private:
    /// Pivots to a block; and buckets to a sketch, whose squared norm is then right to 25%.
    static constexpr Index kBlock = 32, kBuckets = 32;
    /// A sketch is followed by a slot for the pivot row's entry, as the elimination kernel needs.
    static constexpr Index kSketchStride = kBuckets + 8;
    enum class Pricing : std::uint8_t { stale, exact, updated };

    [[nodiscard]] double* pivot_column(Index t) const { return pivots_.data() + t * stride_; }
    [[nodiscard]] double* pivot_row(Index t) const { return pivot_rows_.data() + t * cols(); }
    [[nodiscard]] double* sketch(Index c) const { return sketches_.data() + c * kSketchStride; }

    void eliminate(Index row);
    bool list_changed_slopes(Index row);
    void delay(Index row, Index c);
    void take_sketch(const double* values, double* out) const;
    template <class Prepare>
    void add_to_columns(std::span<const double* const> terms, Index first, Index count,
                        const Prepare& prepare);

    Index rows_ = 0, stride_ = 0;
    Buffer<double> entries_, factors_;
    Pricing pricing_ = Pricing::stale;
    /// T = entries − Σ pivot_column(t)·pivot_row(t), over the `delayed_` pivots.
    Index delayed_ = 0;
    Buffer<double> pivots_, pivot_rows_, sketches_;
    Values priced_slopes_, signs_, changes_;
    std::vector<Index> changed_;
    bool large_ = false;
};

}  // namespace fractile::detail
