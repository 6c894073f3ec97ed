// Aligned, uninitialised memory.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>

#include "fractile/matrix.hpp"

namespace fractile::detail {

/// A block aligned to a cache line; large ones ask for huge pages, which halves the time of
/// the first write.
std::shared_ptr<void> allocate(std::size_t bytes);

/// Asks for huge pages for a block that has not been written yet, if it is large.
void advise_huge_pages(void* block, std::size_t bytes);

/// The same for a std::vector.
template <class T>
struct HugePageAllocator {
    using value_type = T;

    HugePageAllocator() = default;
    template <class U>
    explicit HugePageAllocator(const HugePageAllocator<U>& /*other*/) {}

    T* allocate(std::size_t count) {
        T* block = std::allocator<T>().allocate(count);
        advise_huge_pages(block, count * sizeof(T));
        return block;
    }
    void deallocate(T* block, std::size_t count) { std::allocator<T>().deallocate(block, count); }
    bool operator==(const HugePageAllocator&) const = default;
};

template <class T>
class Buffer {
public:
    Buffer() = default;
    explicit Buffer(Index size) { reserve(size); }
    Buffer(Buffer&&) noexcept = default;
    Buffer& operator=(Buffer&&) noexcept = default;
    Buffer(const Buffer& other) { *this = other; }
    Buffer& operator=(const Buffer& other) {
        if (this != &other && other.block_) {
            std::memcpy(reserve(other.size_), other.data(), other.size_ * sizeof(T));
        }
        return *this;
    }
    ~Buffer() = default;

    /// Room for `size` values, of which the first `kept` stay as they were.
    T* reserve(Index size, Index kept = 0) {
        if (size > capacity_ || !block_) {
            const Index capacity = kept > 0 ? std::max(size, 2 * capacity_) : size;
            auto larger = allocate(static_cast<std::size_t>(capacity) * sizeof(T));
            if (block_) std::copy_n(data(), kept, static_cast<T*>(larger.get()));
            block_ = std::move(larger);
            capacity_ = capacity;
        }
        size_ = size;
        return data();
    }
    [[nodiscard]] T* data() const { return static_cast<T*>(block_.get()); }

private:
    std::shared_ptr<void> block_;
    Index size_ = 0, capacity_ = 0;
};

constexpr Index round_up(Index value, Index step) { return (value + step - 1) / step * step; }

template <class Container>
constexpr Index length(const Container& container) {
    return static_cast<Index>(container.size());
}

}  // namespace fractile::detail
