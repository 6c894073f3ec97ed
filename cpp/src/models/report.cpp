#include "models/report.hpp"

#include <cmath>
#include <limits>

#include "models/conditioning.hpp"
#include "solvers/certificate.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

/// When the rows below the fit hold exactly τ of the weight, the optimal intercepts are an
/// interval that ends at the highest of them. Returns how far below that is, or 0.
double shift_to_lower_end(const Subproblem& problem, const Values& residual, double zero) {
    const double edge = problem.loss.kappa * (problem.loss.tau - 1);
    const double *w = problem.w.data(), *r = residual.data(), limit = edge - zero;
    const double below =
        sum_over(problem.rows(), [=](Index i) { return w[i] * (r[i] < limit ? 1.0 : 0.0); });
    const double share = below / problem.total_weight();
    if (std::abs(share - problem.loss.tau) > tolerance::kWeightSum * problem.loss.tau) return 0;
    double highest = -std::numeric_limits<double>::infinity();
    for (const double value : residual)
        highest = std::max(highest, value < limit ? value : highest);
    return edge - highest;
}

void report_coefficients(const WorkingSet& set, const Values& beta, double intercept_shift,
                         Fit& fit) {
    const double scale = set.response.scale;
    std::vector<std::pair<Index, double>> nonzeros;
    nonzeros.reserve(beta.size());
    double intercept = 0, centring = 0;
    for (Index k = 0; k < length(beta); ++k) {
        const WorkingSet::Member& member = set.members[k];
        if (beta[k] == 0 && member.column >= 0) continue;
        const double value =
            beta[k] != 0 && member.spread > 0 ? beta[k] * scale / member.spread : 0.0;
        centring += value * member.center;
        if (member.column == WorkingSet::kIntercept) intercept = value - intercept_shift * scale;
        if (member.column == WorkingSet::kCovariate) fit.covariate_coefficients.push_back(value);
        if (member.column >= 0 && value != 0) nonzeros.emplace_back(member.column, value);
    }
    if (!std::isfinite(centring)) {
        throw std::invalid_argument(
            "a coefficient overflows in the units of y and X; rescale them");
    }
    fit.intercept = set.response.offset + intercept - centring;
    std::sort(nonzeros.begin(), nonzeros.end());
    fit.support.reserve(nonzeros.size());
    fit.coefficients.reserve(nonzeros.size());
    for (const auto& [column, value] : nonzeros) {
        fit.support.push_back(column);
        fit.coefficients.push_back(value);
    }
}

void report_rows(const WorkingSet& set, const Solution& solution, double intercept_shift,
                 double zero, Fit& fit) {
    const Loss loss = set.problem.loss;
    const double low = loss.kappa * (loss.tau - 1) - zero, high = loss.kappa * loss.tau + zero;
    const Index rows = length(solution.u);
    fit.dual.reserve(set.response.weights.rows);
    advise_huge_pages(fit.dual.data(), fit.dual.capacity() * sizeof(double));
    fit.dual.assign(solution.u.begin(), solution.u.end());
    fit.outliers.resize(rows);
    const double* r = solution.residual.data();
    std::int8_t* marks = fit.outliers.data();
    for (Index i = 0; i < rows; ++i) {
        const double shifted = r[i] + intercept_shift;
        marks[i] =
            static_cast<std::int8_t>((shifted > high ? 1.0 : 0.0) - (shifted < low ? 1.0 : 0.0));
    }
    set.response.expand(fit.dual);
    set.response.expand(fit.outliers);
}

/// Sets the status, the gap on the solvers' scale, and the columns to blame.
void judge(const WorkingSet& set, const Solution& solution, const Certificate& proof, double tol,
           Fit& fit) {
    const double robust = set.response.robust_loss, unit = set.problem.loss.dual_scale();
    const double rounding = tolerance::kRounding * solution.rounding_scale() * unit;
    const double most = tolerance::kMostExcused * std::clamp(proof.objective, robust / 10, robust) +
                        100 * tolerance::kRounding * unit;
    const double allowed = tol * robust + std::min(rounding, most);
    Conditioning found;
    if (proof.objective > allowed) found = examine_conditioning(set, solution);
    fit.gap = std::min(proof.gap + found.hidden_gap, proof.objective);
    fit.dependent = std::move(found.dependent);
    std::vector<Index>& blamed = found.nearly_dependent;
    const double excused = tol * robust + most;
    const double error = prediction_error(set, solution, proof.objective, excused, blamed);
    if (proof.gap <= allowed && fit.gap <= excused && error <= excused) return;

    const bool ill_conditioned = proof.gap <= allowed || !blamed.empty() || !fit.dependent.empty();
    fit.status = ill_conditioned ? Status::ill_conditioned : Status::inaccurate;
    blamed.insert(blamed.end(), fit.dependent.begin(), fit.dependent.end());
    std::sort(blamed.begin(), blamed.end());
    fit.dependent.assign(blamed.begin(), std::unique(blamed.begin(), blamed.end()));
}

}  // namespace

Fit report(const WorkingSet& set, const Solution& solution, SolveStatus status, Index iterations,
           const Options& options) {
    return report(set, solution, certify(set.problem, solution), status, iterations, options);
}

Fit report(const WorkingSet& set, const Solution& solution, Certificate proof, SolveStatus status,
           Index iterations, const Options& options) {
    const Subproblem& problem = set.problem;
    // u = 0 is always a dual. It is the better one where rounding or a cut has spoilt the other.
    const bool by_zero =
        !(proof.infeasibility <= tolerance::kFeasibility * problem.loss.dual_scale() &&
          proof.gap <= proof.objective);
    if (by_zero) proof.gap = proof.objective;

    Fit fit;
    judge(set, solution, proof, options.tol, fit);
    if (fit.status != Status::optimal && status == SolveStatus::out_of_iterations) {
        fit.status = Status::iteration_limit;
    }
    fit.objective = proof.objective * set.response.scale;
    fit.gap *= set.response.scale;
    fit.loss = proof.loss * set.response.scale;
    fit.iterations = iterations;
    const double zero = tolerance::kOnFit * solution.rounding_scale();
    const bool has_intercept =
        !set.members.empty() && set.members[0].column == WorkingSet::kIntercept;
    const double intercept_shift = has_intercept && fit.status == Status::optimal
                                       ? shift_to_lower_end(problem, solution.residual, zero)
                                       : 0.0;
    report_coefficients(set, solution.beta, intercept_shift, fit);
    if (options.duals) report_rows(set, solution, intercept_shift, zero, fit);
    if (by_zero) std::fill(fit.dual.begin(), fit.dual.end(), 0.0);
    return fit;
}

Values scaled_coefficients(const WorkingSet& set, const Fit& fit) {
    Values beta(set.problem.cols());
    double intercept = fit.intercept - set.response.offset;
    for (Index k = 0; k < length(fit.support); ++k) {
        const Index position = set.position(fit.support[k]);
        beta[position] = fit.coefficients[k] * set.members[position].spread / set.response.scale;
        intercept += fit.coefficients[k] * set.members[position].center;
    }
    if (!beta.empty() && set.members[0].column == WorkingSet::kIntercept) {
        beta[0] = intercept / set.response.scale;
    }
    return beta;
}

void withdraw_certificate(Fit& fit) {
    std::fill(fit.dual.begin(), fit.dual.end(), 0.0);
    fit.gap = fit.objective;
    if (fit.status == Status::optimal) fit.status = Status::iteration_limit;
}

bool fits_exactly(const WorkingSet& set, const Solution& solution) {
    double offsets = std::abs(set.response.offset) / set.response.scale;
    for (Index k = 0; k < length(solution.beta); ++k) {
        const WorkingSet::Member& member = set.members[k];
        if (member.spread > 0)
            offsets += std::abs(solution.beta[k] * member.center) / member.spread;
    }
    const double zero =
        tolerance::kOnFit * solution.rounding_scale() + tolerance::kInputRounding * offsets;
    return std::all_of(solution.residual.begin(), solution.residual.end(),
                       [&](double r) { return std::abs(r) <= zero; });
}

}  // namespace fractile::detail
