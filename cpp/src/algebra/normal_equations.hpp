// The linear system of an interior-point step for a regression, with diagonal T and E:
//
//   E·dx − Aᵀdg = x,   A·dx + T·dg = g
//
// solved by Cholesky of Ω = AᵀT⁻¹A + E, or of Φ = T + A·E⁻¹·Aᵀ if that is smaller.
#pragma once

#include <memory>

#include "algebra/omega.hpp"

namespace fractile::detail {

/// The matrix A: some columns in memory, which a subclass may follow with many that are not.
class Design {
public:
    Design(ColumnList columns, Index rows);
    Design(const Design&) = delete;
    Design& operator=(const Design&) = delete;
    virtual ~Design() = default;

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] virtual Index cols() const { return length(held); }
    /// out += A·x
    virtual void multiply(const double* x, double* out) const;
    /// out = Aᵀg
    virtual void correlate(const double* g, double* out) const;
    /// The upper triangle of out += A·diag(d)·Aᵀ
    virtual void add_row_gram(const double* d, Columns out) const;

    const ColumnList held;

private:
    Index rows_;
    std::vector<const double*> dense_;
    mutable Values dense_weights_;
    mutable Buffer<double> scratch_;
};

class NormalEquations {
public:
    /// `free` lists the held columns whose E is zero but for regularisation.
    NormalEquations(const Design& design, std::vector<Index> free);

    /// How many further solves cost little beside a factorisation.
    [[nodiscard]] int affordable_solves() const;
    /// What `factor` costs, in the multiply-adds of a blocked product.
    [[nodiscard]] double cost() const;

    void factor(const Vector& t, const Vector& e);
    /// Overwrites the right sides with dx and dg.
    void solve(Vector& x, Vector& g);

private:
    void factor_phi(const Vector& t, const Vector& e);
    void solve_omega(Vector& x, Vector& g);
    void solve_phi(Vector& x, Vector& g);
    [[nodiscard]] Columns triangle() const { return {triangle_.data(), padded_stride(size_)}; }
    [[nodiscard]] Columns schur() const { return {schur_.data(), length(free_)}; }

    const Design& design_;
    std::vector<Index> free_;
    std::unique_ptr<Omega> omega_;  ///< without it, Φ is in `triangle_`
    Index size_;                    ///< of Φ
    Buffer<double> triangle_, schur_;
    Vector row_work_, column_work_, free_step_;
    Vector inverse_;              ///< T⁻¹ for Ω; E⁻¹ for Φ, with zeros for the free columns
    std::vector<Vector> images_;  ///< Φ⁻¹ times each free column
};

}  // namespace fractile::detail
