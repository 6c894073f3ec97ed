// How a solve ends, and what it may spend.
#pragma once

#include <limits>

#include "runtime/journal.hpp"

namespace fractile::detail {

enum class SolveStatus : std::uint8_t {
    solved,             ///< to the method's own tolerance
    stalled,            ///< it makes no more progress
    too_costly,         ///< it has spent its allowance
    out_of_iterations,  ///< the fit has spent `max_iter`
    unbounded,          ///< general PLQ functions only
    infeasible,
};

class Budget {
public:
    Budget(Index max_iter, Journal& log) : journal(log), left(max_iter) {}

    /// Pays for one iteration, of this estimated cost (costs.hpp), and counts it. Returns false
    /// if it cannot be afforded; `refusal` then says why.
    bool spend(Index Work::* count, double iteration_cost) {
        if (left <= 0 || cost > cost_limit) return false;
        --left;
        ++spent;
        ++(journal.work.*count);
        cost += iteration_cost;
        return true;
    }
    [[nodiscard]] SolveStatus refusal() const {
        return left <= 0 ? SolveStatus::out_of_iterations : SolveStatus::too_costly;
    }

    Journal& journal;
    Index left, spent = 0;  ///< iterations
    double cost = 0, cost_limit = std::numeric_limits<double>::infinity();
};

}  // namespace fractile::detail
