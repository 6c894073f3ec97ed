// A census of the columns by the shape of their distribution, for the noise thresholds.
#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "matrix/moments.hpp"

namespace fractile::detail {

/// Columns of like shape, by their mean shape.
struct ShapeGroup {
    double count;
    double skewness;  ///< without its sign, which only swaps the two tails
    double kurtosis;
    double score_scale;  ///< a column's score over that of the column standardised and without a
                         ///< factor
};

/// Sums are kept in integers, so that the order in which columns arrive does not matter.
class MomentHistogram {
public:
    struct Bin {
        std::uint64_t key;
        std::int64_t count, skewness, excess, score_scale;
    };

    void add(const Moments& moments, double score_scale);
    void add(const Bin& bin);
    [[nodiscard]] std::vector<Bin> bins() const;
    /// By descending `score_scale`, to within 2%.
    [[nodiscard]] std::vector<ShapeGroup> groups() const;

private:
    std::unordered_map<std::uint64_t, Bin> bins_;
};

}  // namespace fractile::detail
