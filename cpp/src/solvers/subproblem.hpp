// The small problem that the solvers solve exactly, on columns a that are in memory:
//
//   min  Σ wᵢ ρ(yᵢ − aᵢᵀβ)  +  Σ hⱼ(βⱼ)
#pragma once

#include "algebra/column.hpp"
#include "solvers/budget.hpp"
#include "solvers/penalty.hpp"

namespace fractile::detail {

struct Loss {
    double tau, kappa;

    [[nodiscard]] double clip(double u) const { return std::min(std::max(u, tau - 1), tau); }
    [[nodiscard]] bool is_inlier(double u) const { return (u - (tau - 1)) * (tau - u) > 0; }
    /// The u that attains ρ(r) = sup { u·r − κu²/2 }.
    [[nodiscard]] double maximiser(double r) const {
        return kappa > 0 ? clip(r / kappa) : tau - (r < 0 ? 1.0 : 0.0);
    }
    [[nodiscard]] double operator()(double r) const {
        const double u = maximiser(r);
        return u * (r - kappa * u / 2);
    }
    /// The size of a typical u: a large κ shrinks it, and tolerances on z shrink with it.
    [[nodiscard]] double dual_scale() const { return kappa > 1 ? 1 / kappa : 1.0; }
};

struct Subproblem {
    Values y, w;  ///< weights are positive
    Loss loss{};
    ColumnList columns;  ///< between solves, columns may be appended
    std::vector<Penalty> penalties;
    /// How many rows were merged away (merged_rows.hpp). If any, the last two stand for them.
    double merged_weight = 0;

    [[nodiscard]] Index rows() const { return length(y); }
    [[nodiscard]] Index cols() const { return length(columns); }
    /// The rows, as weights have mean 1. Merged rows count once each, so that tolerances and sizes
    /// follow the rows that are held.
    [[nodiscard]] double total_weight() const { return static_cast<double>(rows()); }
    [[nodiscard]] Index merged_rows() const { return merged_weight > 0 ? 2 : 0; }
    /// No |zⱼ| reaches this, as columns have unit spread and weights have mean 1.
    [[nodiscard]] double score_bound() const { return 4 * (total_weight() + merged_weight); }
    [[nodiscard]] bool has_ridge() const;
    /// Whether it is a linear program: the check loss, and no ridge.
    [[nodiscard]] bool is_linear() const;
};

struct Solution {
    Values beta, u;
    Values residual;  ///< y − Aβ
    Values z;         ///< Aᵀ(w∘u)

    /// 1 + ‖β‖₁, which bounds the terms of a typical residual, and so scales its rounding error.
    [[nodiscard]] double rounding_scale() const;
    [[nodiscard]] std::vector<Index> support() const;
    [[nodiscard]] Index nonzeros() const {
        return length(beta) - std::count(beta.begin(), beta.end(), 0.0);
    }
};

void update_residual(const Subproblem& problem, Solution& solution);
/// For the columns from `first` on.
void update_scores(const Subproblem& problem, Solution& solution, Index first = 0);

/// This β, with the u that maximises each row's loss.
Solution solution_at(const Subproblem& problem, Values beta);

/// Starts an empty solution at β = 0, or gives it the columns that were appended.
void extend(const Subproblem& problem, Solution& solution);

/// A pseudo-random number for each k.
std::uint64_t scrambled(Index k);

/// Evenly spread rows, each at a pseudo-random place in its stretch, so that no period aliases.
std::vector<Index> spread_rows(Index rows, Index wanted);

/// Some rows of a problem, followed by `spare` rows of zeros, in memory of their own.
struct RowSubset {
    /// How the columns get their entries. Only `as_sparse_as_before` leaves any column sparse.
    enum class Entries : std::uint8_t { dense, as_sparse_as_before, left_to_caller };

    RowSubset(const Subproblem& whole, const std::vector<Index>& rows, Index spare = 0,
              Entries entries = Entries::dense);

    [[nodiscard]] double* column(Index j) const { return storage.data() + j * stride; }

    Index stride;
    Buffer<double> storage;
    std::vector<std::pair<std::vector<Index>, Values>> sparse_storage;
    Subproblem problem;
};

}  // namespace fractile::detail
