// The weighted bootstrap. Every draw is near the full fit, so only a band of rows is in doubt
// (Chernozhukov, Fernández-Val and Melly, 2022): merge the others into one, solve, and verify.
#include <numeric>

#include "inference/local_problem.hpp"
#include "inference/random.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {
namespace {

// About 2·z·√(τ(1 − τ)·rows·columns) rows lie within z standard errors of the fit.
constexpr double kBandErrors = 3;
// The solvers need positive weights, and a gamma variate of a tiny shape can underflow.
constexpr double kLightest = 1e-12;
// The merged row is moved this far out, so that it is not fitted exactly while its signs hold.
constexpr double kMergedMargin = 1;
// Exp(1) is drawn from 2^this of its quantiles, as logarithms would take half of a draw's time.
// Their standard deviation is within 0.1% of their mean.
constexpr unsigned kQuantileBits = 12;

/// The random weights of the rows of a local problem.
class Reweighter {
public:
    Reweighter(const LocalProblem& local, const Resampling& resampling)
        : local_(local), random_(resampling.seed), exponentials_(1U << kQuantileBits) {
        for (const Index row : local.origin) {
            labels_.push_back(resampling.labels[row]);
            if (!resampling.counts.empty()) counts_.push_back(resampling.counts[row]);
        }
        const auto size = static_cast<double>(exponentials_.size());
        for (Index k = 0; k < length(exponentials_); ++k) {
            exponentials_[k] = -std::log((static_cast<double>(k) + 0.5) / size);
        }
    }

    [[nodiscard]] Vector weights(Index draw) const {
        const Random random = random_.branch(draw);
        Vector factors(local_.rows());
        for (Index i = 0; i < local_.rows(); ++i) {
            factors[i] = exponentials_[random.bits(labels_[i]) >> (64 - kQuantileBits)];
        }
        for (Index i = 0; i < length(counts_); ++i) {
            if (counts_[i] == 1) continue;
            const double sum = random.branch(labels_[i]).gamma(counts_[i]);
            factors[i] = std::max(sum / counts_[i], kLightest);
        }
        factors.array() *= local_.weight.array();
        return factors;
    }

private:
    const LocalProblem& local_;
    Random random_;
    Values exponentials_, counts_;
    std::vector<Index> labels_;
};

/// Solves the local problem under other weights.
class Refitter {
public:
    explicit Refitter(const LocalProblem& local) : local_(local) {
        for (Index j = 0; j < local.cols(); ++j) {
            whole_.columns.push_back({local.a.col(j).data(), local.rows()});
        }
        whole_.y.assign(local.residual.begin(), local.residual.end());
        whole_.w.assign(local.weight.begin(), local.weight.end());
        whole_.penalties.resize(local.cols());
        whole_.loss = {local.tau, local.kappa};
        dual_ = local.residual.unaryExpr([&](double r) { return whole_.loss.maximiser(r); });
        const double tau = local.tau, size = static_cast<double>(local.a.size());
        first_band_ = within(0) + 2 * local.cols() +
                      static_cast<Index>(2 * kBandErrors * std::sqrt(tau * (1 - tau) * size));
    }

    /// Returns whether `step` is the optimum.
    bool solve(const Vector& weights, Vector& step) const {
        std::vector<Index> doubtful;
        for (Index band = first_band_;; band *= 2) {
            band = std::min(band, local_.rows());
            doubtful.resize(band);
            std::iota(doubtful.begin(), doubtful.end(), 0);
            step.setZero(local_.cols());
            while (improve(weights, doubtful, step)) {
                const std::vector<Index> wrong = wrong_sides(band, doubtful, step);
                if (wrong.empty()) return true;
                if (length(wrong) > band / 2) break;  // this fit is no better a start than 0
                doubtful.insert(doubtful.end(), wrong.begin(), wrong.end());
                std::sort(doubtful.begin() + band, doubtful.end());
            }
            if (band == local_.rows()) return false;
        }
    }

private:
    /// How many rows a step of this length could move across the fit.
    [[nodiscard]] Index within(double radius) const {
        const auto& distance = local_.distance;
        return std::upper_bound(distance.begin(), distance.end(), radius) - distance.begin();
    }

    /// The rows in doubt, and one more. While the others keep their sides their loss is linear,
    /// Σ wᵢuᵢ(rᵢ − aᵢᵀδ), and so is that of one row above the fit: their sum, over its weight and
    /// τ.
    [[nodiscard]] RowSubset merge(const Vector& weights, const std::vector<Index>& doubtful) const {
        RowSubset merged(whole_, doubtful, 1);
        const Index last = length(doubtful);
        for (Index k = 0; k < last; ++k) merged.problem.w[k] = weights[doubtful[k]];
        Vector slopes = weights.cwiseProduct(dual_), sums(local_.cols());
        for (const Index i : doubtful) slopes[i] = 0;
        correlate_columns(whole_.columns, slopes.data(), sums.data());
        const double total = std::max(slopes.lpNorm<1>(), local_.tau);
        for (Index j = 0; j < local_.cols(); ++j) merged.column(j)[last] = sums[j] / total;
        merged.problem.y[last] =
            slopes.dot(local_.residual) / total + local_.kappa * local_.tau + kMergedMargin;
        merged.problem.w[last] = total / local_.tau;
        return merged;
    }

    /// Moves `step` to the optimum of the merged problem. Returns whether it got there.
    bool improve(const Vector& weights, const std::vector<Index>& doubtful, Vector& step) const {
        RowSubset merged = merge(weights, doubtful);
        Subproblem& small = merged.problem;
        add_combination(small.columns, step.data(), -1.0, small.rows(), small.y.data());
        ExactSolver solver(Solver::automatic);
        Journal unread;
        Budget budget(Options().max_iter, unread);
        const SolveStatus status = solver.solve(small, budget);
        step += Eigen::Map<const Vector>(solver.solution().beta.data(), local_.cols());
        return status == SolveStatus::solved;
    }

    /// The merged rows that the step takes off their side. `doubtful` is ascending.
    [[nodiscard]] std::vector<Index> wrong_sides(Index band, const std::vector<Index>& doubtful,
                                                 const Vector& step) const {
        const Index count = std::max<Index>(0, within(step.norm()) - band);
        const Vector moved =
            local_.residual.segment(band, count) - local_.a.middleRows(band, count) * step;
        std::vector<Index> wrong;
        for (Index i = band; i < band + count; ++i) {
            if (local_.excess(moved[i - band]) * local_.residual[i] <= 0 &&
                !std::binary_search(doubtful.begin(), doubtful.end(), i)) {
                wrong.push_back(i);
            }
        }
        return wrong;
    }

    const LocalProblem& local_;
    Subproblem whole_;
    Vector dual_;  ///< u at δ = 0
    Index first_band_;
};

}  // namespace

Draws bootstrap(const FittedProblem& problem, const Resampling& resampling, int threads,
                Callback callback) {
    CallContext call(threads, std::move(callback));
    const LocalProblem local(problem);
    if (length(resampling.labels) != local.rows() ||
        (!resampling.counts.empty() && length(resampling.counts) != local.rows())) {
        throw std::invalid_argument("there must be one label and one count for each row");
    }
    const Reweighter reweighter(local, resampling);
    const Refitter refitter(local);
    const double values = static_cast<double>(resampling.draws) * static_cast<double>(local.cols());
    require_memory(8 * values, "the draws");
    std::vector<double> steps(resampling.draws * local.cols());
    std::atomic<Index> unsolved{0};
    const double work = 50 * values * static_cast<double>(local.rows());
    parallel_for(resampling.draws, work, [&](Index draw, int) {
        Vector step;
        if (!refitter.solve(reweighter.weights(draw), step)) ++unsolved;
        std::copy(step.begin(), step.end(), steps.begin() + draw * local.cols());
        ++call.problems_done;
    });
    return {std::move(steps), unsolved};
}

}  // namespace fractile::detail
