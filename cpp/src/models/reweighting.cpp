#include "models/reweighting.hpp"

#include <list>
#include <numeric>

#include "models/elastic_net.hpp"
#include "models/normal.hpp"
#include "models/report.hpp"
#include "runtime/parallel.hpp"
#include "solvers/exact_solver.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// The weights have settled when none moves by more than this. Under the check loss they then stop
// altogether; under a Huber loss they only converge.
constexpr double kSettled = 1e-6;
constexpr Index kMostReweightings = 200;
// The kernel's width, in median absolute residuals: Silverman's rule at a few hundred rows. It does
// not narrow with more, so that it ignores the scale of the sample weights.
constexpr double kKernelWidth = 0.45;
// The lasso's bias widens its residuals, so the curvature is estimated again in the next round. Any
// later, it would follow a model that fits noise, and free ever more of its columns.
constexpr Index kCurvatureRounds = 2;
// Up to this many penalties are reweighted side by side, to share their scans.
constexpr Index kLanes = 16;
constexpr Index kFetchPerLane = 8;

/// The weight of a coefficient whose t is x times its penalty.
double weight_at(double x, const LassoOptions& options) {
    switch (options.penalty) {
        case PenaltyKind::adaptive:
            return std::pow(1 + x, -options.gamma.value_or(1.0));
        case PenaltyKind::scad: {
            const double gamma = options.gamma.value_or(3.7);
            return std::clamp((gamma - x) / (gamma - 1), 0.0, 1.0);
        }
        case PenaltyKind::mcp:
            return std::max(0.0, 1 - x / options.gamma.value_or(3.0));
        case PenaltyKind::l1:
            break;
    }
    return 1;
}

/// The mean of ρ'' over the residuals, smoothed by a normal kernel. Rows that the fit passes
/// through say nothing of the noise; if all are such, it is 0.
double loss_curvature(const Subproblem& problem, const Solution& solution) {
    const double on_fit = tolerance::kOnFit * solution.rounding_scale();
    std::vector<Index> rows;
    double total = 0;
    for (Index i = 0; i < problem.rows(); ++i) {
        if (std::abs(solution.residual[i]) <= on_fit) continue;
        rows.push_back(i);
        total += problem.w[i];
    }
    if (rows.empty()) return 0;
    // The weighted median, by halving the rows that may hold it.
    const auto distance = [&](Index i) { return std::abs(solution.residual[i]); };
    auto first = rows.begin(), last = rows.end();
    for (double wanted = total / 2 * (1 - tolerance::kWeightSum); last - first > 1;) {
        const auto middle = first + (last - first) / 2;
        std::ranges::nth_element(first, middle, last, {}, distance);
        double nearer = 0;
        for (auto row = first; row != middle; ++row) nearer += problem.w[*row];
        (nearer < wanted ? first : last) = middle;
        if (nearer < wanted) wanted -= nearer;
    }
    const double width = kKernelWidth * distance(*first);
    const auto [tau, kappa] = problem.loss;
    double sum = 0;
    for (const Index i : rows) {
        const double z = solution.residual[i] / width, zone = kappa / width;
        // A difference of tails would cancel over a narrow zone.
        sum += problem.w[i] *
               (zone < 1e-5
                    ? normal::density(z)
                    : (normal::tail(z - zone * tau) - normal::tail(z + zone * (1 - tau))) / zone);
    }
    return sum / (total * width);
}

class Reweighting {
public:
    Reweighting(const Problem& problem, const LassoOptions& options, Passes& passes,
                LassoPath& path)
        : problem_(problem),
          options_(options),
          passes_(passes),
          path_(path),
          set_(problem, options),
          lasso_(options.solver) {}

    Task<> run() {
        path_.weights.resize(path_.fits.size());
        co_await passes_.fetch(set_,
                               unpenalised_columns(problem_, options_));  // no scan finds them
        std::vector<Index> waiting(path_.fits.size());  // the largest penalty is last
        std::iota(waiting.begin(), waiting.end(), Index{0});
        std::ranges::stable_sort(waiting, {}, [&](Index step) { return path_.alphas[step]; });
        for (;;) {
            for (; !waiting.empty() && length(lanes_) < kLanes; waiting.pop_back())
                co_await open_lane(waiting.back());
            if (lanes_.empty()) break;
            solve_and_ask();
            const std::vector<Candidates> answers = co_await passes_.scan();
            std::vector<Index> wanted;
            auto lane = lanes_.begin();
            for (const Candidates& found : answers) {
                const bool violated = is_violated(found, lane->alpha, set_, options_);
                for (Index k = 0; violated && k < length(found); ++k)
                    wanted.push_back(found[k].column);
                lane = goes_on(*lane, violated) ? std::next(lane) : lanes_.erase(lane);
            }
            if (!lanes_.empty()) co_await passes_.fetch(set_, std::move(wanted));
        }
    }

private:
    /// The rounds of one penalty.
    struct Lane {
        Lane(Index place, double penalty, const LassoOptions& options, const Journal& parent)
            : step(place),
              alpha(penalty),
              solver(options.solver),
              journal(parent.branch()),
              budget(options.max_iter, journal) {}

        Index step;
        double alpha;
        ExactSolver solver;
        Journal journal;  ///< its own, as lanes run on several threads
        Budget budget;
        Values weights;  ///< by position in the set; 1 past the end
        /// It never falls, so each round lowers one objective, and the rounds cannot cycle.
        double curvature = 0;
        Index rounds = 0;
        SolveStatus status = SolveStatus::solved;
    };

    /// Solves the step's lasso again, on its support, as the start of its rounds.
    Task<> open_lane(Index step) {
        const Fit& fit = path_.fits[step];
        const double alpha = path_.alphas[step];
        if (fit.support.empty() || alpha < tolerance::kSlightAlpha || fit.status != Status::optimal)
            co_return;
        co_await passes_.fetch(set_, fit.support);
        Lane& lane = lanes_.emplace_back(step, alpha, options_, passes_.journal);
        set_penalties(set_, options_, alpha);
        lasso_.solve(set_.problem, lane.budget);
        passes_.journal.take(lane.journal);
        lane.solver = lasso_;
        lane.budget.spent += fit.iterations;
        if (!reweight(lane)) lanes_.pop_back();
    }

    /// `problem` is the set's, or a copy. Its intercept and covariates stay as they are.
    void apply_weights(const Lane& lane, Subproblem& problem) const {
        for (Index k = 0; k < problem.cols(); ++k) {
            const WorkingSet::Member& member = set_.members[k];
            if (member.column < 0) continue;
            const double weight = k < length(lane.weights) ? lane.weights[k] : 1.0;
            problem.penalties[k] =
                column_penalty(set_, options_, lane.alpha * weight, member.column, member.spread);
        }
    }

    /// Every column outside the set has weight 1, so the scans are the lasso's.
    void solve_and_ask() {
        std::vector<Lane*> lanes;
        for (Lane& lane : lanes_) lanes.push_back(&lane);
        const double work =
            static_cast<double>(length(lanes)) * stored_entries(set_.problem.columns);
        parallel_for(length(lanes), work, [&](Index k, int) {
            Subproblem weighted = set_.problem;
            apply_weights(*lanes[k], weighted);
            lanes[k]->status = lanes[k]->solver.solve(weighted, lanes[k]->budget);
        });
        for (Lane& lane : lanes_) {
            passes_.journal.take(lane.journal);
            passes_.ask(set_, lane.solver.solution().u, kNearViolation * lane.alpha, kFetchPerLane,
                        set_.columns());
        }
    }

    /// Each round is solved on all of X before the next, so that the result depends neither on the
    /// working set nor on the other penalties of a path.
    bool goes_on(Lane& lane, bool violated) {
        if (lane.budget.left > 0 && (violated || reweight(lane))) return true;
        apply_weights(lane, set_.problem);
        Fit& fit = path_.fits[lane.step] =
            report(set_, lane.solver.solution(), lane.status, lane.budget.spent, options_);
        if (violated) withdraw_certificate(fit);
        for (Index k = 0; k < length(lane.weights); ++k) {
            if (lane.weights[k] != 1)
                path_.weights[lane.step].push_back({set_.members[k].column, lane.weights[k]});
        }
        passes_.journal.note(1, "alpha %.4g: %td nonzeros after %td reweightings", lane.alpha,
                             std::ssize(fit.support), static_cast<std::ptrdiff_t>(lane.rounds));
        return false;
    }

    /// Gives the lane the weights of its solution, unless they have settled. Returns whether it
    /// did.
    bool reweight(Lane& lane) const {
        const Solution& solution = lane.solver.solution();
        if (lane.rounds < kCurvatureRounds)
            lane.curvature = std::max(lane.curvature, loss_curvature(set_.problem, solution));
        Values weights(solution.beta.size(), 1.0);
        lane.weights.resize(weights.size(), 1.0);
        double change = 0;
        for (Index k = 0; k < length(weights); ++k) {
            const WorkingSet::Member& member = set_.members[k];
            if (member.column >= 0 && solution.beta[k] != 0) {
                const std::span<const double> factor = options_.penalty_factor;
                const double penalty = lane.alpha * (factor.empty() ? 1.0 : factor[member.column]);
                const double t = 2 * std::abs(solution.beta[k]) * lane.curvature /
                                 (options_.standardize ? 1.0 : member.spread);
                if (penalty > 0) weights[k] = weight_at(t / penalty, options_);
            }
            change = std::max(change, std::abs(weights[k] - lane.weights[k]));
        }
        if (change <= kSettled || lane.rounds == kMostReweightings) return false;
        lane.weights = std::move(weights);
        ++lane.rounds;
        return true;
    }

    const Problem& problem_;
    const LassoOptions& options_;
    Passes& passes_;
    LassoPath& path_;
    WorkingSet set_;
    ExactSolver lasso_;
    std::list<Lane> lanes_;
};

}  // namespace

Task<> reweight_path(const Problem& problem, const LassoOptions& options, Passes& passes,
                     LassoPath& path) {
    Reweighting reweighting(problem, options, passes, path);
    co_await reweighting.run();
}

}  // namespace fractile::detail
