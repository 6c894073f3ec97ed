// The long-step ratio test: the exact minimum of a piecewise linear cost along an edge.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Basic variables move as value − step·direction·rate. Each that changes side adds
/// jump·|rate| to the slope of the cost.
struct Edge {
    const Values &value, &side, &jump;
    const double* rate;
    double direction;     ///< ±1
    double descent;       ///< minus the slope at the start
    double squared_norm;  ///< ⟨rate, rate⟩
};

struct Breakpoint {
    double step, rise;
    Index row;
};

class RatioTest {
public:
    /// The breakpoints passed, ending with the one at the minimum; empty if nothing blocks.
    const std::vector<Breakpoint>& run(const Edge& edge);

private:
    double collect(const Edge& edge, double reach);
    void keep_until(double descent);

    std::vector<Breakpoint> points_;
    Buffer<Index> rows_;
    /// step·squared_norm/descent of recent edges, which predicts how far the next one goes.
    double expected_step_ = 2;
};

}  // namespace fractile::detail
