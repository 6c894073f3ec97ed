// The active-set method for the check loss (κ = 0, no ridge): a simplex method with
// steepest-edge pricing and a line search that passes many breakpoints in one step.
//
// Residuals and coefficients are treated alike: each has a cost that is linear on either side of
// zero. Any basis is a valid start, so a solve goes on from the last one whatever the penalties.
#pragma once

#include <optional>

#include "solvers/ratio_test.hpp"
#include "solvers/tableau.hpp"

namespace fractile::detail {

class Simplex {
public:
    /// Crossover: moves from the solution's β to a vertex that is no worse.
    void start_from(const Subproblem& problem, Solution& solution);

    /// Whether the next solve can go on from a basis.
    [[nodiscard]] bool has_basis() const { return tableau_.rows() > 0; }

    SolveStatus solve(const Subproblem& problem, Solution& solution, Budget& budget);

private:
    using Marks = std::vector<std::uint8_t>;  ///< one for each column of the problem
    struct Entering {
        Index column;
        double direction, descent;
    };

    [[nodiscard]] Penalty costs(const Subproblem& problem, Index variable) const;
    void place(const Subproblem& problem, Index row, double side);
    void choose_columns(const Subproblem& problem, const Solution& solution);
    [[nodiscard]] bool misses_a_column(const Subproblem& problem, const Solution& solution) const;
    [[nodiscard]] Marks basic_coefficients(const Subproblem& problem) const;

    SolveStatus descend(const Subproblem& problem, Budget& budget, Index& patience);
    std::optional<Entering> choose_entering(const Subproblem& problem);
    const std::vector<Breakpoint>& search(const Entering& entering);
    void move(const Entering& entering, double step, const std::vector<Breakpoint>& passed);
    void exchange(const Subproblem& problem, const Entering& entering, double start,
                  const std::vector<Breakpoint>& passed);
    void perturb();

    double read_dual(const Subproblem& problem, Solution& solution) const;
    double read_primal(const Subproblem& problem, Solution& solution);
    bool correct_sides(const Subproblem& problem);

    Tableau tableau_;
    Values value_;
    Values side_;  ///< ±1; 0 for a variable whose cost has no kink
    Values jump_;  ///< of the slope, at the kink
    std::vector<Penalty> column_costs_;
    RatioTest ratio_test_;
    double zero_ = 0, perturbation_ = 0;
    bool perturbed_ = false;  ///< since the values were last computed afresh
    Index draws_ = 0;
};

}  // namespace fractile::detail
