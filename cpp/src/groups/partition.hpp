// The caller's groups of columns.
#pragma once

#include <span>
#include <vector>

#include "fractile/matrix.hpp"

namespace fractile::detail {

/// The columns of each group, ascending. Groups are in the order of their first columns.
using Partition = std::vector<std::vector<Index>>;

/// From a label for each column.
Partition partition_by(std::span<const Index> labels);

}  // namespace fractile::detail
