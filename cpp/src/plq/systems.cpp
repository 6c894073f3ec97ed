#include "plq/systems.hpp"

namespace fractile::detail {
namespace {

// Dense kernels are this many times faster, for each entry, than sparse ones.
constexpr double kDenseAdvantage = 12;
// Up to this size, dense factors cost nothing worth saving, and are the more robust.
constexpr double kSmall = 200;

bool t_is_diagonal(const plq::Function& f) {
    for (Index i = 0; i < f.C.rows; ++i) {
        if (f.C.starts[i + 1] - f.C.starts[i] > 1) return false;
    }
    for (Index i = 0; i < f.M.rows; ++i) {
        for (Index k = f.M.starts[i]; k < f.M.starts[i + 1]; ++k) {
            if (f.M.indices[k] != i) return false;
        }
    }
    return true;
}

/// Of the rows with more than one entry: how many, their entries, and their pairs of entries.
struct Census {
    explicit Census(const plq::Sparse& a) {
        for (Index i = 0; i < a.rows; ++i) {
            const auto size = static_cast<double>(a.starts[i + 1] - a.starts[i]);
            if (size < 2) continue;
            rows += 1;
            entries += size;
            pairs += size * size;
        }
    }
    double rows = 0, entries = 0, pairs = 0;
};

}  // namespace

GeneralSystem::GeneralSystem(const plq::Function& f) : f_(f) {
    b = mapped(f.b);
    c = mapped(f.c);
    linear_term.setZero(f.B.cols);
    linear = f.M.values.empty();
}

Vector GeneralSystem::diagonal_t(const Vector& d) const {
    Vector t = ((mapped(f_.M) * Vector::Ones(b.size())).array() + regularisation).matrix();
    for (Index i = 0; i < f_.C.rows; ++i) {
        for (Index k = f_.C.starts[i]; k < f_.C.starts[i + 1]; ++k) {
            t[f_.C.indices[k]] += d[i] * f_.C.values[k] * f_.C.values[k];
        }
    }
    return t;
}

ColumnMatrix GeneralSystem::sparse_t(const Vector& d) const {
    const ColumnMatrix plain = mapped(f_.C), scaled = d.asDiagonal() * plain;
    const ColumnMatrix identity = mapped(plq::Sparse::identity(b.size(), regularisation));
    return ColumnMatrix(ColumnMatrix(plain.transpose()) * scaled) + ColumnMatrix(mapped(f_.M)) +
           identity;
}

std::unique_ptr<GeneralSystem> choose_system(const plq::Function& f) {
    const auto variables = static_cast<double>(f.B.cols), duals = static_cast<double>(f.B.rows);
    const Census rows(f.B);
    if (t_is_diagonal(f)) {
        const bool small = std::max(variables, rows.rows) <= kSmall;
        if (small || kDenseAdvantage * rows.entries >= rows.rows * variables)
            return diagonal_dense_system(f);
        // A few long rows would fill Ω.
        return rows.pairs <= 50 * rows.entries ? diagonal_sparse_system(f) : sparse_system(f);
    }
    const double filled = Census(f.C).pairs + static_cast<double>(f.M.values.size());
    const bool dense = duals <= kSmall || kDenseAdvantage * filled >= duals * duals;
    return dense && variables <= 4 * duals + kSmall ? dense_system(f) : sparse_system(f);
}

}  // namespace fractile::detail
