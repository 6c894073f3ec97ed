#include "matrix/measure.hpp"

namespace fractile::detail {

// Each stage waits for a division or a root of the one before. Taking a few columns through one
// stage at a time lets those waits overlap.
std::optional<Index> measure_block(const Readers& readers, Range block, Index together,
                                   std::deque<ColumnTable>& tables, int thread) {
    std::vector<ColumnTable*> covering;
    for (ColumnTable& table : tables) {
        if (block.within(table.scaling).count() > 0) covering.push_back(&table);
    }
    const Weights unweighted({}, tables.front().weights.rows);
    std::vector<Moments> found(covering.size() * together);
    std::vector<Coding> codings(together);
    for (Index first = block.first; first < block.last; first += together) {
        const Range run{first, std::min(first + together, block.last)};
        // Calls `stage` for each table's columns of the run.
        const auto for_each = [&](const auto& stage) {
            for (Index t = 0; t < length(covering); ++t) {
                const Range part = run.within(covering[t]->scaling);
                for (Index j = part.first; j < part.last; ++j) {
                    stage(*covering[t], j, found[t * together + j - first]);
                }
            }
        };
        Index bad = run.last;
        for_each([&](const ColumnTable& table, Index j, Moments& moments) {
            const Scaling& how = table.scaling;
            moments = readers.values->moments(j, table.weights, {how.center, how.shapes});
            if (!moments.finite) bad = std::min(bad, j);
        });
        if (bad < run.last) return bad;

        std::uint64_t encoded = readers.codes ? 0 : ~std::uint64_t{0};
        for_each([&](const ColumnTable& table, Index j, const Moments& moments) {
            const std::uint64_t bit = std::uint64_t{1} << static_cast<unsigned>(j - first);
            if ((encoded & bit) != 0) return;
            encoded |= bit;
            const bool same = table.scaling.center && table.scaling.weights.empty();
            codings[j - first] = same ? readers.codes->encode(j, moments)
                                      : readers.codes->encode(j, readers.values->moments(
                                                                     j, unweighted, {true, false}));
        });
        for_each([&](ColumnTable& table, Index j, const Moments& moments) {
            table.record(j, moments, readers.codes ? &codings[j - first] : nullptr, thread);
        });
    }
    return std::nullopt;
}

}  // namespace fractile::detail
