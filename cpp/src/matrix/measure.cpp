#include "matrix/measure.hpp"

#include <array>

namespace fractile::detail {

// Each stage waits for a division or a root of the one before. Taking a few columns through one
// stage at a time lets those waits overlap.
std::optional<Index> measure_block(const Readers& readers, ColumnRange block, Index together,
                                   std::deque<ColumnTable>& tables, int thread) {
    std::vector<ColumnTable*> covering;
    for (ColumnTable& table : tables) {
        if (block.overlap(table.spec).count() > 0) covering.push_back(&table);
    }
    const Weights unweighted({}, tables.front().weights.rows);
    std::array<Moments, kMostTogether> found, plain;
    std::array<Coding, kMostTogether> codings{};
    for (Index first = block.first; first < block.last; first += together) {
        const ColumnRange run{first, std::min(first + together, block.last)};
        bool encoded = !readers.codes;
        for (ColumnTable* table : covering) {
            const ScoreSpec& how = table->spec;
            const ColumnRange part = run.overlap(how);
            if (part.count() <= 0) continue;
            readers.values->moments(part.first, part.count(), table->weights,
                                    {how.center, how.shapes}, found.data());
            for (Index k = 0; k < part.count(); ++k) {
                if (!found[k].finite) return part.first + k;
            }
            if (!encoded) {
                const bool same = how.center && how.weights.empty() && part.count() == run.count();
                if (!same)
                    readers.values->moments(first, run.count(), unweighted, {true, false},
                                            plain.data());
                for (Index k = 0; k < run.count(); ++k) {
                    const Moments& moments = same ? found[k] : plain[k];
                    if (moments.finite) readers.codes->encode(first + k, moments, codings[k]);
                }
                encoded = true;
            }
            for (Index j = part.first; j < part.last; ++j) {
                table->record(j, found[j - part.first],
                              readers.codes ? &codings[j - first] : nullptr, thread);
            }
        }
    }
    return std::nullopt;
}

}  // namespace fractile::detail
