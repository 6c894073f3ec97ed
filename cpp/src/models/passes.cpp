#include "models/passes.hpp"

#include <map>
#include <tuple>

#include "models/noise.hpp"
#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Problems run in waves, so that their working sets, at a nominal 32 columns, stay within this.
constexpr double kWaveBytes = 512e6, kNominalColumns = 32;
// But a wave has a problem for each this many columns of X: the sets are then small beside X, and
// its passes cost more than they do.
constexpr Index kColumnsPerProblem = 1000;
// A small solve costs about this many multiply-adds for each row.
constexpr double kSolveWork = 200;

}  // namespace

Task<> Passes::fetch(WorkingSet& set, std::vector<Index> columns) {
    set.request(columns);
    if (set.wanted().empty()) co_return;
    journal.work.columns_fetched += length(set.wanted());
    fetching_ = &set;
    co_await Wait(*this, Need::columns);
    set.absorb();
}

void Passes::ask(const WorkingSet& set, const Values& u, double threshold, Index limit,
                 std::span<const Index> excluded) {
    // Without standardising, scores have the units of their columns, and only relative ties count.
    tie_ = standardize_ ? tolerance::kTie * set.problem.loss.dual_scale() : 0.0;
    const Values& g = vectors_.emplace_back(set.response.weighted(u));
    queries_.push_back({spec, g.data(), threshold, limit, tie_, excluded});
}

Task<std::vector<Candidates>> Passes::scan() {
    co_await Wait(*this, Need::scan);
    queries_.clear();
    vectors_.clear();
    co_return std::move(answers_);
}

Task<Candidates> Passes::scan(const WorkingSet& set, const Values& u, Index limit,
                              std::span<const Index> excluded) {
    ask(set, u, 0.0, limit, excluded);
    std::vector<Candidates> answers = co_await scan();
    co_return std::move(answers.front());
}

std::vector<std::vector<Index>> Passes::tied_groups(const Candidates& found) const {
    const Query rule{spec, nullptr, 0.0, 0, tie_};
    std::vector<std::vector<Index>> groups;
    for (Index k = 0; k < length(found);) {
        std::vector<Index>& group = groups.emplace_back();
        const double least = rule.tied_with(found[k].score);
        for (; k < length(found) && found[k].score >= least; ++k) group.push_back(found[k].column);
        std::sort(group.begin(), group.end());
    }
    return groups;
}

Task<Scanner*> Passes::scanner() {
    co_await Wait(*this, Need::scanner);
    co_return scanner_;
}

Task<> Passes::leave_scanner() {
    fetching_ = nullptr;
    co_await Wait(*this, Need::columns);
}

Task<std::vector<ShapeGroup>> Passes::shapes() {
    Scanner* source = co_await scanner();
    std::vector<ShapeGroup> groups = without_favour(source->shapes(spec).groups());
    co_await leave_scanner();
    co_return groups;
}

/// The problems that run at the same time.
class Wave {
public:
    Wave(const Matrix& X, const Options& options, const Plan& plan)
        : X_(X), options_(options), plan_(plan) {}

    void add(const Problem& problem, Index number, bool labelled) {
        const auto [entry, is_new] = known_.try_emplace(
            {problem.weights.data(), problem.first_column, problem.last_column}, length(specs_));
        if (is_new) {
            specs_.push_back({problem.weights, plan_.factor, problem.first_column,
                              problem.last_column, options_.fit_intercept, options_.standardize,
                              false, options_.signs});
        }
        if (plan_.needs_shapes(number)) specs_[entry->second].shapes = true;
        Member& member = members_.emplace_back();
        member.number = number;
        member.passes.spec = entry->second;
        member.passes.standardize_ = options_.standardize;
        member.passes.journal.verbose = options_.verbose;
        if (labelled) member.passes.journal.problem = number;
    }

    void run(const std::function<Task<>(Index, Passes&)>& fit) {
        for (Member& member : members_) ready_.push_back(&member);
        advance(true, [&](Member& m) { m.task = fit(m.number, m.passes); });
        for (Need need = select_ready(); need != Need::nothing; need = select_ready()) {
            if (need == Need::columns) gather();
            if (need == Need::scan) scan();
            advance(need != Need::scanner, [](Member& m) { m.passes.waiting_.resume(); });
        }
    }

private:
    using Need = Passes::Need;
    struct Member {
        Index number = 0;
        Passes passes;
        Task<> task;
    };

    /// Lists the problems that wait for the most urgent need, and returns that.
    Need select_ready() {
        Need need = Need::nothing;
        for (const Member& member : members_) need = std::min(need, member.passes.need_);
        ready_.clear();
        for (Member& member : members_) {
            if (member.passes.need_ == need) ready_.push_back(&member);
        }
        return need;
    }

    void advance(bool in_parallel, FunctionRef<void(Member&)> step) {
        const double work = kSolveWork * static_cast<double>(X_.rows() * length(ready_));
        const auto body = [&](Index k, int) {
            Member& member = *ready_[k];
            member.passes.need_ = Need::nothing;
            step(member);
            if (!member.task.done()) return;
            std::exchange(member.task, {}).result();
            ++current_call()->problems_done;
        };
        parallel_for(length(ready_), in_parallel ? work : 0.0, body);
        for (Member* member : ready_) member->passes.journal.flush(options_);
    }

    void gather() const {
        std::vector<Index> columns;
        std::vector<double*> storage;
        for (const Member* member : ready_) {
            if (WorkingSet* set = member->passes.fetching_) set->prepare(X_, columns, storage);
        }
        if (!columns.empty()) X_.gather(columns, storage);
    }

    void scan() {
        std::vector<Query> queries;
        for (const Member* member : ready_) {
            const std::vector<Query>& own = member->passes.queries_;
            queries.insert(queries.end(), own.begin(), own.end());
        }
        if (!scanner_) {
            ScanOptions scan = plan_.scan;
            scan.vectors = length(members_);
            scanner_ = X_.scanner(scan);
            scanner_->set_specs(specs_);
        }
        ++current_call()->passes;
        current_call()->columns_done = 0;
        ++ready_.front()->passes.journal.work.passes;
        std::vector<Candidates> answers = scanner_->screen(queries);
        auto next = std::make_move_iterator(answers.begin());
        for (Member* member : ready_) {
            Passes& passes = member->passes;
            passes.scanner_ = scanner_.get();
            passes.answers_.assign(next, next + length(passes.queries_));
            next += length(passes.queries_);
        }
    }

    const Matrix& X_;
    const Options& options_;
    const Plan& plan_;
    std::map<std::tuple<const double*, Index, Index>, Index> known_;
    std::vector<ScoreSpec> specs_;
    std::unique_ptr<Scanner> scanner_;
    std::deque<Member> members_;
    std::vector<Member*> ready_;
};

void fit_together(const Matrix& X, const std::vector<Problem>& problems, const Options& options,
                  const Plan& plan, const std::function<Task<>(Index, Passes&)>& fit) {
    const CallContext call(options.threads, options.callback);
    const double columns = std::min(kNominalColumns, static_cast<double>(X.cols()) + 8);
    const auto fitting =
        static_cast<Index>(kWaveBytes / (8 * columns * static_cast<double>(X.rows())));
    const Index size = std::max({Index{2}, fitting, X.cols() / kColumnsPerProblem});
    for (Index first = 0; first < length(problems); first += size) {
        Wave wave(X, options, plan);
        for (Index k = first; k < std::min(first + size, length(problems)); ++k) {
            wave.add(problems[k], k, problems.size() > 1);
        }
        wave.run(fit);
    }
}

}  // namespace fractile::detail
