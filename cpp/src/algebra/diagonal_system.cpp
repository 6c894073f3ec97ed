#include "algebra/diagonal_system.hpp"

namespace fractile::detail {
namespace {

/// The held columns with neither a singleton row nor a ridge, whose E is zero.
std::vector<Index> free_columns(const Design& design,
                                const std::vector<DiagonalSystem::Singleton>& singletons,
                                Vector e) {
    for (const DiagonalSystem::Singleton& s : singletons) e[s.column] = 1;
    std::vector<Index> free;
    for (Index j = 0; j < length(design.held); ++j) {
        if (e[j] == 0) free.push_back(j);
    }
    return free;
}

}  // namespace

DiagonalSystem::DiagonalSystem(const Design& design, std::vector<Index> design_rows,
                               std::vector<Singleton> singleton_rows, Vector diagonal)
    : singletons(std::move(singleton_rows)),
      ridge(std::move(diagonal)),
      equations(design, free_columns(design, singletons, ridge)),
      design_(design),
      design_rows_(std::move(design_rows)),
      singleton_t_(length(singletons)),
      part_(design.rows()) {}

void DiagonalSystem::take_design_rows(const Vector& v) {
    for (Index i = 0; i < part_.size(); ++i) part_[i] = v[design_rows_[i]];
}

void DiagonalSystem::times_b(const Vector& x, Vector& out) {
    part_.setZero();
    design_.multiply(x.data(), part_.data());
    out.resize(part_.size() + length(singletons));
    for (Index i = 0; i < part_.size(); ++i) out[design_rows_[i]] = -part_[i];
    for (const Singleton& s : singletons) out[s.row] = s.value * x[s.column];
}

void DiagonalSystem::times_b_transposed(const Vector& u, Vector& out) {
    take_design_rows(u);
    out.resize(design_.cols());
    design_.correlate(part_.data(), out.data());
    out = -out;
    for (const Singleton& s : singletons) out[s.column] += s.value * u[s.row];
}

// A singleton's  du = (u + value·dx)/T  leaves  E = P + value²/T.
void DiagonalSystem::factor(const Vector& t) {
    e_ = ridge;
    for (Index k = 0; k < length(singletons); ++k) {
        const Singleton& s = singletons[k];
        singleton_t_[k] = t[s.row];
        e_[s.column] += s.value * s.value / t[s.row];
    }
    take_design_rows(t);
    equations.factor(part_, e_);
}

void DiagonalSystem::solve(Vector& x, Vector& u) {
    for (Index k = 0; k < length(singletons); ++k) {
        const Singleton& s = singletons[k];
        x[s.column] -= s.value * u[s.row] / singleton_t_[k];
    }
    take_design_rows(u);
    equations.solve(x, part_);
    for (Index i = 0; i < part_.size(); ++i) u[design_rows_[i]] = part_[i];
    for (Index k = 0; k < length(singletons); ++k) {
        const Singleton& s = singletons[k];
        u[s.row] = (u[s.row] + s.value * x[s.column]) / singleton_t_[k];
    }
}

}  // namespace fractile::detail
