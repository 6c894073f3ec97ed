// A file that several threads read at once. It is read, not mapped, so that its pages do not count
// as this process's memory, and a file cut short is an error and not a signal.
#pragma once

#include <chrono>
#include <cstdint>

#include "fractile/files.hpp"

namespace fractile::detail {

class File {
public:
    /// Throws unless the file has at least `size` bytes.
    File(const std::filesystem::path& path, Index size);
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File();

    void read(Index position, Index bytes, void* out) const;
    /// Throws if the file was written to after it was opened. Call it after a run of reads.
    void require_unchanged() const;
    /// For a file that stays open: returns once any later write must show in its time stamp.
    void outwait_time_stamp() const;
    /// Has the system fetch these bytes while the caller computes.
    void read_ahead(Index position, Index bytes) const;

    /// What a write changes.
    struct Stamp {
        Index size = 0;
        std::chrono::nanoseconds modified{};  ///< since the epoch of the system clock
        bool operator==(const Stamp&) const = default;
    };

private:
    [[noreturn]] void fail(const std::string& reason) const;

    std::string name_;
    std::intptr_t handle_;
    Stamp opened_;
};

}  // namespace fractile::detail
