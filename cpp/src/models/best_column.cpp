#include "models/best_column.hpp"

#include "models/noise.hpp"

namespace fractile::detail {
namespace {

// Each candidate that turns out to be in the span makes later scans ask for this many more.
constexpr Index kMoreCandidates = 3, kMostCandidates = 1024;

class BestColumn final : public Selector {
public:
    explicit BestColumn(Pursuit& pursuit) : pursuit_(pursuit), passes_(pursuit.passes) {}

    Task<std::vector<Index>> next() override {
        for (;;) {
            const std::vector<Index> unavailable = pursuit_.unavailable();
            const Candidates found =
                co_await passes_.scan(pursuit_.set(), pursuit_.dual(), shortlist_, unavailable);
            bool exhausted = found.empty();
            if (!exhausted && pursuit_.stops_at_noise)
                exhausted = co_await is_noise(found.front().score);
            if (exhausted) co_return std::vector<Index>();
            std::vector<Index> candidates;
            for (const std::vector<Index>& tied : passes_.tied_groups(found)) {
                candidates.insert(candidates.end(), tied.begin(), tied.end());
            }
            candidates.resize(std::min(length(candidates), shortlist_));
            co_await passes_.fetch(pursuit_.set(), candidates);
            for (const Index column : candidates) {
                if (!pursuit_.skips(column)) co_return std::vector<Index>(1, column);
                shortlist_ = std::min(shortlist_ + kMoreCandidates, kMostCandidates);
            }
        }
    }

private:
    Task<bool> is_noise(double score) {
        if (shapes_.empty()) shapes_ = co_await passes_.shapes();
        const WorkingSet& set = pursuit_.set();
        const NoiseModel noise(set.problem, pursuit_.dual(), pursuit_.options.fit_intercept,
                               set.response.weights.total);
        co_return noise.exceedances(shapes_, score) > kNoiseLevel;
    }

    Pursuit& pursuit_;
    Passes& passes_;
    std::vector<ShapeGroup> shapes_;
    Index shortlist_ = 1;
};

}  // namespace

std::unique_ptr<Selector> best_column(Pursuit& pursuit) {
    return std::make_unique<BestColumn>(pursuit);
}

}  // namespace fractile::detail
