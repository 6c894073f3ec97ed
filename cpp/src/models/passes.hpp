// Many problems at once, sharing the passes over X. Each problem is a coroutine that runs, on any
// thread, until it needs X. When all are waiting, one pass answers them all.
#pragma once

#include <deque>

#include "matrix/scanner.hpp"
#include "models/working_set.hpp"
#include "runtime/task.hpp"

namespace fractile::detail {

/// One problem's access to X.
class Passes {
public:
    /// Adds those of these columns that the set lacks.
    Task<> fetch(WorkingSet& set, std::vector<Index> columns);

    /// Adds a question to the next scan: the `limit` columns that correlate most with the dual u,
    /// among those that score at least `threshold`. `excluded` must last until the answer.
    void ask(const WorkingSet& set, const Values& u, double threshold, Index limit,
             std::span<const Index> excluded);
    /// The answers to the questions since the last scan.
    Task<std::vector<Candidates>> scan();
    /// Asks one question, and returns its answer.
    Task<Candidates> scan(const WorkingSet& set, const Values& u, Index limit,
                          std::span<const Index> excluded);
    /// The columns of an answer in groups of tied scores: the best group first, each ascending.
    [[nodiscard]] std::vector<std::vector<Index>> tied_groups(const Candidates& found) const;

    [[nodiscard]] bool has_scanned() const { return scanner_ != nullptr; }
    /// The shapes of the columns, for a noise threshold. Needs an earlier scan.
    Task<std::vector<ShapeGroup>> shapes();
    /// Goes on, until the next wait, on the calling thread, which alone may use the scanner.
    Task<Scanner*> scanner();
    /// Leaves the calling thread to the other problems.
    Task<> leave_scanner();

    Index spec = 0;  ///< the problem's ScoreSpec, as the scanner numbers them
    Journal journal;

private:
    friend class Wave;
    /// In the order in which they are served, so that as many as can share a scan.
    enum class Need : std::uint8_t { scanner, columns, scan, nothing };

    struct Wait : std::suspend_always {
        Wait(Passes& waiting, Need need) : passes(waiting) { passes.need_ = need; }
        void await_suspend(std::coroutine_handle<> handle) { passes.waiting_ = handle; }
        Passes& passes;
    };

    Need need_ = Need::nothing;
    std::coroutine_handle<> waiting_;
    Scanner* scanner_ = nullptr;
    WorkingSet* fetching_ = nullptr;
    std::vector<Query> queries_;
    std::deque<Values> vectors_;
    std::vector<Candidates> answers_;
    bool standardize_ = true;
    double tie_ = 0;
};

/// How the problems of a call will use X.
struct Plan {
    std::span<const double> factor;
    std::function<bool(Index)> needs_shapes;
    ScanOptions scan;
};

/// Runs `fit(k, passes)` to its end for each problem k.
void fit_together(const Matrix& X, const std::vector<Problem>& problems, const Options& options,
                  const Plan& plan, const std::function<Task<>(Index, Passes&)>& fit);

}  // namespace fractile::detail
