#include "fractile/lasso.hpp"

#include <cmath>

#include "groups/group_lasso.hpp"
#include "models/checks.hpp"
#include "models/default_alphas.hpp"
#include "models/lasso_fit.hpp"
#include "models/quantile_process.hpp"
#include "models/reweighting.hpp"

namespace fractile {
namespace {

void check_start(const Fit& start, const Problem& problem) {
    bool sound =
        start.support.size() == start.coefficients.size() && std::isfinite(start.intercept);
    for (std::size_t k = 0; sound && k < start.support.size(); ++k) {
        sound = start.support[k] >= problem.first_column &&
                start.support[k] < problem.last_column && std::isfinite(start.coefficients[k]);
    }
    if (!sound) throw std::invalid_argument("start must have finite coefficients on columns of X");
}

void check_penalties(const Penalties& penalties, const LassoOptions& options) {
    for (const double alpha : penalties.alphas) {
        if (alpha >= 0 && std::isfinite(alpha)) continue;
        throw std::invalid_argument("alpha must be finite and at least 0, not " +
                                    detail::text(alpha));
    }
    if (!penalties.alphas.empty()) return;
    if (penalties.count < 0) throw std::invalid_argument("the number of alphas must be positive");
    if (!(penalties.min_ratio > 0 && penalties.min_ratio <= 1)) {
        throw std::invalid_argument("alpha_min_ratio must lie in (0, 1], not " +
                                    detail::text(penalties.min_ratio));
    }
    if (options.l1_ratio == 0) {
        throw std::invalid_argument(
            "with l1_ratio=0 no penalty empties the model, so alpha must be given as a number");
    }
}

void check_kind(const LassoOptions& options) {
    using detail::refuse_together;
    const bool reweighted = options.penalty != PenaltyKind::l1;
    const bool grouped = !options.column_groups.empty(), ridge = options.l1_ratio < 1;
    refuse_together(grouped && ridge, "column_groups", "l1_ratio below 1");
    refuse_together(reweighted && ridge, "an adaptive, SCAD or MCP penalty", "l1_ratio below 1");
    refuse_together(reweighted && grouped, "an adaptive, SCAD or MCP penalty", "column_groups");
    if (!options.gamma) return;
    refuse_together(!reweighted, "gamma", "the l1 penalty");
    const double least = options.penalty == PenaltyKind::scad ? 1 : 0;
    if (!(*options.gamma > least && std::isfinite(*options.gamma))) {
        throw std::invalid_argument("gamma must be finite and above " + detail::text(least) +
                                    ", not " + detail::text(*options.gamma));
    }
}

}  // namespace

std::vector<LassoPath> lasso_paths(const Matrix& X, std::span<const LassoProblem> problems,
                                   const LassoOptions& options) {
    using namespace detail;
    check_options(X, options);
    check_factors(X, options.penalty_factor, "penalty_factor");
    if (!(options.l1_ratio >= 0 && options.l1_ratio <= 1)) {
        throw std::invalid_argument("l1_ratio must lie in [0, 1], not " + text(options.l1_ratio));
    }
    check_kind(options);
    std::vector<LassoProblem> complete;
    std::vector<Problem> plain;
    Index longest = 1;
    for (const auto& [problem, penalties, start] : problems) {
        check_problem(X, problem);
        check_penalties(penalties, options);
        plain.push_back(resolved(X, problem));
        if (start != nullptr) check_start(*start, plain.back());
        complete.push_back({plain.back(), penalties, start});
        longest = std::max({longest, length(penalties.alphas), penalties.count});
    }
    if (const Index run = run_length(X, complete, options); run > 1) {
        return fit_quantile_process(X, complete, run, options);
    }
    const auto needs_shapes = [&](Index k) {
        return alphas_need_shapes(problems[k].penalties, options);
    };
    std::vector<LassoPath> paths(problems.size());
    const Partition groups = partition_by(options.column_groups);
    const auto fit = [&](Index k, Passes& passes) -> Task<> {
        if (!groups.empty()) {
            co_await fit_group_lasso(complete[k], groups, options, passes, paths[k]);
            co_return;
        }
        co_await fit_lasso(complete[k], options, passes, paths[k]);
        if (options.penalty != PenaltyKind::l1)
            co_await reweight_path(plain[k], options, passes, paths[k]);
    };
    // Groups need every score exactly, and so have no use for a sketch.
    const ScanOptions scan{.passes = groups.empty() ? longest + 2 : 1};
    fit_together(X, plain, options, {options.penalty_factor, needs_shapes, scan}, fit);
    return paths;
}

LassoPath lasso_path(const Matrix& X, const Problem& problem, const Penalties& penalties,
                     const LassoOptions& options) {
    const LassoProblem one{problem, penalties};
    return std::move(lasso_paths(X, {&one, 1}, options).front());
}

Fit lasso(const Matrix& X, const Problem& problem, double alpha, const LassoOptions& options) {
    return std::move(lasso_path(X, problem, {.alphas = {alpha}}, options).fits.front());
}

}  // namespace fractile
