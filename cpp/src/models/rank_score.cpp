#include "models/rank_score.hpp"

#include <cmath>

#include "models/checks.hpp"
#include "models/lockstep.hpp"
#include "models/noise.hpp"
#include "models/report.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {
namespace {

class RankScoreTask final : public Task {
public:
    RankScoreTask(const Problem& problem, const Options& options, RankScore& out)
        : Task(problem, options), options_(options), out_(out), solver_(options.solver) {}

    void advance() override {
        if (!solver_.solution().u.empty()) {
            count_exceedances();
            return;
        }
        Budget budget{options_.max_iter};
        const Outcome outcome = solver_.solve(set.problem, budget);
        out_.null_fit = report(set, solver_.solution(), outcome, budget.spent, options_);
        if (!fits_exactly(set, solver_.solution())) ask(solver_.solution().u, 0.0, 1, {});
    }

    void receive(std::span<const Candidates> answers, Scanner& scanner) override {
        const Candidates& tied = answers.front();
        if (tied.empty()) return;
        out_.column = std::min_element(tied.begin(), tied.end(), [](Candidate a, Candidate b) {
                          return a.column < b.column;
                      })->column;
        score_ = tied.front().score;
        groups_ = scanner.shapes(scaling).groups();
    }

private:
    void count_exceedances() {
        const double count = set.response.weights.total, tau = set.problem.loss.tau;
        out_.statistic = count * score_ * score_ / (tau * (1 - tau));
        // Residuals of columns have unit norm, and that of the dual has lost the model's degrees
        // of freedom.
        for (ShapeGroup& group : groups_) group.gain = 1;
        const double freedom = std::max(1.0, count - static_cast<double>(set.problem.cols()));
        const NoiseModel noise(set.problem, solver_.solution().u, true, count);
        out_.exceedances = noise.residual_exceedances(groups_, score_ * std::sqrt(freedom / count));
    }

    const Options& options_;
    RankScore& out_;
    ExactSolver solver_;
    double score_ = 0;
    std::vector<ShapeGroup> groups_;
};

}  // namespace

std::vector<RankScore> rank_scores(const Matrix& X, std::span<const Problem> problems,
                                   const Options& options, std::span<const double> norms) {
    check_options(X, options);
    check_factors(X, norms, "norms");
    std::vector<Problem> plain;
    for (const Problem& problem : problems) {
        check_problem(X, problem);
        plain.push_back(resolved(X, problem));
    }
    std::vector<RankScore> scores(problems.size());
    run_in_lockstep(X, plain, options, {norms, [](Index) { return true; }, {}}, [&](Index k) {
        return std::make_unique<RankScoreTask>(plain[k], options, scores[k]);
    });
    return scores;
}

}  // namespace fractile::detail
