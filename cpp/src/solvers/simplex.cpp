#include "solvers/simplex.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/costs.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// After this many rebuilds of the tableau, its drift is the problem's own, and the solve stalls.
constexpr int kMostRebuilds = 3;
// Columns join a crossover this many at a time.
constexpr Index kCrossoverPanel = 64;
// Besides its basis, the tableau has room for this many columns and this share of the basis.
constexpr double kSpareColumns = 14, kSpareShare = 0.75;
// A column whose exact steepness is below this share of its estimate must compete again.
constexpr double kMisjudged = 0.5;
// A solve that takes more pivots than this, and this for each row and column, is cycling.
constexpr Index kLeastPatience = 1000, kPatiencePerVariable = 30;

double side_of(double value) { return value < 0 ? -1.0 : 1.0; }

double price_tolerance(const Subproblem& problem) {
    return tolerance::kPrice * problem.total_weight();
}

bool are_twins(const Subproblem& problem, const Solution& solution, Index a, Index b) {
    const auto violation = [&](Index j) { return problem.penalties[j].violation(solution.z[j]); };
    return violation(a) == violation(b) && problem.columns[a].is_twin_of(problem.columns[b]);
}

}  // namespace

Penalty Simplex::costs(const Subproblem& problem, Index variable) const {
    if (tableau_.is_residual(variable)) {
        return Penalty{problem.loss.tau - 1, problem.loss.tau}.scaled(problem.w[variable]);
    }
    // A finite slope lets a coefficient start on a forbidden side, and drives it off (big M).
    return problem.penalties[variable - tableau_.rows()].bounded(problem.score_bound());
}

/// Puts the basic variable of a row on a side of its kink.
void Simplex::place(const Subproblem& problem, Index row, double side) {
    const Penalty cost = costs(problem, tableau_.basic[row]);
    if (side == 0) side = side_of(value_[row]);
    jump_[row] = cost.jump();
    side_[row] = jump_[row] > 0 ? side : 0.0;
    tableau_.slopes[row] = cost.slope(side);
}

void Simplex::start_from(const Subproblem& problem, Solution& solution) {
    const Index rows = problem.rows();
    const std::vector<Index> support = solution.support();
    tableau_.reset(rows, std::min(problem.cols(), 2 * length(support)));
    value_ = solution.residual;
    side_.resize(rows);
    jump_.resize(rows);
    for (Index i = 0; i < rows; ++i) place(problem, i, 0);

    // Each coefficient goes downhill until a row stops it, or it reaches zero.
    for (Index c = 0; c < length(support); ++c) {
        checkpoint();
        if (c == tableau_.cols()) {  // columns join just before their turn, which halves the work
            const Index end = std::min(length(support), c + kCrossoverPanel);
            tableau_.add(problem, {support.begin() + c, support.begin() + end});
        }
        tableau_.refresh(c);
        const double start = solution.beta[support[c]], inward = -side_of(start);
        const Penalty cost = costs(problem, rows + support[c]);
        const double descent = tableau_.prices[c] - cost.slope(start);
        const bool level = std::abs(descent) <= price_tolerance(problem);
        const Entering entering{c, level ? inward : side_of(descent),
                                level ? 0.0 : std::abs(descent)};
        std::vector<Breakpoint> passed = search(entering);
        const bool stops_at_zero = entering.direction == inward && (level || cost.has_kink());
        if (passed.empty() || (stops_at_zero && passed.back().step >= std::abs(start))) {
            std::erase_if(passed, [&](const Breakpoint& b) { return b.step >= std::abs(start); });
            move({c, inward, 0.0}, std::abs(start), passed);
            tableau_.forget_prices();
        } else {
            exchange(problem, entering, start, passed);
        }
    }
    tableau_.flush();
}

SolveStatus Simplex::solve(const Subproblem& problem, Solution& solution, Budget& budget) {
    if (tableau_.rows() == 0) start_from(problem, solution);
    for (Index i = 0; i < problem.rows(); ++i) {
        if (!tableau_.is_residual(tableau_.basic[i])) place(problem, i, side_[i]);
    }
    zero_ = tolerance::kZero * solution.rounding_scale();
    perturbation_ = std::max(tolerance::kPerturbation, 100 * zero_);
    perturbed_ = false;
    Index patience = kLeastPatience + kPatiencePerVariable * (problem.rows() + problem.cols());
    int rebuilds = 0, corrections = 0;
    while (patience-- > 0) {
        choose_columns(problem, solution);
        const SolveStatus status = descend(problem, budget, patience);
        if (!tableau_.is_exact()) tableau_.reprice();
        const double dual_error = read_dual(problem, solution);
        if (status == SolveStatus::solved && dual_error <= tolerance::kDrift &&
            misses_a_column(problem, solution)) {
            continue;
        }
        const double error = std::max(dual_error, read_primal(problem, solution));
        if (status != SolveStatus::solved) return status;
        if (!(error <= tolerance::kDrift) && rebuilds++ < kMostRebuilds) {
            if (!std::isfinite(error)) return SolveStatus::stalled;
            start_from(problem, solution);
            continue;
        }
        // If removing the perturbation keeps changing sides, the changes are rounding errors.
        zero_ = tolerance::kZero * solution.rounding_scale() *
                std::pow(4.0, std::max(0, corrections - 3));
        if (!correct_sides(problem))
            return error <= tolerance::kDrift ? SolveStatus::solved : SolveStatus::stalled;
        ++corrections;
        perturbation_ = std::max(perturbation_ / 100, 16 * zero_);
        perturbed_ = false;
    }
    read_primal(problem, solution);
    return SolveStatus::stalled;
}

Simplex::Marks Simplex::basic_coefficients(const Subproblem& problem) const {
    Marks is_basic(problem.cols());
    for (const Index variable : tableau_.basic) {
        if (!tableau_.is_residual(variable)) is_basic[variable - problem.rows()] = 1;
    }
    return is_basic;
}

/// Every column costs time in every pivot, so the tableau keeps only those about to enter.
void Simplex::choose_columns(const Subproblem& problem, const Solution& solution) {
    const Marks is_basic = basic_coefficients(problem);
    const double level = price_tolerance(problem);
    // A level column is a twin of one in the basis, as a rule.
    std::vector<std::pair<double, Index>> ranked(problem.cols());  // by their room, least first
    Index size = 0, count = 0;
    for (Index j = 0; j < problem.cols(); ++j) {
        size += is_basic[j];
        const Penalty& penalty = problem.penalties[j];
        const double violation = penalty.violation(solution.z[j]);
        ranked[count] = {-violation, j};
        count += static_cast<int>(is_basic[j] == 0) &
                 static_cast<int>(std::abs(violation) > level) &
                 static_cast<int>(penalty.is_near_violation(solution.z[j]));
    }
    const auto room = static_cast<Index>(kSpareColumns + kSpareShare * static_cast<double>(size));
    std::vector<Index> near;
    near.reserve(room + 1);
    for (auto first = ranked.begin(), end = first + count; first != end && length(near) < room;) {
        const auto last = first + std::min<Index>(end - first, room);
        std::nth_element(first, last, end);
        std::sort(first, last);
        for (; first != last && length(near) < room; ++first) {
            // Twins have the same z, and one of them is enough.
            if (near.empty() || !are_twins(problem, solution, near.back(), first->second)) {
                near.push_back(first->second);
            }
        }
    }
    Marks wanted(problem.cols());
    // Without the intercept at hand, centred columns would imitate it by their rounding errors.
    if (is_basic[0] == 0 && !problem.penalties[0].has_kink() &&
        std::count(near.begin(), near.end(), 0) == 0) {
        near.push_back(0);
    }
    for (const Index j : near) wanted[j] = 1;
    for (Index c = tableau_.cols() - 1; c >= 0; --c) {
        const Index j = tableau_.nonbasic[c] - problem.rows();
        if (j < 0) continue;
        if (wanted[j] == 0) tableau_.remove(c);
        wanted[j] = 0;
    }
    std::erase_if(near, [&](Index j) { return wanted[j] == 0; });
    tableau_.add(problem, near);
    tableau_.reprice();
    column_costs_.clear();
    for (const Index variable : tableau_.nonbasic)
        column_costs_.push_back(costs(problem, variable));
}

bool Simplex::misses_a_column(const Subproblem& problem, const Solution& solution) const {
    Marks present = basic_coefficients(problem);
    for (const Index variable : tableau_.nonbasic) {
        if (!tableau_.is_residual(variable)) present[variable - problem.rows()] = 1;
    }
    for (Index j = 0; j < problem.cols(); ++j) {
        const double excess = problem.penalties[j].violation(solution.z[j]);
        if (present[j] != 0 || !(excess > 4 * price_tolerance(problem))) continue;
        bool has_twin = false;
        for (Index k = 0; k < problem.cols() && !has_twin; ++k) {
            has_twin = present[k] != 0 && are_twins(problem, solution, j, k);
        }
        if (!has_twin) return true;
    }
    return false;
}

SolveStatus Simplex::descend(const Subproblem& problem, Budget& budget, Index& patience) {
    while (const auto entering = choose_entering(problem)) {
        if (patience-- <= 0) return SolveStatus::stalled;
        if (patience % 8 == 0) checkpoint();
        const std::vector<Breakpoint>& passed = search(*entering);
        if (passed.empty()) {
            tableau_.prices[entering->column] -= entering->direction * entering->descent;
            continue;  // the cost is bounded below, so this descent was rounding error
        }
        if (const Index row = passed.back().row;
            side_[row] * value_[row] <= std::min(zero_, perturbation_ / 16)) {
            perturb();
            continue;
        }
        if (!budget.spend(&Work::pivots, cost::pivot(problem.total_weight(),
                                                     static_cast<double>(tableau_.cols())))) {
            return budget.refusal();
        }
        exchange(problem, *entering, 0.0, passed);
        column_costs_[entering->column] = costs(problem, tableau_.nonbasic[entering->column]);
    }
    return SolveStatus::solved;
}

/// Steepest-edge pricing: the most descent for the length of the edge.
std::optional<Simplex::Entering> Simplex::choose_entering(const Subproblem& problem) {
    // The error of a price grows with its column: the tolerance is kPrice·√n·‖column‖.
    const double least = tolerance::kPrice * price_tolerance(problem);
    const auto steepness = [&](Index c) {
        const double price = tableau_.prices[c];
        const double descent =
            std::max(price - column_costs_[c].above, column_costs_[c].below - price);
        return descent * std::abs(descent) / (tableau_.squared_norms[c] + 1);
    };
    for (;;) {
        Index best = -1;
        double steepest = least;
        for (Index c = 0; c < tableau_.cols(); ++c) {
            if (const double value = steepness(c); value > steepest) {
                steepest = value;
                best = c;
            }
        }
        if (best < 0 && tableau_.is_exact()) return std::nullopt;
        if (best < 0) {
            tableau_.reprice();
            continue;
        }
        tableau_.refresh(best);
        if (!(steepness(best) > std::max(least, steepest * kMisjudged))) continue;
        const double price = tableau_.prices[best];
        const Penalty& cost = column_costs_[best];
        return Entering{best, cost.entering_side(price), cost.violation(price)};
    }
}

const std::vector<Breakpoint>& Simplex::search(const Entering& entering) {
    return ratio_test_.run({value_, side_, jump_, tableau_.column(entering.column),
                            entering.direction, entering.descent,
                            tableau_.squared_norms[entering.column] + 1});
}

void Simplex::move(const Entering& entering, double step, const std::vector<Breakpoint>& passed) {
    add_multiple(-entering.direction * step, tableau_.column(entering.column), length(value_),
                 value_.data());
    for (const Breakpoint& point : passed) {
        side_[point.row] = -side_[point.row];
        tableau_.slopes[point.row] += side_[point.row] * jump_[point.row];
    }
}

void Simplex::exchange(const Subproblem& problem, const Entering& entering, double start,
                       const std::vector<Breakpoint>& passed) {
    const Index row = passed.back().row, leaving = tableau_.basic[row];
    move(entering, passed.back().step, passed);
    value_[row] = start + entering.direction * passed.back().step;
    // The pivot reprices, so the row takes the costs of its new variable first.
    tableau_.basic[row] = tableau_.nonbasic[entering.column];
    place(problem, row, start == 0 ? entering.direction : 0.0);
    tableau_.basic[row] = leaving;
    tableau_.pivot(row, entering.column);
}

/// Moves basic variables off their kinks, so that every step has a length and none can cycle.
void Simplex::perturb() {
    // On nearly noiseless data most values are tiny yet real, and must not be overwritten.
    Values sizes;
    for (Index i = 0; !perturbed_ && i < length(value_); ++i) {
        if (std::abs(value_[i]) > zero_) sizes.push_back(std::abs(value_[i]));
    }
    if (!sizes.empty()) {
        const auto middle = sizes.begin() + length(sizes) / 2;
        std::nth_element(sizes.begin(), middle, sizes.end());
        perturbation_ = std::min(perturbation_, tolerance::kPerturbationOfTypical * *middle);
    }
    perturbed_ = true;
    for (Index i = 0; i < length(value_); ++i) {
        if (side_[i] == 0 || side_[i] * value_[i] >= perturbation_ / 8) continue;
        const auto random = static_cast<double>(scrambled(draws_++) >> 11U);
        value_[i] = side_[i] * perturbation_ * (1 + random * 0x1p-50);
    }
}

/// Reads u off the basis, with iterative refinement against the columns.
/// Returns the error that remains.
double Simplex::read_dual(const Subproblem& problem, Solution& solution) const {
    const Index rows = problem.rows();
    std::vector<Index> coefficient_rows;
    for (Index i = 0; i < rows; ++i) {
        if (const Index variable = tableau_.basic[i]; tableau_.is_residual(variable)) {
            solution.u[variable] = side_[i] > 0 ? problem.loss.tau : problem.loss.tau - 1;
        } else {
            coefficient_rows.push_back(i);
        }
    }
    Values g = tableau_.prices, errors(coefficient_rows.size());
    for (int round = 0;; ++round) {
        for (Index c = 0; c < tableau_.cols(); ++c) {
            const Index i = tableau_.nonbasic[c];
            if (tableau_.is_residual(i)) solution.u[i] = problem.loss.clip(g[c] / problem.w[i]);
        }
        update_scores(problem, solution);
        double largest = 0;
        for (Index k = 0; k < length(errors); ++k) {
            const Index i = coefficient_rows[k];
            errors[k] = tableau_.slopes[i] - solution.z[tableau_.basic[i] - rows];
            if (!(std::abs(errors[k]) <= largest)) largest = std::abs(errors[k]);
        }
        largest /= static_cast<double>(rows);
        if (largest <= tolerance::kPrice / 20 || round == 2) return largest;
        for (Index c = 0; c < tableau_.cols(); ++c) {
            const double* column = tableau_.column(c);
            for (Index k = 0; k < length(errors); ++k)
                g[c] += column[coefficient_rows[k]] * errors[k];
        }
    }
}

/// The same for β, which also removes any perturbation.
double Simplex::read_primal(const Subproblem& problem, Solution& solution) {
    const Index rows = problem.rows();
    double largest = 0;
    for (int round = 0;; ++round) {
        std::fill(solution.beta.begin(), solution.beta.end(), 0.0);
        for (Index i = 0; i < rows; ++i) {
            const Index j = tableau_.basic[i] - rows;
            if (j < 0) continue;
            const double zero = problem.penalties[j].forbids(value_[i]) ? zero_ : tolerance::kZero;
            if (!(std::abs(value_[i]) <= zero)) solution.beta[j] = value_[i];
        }
        update_residual(problem, solution);
        largest = 0;
        for (const Index i : tableau_.nonbasic) {
            if (tableau_.is_residual(i))
                largest = std::max(largest, std::abs(solution.residual[i]));
        }
        largest /= solution.rounding_scale();
        if (largest <= tolerance::kRounding / 40 || round == 2) break;
        for (Index i = 0; i < rows; ++i) {
            const Index j = tableau_.basic[i] - rows;
            if (j >= 0) value_[i] = solution.beta[j];
        }
        tableau_.add_fitted_part(solution.residual.data(), value_.data());
    }
    for (Index i = 0; i < rows; ++i) {
        if (tableau_.is_residual(tableau_.basic[i]))
            value_[i] = solution.residual[tableau_.basic[i]];
    }
    return std::isfinite(solution.rounding_scale()) ? largest : solution.rounding_scale();
}

/// Returns whether any basic variable turned out to be on the other side of its kink.
bool Simplex::correct_sides(const Subproblem& problem) {
    bool changed = false;
    for (Index i = 0; i < problem.rows(); ++i) {
        if (side_[i] * value_[i] >= -zero_) continue;
        place(problem, i, -side_[i]);
        changed = true;
    }
    return changed;
}

}  // namespace fractile::detail
