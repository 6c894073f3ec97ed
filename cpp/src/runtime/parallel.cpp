#include "runtime/parallel.hpp"

#include <algorithm>
#include <exception>
#include <fstream>
#include <mutex>
#include <sstream>
#include <string_view>
#include <thread>

#include "runtime/machine.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#endif
#ifdef __GLIBC__
#include <dlfcn.h>
#include <link.h>
#endif

namespace fractile::detail {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto kPollInterval = std::chrono::milliseconds(50);
// About ten microseconds of work: below it, waking a thread costs more than it saves.
constexpr double kWorkPerThread = 2.5e4;

thread_local CallContext* call_of_thread = nullptr;
thread_local bool in_region = false;
thread_local bool is_worker = false;

#ifdef __GLIBC__
/// Whether this process came from a fork with no exec since, as the kernel's flags say.
bool is_forked_child() {
    constexpr unsigned kForkNoExec = 0x40, kFieldsBeforeFlags = 6;
    std::string line, skipped;
    std::getline(std::ifstream("/proc/self/stat"), line);
    std::istringstream after_name(line.substr(line.rfind(')') + 1));
    for (unsigned field = 0; field < kFieldsBeforeFlags; ++field) after_name >> skipped;
    unsigned flags = 0;
    after_name >> flags;
    return (flags & kForkNoExec) != 0;
}

/// Whether this library was loaded into a forked child that had GNU OpenMP already.
bool inherits_openmp() {
    Dl_info info{};
    void* own = nullptr;
    if (dladdr1(&kWorkPerThread, &info, &own, RTLD_DL_LINKMAP) == 0) return false;
    for (const link_map* map = static_cast<link_map*>(own); map != nullptr; map = map->l_prev) {
        if (std::string_view(map->l_name).find("libgomp") != std::string_view::npos)
            return is_forked_child();
    }
    return false;
}
#else
bool inherits_openmp() { return false; }
#endif

// OpenMP's threads do not survive a fork, and a child that waits for them hangs.
std::atomic<bool> forked{inherits_openmp()};
#ifndef _WIN32
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

#ifdef _OPENMP
/// Makes a thread of a parallel region part of the call that opened the region.
class Member {
public:
    explicit Member(CallContext* call) : outer_(call_of_thread) {
        call_of_thread = call;
        in_region = true;
        is_worker = omp_get_thread_num() != 0;
    }
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member() {
        call_of_thread = outer_;
        in_region = is_worker = false;
    }

private:
    CallContext* outer_;
};

/// Keeps the callback running while other threads finish their items.
void poll_until_idle(const std::atomic<int>& busy) {
    const auto patience = Clock::now() + std::chrono::milliseconds(5);
    while (busy > 0) {
        checkpoint();
        if (Clock::now() < patience) {
            std::this_thread::yield();
        } else {
            std::this_thread::sleep_for(std::chrono::microseconds(200));
        }
    }
}

void run_team(int threads, Index count, FunctionRef<void(Index, int)> body) {
    CallContext* call = call_of_thread;
    std::atomic<Index> next{0};
    std::atomic<int> busy{0};
    std::exception_ptr failure;
    std::mutex failure_lock;
#pragma omp parallel num_threads(threads)
    {
        const Member member(call);
        const int thread = omp_get_thread_num();
        if (thread != 0) ++busy;
        try {
            for (Index item = next++; item < count; item = next++) {
                checkpoint();
                body(item, thread);
            }
            if (thread == 0) poll_until_idle(busy);
        } catch (...) {
            const std::scoped_lock lock(failure_lock);
            if (!failure) failure = std::current_exception();
            call->stopping = true;
        }
        if (thread != 0) --busy;
    }
    call->stopping = false;
    if (failure) std::rethrow_exception(failure);
}
#endif

}  // namespace

CallContext::CallContext(int requested, Callback callback)
    : threads(allowed_threads(requested)),
      callback_(std::move(callback)),
      outer_(call_of_thread),
      due_(Clock::now() + kPollInterval) {
    call_of_thread = this;
}

CallContext::~CallContext() { call_of_thread = outer_; }

void CallContext::poll() {
    if (!callback_ || Clock::now() < due_) return;
    if (!callback_({passes, columns_done, problems_done})) throw Cancelled();
    due_ = Clock::now() + kPollInterval;
}

CallContext* current_call() { return call_of_thread; }

void checkpoint() {
    CallContext* call = call_of_thread;
    if (call == nullptr) return;
    if (call->stopping) throw Cancelled();
    if (!is_worker) call->poll();
}

int allowed_threads([[maybe_unused]] int requested) {
#ifdef _OPENMP
    if (forked) return 1;
    // More threads than this only exhaust the system's limit, which OpenMP answers by aborting.
    const int ceiling = std::max(16, 4 * omp_get_num_procs());
    if (requested > 0) return std::min(requested, ceiling);
    return std::min(omp_get_max_threads(), container_cores());
#else
    return 1;
#endif
}

int threads_for(double work) {
    if (in_region || call_of_thread == nullptr) return 1;
    return static_cast<int>(std::clamp<double>(work / kWorkPerThread, 1, call_of_thread->threads));
}

void parallel_for(Index count, [[maybe_unused]] double work, FunctionRef<void(Index, int)> body) {
#ifdef _OPENMP
    // The team keeps its size when items are few: OpenMP ends and restarts threads otherwise.
    if (const int threads = threads_for(work); threads > 1 && count > 1) {
        run_team(threads, count, body);
        return;
    }
#endif
    for (Index item = 0; item < count; ++item) {
        checkpoint();
        body(item, 0);
    }
}

void parallel_shares(Index count, [[maybe_unused]] Index grain, [[maybe_unused]] double work,
                     FunctionRef<void(Index, Index)> body) {
#ifdef _OPENMP
    if (const int threads = threads_for(work); threads > 1 && count > grain) {
        const Index grains = (count + grain - 1) / grain;
#pragma omp parallel num_threads(threads)
        {
            const Index team = omp_get_num_threads(), thread = omp_get_thread_num();
            const Index first = grains * thread / team * grain;
            const Index last = std::min(count, grains * (thread + 1) / team * grain);
            if (first < last) body(first, last);
        }
        return;
    }
#endif
    body(0, count);
}

}  // namespace fractile::detail
