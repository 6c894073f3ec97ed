#include "plq/systems.hpp"

namespace fractile::detail {
namespace {

using Entries = std::vector<Eigen::Triplet<double, Index>>;

class DiagonalSparseSystem final : public GeneralSystem {
public:
    explicit DiagonalSparseSystem(const plq::Function& f)
        : GeneralSystem(f), omega_(f.B.cols, f.B.cols) {
        Entries pattern;
        for (Index j = 0; j < f.B.cols; ++j) pattern.emplace_back(j, j, 0.0);
        for_each_pair([&](Index, Index a, Index k) {
            pattern.emplace_back(f.B.indices[a], f.B.indices[k], 0.0);
        });
        omega_.setFromTriplets(pattern.begin(), pattern.end());
        for_each_pair([&](Index, Index a, Index k) {
            places_.push_back(&omega_.coeffRef(f.B.indices[a], f.B.indices[k]) - omega_.valuePtr());
        });
    }

    void factor(const Vector& d) override {
        inverse_t_ = diagonal_t(d).cwiseInverse();
        double* values = omega_.valuePtr();
        std::fill_n(values, omega_.nonZeros(), 0.0);
        for (Index j = 0; j < omega_.cols(); ++j) values[omega_.outerIndexPtr()[j]] = kSlight;
        const Index* place = places_.data();
        for_each_pair([&](Index i, Index a, Index k) {
            values[*place++] += inverse_t_[i] * f_.B.values[a] * f_.B.values[k];
        });
        factorisation_.factor(omega_, omega_.cols());
    }

    void solve(Vector& x, Vector& u) override {
        x = factorisation_.solve(x - mapped(f_.B).transpose() * inverse_t_.cwiseProduct(u));
        u = inverse_t_.cwiseProduct(u + mapped(f_.B) * x);
    }

private:
    static constexpr double kSlight = 1e-14;  // for a variable that no row holds

    /// Each row of B, with each pair of its entries that falls in the lower triangle of Ω.
    template <class Body>
    void for_each_pair(Body body) const {
        for (Index i = 0; i < f_.B.rows; ++i) {
            for (Index a = f_.B.starts[i]; a < f_.B.starts[i + 1]; ++a) {
                for (Index k = f_.B.starts[i]; k <= a; ++k) body(i, a, k);
            }
        }
    }

    ColumnMatrix omega_;
    std::vector<Index> places_;  // in Ω's values, for each pair
    Vector inverse_t_;
    SparseCholesky factorisation_;
};

/// [δI  Bᵀ; B  −T]·(dx, du) = (x, −u)
class SparseSystem final : public GeneralSystem {
public:
    using GeneralSystem::GeneralSystem;

    void factor(const Vector& d) override {
        // Pivots come in any order here, so they need more room than in Ω.
        constexpr double kDelta = 1e-9;
        const Index variables = f_.B.cols, size = variables + f_.B.rows;
        Entries entries;
        for (Index j = 0; j < size; ++j)
            entries.emplace_back(j, j, j < variables ? kDelta : -kDelta);
        const ColumnMatrix t = sparse_t(d);
        for (Index i = 0; i < f_.B.rows; ++i) {
            for (Index k = f_.B.starts[i]; k < f_.B.starts[i + 1]; ++k) {
                entries.emplace_back(variables + i, f_.B.indices[k], f_.B.values[k]);
            }
            for (ColumnMatrix::InnerIterator entry(t, i); entry; ++entry) {
                if (entry.row() >= i)
                    entries.emplace_back(variables + entry.row(), variables + i, -entry.value());
            }
        }
        ColumnMatrix lower(size, size);
        lower.setFromTriplets(entries.begin(), entries.end());
        factorisation_.factor(lower, variables);
    }

    void solve(Vector& x, Vector& u) override {
        Vector both(x.size() + u.size());
        both.head(x.size()) = x;
        both.tail(u.size()) = -u;
        both = factorisation_.solve(both);
        x = both.head(x.size());
        u = both.tail(u.size());
    }

private:
    SparseCholesky factorisation_;
};

}  // namespace

std::unique_ptr<GeneralSystem> diagonal_sparse_system(const plq::Function& f) {
    return std::make_unique<DiagonalSparseSystem>(f);
}

std::unique_ptr<GeneralSystem> sparse_system(const plq::Function& f) {
    return std::make_unique<SparseSystem>(f);
}

// On the scale of its own diagonal, so that a small block is held to the test that a large one is.
bool is_semidefinite(const plq::Sparse& m) {
    constexpr double kRounding = 1e-10;
    Vector scale = Vector::Zero(m.rows);
    bool diagonal = true;
    for (Index i = 0; i < m.rows; ++i) {
        for (Index k = m.starts[i]; k < m.starts[i + 1]; ++k) {
            if (m.indices[k] == i) scale[i] = m.values[k];
            diagonal = diagonal && m.indices[k] == i;
        }
    }
    if (diagonal) return (scale.array() >= 0).all();
    scale = scale.cwiseMax(1e-6 * largest(mapped(m.values))).cwiseSqrt().cwiseInverse();
    const ColumnMatrix plain = mapped(m);
    return SparseCholesky().is_definite(scale.asDiagonal() * plain * scale.asDiagonal(), kRounding);
}

}  // namespace fractile::detail
