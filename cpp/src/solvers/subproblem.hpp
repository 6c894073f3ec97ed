// The small dense problem that the solvers solve exactly:
//
//   min  Σ wᵢ ρ(yᵢ − aᵢᵀβ)  +  Σ ( l1ⱼ·|βⱼ| + l2ⱼ·βⱼ²/2 )
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "runtime/buffer.hpp"

namespace fractile::detail {

using Values = std::vector<double>;

struct Loss {
    double tau, kappa;

    [[nodiscard]] double clip(double u) const { return std::min(std::max(u, tau - 1), tau); }
    /// The u that attains ρ(r) = sup { u·r − κu²/2 }.
    [[nodiscard]] double maximiser(double r) const {
        return kappa > 0 ? clip(r / kappa) : tau - static_cast<double>(r < 0);
    }
    [[nodiscard]] double operator()(double r) const {
        const double u = maximiser(r);
        return u * (r - kappa * u / 2);
    }
    /// The size of a typical u: a large κ shrinks it, and tolerances on z shrink with it.
    [[nodiscard]] double dual_unit() const { return kappa > 1 ? 1 / kappa : 1.0; }
};

struct Subproblem {
    static constexpr double kLargestRidge = 1e150;  ///< an l2 whose square does not overflow

    Values y, w;  ///< weights are positive
    Loss loss{};
    std::vector<const double*> columns;  ///< between solves, columns may be appended
    Values l1, l2;

    [[nodiscard]] Index rows() const { return length(y); }
    [[nodiscard]] Index cols() const { return length(columns); }
    /// No |zⱼ| reaches this, so as l1ⱼ it holds a coefficient at zero.
    [[nodiscard]] double prohibitive() const { return 4.0 * static_cast<double>(rows()); }
    [[nodiscard]] bool has_ridge() const;
};

struct Solution {
    Values beta, u;
    Values residual;  ///< y − Aβ
    Values z;         ///< Aᵀ(w∘u)

    /// 1 + ‖β‖₁, which bounds the terms of a typical residual.
    [[nodiscard]] double magnitude() const;
    [[nodiscard]] Index nonzeros() const {
        return length(beta) - std::count(beta.begin(), beta.end(), 0.0);
    }
};

enum class Outcome : std::uint8_t { solved, stalled, out_of_iterations };

/// Iterations that may still be spent.
struct Budget {
    Index left;
    Index spent = 0;

    bool spend() {
        if (left <= 0) return false;
        --left;
        ++spent;
        return true;
    }
};

/// out += Σ factors[j]·columns[j], for columns of length `rows`; zero factors cost nothing.
void add_combination(const std::vector<const double*>& columns, const Values& factors, double sign,
                     Index rows, double* out);

/// out[j] = ⟨columns[j], g⟩ for j from `first` on.
void correlate_columns(const std::vector<const double*>& columns, const Values& g, Index first,
                       double* out);

void update_residual(const Subproblem& problem, Solution& solution);
void update_scores(const Subproblem& problem, Solution& solution, Index first = 0);

/// Starts an empty solution at β = 0, or gives it the columns that were appended.
void extend(const Subproblem& problem, Solution& solution);

/// Some rows of a problem, followed by `spare` rows of zeros, in memory of their own.
struct RowSubset {
    RowSubset(const Subproblem& whole, const std::vector<Index>& rows, Index spare = 0);

    [[nodiscard]] double* column(Index j) const { return storage.data() + j * stride; }

    Index stride;
    Buffer<double> storage;
    Subproblem problem;
};

}  // namespace fractile::detail
