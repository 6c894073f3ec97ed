// The small problem of the group lasso, and its certificate:
//
//   min  Σ wᵢ ρ(yᵢ − aᵢᵀβ)  +  Σ_g ‖b_g‖,      b = d∘β
//
// With z = Aᵀ(w∘u) and c = z/d, the dual condition is ‖c_g‖ ≤ 1, and c_g = b_g/‖b_g‖ where b_g ≠ 0.
#pragma once

#include "algebra/eigen.hpp"
#include "solvers/certificate.hpp"

namespace fractile::detail {

struct GroupProblem {
    /// The columns from `first` up to `first + size`.
    struct Group {
        Index first, size;

        template <class V>
        [[nodiscard]] auto of(V& values) const {
            return values.segment(first, size);
        }
    };

    /// Its first `free` columns are unpenalised, and the groups follow. Its own penalties are none.
    Subproblem base;
    Index free = 0;
    std::vector<Group> groups;
    Vector d;  ///< for each column; positive, and 1 for a free one

    [[nodiscard]] Vector b(const Solution& solution) const;
    [[nodiscard]] Vector c(const Solution& solution) const;
    /// The problem on the free columns and these groups. `columns` gets their places in this one.
    [[nodiscard]] GroupProblem restricted(const std::vector<Index>& kept,
                                          std::vector<Index>& columns) const;
};

inline Eigen::Map<Vector> as_vector(Values& values) { return {values.data(), length(values)}; }
inline Eigen::Map<const Vector> as_vector(const Values& values) {
    return {values.data(), length(values)};
}

/// The solution's residual and z must be current, and u within its box.
Certificate certify(const GroupProblem& problem, const Solution& solution);

}  // namespace fractile::detail
