#include "models/checks.hpp"

#include <array>
#include <cmath>
#include <cstdio>

#include "runtime/buffer.hpp"

namespace fractile::detail {
namespace {

void check_values(std::span<const double> values, Index rows, const std::string& name) {
    if (length(values) != rows) {
        throw std::invalid_argument(name + " has " + std::to_string(values.size()) +
                                    " values, but X has " + std::to_string(rows) + " rows");
    }
    for (Index i = 0; i < rows; ++i) {
        if (std::isfinite(values[i])) continue;
        throw std::invalid_argument(name + " contains " +
                                    (std::isnan(values[i]) ? "NaN" : "infinity") + " at row " +
                                    std::to_string(i));
    }
}

void check_weights(std::span<const double> weights, Index rows) {
    check_values(weights, rows, "sample_weight");
    double total = 0;
    for (Index i = 0; i < rows; ++i) {
        if (weights[i] < 0) {
            throw std::invalid_argument("sample_weight is negative (" + text(weights[i]) +
                                        ") at row " + std::to_string(i));
        }
        total += weights[i];
    }
    if (total == 0) throw std::invalid_argument("every sample_weight is zero");
    if (total < 1e-100 || total > 1e100) {
        throw std::invalid_argument("sample_weight sums to " + text(total) +
                                    "; rescale it to sum to between 1e-100 and 1e100");
    }
}

void check_width(const Matrix& X, Index count, const std::string& name) {
    if (count == X.cols()) return;
    throw std::invalid_argument(name + " has " + std::to_string(count) + " values, but X has " +
                                std::to_string(X.cols()) + " columns");
}

void check_signs(const Matrix& X, std::span<const std::int8_t> signs) {
    if (!signs.empty()) check_width(X, length(signs), "signs");
    for (Index j = 0; j < length(signs); ++j) {
        if (std::abs(signs[j]) <= 1) continue;
        throw std::invalid_argument("signs must be 1, 0 or -1, but is " + std::to_string(signs[j]) +
                                    " at column " + std::to_string(j));
    }
}

}  // namespace

std::string text(double value) {
    std::array<char, 32> buffer{};
    std::snprintf(buffer.data(), buffer.size(), "%g", value);
    return buffer.data();
}

void check_options(const Matrix& X, const Options& options) {
    if (X.rows() < 1) throw std::invalid_argument("X has no rows");
    if (!(options.tol > 0)) {
        throw std::invalid_argument("tol must be positive, not " + text(options.tol));
    }
    if (options.max_iter < 1) {
        throw std::invalid_argument("max_iter must be at least 1, not " +
                                    std::to_string(options.max_iter));
    }
    if (length(options.covariates) % X.rows() != 0) {
        throw std::invalid_argument("covariates must hold whole columns of " +
                                    std::to_string(X.rows()) + " rows");
    }
    check_signs(X, options.signs);
    if (options.column_groups.empty()) return;
    check_width(X, length(options.column_groups), "column_groups");
    refuse_together(!options.signs.empty(), "column_groups", "positive or signs");
}

void check_rows(Index rows, std::span<const double> y, std::span<const double> weights) {
    check_values(y, rows, "y");
    if (!weights.empty()) check_weights(weights, rows);
}

void check_problem(const Matrix& X, const Problem& problem) {
    if (const double tau = problem.quantile; !(tau > 0 && tau < 1)) {
        const bool percent = tau > 1 && tau < 100;
        throw std::invalid_argument("quantile must lie strictly between 0 and 1, not " + text(tau) +
                                    (percent ? "; did you mean " + text(tau / 100) + "?" : ""));
    }
    if (!(problem.kappa >= 0 && std::isfinite(problem.kappa))) {
        throw std::invalid_argument("kappa must be finite and at least 0, not " +
                                    text(problem.kappa));
    }
    check_rows(X.rows(), problem.y, problem.weights);
    const Index last = resolved(X, problem).last_column;
    if (problem.first_column < 0 || problem.first_column > last || last > X.cols()) {
        throw std::invalid_argument("the range of columns does not lie within X");
    }
}

void check_factors(const Matrix& X, std::span<const double> factors, const std::string& name) {
    if (!factors.empty()) check_width(X, length(factors), name);
    for (Index j = 0; j < length(factors); ++j) {
        if (factors[j] >= 0) continue;
        throw std::invalid_argument(name + " must be at least 0, but is " + text(factors[j]) +
                                    " at column " + std::to_string(j));
    }
}

void refuse_together(bool both, const char* first, const char* second) {
    if (!both) return;
    throw std::invalid_argument(std::string(first) + " cannot be combined with " + second);
}

Problem resolved(const Matrix& X, Problem problem) {
    if (problem.last_column == -1) problem.last_column = X.cols();
    return problem;
}

}  // namespace fractile::detail
