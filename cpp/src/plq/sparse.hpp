// The public sparse matrix as Eigen sees it.
#pragma once

#include "algebra/sparse_cholesky.hpp"
#include "fractile/plq.hpp"

namespace fractile::detail {

using RowMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor, Index>;

inline Eigen::Map<const RowMatrix> mapped(const plq::Sparse& a) {
    return {a.rows, a.cols, a.starts.back(), a.starts.data(), a.indices.data(), a.values.data()};
}

inline Eigen::Map<const Vector> mapped(const std::vector<double>& values) {
    return {values.data(), static_cast<Index>(values.size())};
}

plq::Sparse from_eigen(RowMatrix a);

/// `lower` under `upper`; with `diagonal`, also to the right of it.
plq::Sparse stacked(plq::Sparse upper, const plq::Sparse& lower, bool diagonal);

/// The map with its offset filled in, after checking it.
plq::Affine checked(plq::Affine map);

void check_matrix(const plq::Sparse& a, const std::string& name);
void check_vector(const std::vector<double>& values, Index size, const std::string& name,
                  const std::string& reason);

}  // namespace fractile::detail
