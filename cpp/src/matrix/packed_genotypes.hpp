// One variant's packed calls: four to a byte, the first in the lowest bits.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "matrix/moments.hpp"

namespace fractile::detail {

constexpr int kMissingCall = 1;
/// The copies of the first allele that each call stands for, and whether it is missing.
constexpr std::array<std::uint8_t, 4> kDosage{2, 0, 1, 0}, kIsMissing{0, 1, 0, 0};

class PackedGenotypes {
public:
    /// `imputed_from` marks the rows whose mean fills missing calls; empty means all.
    PackedGenotypes(Index rows, const std::vector<bool>& imputed_from);

    struct Summary {
        std::array<double, 4> counts;  ///< of each call
        double imputed;                ///< the value of a missing call
    };

    [[nodiscard]] Index bytes() const { return (rows_ + 3) / 4; }
    [[nodiscard]] Summary summarise(const std::uint8_t* packed) const;
    void decode(const std::uint8_t* packed, double imputed, double* out) const;
    /// The moments when all rows have weight 1.
    [[nodiscard]] static Moments moments(const Summary& summary, MomentOptions options);

private:
    Index rows_;
    /// Set bits turn padding, and rows left out of the mean, into the call for no copies.
    std::vector<std::uint8_t> padding_, left_out_;
    Index imputing_rows_;
};

}  // namespace fractile::detail
