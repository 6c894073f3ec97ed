// The variants of one test, on the samples of one gene.
#pragma once

#include <functional>
#include <span>

#include "fractile/matrix.hpp"

namespace fractile::detail {

struct Variants {
    const Matrix& X;
    std::span<const Index> columns;
    std::span<const Index> rows;  ///< ascending
    /// Orthonormal vectors on `rows`, end to end, that span the intercept and the covariates.
    std::span<const double> basis;

    /// Throws unless all of these fit together.
    void check() const;

    [[nodiscard]] Index directions() const;

    /// Calls visit(first, count, values) for each run of `columns`, in order. A column's values on
    /// `rows` start every X.rows() entries, and may be overwritten.
    void read(const std::function<void(Index, Index, double*)>& visit) const;

    /// The variants as a matrix, which holds their values if they are few, and else views X.
    [[nodiscard]] std::shared_ptr<Matrix> matrix() const;
};

}  // namespace fractile::detail
