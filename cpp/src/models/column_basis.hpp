// Whether a column lies in the span of those in the model.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// An orthonormal basis, in the weighted inner product, of columns of a subproblem.
class ColumnBasis {
public:
    /// Takes in the columns of the model that it has not yet seen.
    void update(const Subproblem& problem);
    [[nodiscard]] bool contains(const Subproblem& problem, Index column) const;
    [[nodiscard]] Index rank() const { return length(basis_); }

private:
    /// The unit vector along what is left of a column, or nothing if it lies in the span.
    [[nodiscard]] Values remainder(const Subproblem& problem, Index column) const;

    std::vector<Values> basis_;
    std::vector<bool> seen_;
};

}  // namespace fractile::detail
