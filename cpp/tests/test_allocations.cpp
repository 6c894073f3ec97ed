// The solvers' inner iterations allocate nothing: a longer run asks for no more blocks of memory.
// The linker sends every malloc of this program through the counter below.
#include <atomic>
#include <cstdlib>
#include <new>

#include "check.hpp"
#include "solvers/methods.hpp"
#include "subproblems.hpp"

namespace {
std::atomic<long> allocations{0};
}

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" void* __real_malloc(std::size_t size);
extern "C" void* __wrap_malloc(std::size_t size) {
    ++allocations;
    return __real_malloc(size);
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

// The standard library's own operator new calls a malloc that the linker does not see.
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
    return std::malloc(size + 1);
}
[[gnu::noinline]] void* operator new(std::size_t size) {
    if (void* block = std::malloc(size + 1)) return block;
    throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* block) noexcept { std::free(block); }
[[gnu::noinline]] void operator delete(void* block, std::size_t /*size*/) noexcept {
    std::free(block);
}

namespace fractile::test {
namespace {
using namespace detail;

long allocations_in(Index iterations, Method method, const Subproblem& problem) {
    Journal journal;
    Budget budget(iterations, journal);
    SolverState state;
    state.solution = solution_at(problem, Values(problem.cols(), 0.01));
    const long before = allocations;
    CHECK(run_method(method, problem, state, budget) == SolveStatus::out_of_iterations);
    return allocations - before;
}

void check_no_growth(Method method, const Subproblem& problem, Index few, Index many,
                     long slack = 0) {
    const long short_run = allocations_in(few, method, problem);
    CHECK(short_run > 0);  // the counter works
    CHECK(allocations_in(many, method, problem) <= short_run + slack);
}

TEST(pivots_allocate_nothing) {
    constexpr long kRefinement =
        10;  // of the solution that is read off, which may take more rounds
    for (const Index cols : {60, 170}) {  // at once, and delayed
        const RandomProblem data(800, cols, {0.5, 0}, 0, 0, Entries::normal);
        check_no_growth(Method::simplex, data.problem, 5, 80, kRefinement);
    }
}

TEST(newton_steps_allocate_nothing) {
    check_no_growth(Method::newton,
                    RandomProblem(300, 60, {0.5, 0.011}, 0, 0, Entries::normal).problem, 15, 40);
}

TEST(interior_point_iterations_allocate_nothing) {
    for (const Index cols : {20, 90}) {  // by Ω, and by Φ
        const RandomProblem data(60, cols, {0.5, 0}, 0.01, 0, Entries::normal);
        check_no_growth(Method::interior_point, data.problem, 2, 6);
    }
}

}  // namespace
}  // namespace fractile::test
