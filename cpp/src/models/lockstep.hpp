// Many problems at once. Each is a task that alternates between small solves and questions to the
// matrix; all the questions of a round share one pass.
#pragma once

#include <functional>
#include <memory>

#include "matrix/scanner.hpp"
#include "models/working_set.hpp"

namespace fractile::detail {

class Task {
public:
    Task(const Problem& problem, const Options& options) : set(problem, options) {}
    Task(const Task&) = delete;
    Task& operator=(const Task&) = delete;
    virtual ~Task() = default;

    /// Solves, on any thread, with the columns that were requested in place. A task that asks
    /// nothing and requests nothing has finished; after `receive` it always advances once more.
    virtual void advance() = 0;
    /// Takes the answers to its queries, on the calling thread, and may request columns.
    virtual void receive(std::span<const Candidates> answers, Scanner& scanner) = 0;

    WorkingSet set;
    Index scaling = 0;
    std::vector<Query> queries;

protected:
    /// Asks for the columns that correlate most with the dual u.
    void ask(const Values& u, double threshold, Index limit, std::span<const Index> excluded);

private:
    std::vector<Values> vectors_;
};

struct Plan {
    std::span<const double> factor;
    std::function<bool(Index)> needs_shapes;
    ScanOptions scan;
};

/// Makes a task for each problem and runs them all to their end. `make` runs on any thread.
void run_in_lockstep(const Matrix& X, const std::vector<Problem>& problems, const Options& options,
                     const Plan& plan, const std::function<std::unique_ptr<Task>(Index)>& make);

}  // namespace fractile::detail
