// A coroutine that returns a T. It runs at once, as a function does, until it must wait; whoever
// awaits it then waits too, and goes on when it has returned.
#pragma once

#include <coroutine>
#include <exception>
#include <utility>

namespace fractile::detail {

template <class T>
struct TaskResult {
    void return_value(T returned) { value = std::move(returned); }
    T take() { return std::move(value); }
    T value{};
};

template <>
struct TaskResult<void> {
    void return_void() {}
    void take() {}
};

template <class T = void>
class [[nodiscard]] Task {
public:
    struct promise_type;
    using Handle = std::coroutine_handle<promise_type>;

    struct ResumeCaller : std::suspend_always {
        std::coroutine_handle<> await_suspend(Handle ended) noexcept {
            return ended.promise().caller;
        }
    };

    struct promise_type : TaskResult<T> {
        Task get_return_object() { return Task(Handle::from_promise(*this)); }
        std::suspend_never initial_suspend() { return {}; }
        ResumeCaller final_suspend() noexcept { return {}; }
        void unhandled_exception() { error = std::current_exception(); }

        std::coroutine_handle<> caller = std::noop_coroutine();
        std::exception_ptr error;
    };

    Task() = default;
    Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
    Task& operator=(Task&& other) noexcept {
        std::swap(handle_, other.handle_);
        return *this;
    }
    ~Task() {
        if (handle_) handle_.destroy();
    }

    [[nodiscard]] bool done() const { return handle_.done(); }
    /// What a task that is done returned, or the exception that ended it.
    T result() {
        if (handle_.promise().error) std::rethrow_exception(handle_.promise().error);
        return handle_.promise().take();
    }

    [[nodiscard]] bool await_ready() const { return done(); }
    void await_suspend(std::coroutine_handle<> caller) { handle_.promise().caller = caller; }
    T await_resume() { return result(); }

private:
    explicit Task(Handle handle) : handle_(handle) {}

    Handle handle_;
};

}  // namespace fractile::detail
