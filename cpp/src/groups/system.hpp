// The linear system of a Newton step on a group problem. Each group's b answers a change of its c
// in all directions alike, and further along one direction p, by an amount ν:
//
//   db = offset + θ·dc + ν·p,     ν = k·(pᵀdc + pull),     A·dβ + T·dg = rows
//
// With Σ pⱼaⱼ/dⱼ as one more column, whose coefficient is ν, these are the usual normal equations.
#pragma once

#include <memory>

#include "algebra/normal_equations.hpp"
#include "groups/problem.hpp"

namespace fractile::detail {

class GroupSystem {
public:
    struct Blocks {
        Vector theta, k;  ///< for each group; positive
        Vector p;         ///< for each column
        Vector t;         ///< for each row
        /// A free column's z changes by this times its step, besides what is asked.
        double free_damping = 0;
    };

    struct Step {
        Vector beta, nu, g;
    };

    GroupSystem(const GroupProblem& problem, const Blocks& blocks);

    /// For a free column, `offset` is the z that the step is to take away.
    Step solve(Vector offset, Vector pull, Vector rows);

private:
    void refine(const Vector& wanted, Vector& x, Vector& g);

    const GroupProblem& problem_;
    Blocks blocks_;
    Vector along_, e_;  ///< p/d; and E, for the columns and then the directions
    Values directions_;
    std::unique_ptr<Design> design_;
    std::unique_ptr<NormalEquations> equations_;
};

}  // namespace fractile::detail
