// The Hessian of the Huber loss on the active columns, H = Σ over inliers of w·aaᵀ + κ·diag(ridge),
// kept current as rows and columns come and go, and its Cholesky factor.
#pragma once

#include "algebra/updated_cholesky.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

class Hessian {
public:
    [[nodiscard]] const std::vector<Index>& active() const { return active_; }
    [[nodiscard]] const ColumnList& columns() const { return columns_; }
    [[nodiscard]] Index size() const { return length(active_); }
    /// w for an inlier, else 0.
    [[nodiscard]] const Values& row_weights() const { return row_weights_; }
    [[nodiscard]] Index inliers() const { return inliers_; }

    /// Starts again with these columns.
    void reset(const Subproblem& problem, std::vector<Index> active);
    /// Takes the rows whose u is strictly inside its box as the inliers.
    void set_rows(const Subproblem& problem, const Values& u);
    /// How many rows that changed.
    [[nodiscard]] Index changed_rows() const { return length(entered_) + length(left_); }
    /// To be called when κ or a ridge has changed.
    void forget_factor() { is_factored_ = false; }

    /// Appends a column. Returns false if, on the inliers, it depends on the others.
    bool append(const Subproblem& problem, Index j);
    void remove(Index position);

    /// x = H⁻¹x. Where H is singular, the result is dominated by its null space.
    void solve(const Subproblem& problem, Values& x);

private:
    [[nodiscard]] Columns gram() const { return {gram_.data(), stride_}; }
    void make_room(Index size);
    void rebuild();
    void add_rows(const Subproblem& problem, const std::vector<Index>& rows, double sign);
    void load_column(const Subproblem& problem, Index position, double* out) const;
    void complete_factor(const Subproblem& problem);

    std::vector<Index> active_;
    ColumnList columns_;
    std::vector<Index> entered_, left_;
    Values row_weights_, expanded_;
    Buffer<double> gram_, scratch_;
    UpdatedCholesky factor_;
    bool is_factored_ = false;
    Index stride_ = 0, inliers_ = 0;
    Index factor_updates_ = 0;  ///< since it was last computed afresh
    Index updates_ = 0;         ///< rows changed since the Gram matrix was last summed afresh
};

}  // namespace fractile::detail
