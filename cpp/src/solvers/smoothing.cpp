#include "solvers/smoothing.hpp"

#include <cmath>
#include <utility>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/costs.hpp"
#include "solvers/line_search.hpp"
#include "solvers/quadratic.hpp"
#include "solvers/reach.hpp"

namespace fractile::detail {
namespace {

constexpr int kMostSmoothingSteps = 40;
// Each step leaves about this share of its own length still to go. So the last step may be this
// many times the doubt that smoothing leaves anyway.
constexpr double kContraction = 0.4, kLastStep = 2;
// The quadratic model holds while the band has this many rows for each row of doubt.
constexpr double kBandPerDoubt = 4;
// The Hessian is kept, with BFGS updates, until the band should shrink below this share, or a
// line search is this far from the Newton step.
constexpr double kShrunk = 0.6, kMisfit = 2;
// A Hessian that cost more than this many steps is rescaled for a new band, and kept through a run
// of this many misfits.
constexpr double kCostlyHessian = 2;
constexpr int kMostMisfits = 4;
// A line search ends when the slope has shrunk by this much.
constexpr double kRoughlyFlat = 0.1;
// Columns are watched if their z would come near a violation by growing this much.
constexpr double kLookAhead = 1.15;
// A row at the band's edge, but outside, has this share of the curvature of one inside.
constexpr double kTailCurvature = 0.1;
// The Hessian's diagonal is at least this share of a typical entry, for columns that the band
// misses, and then grows by kDamping, for dependent ones.
constexpr double kLeastDiagonal = 0.05, kDamping = 1e-8;

/// The rows to smooth over. The bias of a wide band grows with its square, and a band cannot hold
/// more than lies beyond the quantile; a narrow one has too few rows for a Hessian.
double band_rows(const Subproblem& problem, Index size) {
    const double n = problem.total_weight(), k = static_cast<double>(size);
    const double tail = std::min(problem.loss.tau, 1 - problem.loss.tau);
    return std::max(2 * k + 10, std::min({n / 5, 3 * std::cbrt(n * n * k), n * tail}));
}

class Smoother {
public:
    Smoother(const Subproblem& problem, Values& reach, Solution& solution)
        : problem_(problem),
          reach_(reach),
          solution_(solution),
          rows_(problem.rows()),
          scaled_(rows_),
          weight_(rows_),
          rate_(rows_),
          z_(problem.cols()) {}

    double run(double doubt, Budget& budget) {
        const double step_cost = 3 * cost::pass(stored_entries(problem_.columns));
        const double rows = problem_.total_weight();
        for (int step = 0; step < kMostSmoothingSteps; ++step) {
            checkpoint();
            if (!budget.spend(&Work::newton_steps, step_cost)) break;
            const double narrowest =
                band_rows(problem_, std::max(solution_.nonzeros(), length(watched_) / 2));
            const double wanted = std::max(narrowest, std::min(kBandPerDoubt * doubt, rows / 2));
            const double width = 2 * band_edge(solution_.residual, reach_, wanted);
            if (!(width > 0)) break;
            const double band = set_model(width, wanted, step_cost, budget);
            const double taken = take_step();
            misfits_ = taken > 1 / kMisfit && taken < kMisfit ? 0 : misfits_ + 1;

            // In rows; a step that was cut short counts in full, as its way is still to go.
            const double moved = std::sqrt(step_.dot(hessian_ * step_) * band / width_) /
                                 std::clamp(taken, 0.1, 1.0);
            if (moved > 20 * rows && taken > 2 * kMisfit) return rows;  // no optimum is near
            const double left = std::sqrt(static_cast<double>(solution_.nonzeros()) * band / 12);
            doubt = std::hypot(left, kContraction * moved);
            const bool settled =
                kShrunk * band < narrowest && taken > 0.3 && moved < kLastStep * left;
            if (settled || taken == 0) break;
        }
        if (width_ > 0) adapt_reach(columns_, hessian_, reach_);
        return doubt;
    }

private:
    /// Sets z and the Hessian for about this width, which holds `wanted` rows. Returns how many the
    /// width that it took holds.
    double set_model(double width, double wanted, double step_cost, Budget& budget) {
        const bool keeps_width = misfits_ == 0 && width > kShrunk * width_ && width_ > 0;
        bool keeps_hessian =
            keeps_width || (hessian_cost_ > kCostlyHessian * step_cost && misfits_ < kMostMisfits);
        if (keeps_hessian) {
            set_scores();
            keeps_hessian = !misses_a_column();
        }
        if (keeps_hessian) update_hessian();
        if (!keeps_width) {
            width_ = width;
            set_scores();
            keeps_hessian = keeps_hessian && !misses_a_column();
        }
        const double band = std::min(problem_.total_weight(), wanted * width_ / width);
        if (!keeps_hessian) {
            watch_columns();
            hessian_cost_ = set_hessian(band);
            budget.cost += hessian_cost_;
            density_ = band / width_;
            misfits_ = 0;
        } else if (!keeps_width) {
            hessian_ *= band / width_ / std::exchange(density_, band / width_);
        }
        return band;
    }

    template <class Body>
    void for_each_row(const Body& body) const {
        parallel_shares(rows_, 64, 2 * problem_.total_weight(), [&](Index first, Index last) {
            for (Index i = first; i < last; ++i) body(i);
        });
    }

    /// z for the Huber loss of the scaled residuals, whose zone is centred on zero to avoid bias.
    void set_scores() {
        const Loss loss = problem_.loss;
        const double shift = width_ * (loss.tau - 0.5), inverse = 1 / width_;
        double *scaled = scaled_.data(), *weight = weight_.data(), *g = rate_.data();
        const double *r = solution_.residual.data(), *w = problem_.w.data(), *reach = reach_.data();
        for_each_row([=](Index i) {
            scaled[i] = r[i] / reach[i] + shift;
            weight[i] = w[i] * reach[i];
            g[i] = w[i] * loss.clip(scaled[i] * inverse);
        });
        correlate_columns(problem_.columns, g, z_.data());
    }

    [[nodiscard]] bool misses_a_column() const {
        const double negligible = std::sqrt(problem_.total_weight()) / 50;
        for (Index j = 0; j < problem_.cols(); ++j) {
            if (problem_.penalties[j].violation(z_[j]) > negligible &&
                !std::binary_search(watched_.begin(), watched_.end(), j))
                return true;
        }
        return false;
    }

    /// Chooses the columns that may move.
    void watch_columns() {
        watched_.clear();
        columns_.clear();
        penalties_.clear();
        for (Index j = 0; j < problem_.cols(); ++j) {
            const Penalty& h = problem_.penalties[j];
            if (solution_.beta[j] == 0 && !h.is_near_violation(z_[j] * kLookAhead)) continue;
            watched_.push_back(j);
            columns_.push_back(problem_.columns[j]);
            penalties_.push_back(h);
        }
    }

    /// From a sample of the band that costs a few passes, drawn by leverage. Returns its cost.
    double set_hessian(double band) {
        const Index size = length(watched_);
        const auto k = static_cast<double>(size);
        const double sample = std::max(8 * k, std::min(32 * problem_.total_weight() / k, 100 * k));
        const double share = sample / band, inverse = 1 / width_;
        double* d = rate_.data();
        const double centre = problem_.loss.tau - 0.5, tail = kTailCurvature / 4;
        const double *scaled = scaled_.data(), *w = problem_.w.data(), *reach = reach_.data();
        // Rows outside the band count a little, so that no direction is left without curvature.
        for_each_row([=](Index i) {
            const double t = scaled[i] * inverse - centre;
            d[i] = w[i] * (t * t < 0.25 ? 1.0 : tail / (t * t));
        });
        double due = 0, total = 0;
        for (Index i = 0; i < rows_; ++i) {
            const double weight = std::exchange(d[i], 0.0);
            const double chance =
                std::min(1.0, std::min(share, 2.0) * weight * reach[i] * reach[i]);
            due += chance;
            if (due < 1) continue;
            due -= 1;
            d[i] = weight * inverse / (reach[i] * chance);
            total += d[i];
        }
        hessian_.setZero(size, size);
        add_column_gram(columns_, std::span(d, rows_), {hessian_.data(), size}, scratch_);
        for (Index j = 0; j < size; ++j) {
            hessian_(j, j) = std::max(hessian_(j, j), kLeastDiagonal * total) * (1 + kDamping);
            for (Index l = 0; l < j; ++l) hessian_(j, l) = hessian_(l, j);
        }
        return k * k * (std::min(sample, band) / 2 + k / 3);
    }

    /// BFGS
    void update_hessian() {
        const Vector change = last_z_ - watched_part(z_), image = hessian_ * step_;
        const double curvature = change.dot(step_), modelled = image.dot(step_);
        if (!(curvature > 0.1 * modelled)) return;
        for (Index j = 0; j < change.size(); ++j) {
            hessian_.col(j) += change[j] / curvature * change - image[j] / modelled * image;
        }
    }

    [[nodiscard]] Vector watched_part(const Values& all) const {
        Vector part(length(watched_));
        for (Index k = 0; k < part.size(); ++k) part[k] = all[watched_[k]];
        return part;
    }

    /// Returns the length taken, as a multiple of the Newton step.
    double take_step() {
        const Vector beta = watched_part(solution_.beta);
        last_z_ = watched_part(z_);
        step_ = proximal_newton_step(hessian_, last_z_, beta, penalties_);
        if (!step_.allFinite()) step_.setZero();
        double *rate = rate_.data(), *r = solution_.residual.data();
        const double* reach = reach_.data();
        std::fill_n(rate, rows_, 0.0);
        add_combination(columns_, step_.data(), 1.0, rows_, rate);
        for_each_row([=](Index i) { rate[i] /= reach[i]; });

        const double taken = step_length(beta);
        for_each_row([=](Index i) { r[i] -= taken * rate[i] * reach[i]; });
        for (Index k = 0; k < beta.size(); ++k) {
            const bool at_kink = step_[k] != 0 && -beta[k] / step_[k] == taken;
            solution_.beta[watched_[k]] = at_kink ? 0.0 : beta[k] + taken * step_[k];
        }
        step_ *= taken;
        return taken;
    }

    [[nodiscard]] double step_length(const Vector& beta) const {
        const Loss loss = problem_.loss;
        Line line{{scaled_.data(), rate_.data(), weight_.data(), rows_, 1 / width_, loss.tau - 1,
                   loss.tau},
                  {},
                  {},
                  -last_z_.dot(step_),
                  1.0};
        for (Index k = 0; k < beta.size(); ++k) {
            if (penalties_[k].forbids(beta[k])) return 1;  // only the whole step leaves that side
            if (step_[k] != 0) line.add_coefficient(penalties_[k], beta[k], step_[k], k);
        }
        line.slope += line.penalty.slope;
        line.flat_enough = kRoughlyFlat;
        return line.slope < 0 ? line_search(line) : 0.0;
    }

    const Subproblem& problem_;
    Values& reach_;
    Solution& solution_;
    Index rows_;
    double width_ = 0;
    Buffer<double> scaled_, weight_;  ///< residual/reach and w·reach: the same loss
    Buffer<double> rate_, scratch_;
    Values z_;
    std::vector<Index> watched_;
    ColumnList columns_;
    std::vector<Penalty> penalties_;
    Eigen::MatrixXd hessian_;
    double hessian_cost_ = 0, density_ = 0;  ///< the rows for each unit of width that it assumes
    int misfits_ = 0;  ///< line searches in a row that were far from the Newton step
    Vector step_, last_z_;
};

}  // namespace

double doubt_after_smoothing(const Subproblem& problem, Index size) {
    return std::sqrt(static_cast<double>(size) * band_rows(problem, size) / 12);
}

double smooth(const Subproblem& problem, Values& reach, double doubt, Solution& solution,
              Budget& budget) {
    return Smoother(problem, reach, solution).run(doubt, budget);
}

}  // namespace fractile::detail
