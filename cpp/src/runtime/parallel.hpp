// Threads, progress and cancelling.
#pragma once

#include <atomic>
#include <chrono>

#include "fractile/model.hpp"
#include "runtime/function_ref.hpp"

namespace fractile::detail {

/// The threads and the callback of one call into the library, for as long as it is in scope.
class CallContext {
public:
    explicit CallContext(int threads, Callback callback = {});
    CallContext(const CallContext&) = delete;
    CallContext& operator=(const CallContext&) = delete;
    ~CallContext();

    /// Runs the callback if it is due. Only the thread that made the call may.
    void poll();

    const int threads;
    std::atomic<bool> stopping{false};
    std::atomic<Index> passes{0}, columns_done{0}, problems_done{0};

private:
    Callback callback_;
    CallContext* outer_;
    std::chrono::steady_clock::time_point due_;
};

/// The call that this thread works for, or null.
CallContext* current_call();

/// A place where long work can be cancelled; throws if it has been.
void checkpoint();

/// The number of threads that a request for `requested` gets; 0 asks for the default.
int allowed_threads(int requested);

/// How many threads a loop of `work` multiply-adds would run on: one if it is small or nested.
int threads_for(double work);

/// Runs body(item, thread) for each item. The first exception stops the loop and is rethrown.
void parallel_for(Index count, double work, FunctionRef<void(Index, int)> body);

/// Runs body(first, last) on one even share of [0, count) per thread. A thread gets the same
/// share every time, so its data stay in its cache. Shares start at multiples of `grain`.
/// The body must not throw.
void parallel_shares(Index count, Index grain, double work, FunctionRef<void(Index, Index)> body);

}  // namespace fractile::detail
