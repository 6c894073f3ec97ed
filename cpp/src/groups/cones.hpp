// The interior point for a group problem: Mehrotra's steps with the Nesterov–Todd scaling, on a
// second-order cone for each group. It starts from u = 0, and every iterate is feasible.
#pragma once

#include "groups/system.hpp"

namespace fractile::detail {

class ConeMethod {
public:
    explicit ConeMethod(const GroupProblem& problem);

    /// Goes on until the gap is below this share of the objective.
    SolveStatus advance(double tolerance, Budget& budget);
    /// It has no exact zeros.
    [[nodiscard]] Solution solution() const;

private:
    using Array = Eigen::ArrayXd;

    /// A point, or a step. Each row's g = w·u has a slack and a multiplier for each of its bounds.
    /// Each group has (t, b) and (1, −c) in its cone.
    struct Point {
        Vector beta, c, t;
        Array low, high, below, above;
    };
    class Linearised;

    [[nodiscard]] double gap(const Point& at) const;
    [[nodiscard]] Point moved(const Point& step, double size) const;
    [[nodiscard]] Array g() const;

    const GroupProblem& problem_;
    Array w_;
    Point at_;
};

}  // namespace fractile::detail
