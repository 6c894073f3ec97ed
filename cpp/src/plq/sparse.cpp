#include "plq/sparse.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/buffer.hpp"

namespace fractile {

plq::Sparse plq::Sparse::dense(const double* values, Index rows, Index cols, Order order) {
    Sparse a{rows, cols};
    for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < cols; ++j) {
            const double value = values[order == Order::row_major ? i * cols + j : j * rows + i];
            if (value == 0) continue;
            a.indices.push_back(j);
            a.values.push_back(value);
        }
        a.starts.push_back(detail::length(a.indices));
    }
    return a;
}

plq::Sparse plq::Sparse::identity(Index size, double diagonal) {
    Sparse a{size, size};
    for (Index i = 0; i < size; ++i) {
        if (diagonal != 0) {
            a.indices.push_back(i);
            a.values.push_back(diagonal);
        }
        a.starts.push_back(detail::length(a.indices));
    }
    return a;
}

namespace detail {

plq::Sparse from_eigen(RowMatrix a) {
    a.makeCompressed();
    return {a.rows(),
            a.cols(),
            {a.outerIndexPtr(), a.outerIndexPtr() + a.rows() + 1},
            {a.innerIndexPtr(), a.innerIndexPtr() + a.nonZeros()},
            {a.valuePtr(), a.valuePtr() + a.nonZeros()}};
}

plq::Sparse stacked(plq::Sparse upper, const plq::Sparse& lower, bool diagonal) {
    const Index stored = length(upper.values), shift = diagonal ? upper.cols : 0;
    for (Index i = 1; i <= lower.rows; ++i) upper.starts.push_back(stored + lower.starts[i]);
    for (const Index j : lower.indices) upper.indices.push_back(shift + j);
    upper.values.insert(upper.values.end(), lower.values.begin(), lower.values.end());
    upper.rows += lower.rows;
    upper.cols = shift + lower.cols;
    return upper;
}

void check_matrix(const plq::Sparse& a, const std::string& name) {
    bool sound = a.rows >= 0 && a.cols >= 0 && length(a.starts) == a.rows + 1 &&
                 a.starts.front() == 0 && std::is_sorted(a.starts.begin(), a.starts.end()) &&
                 a.starts.back() == length(a.indices) && a.values.size() == a.indices.size();
    for (Index i = 0; sound && i < a.rows; ++i) {
        for (Index k = a.starts[i], last = -1; sound && k < a.starts[i + 1];
             last = a.indices[k++]) {
            sound = a.indices[k] > last && a.indices[k] < a.cols;
            if (std::isfinite(a.values[k])) continue;
            throw std::invalid_argument(name + " is not finite at row " + std::to_string(i) +
                                        ", column " + std::to_string(a.indices[k]));
        }
    }
    if (!sound)
        throw std::invalid_argument(name + " is not in compressed rows with ascending indices");
}

void check_vector(const std::vector<double>& values, Index size, const std::string& name,
                  const std::string& reason) {
    if (length(values) != size) {
        throw std::invalid_argument(name + " has " + std::to_string(values.size()) +
                                    " values, but " + reason + " has " + std::to_string(size) +
                                    " rows");
    }
    for (Index i = 0; i < size; ++i) {
        if (!std::isfinite(values[i]))
            throw std::invalid_argument(name + " is not finite at row " + std::to_string(i));
    }
}

plq::Affine checked(plq::Affine map) {
    check_matrix(map.A, "the matrix of an affine map");
    if (map.offset.empty()) map.offset.resize(map.A.rows);
    check_vector(map.offset, map.A.rows, "the offset of an affine map", "its matrix");
    return map;
}

}  // namespace detail
}  // namespace fractile
