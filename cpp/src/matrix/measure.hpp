// The first pass over a block: the moments and the codes of its columns.
#pragma once

#include <deque>
#include <optional>

#include "matrix/column_range.hpp"
#include "matrix/column_table.hpp"

namespace fractile::detail {

/// Records the open block in every table that covers some of it, `together` columns at a time.
/// Stops at a column that is not finite, and returns it.
std::optional<Index> measure_block(const Readers& readers, ColumnRange block, Index together,
                                   std::deque<ColumnTable>& tables, int thread);

}  // namespace fractile::detail
