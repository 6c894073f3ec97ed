#include "groups/best_group.hpp"

#include <map>

#include "groups/all_scores.hpp"
#include "kernels/dispatch.hpp"
#include "models/noise.hpp"
#include "models/normal.hpp"
#include "runtime/machine.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// The groups are read, to find their spans, in batches of about this size.
constexpr Index kSpanBatchBytes = Index{8} << 20U;

/// log P(χ² > x). Each two degrees of freedom add a term to the tail of one, or of two.
double log_chi_square_tail(double x, Index degrees) {
    if (!(x > 0)) return 0;
    const bool odd = degrees % 2 == 1;
    const double half = x / 2, root_pi = std::sqrt(std::numbers::pi);
    double term = odd ? std::log(2 * std::sqrt(half) / root_pi) - half : -half;
    double total = -std::numeric_limits<double>::infinity();
    // Where the normal tail would underflow, its expansion takes over.
    if (odd) total = x < 1000 ? std::log(2 * normal::tail(std::sqrt(x))) : term - std::log(x + 1);
    for (Index k = odd ? 3 : 2; k <= degrees; k += 2) {
        total = std::max(total, term) + std::log1p(std::exp(-std::abs(total - term)));
        term += std::log(x / static_cast<double>(k));
    }
    return total;
}

/// The span of a group's standardised columns.
struct GroupSpan {
    /// Keeps those of `all` that are independent of the ones before them.
    GroupSpan(const WorkingSet& set, std::vector<Index> all, bool centred)
        : columns(std::move(all)) {
        const Subproblem& problem = set.problem;
        const Index size = length(columns), stride = padded_stride(size);
        const double rows = problem.total_weight();
        require_memory(16.0 * static_cast<double>(size * size), "the span of a group");
        ColumnList held;
        Values means, gram(size * stride);
        for (const Index column : columns) {
            held.push_back(problem.columns[set.position(column)]);
            means.push_back(centred ? held.back().dot(problem.w.data()) / rows : 0.0);
        }
        Buffer<double> scratch;
        add_column_gram(held, problem.w, {gram.data(), stride}, scratch);
        std::vector<Index> kept;
        for (Index j = 0; j < size; ++j) {
            const auto covariance = [&](Index i) {
                return gram[j * stride + i] / rows - means[i] * means[j];
            };
            Values row;
            for (const Index i : kept) row.push_back(covariance(i));
            const double left = covariance(j) - whiten(row);
            if (left <= tolerance::kIndependent) continue;
            factor.insert(factor.end(), row.begin(), row.end());
            factor.push_back(std::sqrt(left));
            kept.push_back(j);
            basis.push_back(columns[j]);
        }
    }

    /// z = L⁻¹z, for a value on each column of the basis. Returns its squared length.
    double whiten(Values& z) const {
        double squares = 0;
        const double* row = factor.data();
        for (Index k = 0; k < length(z); row += ++k) {
            z[k] = (z[k] - dot(row, z.data(), k)) / row[k];
            squares += z[k] * z[k];
        }
        return squares;
    }

    /// z = L⁻ᵀz
    void unwhiten(Values& z) const {
        for (Index k = length(z) - 1; k >= 0; --k) {
            const double* row = &factor[k * (k + 1) / 2];
            z[k] /= row[k];
            add_multiple(-z[k], row, k, z.data());
        }
    }

    std::vector<Index> columns, basis;
    Values factor;  ///< the rows of L, end to end, where LLᵀ is the basis's covariance
};

class BestGroup final : public Selector {
public:
    BestGroup(Pursuit& pursuit, const Problem& problem, const Partition& groups)
        : pursuit_(pursuit), problem_(problem), groups_(groups), scores_(problem, pursuit.passes) {}

    Task<std::vector<Index>> next() override {
        WorkingSet& set = pursuit_.set();
        const bool is_first = !pursuit_.passes.has_scanned();
        if (is_first) co_await pursuit_.passes.scan(set, pursuit_.dual(), 1, {});  // checks X
        co_await scores_.update(set, pursuit_.dual());
        if (is_first) co_await find_spans();
        const NoiseModel noise(set.problem, pursuit_.dual(), pursuit_.options.fit_intercept,
                               set.response.weights.total);
        while (!spans_.empty()) {
            const auto best = spans_.begin() + least_likely(noise);
            const GroupSpan span = std::move(*best);
            const auto tested = static_cast<double>(spans_.size());
            spans_.erase(best);
            co_await pursuit_.passes.fetch(set, span.columns);
            if (pursuit_.stops_at_noise && tested * tail(span, noise) > kNoiseLevel) break;
            if (!std::ranges::all_of(span.basis, [&](Index j) { return pursuit_.skips(j); }))
                co_return span.columns;
        }
        co_return std::vector<Index>();
    }

private:
    /// Reads every group once. Columns that are kept, or constant, belong to none.
    Task<> find_spans() {
        const std::vector<Index> kept = pursuit_.unavailable();
        const Index batch = kSpanBatchBytes / (8 * length(problem_.y)) + 1;
        for (Index g = 0; g < length(groups_);) {
            WorkingSet set(problem_, pursuit_.options);
            Partition read;
            std::vector<Index> columns;
            for (; g < length(groups_) && length(columns) < batch; ++g) {
                std::vector<Index>& own = read.emplace_back(groups_[g]);
                std::erase_if(own, [&](Index j) {
                    return scores_.spread(j) == 0 || std::ranges::binary_search(kept, j);
                });
                columns.insert(columns.end(), own.begin(), own.end());
            }
            co_await pursuit_.passes.fetch(set, std::move(columns));
            for (std::vector<Index>& own : read) {
                if (own.empty()) continue;
                GroupSpan span(set, std::move(own), pursuit_.options.fit_intercept);
                if (!span.basis.empty()) spans_.push_back(std::move(span));
            }
        }
    }

    /// The coordinates of the dual's projection on a span. Returns its root mean square.
    double project(const GroupSpan& span, Values& z) const {
        z.clear();
        for (const Index column : span.basis) z.push_back(scores_[column]);
        return std::sqrt(span.whiten(z));
    }

    /// A score in standard deviations of what noise gives a column.
    [[nodiscard]] double in_deviations(double score, const NoiseModel& noise) const {
        return score * std::sqrt(pursuit_.set().response.weights.total) / noise.spread();
    }

    /// The place of the span with the smallest χ² tail; of those that tie, the first.
    [[nodiscard]] Index least_likely(const NoiseModel& noise) const {
        const double tie = tolerance::kTie * pursuit_.set().problem.loss.dual_scale();
        std::map<Index, Candidate> best_of_rank;
        Values z;
        for (Index k = 0; k < length(spans_); ++k) {
            const Candidate own{k, project(spans_[k], z)};
            Candidate& best = best_of_rank.try_emplace(length(z), own).first->second;
            if (own.score > best.score + tie) best = own;
        }
        std::pair<double, Index> least{1.0, 0};
        for (const auto& [rank, best] : best_of_rank) {
            const double t = in_deviations(best.score, noise);
            least = std::min(least, {log_chi_square_tail(t * t, rank), best.column});
        }
        return least.second;
    }

    /// The chance that noise gives a span such a score. Rare levels skew the projection, so its
    /// length counts as no more than the normal deviate with the tail of a column of its shape.
    [[nodiscard]] double tail(const GroupSpan& span, const NoiseModel& noise) const {
        const WorkingSet& set = pursuit_.set();
        Values z, projection(set.problem.rows());
        const double score = project(span, z);
        if (!(score > 0)) return 1;
        span.unwhiten(z);
        for (Index k = 0; k < length(z); ++k)
            set.problem.columns[set.position(span.basis[k])].add_to(z[k], projection.data());
        const Moments shape =
            column_moments(projection.data(), Weights(set.problem.w, set.problem.rows()),
                           {pursuit_.options.fit_intercept, true});
        const double both_sides =
            noise.exceedances({{1, shape.skewness, shape.kurtosis, 1}}, score);
        double t = in_deviations(score, noise);
        if (both_sides > 0) t = std::min(t, normal::inverse_tail(std::min(both_sides, 1.0) / 2));
        return std::exp(log_chi_square_tail(t * t, length(z)));
    }

    Pursuit& pursuit_;
    const Problem& problem_;
    const Partition& groups_;
    AllScores scores_;
    std::vector<GroupSpan> spans_;  ///< of the groups that may yet be chosen
};

}  // namespace

std::unique_ptr<Selector> best_group(Pursuit& pursuit, const Problem& problem,
                                     const Partition& groups) {
    return std::make_unique<BestGroup>(pursuit, problem, groups);
}

}  // namespace fractile::detail
