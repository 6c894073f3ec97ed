#include "models/whole_matrix.hpp"

#include <cmath>

#include "runtime/machine.hpp"
#include "solvers/normal_equations.hpp"
#include "solvers/regression_system.hpp"

namespace fractile::detail {
namespace {

// Tight enough to tell the support; an active-set method on it finishes the solve.
constexpr double kWholeTolerance = 1e-10;

/// The working set's columns, then all those of X, standardised. Those that the working set holds
/// already, or that may not be chosen, are multiplied by zero.
class WholeDesign final : public Design {
public:
    WholeDesign(const WorkingSet& set, Scanner& scanner, Index scaling, const Values& inverse)
        : Design(set.problem.columns, set.problem.rows()),
          response_(set.response),
          scanner_(scanner),
          scaling_(scaling),
          inverse_(inverse),
          all_rows_(set.response.weights.rows) {}

    [[nodiscard]] Index cols() const override { return length(dense) + length(inverse_); }

    void multiply(const double* x, double* out) const override {
        Design::multiply(x, out);
        Values beta(inverse_.size()), product(all_rows_);
        for (Index j = 0; j < length(beta); ++j) beta[j] = x[length(dense) + j] * inverse_[j];
        scanner_.multiply(scaling_, beta.data(), product.data());
        for (Index i = 0; i < rows(); ++i) out[i] += product[response_.row(i)];
    }

    void correlate(const double* g, double* out) const override {
        Design::correlate(g, out);
        Values spread_out(all_rows_);
        for (Index i = 0; i < rows(); ++i) spread_out[response_.row(i)] = g[i];
        const double* vector = spread_out.data();
        out += length(dense);
        scanner_.correlate(scaling_, {&vector, 1}, {out, 0});
        for (Index j = 0; j < length(inverse_); ++j) out[j] *= inverse_[j];
    }

    void add_row_gram(const double* d, Columns out) const override {
        Design::add_row_gram(d, out);
        Values scaled(inverse_.size());
        for (Index j = 0; j < length(scaled); ++j) {
            scaled[j] = d[length(dense) + j] * inverse_[j] * inverse_[j];
        }
        if (all_rows_ == rows()) {
            scanner_.add_row_gram(scaling_, scaled.data(), out);
            return;
        }
        require_memory(8.0 * std::pow(static_cast<double>(all_rows_), 2), "the matrix Phi");
        Values storage(all_rows_ * all_rows_);
        const Columns all{storage.data(), all_rows_};
        scanner_.add_row_gram(scaling_, scaled.data(), all);
        for (Index j = 0; j < rows(); ++j) {
            for (Index i = 0; i <= j; ++i) out[j][i] += all[response_.row(j)][response_.row(i)];
        }
    }

private:
    const Response& response_;
    Scanner& scanner_;
    Index scaling_;
    const Values& inverse_;
    Index all_rows_;
};

}  // namespace

ColumnPenalty column_penalty(const WorkingSet& set, const LassoOptions& options, double alpha,
                             Index column, double spread) {
    const double factor = options.penalty_factor.empty() ? 1.0 : options.penalty_factor[column];
    const double prohibitive = set.problem.prohibitive();
    if (spread == 0 || std::isinf(factor)) return {prohibitive, 0.0};
    const double ratio = options.standardize ? 1.0 : 1 / spread;
    const double strength = static_cast<double>(set.problem.rows()) * alpha * factor * ratio;
    const double ridge = strength * (1 - options.l1_ratio) * ratio * set.response.scale;
    return {std::min(strength * options.l1_ratio, prohibitive),
            std::min(ridge, Subproblem::kLargestRidge)};
}

WholeSolution solve_whole(const WorkingSet& set, const LassoOptions& options, double alpha,
                          Scanner& scanner, Index scaling, Index first, Index last,
                          Budget& budget) {
    const Index columns = last - first;
    Values center(columns), spread(columns), inverse(columns);
    scanner.moments(scaling, center.data(), spread.data());
    Values l1 = set.problem.l1, l2 = set.problem.l2;
    for (Index j = 0; j < columns; ++j) {
        const double usable = set.contains(first + j) ? 0.0 : spread[j];
        const ColumnPenalty penalty = column_penalty(set, options, alpha, first + j, usable);
        inverse[j] = penalty.l1 < set.problem.prohibitive() ? 1 / usable : 0.0;
        l1.push_back(penalty.l1);
        l2.push_back(penalty.l2);
    }
    const WholeDesign design(set, scanner, scaling, inverse);
    Solution solution;
    solve_interior(set.problem, design, l1, l2, kWholeTolerance, solution, budget);

    const Index held = set.problem.cols();
    WholeSolution whole{{solution.beta.begin(), solution.beta.begin() + held}, {}, {}, solution.u};
    for (Index j = 0; j < columns; ++j) {
        if (solution.beta[held + j] == 0 || inverse[j] == 0) continue;
        whole.others.push_back(first + j);
        whole.other_values.push_back(solution.beta[held + j]);
    }
    return whole;
}

}  // namespace fractile::detail
