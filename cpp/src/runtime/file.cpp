#include "runtime/file.hpp"

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <thread>

#include "runtime/parallel.hpp"

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#else
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#endif

namespace fractile::detail {
namespace {

// Each returns −1 on failure, with the reason in `last_error`.
#ifdef _WIN32
std::string last_error() {
    return std::system_category().message(static_cast<int>(GetLastError()));
}
std::intptr_t open_file(const std::filesystem::path& path) {
    return reinterpret_cast<std::intptr_t>(CreateFileW(path.c_str(), GENERIC_READ, FILE_SHARE_READ,
                                                       nullptr, OPEN_EXISTING, 0, nullptr));
}
void close_file(std::intptr_t handle) { CloseHandle(reinterpret_cast<HANDLE>(handle)); }
Index read_some(std::intptr_t handle, Index position, Index bytes, void* out) {
    OVERLAPPED at{};
    at.Offset = static_cast<DWORD>(position);
    at.OffsetHigh = static_cast<DWORD>(position >> 32);
    DWORD got = 0;
    const bool done =
        ReadFile(reinterpret_cast<HANDLE>(handle), out, static_cast<DWORD>(bytes), &got, &at);
    return done || GetLastError() == ERROR_HANDLE_EOF ? Index{got} : -1;
}
// Windows lets nobody write to a file that is open for FILE_SHARE_READ alone.
File::Stamp stamp_of(std::intptr_t /*handle*/) { return {}; }
#else
std::string last_error() {
    const int code = errno;
    std::string reason = std::generic_category().message(code);
    if (code != EMFILE) return reason;
    return reason + "; a streamed file stays open, so raise the limit with `ulimit -n`, " +
           "give a memory budget that holds the files, or merge them";
}
File::Stamp stamp_of(std::intptr_t handle) {
    struct stat status{};
    if (fstat(static_cast<int>(handle), &status) != 0) return {};
#ifdef __APPLE__
    const timespec time = status.st_mtimespec;
#else
    const timespec time = status.st_mtim;
#endif
    return {status.st_size,
            std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec)};
}
std::intptr_t open_file(const std::filesystem::path& path) {
    return open(path.c_str(), O_RDONLY | O_CLOEXEC);
}
void close_file(std::intptr_t handle) { close(static_cast<int>(handle)); }
Index read_some(std::intptr_t handle, Index position, Index bytes, void* out) {
    for (;;) {
        const Index got = pread(static_cast<int>(handle), out, bytes, position);
        if (got >= 0 || errno != EINTR) return got;
    }
}
#endif

}  // namespace

File::File(const std::filesystem::path& path, Index size)
    : name_(path.string()), handle_(open_file(path)) {
    if (handle_ == -1) fail(last_error());
    opened_ = stamp_of(handle_);
    std::error_code error;
    const auto actual = static_cast<Index>(std::filesystem::file_size(path, error));
    if (error || actual < size) {
        close_file(handle_);
        fail(error ? error.message()
                   : "it is truncated: it has " + std::to_string(actual) + " bytes, and needs " +
                         std::to_string(size));
    }
}

File::~File() { close_file(handle_); }

void File::fail(const std::string& reason) const {
    throw FileError("cannot read " + name_ + ": " + reason);
}

void File::read(Index position, Index bytes, void* out) const {
    constexpr Index kLargestRead = Index{16} << 20U;
    for (Index done = 0; done < bytes;) {
        if (done > 0) checkpoint();
        const Index got = read_some(handle_, position + done, std::min(bytes - done, kLargestRead),
                                    static_cast<char*>(out) + done);
        if (got < 0) fail(last_error());
        if (got == 0) {
            fail("it is truncated, and so has changed since it was opened: there is no byte " +
                 std::to_string(position + done));
        }
        done += got;
    }
}

void File::require_unchanged() const {
    if (stamp_of(handle_) != opened_) fail("it has changed since it was opened; open it again");
}

// Stamps move in ticks of the kernel's clock, or on some file systems in whole seconds, so two
// writes in quick succession can get the same one.
void File::outwait_time_stamp() const {
    using namespace std::chrono_literals;
    const auto tick = opened_.modified % 1s == 0s ? 1020ms : 20ms;
    const auto age = std::chrono::system_clock::now().time_since_epoch() - opened_.modified;
    if (age >= 0s && age < tick) std::this_thread::sleep_for(tick - age);
}

void File::read_ahead([[maybe_unused]] Index position, [[maybe_unused]] Index bytes) const {
#ifdef __linux__
    posix_fadvise(static_cast<int>(handle_), position, bytes, POSIX_FADV_WILLNEED);
#endif
}

}  // namespace fractile::detail
