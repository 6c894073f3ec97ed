#include "runtime/buffer.hpp"

#include <cstdint>
#include <cstdlib>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace fractile::detail {

namespace {

constexpr std::size_t kCacheLine = 64, kHugePage = std::size_t{2} << 20U;

}  // namespace

void advise_huge_pages([[maybe_unused]] void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef __linux__
    if (bytes >= kHugePage && std::align(kHugePage, kHugePage, block, bytes) != nullptr) {
        madvise(block, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
    }
#endif
}

std::shared_ptr<void> allocate(std::size_t bytes) {
    const std::size_t alignment = bytes >= kHugePage ? kHugePage : kCacheLine;
    const std::size_t padded = (bytes + alignment - 1) / alignment * alignment;
    std::size_t space = padded + alignment;
    // Plain malloc, unlike the aligned allocators, hands a freed block out again without new
    // page faults.
    std::shared_ptr<void> owner(std::malloc(space), std::free);
    void* start = owner.get();
    if (start == nullptr) throw std::bad_alloc();
    std::align(alignment, padded, start, space);
    advise_huge_pages(start, padded);
    return {owner, start};
}

}  // namespace fractile::detail
