// What the first pass learns of each column, under one spec.
#pragma once

#include "matrix/blocks.hpp"

namespace fractile::detail {

class ColumnTable {
public:
    ColumnTable(const ScoreSpec& spec, Index rows, bool coded, int threads);

    /// `coding` is null without codes.
    void record(Index j, const Moments& moments, const Coding* coding, int thread);

    [[nodiscard]] const double* centers(Index j) const { return center_.data() + (j - spec.first); }
    [[nodiscard]] double spread(Index j) const { return spread_.data()[j - spec.first]; }
    /// What turns ⟨Xⱼ − center, g⟩ into a score; 0 for a column that is never a candidate.
    [[nodiscard]] double multiplier(Index j) const { return multiplier_.data()[j - spec.first]; }
    /// Whether that product would move the column's coefficient to a side that it may take.
    [[nodiscard]] bool allows(Index j, double product) const {
        return spec.signs.empty() || spec.signs[j] * product >= 0;
    }
    [[nodiscard]] FilterColumns filter(Index j) const;
    [[nodiscard]] MomentHistogram shapes() const;

    const ScoreSpec spec;
    const Weights weights;

private:
    Index size_;
    double root_rows_;
    Buffer<double> center_, spread_, multiplier_;
    Buffer<float> filter_;
    std::vector<MomentHistogram> shapes_;  // one for each thread
};

}  // namespace fractile::detail
