// Each small solver alone, with no fallback, against the others and against its own certificate.
#include "check.hpp"
#include "solvers/certificate.hpp"
#include "solvers/regression_system.hpp"
#include "solvers/route.hpp"
#include "subproblems.hpp"

namespace fractile::test {
namespace {
using namespace detail;

/// Runs the methods in turn from β = 0, and returns the objective that the last one proves.
double proved_by(std::initializer_list<Method> methods, const Subproblem& problem) {
    Journal journal;
    Budget budget(100000, journal);
    SolverState state;
    extend(problem, state.solution);
    for (const Method method : methods) {
        CHECK(run_method(method, problem, state, budget) == SolveStatus::solved);
    }
    const Certificate proof = certify(problem, solution_with(problem, state.solution));
    CHECK(proof.gap < 1e-11 && proof.infeasibility < 1e-11);
    return proof.objective;
}

double by_interior_point_alone(const Subproblem& problem) {
    Journal journal;
    Budget budget(100, journal);
    Solution solution;
    solve_interior(problem, 1e-12, solution, budget);
    return certify(problem, solution).objective;
}

TEST(the_methods_for_linear_programs_agree) {
    for (const auto& [rows, cols] : {std::pair{30, 60}, {200, 20}, {1500, 6}}) {
        for (const double tau : {0.1, 0.5}) {
            for (const Entries entries : {Entries::normal, Entries::tied, Entries::sparse}) {
                const RandomProblem data(rows, cols, {tau, 0}, 0.03, 0, entries);
                const double best = proved_by({Method::simplex}, data.problem);
                CHECK(near(proved_by({Method::row_screening}, data.problem), best));
                CHECK(near(proved_by({Method::newton}, data.problem), best));
                CHECK(near(proved_by({Method::pdhg, Method::simplex}, data.problem), best));
                CHECK(
                    near(proved_by({Method::interior_point, Method::simplex}, data.problem), best));
                CHECK(near(by_interior_point_alone(data.problem), best, 1e-9));
            }
        }
    }
}

TEST(newton_and_the_interior_point_agree) {
    for (const auto& [kappa, ridge] :
         {std::pair{0.5, 0.0}, {0.01, 0.0}, {0.0, 0.05}, {2.0, 0.05}}) {
        for (const Entries entries : {Entries::normal, Entries::tied, Entries::sparse}) {
            const RandomProblem data(150, 70, {0.3, kappa}, 0.01, ridge, entries);
            const double best = proved_by({Method::newton}, data.problem);
            CHECK(near(proved_by({Method::pdhg, Method::newton}, data.problem), best));
            CHECK(near(by_interior_point_alone(data.problem), best, 1e-9));
        }
    }
}

TEST(row_screening_serves_newton) {
    for (const auto& [kappa, ridge] : {std::pair{0.02, 0.0}, {0.0, 0.05}, {0.02, 0.05}}) {
        for (const Entries entries : {Entries::normal, Entries::tied, Entries::sparse}) {
            const RandomProblem data(2000, 7, {0.3, kappa}, 0.01, ridge, entries);
            CHECK(near(proved_by({Method::row_screening}, data.problem),
                       proved_by({Method::newton}, data.problem)));
        }
    }
}

// Its penalty is larger than any z of the few rows that are kept.
TEST(merged_rows_keep_the_whole_penalty) {
    const RandomProblem data(20000, 5, {0.5, 0}, 0.15, 0, Entries::normal);
    const auto pivots_of = [&](Method method) {
        Journal journal;
        Budget budget(100000, journal);
        SolverState state;
        extend(data.problem, state.solution);
        CHECK(run_method(method, data.problem, state, budget) == SolveStatus::solved);
        return journal.work.pivots;
    };
    CHECK(pivots_of(Method::row_screening) <= pivots_of(Method::simplex));
    CHECK(near(proved_by({Method::row_screening}, data.problem),
               proved_by({Method::simplex}, data.problem)));
}

TEST(delayed_pivots_reach_the_optimum) {
    const RandomProblem data(600, 200, {0.4, 0}, 0.001, 0, Entries::normal);
    CHECK(near(proved_by({Method::simplex}, data.problem),
               proved_by({Method::row_screening}, data.problem)));
}

TEST(a_method_stops_at_its_allowance) {
    const RandomProblem data(200, 40, {0.5, 0}, 0, 0, Entries::normal);
    Journal journal;
    Budget budget(100000, journal);
    budget.cost_limit = 1e5;
    SolverState state;
    extend(data.problem, state.solution);
    CHECK(run_method(Method::simplex, data.problem, state, budget) == SolveStatus::too_costly);
    CHECK(journal.work.pivots == budget.spent && budget.spent > 0 && budget.spent < 40);
}

TEST(the_route_follows_the_shape) {
    const auto method_for = [](Index rows, Index cols, double kappa, Entries entries) {
        const RandomProblem data(rows, cols, {0.5, kappa}, 0, 0, entries);
        SolverState state;
        extend(data.problem, state.solution);
        const Route route = choose_routes(Solver::automatic, data.problem, state).front();
        return route.first.value_or(exact_method(data.problem, state));
    };
    CHECK(method_for(100, 10, 0, Entries::normal) == Method::simplex);
    CHECK(method_for(100, 10, 1, Entries::normal) == Method::newton);
    CHECK(method_for(10000, 20, 0, Entries::normal) == Method::row_screening);
    CHECK(method_for(1500, 600, 0, Entries::sparse) == Method::interior_point);
}

}  // namespace
}  // namespace fractile::test
