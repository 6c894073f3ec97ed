#include "genetics/covariates.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {
namespace {

// A centred covariate with less than this share of its norm left lies in the span of the others.
constexpr double kDependentCovariate = 1e-8;

}  // namespace

std::vector<double> covariate_basis(std::span<const double> covariates, Index rows) {
    if (rows < 1 || length(covariates) % rows != 0) {
        throw std::invalid_argument("each covariate must have one value for each row of X");
    }
    std::vector<double> basis(rows, 1 / std::sqrt(static_cast<double>(rows))), x(rows);
    for (Index start = 0; start < length(covariates); start += rows) {
        // Shifted and scaled first, so that neither a large offset nor large units matter.
        double largest = 0;
        for (Index i = 0; i < rows; ++i) {
            x[i] = covariates[start + i] - covariates[start];
            if (!std::isfinite(x[i])) {
                throw std::invalid_argument("covariate " + std::to_string(start / rows) +
                                            " has a value that is not finite");
            }
            largest = std::max(largest, std::abs(x[i]));
        }
        if (largest == 0) continue;
        for (double& value : x) value /= largest;
        residualise(std::span(basis).first(rows), x);
        const double whole = std::sqrt(dot(x.data(), x.data(), rows));
        // Gram-Schmidt twice is orthogonal to rounding error.
        residualise(basis, x);
        residualise(basis, x);
        const double left = std::sqrt(dot(x.data(), x.data(), rows));
        if (left <= kDependentCovariate * whole) continue;
        for (const double value : x) basis.push_back(value / left);
    }
    return basis;
}

void residualise(std::span<const double> basis, std::span<double> x) {
    const Index rows = length(x);
    for (Index start = 0; start < length(basis); start += rows) {
        add_multiple(-dot(&basis[start], x.data(), rows), &basis[start], rows, x.data());
    }
}

}  // namespace fractile::detail
