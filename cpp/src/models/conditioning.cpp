#include "models/conditioning.hpp"

#include <cmath>
#include <numeric>

#include "algebra/omega.hpp"
#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Noise passes this many standard errors about once in 16,000 times.
constexpr double kSignificant = 4;
// Each projection through the normal equations gains seven digits or more.
constexpr int kProjections = 3;
// Independence on some rows shows it on all. A sample has this many more than columns.
constexpr Index kLeastSample = 48;

/// The columns whose penalty is too slight to bound their coefficient, and whose z is on its bound.
std::vector<Index> loose_columns(const WorkingSet& set, const Solution& solution) {
    const Subproblem& problem = set.problem;
    const double unit = problem.total_weight() * problem.loss.dual_scale();
    std::vector<Index> loose;
    for (Index j = 0; j < problem.cols(); ++j) {
        const Penalty& h = problem.penalties[j];
        const double violation = h.violation(solution.z[j]), slope = std::min(-h.below, h.above);
        const double error = std::max(violation, 0.0) + tolerance::kResidualNoise * unit;
        if (violation < -tolerance::kPrice * unit || h.ridge > tolerance::kScoreRounding * unit) {
            continue;
        }
        if (error > tolerance::kLoose * slope && set.members[j].spread > 0) loose.push_back(j);
    }
    return loose;
}

/// The positions of the columns that leave next to nothing, once earlier ones are projected out.
std::vector<Index> small_pivots(Omega& omega, const Values& w, Index count) {
    const double total = std::accumulate(w.begin(), w.end(), 0.0);
    omega.factor(w, Vector::Constant(count, tolerance::kPivot * total));
    const Vector pivots = omega.pivots();
    std::vector<Index> small;
    for (Index k = 0; k < count; ++k) {
        if (!(pivots[k] > tolerance::kSuspectPivot * total)) small.push_back(k);
    }
    return small;
}

/// The sample includes rows on the fit, as those tell even rare columns apart.
bool is_independent_on_sample(const Subproblem& problem, const ColumnList& columns,
                              const Values& u) {
    const Index wanted = kLeastSample + length(columns);
    if (4 * wanted > problem.rows() || is_mostly_sparse(columns, problem.rows())) return false;
    std::vector<Index> rows;
    for (Index i = 0; i < problem.rows() && length(rows) < length(columns); ++i) {
        if (problem.loss.is_inlier(u[i])) rows.push_back(i);
    }
    // With a width, the first inliers need not differ from each other, as those of a vertex do.
    const Index more = problem.is_linear() ? wanted - length(rows) : wanted;
    for (const Index i : spread_rows(problem.rows(), more)) rows.push_back(i);
    std::sort(rows.begin(), rows.end());
    const Index count = length(rows);
    Values w(count), values(count * length(columns));
    Column{problem.w.data(), problem.rows()}.gather(rows, w.data());
    ColumnList sampled;
    for (Index k = 0; k < length(columns); ++k) {
        columns[k].gather(rows, &values[k * count]);
        sampled.push_back({&values[k * count], count});
    }
    Omega omega(sampled, count);
    return small_pivots(omega, w, length(columns)).empty();
}

/// A combination of the loose columns, with its values.
struct Remainder {
    Vector factors, values;
};

class Examination {
public:
    Examination(const WorkingSet& set, const Solution& solution)
        : set_(set),
          problem_(set.problem),
          solution_(solution),
          w_(problem_.w.data(), problem_.rows()),
          u_(solution.u.data(), problem_.rows()),
          loose_(loose_columns(set, solution)) {
        for (const Index j : loose_) columns_.push_back(problem_.columns[j]);
    }

    Conditioning run() {
        for (const auto& [member, values] : set_.nearly_constant) {
            const bool matters = add_if_significant(Vector::Map(values.data(), length(values)));
            const bool is_rounding = member.magnitude() * tolerance::kResidualNoise > 1;
            if ((matters || !is_rounding) && member.column >= 0) {
                found_.dependent.push_back(member.column);
            }
        }
        if (length(loose_) > 1 && !is_independent_on_sample(problem_, columns_, solution_.u)) {
            examine_suspects();
        }
        for (std::vector<Index>* list : {&found_.dependent, &found_.nearly_dependent}) {
            std::sort(list->begin(), list->end());
            list->erase(std::unique(list->begin(), list->end()), list->end());
        }
        return found_;
    }

private:
    template <class A, class B>
    [[nodiscard]] double mean_product(const A& a, const B& b) const {
        return w_.cwiseProduct(a).dot(b) / problem_.total_weight();
    }
    /// Of the score of a unit column that is unrelated to u.
    [[nodiscard]] double standard_error() const {
        return std::sqrt(mean_product(u_, u_) / problem_.total_weight());
    }

    /// For values that are mostly rounding errors, which count only if they clearly follow y.
    bool add_if_significant(const Vector& values) {
        const double score =
            std::abs(mean_product(values, u_)) / std::sqrt(mean_product(values, values));
        if (!(score > kSignificant * standard_error())) return false;
        found_.hidden_gap += score;
        return true;
    }

    void examine_suspects() {
        Omega omega(columns_, problem_.rows());
        const std::vector<Index> suspects = small_pivots(omega, problem_.w, length(loose_));
        if (suspects.empty()) return;
        Vector e = Vector::Zero(length(loose_));
        for (const Index k : suspects) e[k] = 1e100;  // leaves it out of the projections
        omega.factor(problem_.w, e);
        for (const Index k : suspects) {
            checkpoint();
            if (!is_copy(k, e)) judge(remainder_of(k, omega));
        }
    }

    /// Whether column k repeats, up to its sign and a power of two, one that is in the projections
    /// or has been judged.
    [[nodiscard]] bool is_copy(Index k, const Vector& left_out) const {
        for (Index other = 0; other < length(loose_); ++other) {
            if (other >= k && left_out[other] > 0) continue;
            if (member(other).digits.sum == member(k).digits.sum &&
                columns_[k].is_twin_of(columns_[other])) {
                return true;
            }
        }
        return false;
    }

    [[nodiscard]] Remainder remainder_of(Index k, const Omega& omega) const {
        Remainder left{Vector::Unit(length(loose_), k), Vector::Zero(problem_.rows())};
        columns_[k].add_to(1.0, left.values.data());
        Vector step(length(loose_));
        for (int round = 0; round < kProjections; ++round) {
            const Vector weighted = w_.cwiseProduct(left.values);
            correlate_columns(columns_, weighted.data(), step.data());
            omega.solve(step);
            add_combination(columns_, step.data(), -1.0, problem_.rows(), left.values.data());
            left.factors -= step;
            for (const Remainder& unit : basis_) {
                const double along = mean_product(unit.values, left.values);
                left.values -= along * unit.values;
                left.factors -= along * unit.factors;
            }
        }
        return left;
    }

    void judge(const Remainder& left) {
        double input_rounding = 0, excess = 0;
        bool discrete = true;
        std::vector<Index> involved;
        const double least = tolerance::kInvolved * largest(left.factors);
        for (Index k = 0; k < length(loose_); ++k) {
            const double factor = left.factors[k], z = solution_.z[loose_[k]];
            const Penalty& h = problem_.penalties[loose_[k]];
            excess += factor * (z - h.slope(h.entering_side(z)));
            input_rounding += std::abs(factor) * member(k).magnitude() * tolerance::kInputRounding;
            if (std::abs(factor) < least) continue;
            discrete = discrete && is_discrete(k);
            if (member(k).column >= 0) involved.push_back(member(k).column);
        }
        const double size = std::sqrt(mean_product(left.values, left.values));
        const double own_rounding = tolerance::kInputRounding * left.factors.lpNorm<1>();
        if (size <= own_rounding && discrete) return;
        if (size <= input_rounding) {
            add_if_significant(left.values);
            found_.dependent.insert(found_.dependent.end(), involved.begin(), involved.end());
            return;
        }
        const double hidden =
            (std::abs(excess) / problem_.total_weight() + own_rounding * standard_error()) / size;
        found_.hidden_gap += hidden;
        if (hidden > tolerance::kInteriorGap) {
            auto& list = found_.nearly_dependent;
            list.insert(list.end(), involved.begin(), involved.end());
        }
        basis_.push_back({left.factors / size, left.values / size});
    }

    /// Dummies and small whole numbers are either exactly dependent, or far from it.
    [[nodiscard]] bool is_discrete(Index k) const {
        if (member(k).digits.are_few()) return true;
        const Column& a = columns_[k];
        const double* end = a.values + a.count;
        const double first = a.is_sparse() ? 0.0 : a.values[0];
        const double* second = std::find_if(a.values, end, [&](double v) { return v != first; });
        return std::all_of(second, end, [&](double v) { return v == first || v == *second; });
    }

    [[nodiscard]] const WorkingSet::Member& member(Index k) const {
        return set_.members[loose_[k]];
    }

    const WorkingSet& set_;
    const Subproblem& problem_;
    const Solution& solution_;
    Eigen::Map<const Vector> w_, u_;
    std::vector<Index> loose_;
    ColumnList columns_;
    std::vector<Remainder> basis_;  ///< orthonormal
    Conditioning found_;
};

}  // namespace

Conditioning examine_conditioning(const WorkingSet& set, const Solution& solution) {
    return Examination(set, solution).run();
}

// The rows' errors cancel in the mean, except on rows that are within one such error of the fit.
double prediction_error(const WorkingSet& set, const Solution& solution, double objective,
                        double allowed, std::vector<Index>& blamed) {
    const auto term = [&](Index j) {
        return solution.beta[j] == 0 ? 0.0 : solution.beta[j] * set.members[j].magnitude();
    };
    double squares = 0;
    for (Index j = 0; j < length(solution.beta); ++j) squares += term(j) * term(j);
    const double rows = set.problem.total_weight(), unit = set.problem.loss.dual_scale();
    const double each = tolerance::kUnitRoundoff * std::sqrt(squares) * unit;
    const double near_fit = static_cast<double>(solution.nonzeros()) / rows + each / objective;
    const double error = each * std::min(1.0, near_fit + 2 / std::sqrt(rows));
    for (Index j = 0; error > allowed && j < length(solution.beta); ++j) {
        const Index column = set.members[j].column;
        if (column >= 0 && 1e4 * term(j) * term(j) > squares) blamed.push_back(column);
    }
    return error;
}

}  // namespace fractile::detail
