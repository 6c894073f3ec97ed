// The one place that includes Eigen's core. The build renames its namespace, so that a host
// program's own Eigen, of any version or flags, shares no symbol with this one.
#pragma once

#include <Eigen/Core>

namespace fractile::detail {

using Vector = Eigen::VectorXd;

template <class Expression>
double largest(const Eigen::MatrixBase<Expression>& v) {
    return v.size() > 0 ? v.cwiseAbs().maxCoeff() : 0.0;
}

}  // namespace fractile::detail
