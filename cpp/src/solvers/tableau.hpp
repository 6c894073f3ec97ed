// A basis of the equations r + Aβ = y, as a condensed tableau.
//
// The variables are the n residuals, then the coefficients. n of them are basic, one to a row of
// the tableau; the others are at zero, and those worth watching have a column:
//
//   basic = value − T · nonbasic
//
// With k basic coefficients, k residuals are nonbasic: those rows are fitted exactly.
#pragma once

#include <map>

#include "solvers/subproblem.hpp"

namespace fractile::detail {

class Tableau {
public:
    /// The basis of all residuals, with no columns.
    void reset(Index rows);

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index cols() const { return length(nonbasic); }
    [[nodiscard]] double* column(Index c) const { return entries_.data() + c * stride_; }
    [[nodiscard]] bool is_residual(Index variable) const { return variable < rows_; }

    /// Appends columns for these coefficients. Prices and norms are stale until `reprice`.
    void add(const Subproblem& problem, const std::vector<Index>& coefficients);
    /// Drops column c; the last column takes its place.
    void remove(Index c);

    /// The part of B⁻¹v that comes from the exactly fitted rows of v is added to `out`.
    void add_fitted_part(const double* v, double* out) const;

    /// Exchanges the variables of a row and a column, and reprices.
    void pivot(Index row, Index c);
    void reprice();

    /// Pivots pass over the first `count` columns until `catch_up`, which applies them all in one
    /// product. Meanwhile no column may be added or removed, or be pivoted on twice.
    void hold(Index count) { held_ = count; }
    /// Prices and norms are stale until `reprice`.
    void catch_up();

    std::vector<Index> basic, nonbasic;  ///< the variable of each row, and of each column
    Values slopes;                       ///< the cost of each basic variable, on its present side
    Values prices;                       ///< ⟨column, slopes⟩
    Values squared_norms;                ///< ⟨column, column⟩, for steepest-edge pricing

private:
    void eliminate(Index row);
    template <class Prepare>
    void add_to_columns(const std::vector<const double*>& terms, Index first, Index count,
                        const Prepare& prepare);

    Index rows_ = 0, stride_ = 0;
    Buffer<double> entries_;
    Values pivot_;
    Index held_ = 0;
    std::map<Index, Index> missed_;  ///< each row pivoted on while holding, and its first column
};

}  // namespace fractile::detail
