// The linear systems of a general PLQ function, each for one kind of structure.
#pragma once

#include <memory>

#include "plq/sparse.hpp"
#include "runtime/buffer.hpp"
#include "solvers/interior_point.hpp"

namespace fractile::detail {

/// The products, from sparse matrices that must outlive it. P and ℓ are zero.
class GeneralSystem : public PlqSystem {
public:
    explicit GeneralSystem(const plq::Function& f);

    void times_b(const Vector& x, Vector& out) override { out.noalias() = mapped(f_.B) * x; }
    void times_b_transposed(const Vector& u, Vector& out) override {
        out.noalias() = mapped(f_.B).transpose() * u;
    }
    void times_c(const Vector& u, Vector& out) override { out.noalias() = mapped(f_.C) * u; }
    void times_c_transposed(const Vector& q, Vector& out) override {
        out.noalias() = mapped(f_.C).transpose() * q;
    }
    void times_m(const Vector& u, Vector& out) override { out.noalias() = mapped(f_.M) * u; }
    void times_p(const Vector& x, Vector& out) override { out.setZero(x.size()); }

    /// T and Ω may be singular. This is added to them, on a function scaled to sizes near 1, and
    /// iterative refinement takes it out again.
    double regularisation = 0;

protected:
    /// T = M + Cᵀ·diag(d)·C, regularised, when that is diagonal; and in general.
    [[nodiscard]] Vector diagonal_t(const Vector& d) const;
    [[nodiscard]] ColumnMatrix sparse_t(const Vector& d) const;

    const plq::Function& f_;
};

/// T is diagonal, and the rows of B that are not bounds or penalties on one variable are dense.
std::unique_ptr<GeneralSystem> diagonal_dense_system(const plq::Function& f);
/// Dense Cholesky of T, then of Ω.
std::unique_ptr<GeneralSystem> dense_system(const plq::Function& f);
/// T is diagonal: sparse Cholesky of Ω.
std::unique_ptr<GeneralSystem> diagonal_sparse_system(const plq::Function& f);
/// Sparse LDLᵀ of the quasi-definite system in x and u.
std::unique_ptr<GeneralSystem> sparse_system(const plq::Function& f);

/// The one that suits the function's structure.
std::unique_ptr<GeneralSystem> choose_system(const plq::Function& f);

/// Whether a symmetric matrix is positive semidefinite, to within rounding.
bool is_semidefinite(const plq::Sparse& m);

}  // namespace fractile::detail
