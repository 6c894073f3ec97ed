#include "models/lockstep.hpp"

#include <map>
#include <tuple>

#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Tasks run in waves, so that their working sets, at a nominal 32 columns, stay within this.
constexpr double kWaveBytes = 512e6, kNominalColumns = 32;
// A small solve costs about this many multiply-adds for each row.
constexpr double kSolveWork = 200;

class Wave {
public:
    Wave(const Matrix& X, std::span<const Problem> problems, Index first, const Options& options,
         const Plan& plan)
        : X_(X), tasks_(problems.size()), first_(first), standardize_(options.standardize) {
        std::map<std::tuple<const double*, Index, Index>, Index> known;
        for (const Problem& problem : problems) {
            const auto [entry, is_new] = known.try_emplace(
                {problem.weights.data(), problem.first_column, problem.last_column},
                length(scalings_));
            if (is_new) {
                scalings_.push_back({problem.weights, plan.factor, problem.first_column,
                                     problem.last_column, options.fit_intercept,
                                     options.standardize, false});
            }
            if (plan.needs_shapes(first + length(scaling_of_)))
                scalings_[entry->second].shapes = true;
            scaling_of_.push_back(entry->second);
        }
        scan_ = plan.scan;
        scan_.vectors = length(problems);
    }

    void run(const std::function<std::unique_ptr<Task>(Index)>& make) {
        for_each_task([&](Index k) {
            tasks_[k] = make(first_ + k);
            tasks_[k]->scaling = scaling_of_[k];
        });
        while (!tasks_.empty()) {
            gather();
            for_each_task([&](Index k) { advance(tasks_[k]); });
            std::erase(tasks_, nullptr);
            scan();
        }
    }

private:
    void for_each_task(const std::function<void(Index)>& body) const {
        parallel_for(length(tasks_), kSolveWork * static_cast<double>(X_.rows() * length(tasks_)),
                     [&](Index k, int) { body(k); });
    }

    void gather() const {
        std::vector<Index> columns;
        std::vector<double*> storage;
        for (const auto& task : tasks_) {
            const WorkingSet& set = task->set;
            columns.insert(columns.end(), set.wanted().begin(), set.wanted().end());
            storage.insert(storage.end(), set.wanted_storage().begin(), set.wanted_storage().end());
        }
        if (!columns.empty()) X_.gather(columns, storage);
    }

    static void advance(std::unique_ptr<Task>& task) {
        task->queries.clear();
        task->set.absorb();
        task->advance();
        if (!task->queries.empty() || !task->set.wanted().empty()) return;
        task.reset();
        ++current_call()->problems_done;
    }

    void scan() {
        std::vector<Query> queries;
        for (const auto& task : tasks_) {
            queries.insert(queries.end(), task->queries.begin(), task->queries.end());
        }
        if (queries.empty()) return;
        if (!standardize_) {
            for (Query& query : queries) query.tie = 0;  // scores have the units of their columns
        }
        if (!scanner_) {
            scanner_ = X_.scanner(scan_);
            scanner_->set_scalings(scalings_);
        }
        ++current_call()->passes;
        current_call()->columns_done = 0;
        const std::vector<Candidates> answers = scanner_->screen(queries);
        std::size_t next = 0;
        for (const auto& task : tasks_) {
            const std::size_t count = task->queries.size();
            if (count > 0) task->receive(std::span(answers).subspan(next, count), *scanner_);
            next += count;
        }
    }

    const Matrix& X_;
    std::vector<std::unique_ptr<Task>> tasks_;
    Index first_;
    bool standardize_;
    std::vector<Scaling> scalings_;
    std::vector<Index> scaling_of_;
    ScanOptions scan_;
    std::unique_ptr<Scanner> scanner_;
};

}  // namespace

void Task::ask(const Values& u, double threshold, Index limit, std::span<const Index> excluded) {
    vectors_.resize(queries.size());
    vectors_.push_back(set.response.weighted(u));
    queries.push_back({scaling, vectors_.back().data(), threshold, limit,
                       tolerance::kTie * set.problem.loss.dual_unit(), excluded});
}

void run_in_lockstep(const Matrix& X, const std::vector<Problem>& problems, const Options& options,
                     const Plan& plan, const std::function<std::unique_ptr<Task>(Index)>& make) {
    const Call call(options.threads, options.callback);
    const double columns = std::min(kNominalColumns, static_cast<double>(X.cols()) + 8);
    // A wide matrix is worth a wave for all: its passes cost more than any working sets.
    const auto fitting =
        static_cast<Index>(kWaveBytes / (8 * columns * static_cast<double>(X.rows())));
    const Index size = std::max({Index{2}, fitting, X.cols() / 1000});
    for (Index first = 0; first < length(problems); first += size) {
        const Index count = std::min(size, length(problems) - first);
        Wave(X, std::span(problems).subspan(first, count), first, options, plan).run(make);
    }
}

}  // namespace fractile::detail
