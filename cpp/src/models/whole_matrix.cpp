#include "models/whole_matrix.hpp"

#include "algebra/normal_equations.hpp"
#include "models/elastic_net.hpp"
#include "runtime/machine.hpp"
#include "solvers/regression_system.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

/// The working set's columns, then all those of X, standardised. Those that the working set holds
/// already, or that may not be chosen, are multiplied by zero.
class WholeDesign final : public Design {
public:
    WholeDesign(const WorkingSet& set, Scanner& scanner, Index spec, const Values& inverse)
        : Design(set.problem.columns, set.problem.rows()),
          response_(set.response),
          scanner_(scanner),
          spec_(spec),
          inverse_(inverse),
          all_rows_(set.response.weights.rows) {}

    [[nodiscard]] Index cols() const override { return length(held) + length(inverse_); }

    void multiply(const double* x, double* out) const override {
        Design::multiply(x, out);
        Values beta(inverse_.size()), product(all_rows_);
        for (Index j = 0; j < length(beta); ++j) beta[j] = x[length(held) + j] * inverse_[j];
        scanner_.multiply(spec_, beta.data(), product.data());
        for (Index i = 0; i < rows(); ++i) out[i] += product[response_.row(i)];
    }

    void correlate(const double* g, double* out) const override {
        Design::correlate(g, out);
        Values spread_out(all_rows_);
        for (Index i = 0; i < rows(); ++i) spread_out[response_.row(i)] = g[i];
        const double* vector = spread_out.data();
        out += length(held);
        scanner_.correlate(spec_, {&vector, 1}, {out, 0});
        for (Index j = 0; j < length(inverse_); ++j) out[j] *= inverse_[j];
    }

    void add_row_gram(const double* d, Columns out) const override {
        Design::add_row_gram(d, out);
        Values scaled(inverse_.size());
        for (Index j = 0; j < length(scaled); ++j) {
            scaled[j] = d[length(held) + j] * inverse_[j] * inverse_[j];
        }
        if (all_rows_ == rows()) {
            scanner_.add_row_gram(spec_, scaled.data(), out);
            return;
        }
        require_memory(8.0 * std::pow(static_cast<double>(all_rows_), 2), "the matrix Phi");
        Values storage(all_rows_ * all_rows_);
        const Columns all{storage.data(), all_rows_};
        scanner_.add_row_gram(spec_, scaled.data(), all);
        for (Index j = 0; j < rows(); ++j) {
            for (Index i = 0; i <= j; ++i) out[j][i] += all[response_.row(j)][response_.row(i)];
        }
    }

private:
    const Response& response_;
    Scanner& scanner_;
    Index spec_;
    const Values& inverse_;
    Index all_rows_;
};

}  // namespace

Task<> solve_whole_matrix(WorkingSet& set, const LassoOptions& options, double alpha, Index first,
                          Index width, Passes& passes, Budget& budget, ExactSolver& solver) {
    Scanner* scanner = co_await passes.scanner();
    Values center(width), spread(width), inverse(width);
    scanner->moments(passes.spec, center.data(), spread.data());
    std::vector<Penalty> penalties = set.problem.penalties;
    for (Index j = 0; j < width; ++j) {
        const double usable = set.contains(first + j) ? 0.0 : spread[j];
        penalties.push_back(column_penalty(set, options, alpha, first + j, usable));
        inverse[j] = penalties.back().is_excluded() ? 0.0 : 1 / usable;
    }
    const WholeDesign design(set, *scanner, passes.spec, inverse);
    Solution whole;
    solve_interior(set.problem, design, penalties, tolerance::kWholeMatrix, whole, budget);

    const Index held = set.problem.cols();
    std::vector<Index> support;
    for (Index j = 0; j < width; ++j) {
        if (whole.beta[held + j] != 0) support.push_back(first + j);
    }
    co_await passes.fetch(set, support);
    Values beta(whole.beta.begin(), whole.beta.begin() + held);
    beta.resize(set.problem.cols());
    for (const Index j : support) beta[set.position(j)] = whole.beta[held + j - first];
    solver.adopt(set.problem, std::move(beta), std::move(whole.u), Start::optimal);
}

}  // namespace fractile::detail
