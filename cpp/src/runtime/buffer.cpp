#include "runtime/buffer.hpp"

#include <cstdint>
#include <cstdlib>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace fractile::detail {

std::shared_ptr<void> allocate(std::size_t bytes) {
    constexpr std::size_t kCacheLine = 64, kHugePage = std::size_t{2} << 20U;
    const std::size_t alignment = bytes >= kHugePage ? kHugePage : kCacheLine;
    const std::size_t padded = (bytes + alignment - 1) / alignment * alignment;
    std::size_t space = padded + alignment;
    // Plain malloc, unlike the aligned allocators, hands a freed block out again without new
    // page faults.
    std::shared_ptr<void> owner(std::malloc(space), std::free);
    void* start = owner.get();
    if (start == nullptr) throw std::bad_alloc();
    std::align(alignment, padded, start, space);
#ifdef __linux__
    if (alignment == kHugePage) madvise(start, padded, MADV_HUGEPAGE);
#endif
    return {owner, start};
}

}  // namespace fractile::detail
