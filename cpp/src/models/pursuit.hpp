// The state of a greedy search, and the rules by which it chooses the next columns.
#pragma once

#include <deque>

#include "models/column_basis.hpp"
#include "models/swaps.hpp"

namespace fractile::detail {

/// One support, and a fit on it for each of some problems that differ only in their quantile.
class Pursuit {
public:
    Pursuit(std::span<const Problem> problems, bool automatic, const OmpOptions& how,
            Passes& access);

    /// Puts these columns in every model.
    Task<> include(std::vector<Index> columns);

    /// The columns that are in the model, or were found in its span, ascending.
    [[nodiscard]] std::vector<Index> unavailable() const;
    /// Whether a column of the first set adds nothing to the model's span. If so, it is
    /// unavailable from now on.
    bool skips(Index column);
    /// Whether the model's columns span all rows.
    bool is_saturated();

    /// The candidates are fetched into the first set alone.
    [[nodiscard]] WorkingSet& set() { return sets.front(); }
    [[nodiscard]] const Values& dual() const { return models.front().solver.solution().u; }

    const bool stops_at_noise;
    const OmpOptions& options;
    Passes& passes;
    std::deque<WorkingSet> sets;
    std::vector<Refit> models;  ///< one for each set

private:
    ColumnBasis basis_;
    std::vector<Index> skipped_;
};

class Selector {
public:
    Selector() = default;
    Selector(const Selector&) = delete;
    Selector& operator=(const Selector&) = delete;
    virtual ~Selector() = default;

    /// The columns of the next step. None if none is left, or if the pursuit stops at noise and
    /// the best is no better.
    virtual Task<std::vector<Index>> next() = 0;
};

}  // namespace fractile::detail
