// The linear system of an interior-point step when T and P are diagonal:
//
//   P·dx + Bᵀdu = x,   T·du − B·dx = u
//
// A row of B with one entry (a penalty, or a bound) is eliminated, and adds to the diagonal E of
// the normal equations. The other rows are −A.
#pragma once

#include "algebra/normal_equations.hpp"

namespace fractile::detail {

class DiagonalSystem {
public:
    struct Singleton {
        Index row, column;
        double value;
    };

    /// `design_rows` gives the row of B for each row of A. `ridge` is the diagonal of P.
    DiagonalSystem(const Design& design, std::vector<Index> design_rows,
                   std::vector<Singleton> singletons, Vector ridge);

    void times_b(const Vector& x, Vector& out);
    void times_b_transposed(const Vector& u, Vector& out);

    void factor(const Vector& t);
    /// Overwrites the right sides with dx and du.
    void solve(Vector& x, Vector& u);

    const std::vector<Singleton> singletons;
    const Vector ridge;
    NormalEquations equations;

private:
    /// Copies the entries of v that belong to rows of A into `part_`.
    void take_design_rows(const Vector& v);

    const Design& design_;
    std::vector<Index> design_rows_;
    Vector singleton_t_, e_, part_;
};

}  // namespace fractile::detail
