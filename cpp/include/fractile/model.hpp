// What the lasso and OMP share: the problem, the options and the result.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "fractile/matrix.hpp"

namespace fractile {

/// One response and its loss, ρ(r) = sup { u·r − κu²/2 : τ − 1 ≤ u ≤ τ }.
struct Problem {
    std::span<const double> y;
    double quantile = 0.5;  ///< τ
    double kappa = 0.0;     ///< κ, in the units of y; 0 is the check loss
    /// Frequencies; empty means all 1. Problems that point to the same weights share the
    /// statistics of the columns.
    std::span<const double> weights{};
    /// Only columns from `first_column` up to, not including, `last_column` (−1: the end) may
    /// be chosen.
    Index first_column = 0;
    Index last_column = -1;
};

enum class Solver : std::uint8_t { automatic, active_set, interior_point };

/// How far a call has come.
struct Progress {
    Index passes = 0;        ///< passes over X begun
    Index columns_done = 0;  ///< in the current pass
    Index problems_done = 0;
};

/// Called about twenty times a second, on the calling thread. Return false to cancel.
using Callback = std::function<bool(const Progress&)>;

/// Thrown by a call whose callback returned false.
class Cancelled : public std::runtime_error {
public:
    Cancelled() : std::runtime_error("cancelled by the callback") {}
};

/// Thrown, before allocating, by a step that needs more memory than the machine has.
class TooLarge : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// What a call did, over all its problems. The counts do not depend on the threads or the clock.
struct Work {
    Index passes = 0;               ///< over X, each for all problems at once
    Index columns_fetched = 0;      ///< into working sets
    Index solves = 0;               ///< on a working set
    Index pivots = 0;               ///< of the simplex method
    Index newton_steps = 0;         ///< on a Huber loss
    Index interior_iterations = 0;  ///< each a factorisation of Ω or Φ
    Index gradient_steps = 0;       ///< of PDHG
    Index handovers = 0;            ///< to a method that promised to be cheaper
    /// To another method, because the one chosen, or forced by `solver`, could not do the solve.
    Index fallbacks = 0;
};

struct WorkCount {
    const char* name;
    Index Work::* count;
};

/// Every count of `Work`, for printing them.
inline constexpr std::array<WorkCount, 9> work_counts{{
    {"passes", &Work::passes},
    {"columns_fetched", &Work::columns_fetched},
    {"solves", &Work::solves},
    {"pivots", &Work::pivots},
    {"newton_steps", &Work::newton_steps},
    {"interior_iterations", &Work::interior_iterations},
    {"gradient_steps", &Work::gradient_steps},
    {"handovers", &Work::handovers},
    {"fallbacks", &Work::fallbacks},
}};

struct Options {
    bool fit_intercept = true;
    bool standardize = true;
    Solver solver = Solver::automatic;
    double tol = 1e-9;         ///< on the gap, relative to a robust loss of the empty model
    Index max_iter = 1000000;  ///< for each fit, of all methods together
    int threads = 0;           ///< 0: what OpenMP and the container allow
    bool duals = true;         ///< false leaves `Fit::dual` and `Fit::outliers` empty
    /// Further unpenalised columns, one after another, that are in every model.
    std::span<const double> covariates{};
    Callback callback{};
    int verbose = 0;  ///< 1 logs a line for each round; 2 also for each method of a small solve
    /// Takes the log's lines, on the calling thread. Without it they go to stderr.
    std::function<void(std::string_view)> log{};
    Work* work = nullptr;  ///< if set, the call adds its counts to this
    /// For each column of X, 1 or −1 if its coefficient may have that sign only, else 0; or empty.
    std::span<const std::int8_t> signs{};
    /// A label for each column of X, or empty. Columns with one label enter a model together.
    std::span<const Index> column_groups{};
};

enum class Status : std::uint8_t {
    optimal,          ///< the gap is within the tolerance and the dual is feasible
    iteration_limit,  ///< `max_iter` came first
    inaccurate,       ///< rounding errors kept the certificate from passing
    ill_conditioned,  ///< the same, because of the columns in `Fit::dependent`
};

/// A model in the caller's units, with its certificate.
struct Fit {
    std::vector<Index> support;        ///< columns with a nonzero coefficient, ascending
    std::vector<double> coefficients;  ///< one for each of `support`
    std::vector<double> covariate_coefficients;
    double intercept = 0.0;
    double objective = 0.0;
    double gap = 0.0;
    std::vector<double> dual;           ///< u, for each row; 0 where the weight is 0
    std::vector<std::int8_t> outliers;  ///< −1, 0 or 1 for each row; 0 where the weight is 0
    Status status = Status::optimal;
    Index iterations = 0;
    /// Unpenalised columns that depend on others up to rounding, though not exactly, or so nearly
    /// that they spoil the fit. An optimal fit treats them as dependent.
    std::vector<Index> dependent;
    double loss = 0.0;  ///< the objective without its penalty
};

}  // namespace fractile
