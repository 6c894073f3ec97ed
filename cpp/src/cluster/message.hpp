// What the driver and the ranks send each other. All ranks have the same byte order.
#pragma once

#include <cstdint>
#include <cstring>
#include <stdexcept>

#include "cluster/communicator.hpp"

namespace fractile::detail {

enum class Command : std::uint8_t {
    stop,
    gather,
    open,
    close,
    screen,
    shapes,
    moments,
    correlate,
    multiply,
    row_gram
};

class Writer {
public:
    template <class T>
    Writer& put(const T& value) {
        bytes.append(reinterpret_cast<const char*>(&value), sizeof(T));
        return *this;
    }
    template <class T>
    Writer& put_all(const T* values, std::size_t count) {
        put(count);
        if (count > 0) bytes.append(reinterpret_cast<const char*>(values), count * sizeof(T));
        return *this;
    }
    template <class Range>
    Writer& put_all(const Range& values) {
        return put_all(values.data(), values.size());
    }

    Bytes bytes;
};

class Reader {
public:
    explicit Reader(Bytes bytes) : bytes_(std::move(bytes)) {}

    template <class T>
    T get() {
        T value{};
        take(&value, sizeof(T));
        return value;
    }
    /// Into room that the caller has made.
    template <class T>
    void get_all(T* out) {
        take(out, get<std::size_t>() * sizeof(T));
    }
    template <class T>
    std::vector<T> get_all() {
        std::vector<T> values(get<std::size_t>());
        take(values.data(), values.size() * sizeof(T));
        return values;
    }

private:
    void take(void* out, std::size_t size) {
        if (size > bytes_.size() - next_)
            throw std::runtime_error("a message between ranks is cut short");
        if (size > 0) std::memcpy(out, bytes_.data() + next_, size);
        next_ += size;
    }

    Bytes bytes_;
    std::size_t next_ = 0;
};

}  // namespace fractile::detail
