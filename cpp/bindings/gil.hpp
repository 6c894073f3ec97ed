// Releasing and taking the GIL, safely in a daemon thread.
//
// Once Python has begun to exit, it ends any other thread that asks for the GIL, by unwinding its
// stack. That aborts the process at the first destructor or parallel region on the way. Such a
// thread waits here for the process to end instead, as Python 3.14 has it do anyway.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <optional>
#include <thread>

namespace fractile::bindings {

inline void stay_if_exiting() {
    while (Py_IsInitialized() == 0) std::this_thread::sleep_for(std::chrono::hours(1));
}

/// Releases the GIL while it is in scope.
class WithoutGil {
public:
    WithoutGil() : state_(PyEval_SaveThread()) {}
    WithoutGil(const WithoutGil&) = delete;
    WithoutGil& operator=(const WithoutGil&) = delete;
    ~WithoutGil() {
        try {
            PyEval_RestoreThread(state_);
        } catch (...) {
            stay_if_exiting();
        }
    }

private:
    PyThreadState* state_;
};

/// Runs `body` with the GIL, and returns its result, which must not be a Python object.
template <class Body>
auto with_gil(const Body& body) {
    stay_if_exiting();
    std::optional<pybind11::gil_scoped_acquire> gil;  // outside the try, so not unwound at exit
    try {
        gil.emplace();
        return body();
    } catch (...) {
        stay_if_exiting();
        throw;
    }
}

}  // namespace fractile::bindings
