#include "genetics/susie.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "fractile/omp.hpp"
#include "genetics/covariates.hpp"
#include "genetics/covering_set.hpp"
#include "genetics/single_effect.hpp"
#include "genetics/smoothed_score.hpp"
#include "kernels/dispatch.hpp"
#include "matrix/scanner.hpp"
#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

using Values = std::vector<double>;

constexpr int kMostSweeps = 500;
// After this many the score is fixed and no effect is added, lest the two chase each other.
constexpr int kFreeSweeps = 30;
constexpr double kLeastStep = 0.05;
// Sweeps end when no effect's fit moves by this many standard errors.
constexpr double kSettled = 0.01;
// A new effect that raises the log likelihood by less is noise. One that is in stays while it
// raises it at all, so that none goes in and out by turns.
constexpr double kLeastLogBayesFactor = 0.1;
// The log Bayes factor that an effect on a tied response must have by the score alone.
constexpr double kConfirmed = 2;
// Newton steps that refit the covariates once an effect is taken out.
constexpr int kRecentringRounds = 4;
// Residuals below this share of the values of y are rounding error.
constexpr double kRoundingOfY = 1e-12;

/// The columns of X, standardised, and less what the covariates explain.
class Design {
public:
    Design(const Matrix& X, std::span<const double> basis, const Precision& precision)
        : X_(X),
          basis_(basis),
          precision_(precision),
          scanner_(X.scanner({})),
          center_(X.cols()),
          spread_(X.cols()),
          squares_(X.cols()) {
        const ScoreSpec all{{}, {}, 0, X.cols(), true, true, false};
        scanner_->set_specs({&all, 1});
        scanner_->screen({});
        scanner_->moments(0, center_.data(), spread_.data());
        measure_squares();
    }

    /// The least-squares regression of `residual` on each column alone, given the noise's variance.
    [[nodiscard]] SingleEffect regress(Values residual, double noise) const {
        weigh(residual);
        Values estimates = products(residual.data()), variances(X_.cols());
        for (Index j = 0; j < X_.cols(); ++j) {
            estimates[j] = squares_[j] > 0 ? estimates[j] / squares_[j] : 0.0;
            variances[j] = squares_[j] > 0 ? noise / squares_[j] : kInfinite;
        }
        return single_effect(estimates, variances);
    }

    [[nodiscard]] Values fitted(const SingleEffect& effect) const {
        Values fit(X_.rows()), beta = effect.mean;
        if (!effect.exists()) return fit;
        for (Index j = 0; j < X_.cols(); ++j) beta[j] = beta[j] == 0 ? 0.0 : beta[j] / spread_[j];
        scanner_->multiply(0, beta.data(), fit.data());
        residualise(basis_, fit);
        return fit;
    }

    [[nodiscard]] double noise_variance(const Values& residual) const {
        Values weighted = residual;
        weigh(weighted);
        const Index freedom = X_.rows() - length(basis_) / X_.rows();
        return dot(residual.data(), weighted.data(), X_.rows()) / static_cast<double>(freedom);
    }

private:
    static constexpr double kInfinite = std::numeric_limits<double>::infinity();

    void weigh(Values& x) const {
        if (precision_.apply) {
            precision_.apply(x);
        } else {
            residualise(basis_, x);
        }
    }

    [[nodiscard]] Values products(const double* vector) const {
        Values out(X_.cols());
        scanner_->correlate(0, {&vector, 1}, {out.data(), X_.cols()});
        for (Index j = 0; j < X_.cols(); ++j) out[j] = spread_[j] > 0 ? out[j] / spread_[j] : 0.0;
        return out;
    }

    void measure_squares() {
        const auto rows = static_cast<double>(X_.rows());
        for (Index j = 0; j < X_.cols(); ++j) {
            if (spread_[j] == 0) continue;
            squares_[j] = precision_.apply ? precision_.squares[j] / spread_[j] / spread_[j] : rows;
        }
        if (precision_.apply) return;
        for (Index start = X_.rows(); start < length(basis_); start += X_.rows()) {
            const Values explained = products(&basis_[start]);
            for (Index j = 0; j < X_.cols(); ++j) squares_[j] -= explained[j] * explained[j];
        }
        for (double& square : squares_)
            square = square > kLeftAfterCovariates * rows ? square : 0.0;
    }

    const Matrix& X_;
    std::span<const double> basis_;
    const Precision& precision_;
    std::unique_ptr<Scanner> scanner_;
    Values center_, spread_, squares_;
};

/// y less its quantile given the covariates.
Values null_residuals(std::span<const double> y, double quantile, std::span<const double> basis,
                      Index rows) {
    const Values nothing(rows);
    OmpOptions options;
    options.covariates = basis.subspan(rows);
    options.threads = 1;
    const Fit fit = omp(*dense_matrix(nothing.data(), rows, 1), {y, quantile}, 0, options);
    Values residuals(y.begin(), y.end());
    for (double& value : residuals) value -= fit.intercept;
    for (Index d = 0; d < length(fit.covariate_coefficients); ++d) {
        add_multiple(-fit.covariate_coefficients[d], &options.covariates[d * rows], rows,
                     residuals.data());
    }
    for (Index i = 0; i < rows; ++i) {
        const double size = std::abs(y[i]) + std::abs(fit.intercept);
        if (std::abs(residuals[i]) <= kRoundingOfY * size) residuals[i] = 0;
    }
    return residuals;
}

/// Iterative Bayesian stepwise selection, on a response that is linearised anew for each sweep.
class Sweeps {
public:
    Sweeps(const Design& design, std::span<const double> basis, SmoothedScore score,
           Values residuals, Index max_effects)
        : design_(design),
          basis_(basis),
          score_(score),
          rows_(length(residuals)),
          max_effects_(max_effects),
          residuals_(std::move(residuals)),
          working_(rows_) {}

    /// Returns whether the effects settled.
    bool run() {
        Values last(rows_);
        double step = 1;
        for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
            if (sweep < kFreeSweeps) {
                score_.adapt(residuals_);
            } else {
                max_effects_ = length(effects);
            }
            const double noise = linearise(step);
            if (!(noise > 0)) return true;
            Values moved = residuals_;
            const double by_covariates = fit_covariates(), by_effects = fit_effects(noise);
            if (std::max(by_covariates, by_effects) < kSettled * step * std::sqrt(noise)) {
                return true;
            }
            // Where the density of y differs much between rows, full steps swing to and fro.
            add_multiple(-1, residuals_.data(), rows_, moved.data());
            if (dot(moved.data(), last.data(), rows_) < 0) step = std::max(kLeastStep, 0.8 * step);
            last = std::move(moved);
        }
        return false;
    }

    /// Drops the effects that the score does not see in their absence. Between tied values of y
    /// a fit can drift far on little evidence, and its size then passes for proof.
    void confirm() {
        const Values settled = residuals_;
        for (Index k = length(effects) - 1; k >= 0; --k) {
            residuals_ = settled;
            add_multiple(1, fits_[k].data(), rows_, residuals_.data());
            for (int round = 0; round < kRecentringRounds; ++round) {
                score_.adapt(residuals_);
                score_.working_residuals(residuals_, working_);
                fit_covariates();
            }
            const double noise = design_.noise_variance(working_);
            if (noise > 0 && design_.regress(working_, noise).log_bayes_factor >= kConfirmed)
                continue;
            drop(k);
        }
    }

    std::vector<SingleEffect> effects;

private:
    /// Moves the working residual by `step` toward that of the present fit. Returns its variance.
    double linearise(double step) {
        Values fresh(rows_);
        score_.working_residuals(residuals_, fresh);
        for (Index i = 0; i < rows_; ++i) working_[i] += step * (fresh[i] - working_[i]);
        return design_.noise_variance(fresh);
    }

    void drop(Index k) {
        effects.erase(effects.begin() + k);
        fits_.erase(fits_.begin() + k);
    }

    /// Adds to the fit, and returns the norm of what was added.
    double move(const Values& change) {
        add_multiple(-1, change.data(), rows_, working_.data());
        add_multiple(-1, change.data(), rows_, residuals_.data());
        return std::sqrt(dot(change.data(), change.data(), rows_));
    }

    double fit_covariates() {
        Values change = working_;
        residualise(basis_, change);
        for (Index i = 0; i < rows_; ++i) change[i] = working_[i] - change[i];
        return move(change);
    }

    /// Refits each effect to what the others leave, and adds new ones while there are any.
    double fit_effects(double noise) {
        double largest = 0;
        for (Index k = 0; k < max_effects_;) {
            const bool is_new = k == length(effects);
            if (is_new) {
                effects.emplace_back();
                fits_.emplace_back(rows_);
            }
            Values left = working_;
            add_multiple(1, fits_[k].data(), rows_, left.data());
            effects[k] = design_.regress(std::move(left), noise);
            if (is_new && effects[k].log_bayes_factor < kLeastLogBayesFactor) effects[k] = {};
            Values change = design_.fitted(effects[k]);
            add_multiple(-1, fits_[k].data(), rows_, change.data());
            add_multiple(1, change.data(), rows_, fits_[k].data());
            largest = std::max(largest, move(change));
            if (effects[k].exists()) {
                ++k;
                continue;
            }
            drop(k);
            if (is_new) break;
        }
        return largest;
    }

    const Design& design_;
    std::span<const double> basis_;
    SmoothedScore score_;
    Index rows_, max_effects_;
    Values residuals_, working_;
    std::vector<Values> fits_;
};

void summarise(std::vector<SingleEffect>& effects, const Matrix& X, double coverage,
               CredibleSets& out) {
    std::stable_sort(effects.begin(), effects.end(), [](const auto& a, const auto& b) {
        return a.log_bayes_factor > b.log_bayes_factor;
    });
    for (const SingleEffect& effect : effects) {
        for (Index j = 0; j < length(out.pip); ++j) {
            out.pip[j] += (1 - out.pip[j]) * effect.probability[j];
        }
        std::vector<Index> set = covering_set(X, effect.probability, coverage);
        if (!set.empty() && std::find(out.sets.begin(), out.sets.end(), set) == out.sets.end()) {
            out.sets.push_back(std::move(set));
        }
    }
}

}  // namespace

CredibleSets susie(const Matrix& X, std::span<const double> y, double quantile,
                   const CredibleSetOptions& options, const Precision& precision) {
    if (options.max_effects < 1) throw std::invalid_argument("max_effects must be at least 1");
    if (!(options.coverage > 0 && options.coverage < 1)) {
        throw std::invalid_argument("coverage must lie strictly between 0 and 1");
    }
    if (precision.apply && length(precision.squares) != X.cols()) {
        throw std::invalid_argument("the precision does not match X");
    }
    const Values basis = covariate_basis(options.covariates, X.rows());
    Values residuals = null_residuals(y, quantile, basis, X.rows());
    const CallContext call(options.threads, options.callback);
    const Design design(X, basis, precision);
    CredibleSets found{{}, Values(X.cols()), true};
    if (std::all_of(residuals.begin(), residuals.end(), [](double r) { return r == 0; })) {
        return found;
    }
    const SmoothedScore score(y, residuals, quantile);
    for (double& value : residuals) value /= score.unit();
    Sweeps sweeps(design, basis, score, std::move(residuals), options.max_effects);
    found.converged = sweeps.run();
    if (score.is_tied()) sweeps.confirm();
    summarise(sweeps.effects, X, options.coverage, found);
    return found;
}

}  // namespace fractile::detail

fractile::CredibleSets fractile::credible_sets(const Matrix& X, std::span<const double> y,
                                               double quantile, const CredibleSetOptions& options) {
    return detail::susie(X, y, quantile, options, {});
}
