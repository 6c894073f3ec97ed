#include "groups/partition.hpp"

#include <unordered_map>

#include "runtime/buffer.hpp"

namespace fractile::detail {

Partition partition_by(std::span<const Index> labels) {
    Partition groups;
    std::unordered_map<Index, Index> numbers;
    for (Index j = 0; j < length(labels); ++j) {
        const auto [entry, is_new] = numbers.try_emplace(labels[j], length(groups));
        if (is_new) groups.emplace_back();
        groups[entry->second].push_back(j);
    }
    return groups;
}

}  // namespace fractile::detail
