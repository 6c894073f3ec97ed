#include "genetics/covering_set.hpp"

#include <algorithm>
#include <cmath>

#include "genetics/covariates.hpp"
#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Two columns that correlate less than this do not stand for one effect.
constexpr double kLeastCorrelation = 0.5;
// Equal columns, or a column and its negative, agree this closely despite rounding.
constexpr double kTiedProbability = 1e-6;
// Members are kept for comparison up to this many values, which take 256 MB.
constexpr Index kComparedValues = Index{1} << 25U;

/// Column j, centred and of unit norm. It must not be constant.
std::vector<double> unit_column(const Matrix& X, Index j) {
    std::vector<double> x(X.rows());
    double* out = x.data();
    X.gather({&j, 1}, {&out, 1});
    const std::vector<double> basis = covariate_basis(x, X.rows());
    return {basis.end() - X.rows(), basis.end()};
}

}  // namespace

std::vector<Index> covering_set(const Matrix& X, std::span<const double> probability,
                                double coverage) {
    std::vector<Index> order, members;
    for (Index j = 0; j < length(probability); ++j) {
        if (probability[j] > 0) order.push_back(j);
    }
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return probability[a] > probability[b]; });
    std::vector<std::vector<double>> compared;
    double held = 0, passed_over = 0, tied = 0;
    for (const Index j : order) {
        if (probability[j] < tied) break;
        checkpoint();
        std::vector<double> x = unit_column(X, j);
        const auto is_linked = [&](const std::vector<double>& member) {
            return std::abs(dot(x.data(), member.data(), X.rows())) >= kLeastCorrelation;
        };
        if (!std::all_of(compared.begin(), compared.end(), is_linked)) {
            passed_over += probability[j];
            if (passed_over > 1 - coverage) return {};
            continue;
        }
        members.push_back(j);
        if (length(compared) * X.rows() < kComparedValues) compared.push_back(std::move(x));
        held += probability[j];
        if (held >= coverage && tied == 0) tied = probability[j] * (1 - kTiedProbability);
    }
    std::sort(members.begin(), members.end());
    return members;
}

}  // namespace fractile::detail
