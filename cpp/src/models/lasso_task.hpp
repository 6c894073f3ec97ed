// The lasso by working sets: solve on a few columns, scan for violators, add them, repeat. The
// scan that finds none is the certificate. Along a path, several penalties share a scan.
#pragma once

#include <deque>
#include <optional>

#include "models/lockstep.hpp"
#include "models/whole_matrix.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {

class LassoTask final : public Task {
public:
    LassoTask(const LassoProblem& problem, const LassoOptions& options, LassoPath& out);

    void advance() override;
    void receive(std::span<const Candidates> answers, Scanner& scanner) override;

private:
    void request_window();
    void start_path(std::vector<double> alphas);
    [[nodiscard]] std::vector<double> choose_penalties(double top, Scanner& scanner) const;
    void fit_empty_model();
    void receive_first(const Candidates& best, Scanner& scanner);
    void set_penalty(double alpha);
    void solve(Index step);
    void solve_on_all_columns(Scanner& scanner);
    [[nodiscard]] double bound(Index step) const { return out_.alphas[step] * options_.l1_ratio; }
    [[nodiscard]] bool violates(const Candidates& found, Index step) const;
    [[nodiscard]] Index limit() const;
    [[nodiscard]] bool is_outgrowing(Index before) const;
    [[nodiscard]] Index leap() const;
    [[nodiscard]] bool holds_all_columns() const { return length(set.columns()) == last_ - first_; }

    const Penalties& penalties_;
    const LassoOptions& options_;
    LassoPath& out_;
    Index first_, last_;
    bool by_phi_;  ///< the interior point on the whole matrix leads each solve
    ExactSolver solver_;
    std::optional<Fit> empty_fit_;
    std::optional<WholeSolution> whole_;
    bool started_ = false;
    std::deque<Index> open_;  ///< steps of the path not yet certified, largest penalty first
    std::vector<Budget> budgets_;
    Index batch_ = 1;
};

}  // namespace fractile::detail
