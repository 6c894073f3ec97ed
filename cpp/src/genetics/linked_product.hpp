// The product of genotypes with a table of vectors, as a list of sums of the table's rows.
//
// Linked variants differ in few samples. So a variant's product is that of a recent variant, plus
// the rows of the samples in which the two differ (Pahl and Schäfer, 2010). Any values give the
// right product; only those that are 0, 1 or 2 save work.
#pragma once

#include <span>
#include <vector>

#include "kernels/kernels.hpp"

namespace fractile::detail {

/// Steps for the `sum_rows` kernel.
struct RowSums {
    std::vector<RowSum> sums;
    std::vector<RowTerm> terms;

    void add_term(Index row, double factor);
    /// Ends a step, which has the terms added since the last.
    void finish(Index target, double gain = 0);
    void run(float* table, float* largest) const;

private:
    std::size_t finished_ = 0;
};

/// The table has a row for each sample, and then `kScratchRows` for the products.
class LinkedProduct {
public:
    static constexpr Index kScratchRows = 50;

    explicit LinkedProduct(Index samples);

    /// Adds a step that takes the product with x, and records its size times `gain`.
    void add(const double* x, double gain);
    /// Forgets all variants.
    void restart();
    [[nodiscard]] const RowSums& steps() const { return steps_; }

private:
    /// A variant is near the one in `slot`, or near 2 less that one.
    struct Neighbour {
        Index slot;
        bool flipped;
    };

    void encode(const float* x, CallBits* same, CallBits* flipped) const;
    [[nodiscard]] Neighbour nearest(const CallBits* same, const CallBits* flipped) const;

    Index samples_, words_, added_ = 0;
    RowSums steps_;
    std::vector<float> values_;   ///< of the variant in each slot
    std::vector<CallBits> bits_;  ///< likewise
    std::vector<float> column_;
    std::vector<RowTerm> differences_;
};

}  // namespace fractile::detail
