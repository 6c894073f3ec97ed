// The catalogue, and sums, multiples and compositions of PLQ functions.
#include <cmath>

#include "models/checks.hpp"
#include "plq/sparse.hpp"

namespace fractile::plq {
namespace {

using detail::stacked;

void require(bool holds, const std::string& claim, double value) {
    if (!holds || !std::isfinite(value))
        throw std::invalid_argument(claim + ", not " + detail::text(value));
}

/// sup { u·r − curvature·u²/2 }, entry by entry.
Function unbounded(const Affine& r, double curvature) {
    Affine map = detail::checked(r);
    const Index size = map.A.rows;
    return {std::move(map.A),
            std::move(map.offset),
            Sparse{0, size},
            {},
            Sparse::identity(size, curvature)};
}

/// The same with low ≤ u ≤ high.
Function box(const Affine& r, double low, double high, double curvature) {
    Function f = unbounded(r, curvature);
    f.C = stacked(Sparse::identity(f.B.rows), Sparse::identity(f.B.rows, -1.0), false);
    f.c.assign(f.B.rows, high);
    f.c.resize(2 * f.B.rows, -low);
    return f;
}

std::vector<double> joined(std::vector<double> first, const std::vector<double>& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

}  // namespace

Function quantile(const Affine& r, double tau) { return quantile_huber(r, tau, 0.0); }

Function quantile_huber(const Affine& r, double tau, double kappa) {
    require(tau > 0 && tau < 1, "the quantile must lie strictly between 0 and 1", tau);
    require(kappa >= 0, "kappa must be at least 0", kappa);
    return box(r, tau - 1, tau, kappa);
}

Function huber(const Affine& r, double delta) {
    require(delta > 0, "delta must be positive", delta);
    return box(r, -delta, delta, 1.0);
}

Function l1(const Affine& r) { return box(r, -1.0, 1.0, 0.0); }

Function squared_l2(const Affine& r) { return unbounded(r, 1.0); }

Function hinge(const Affine& r) { return box(r, 0.0, 1.0, 0.0); }

Function vapnik(const Affine& r, double epsilon) {
    require(epsilon >= 0, "epsilon must be at least 0", epsilon);
    Function above = hinge(r), below = box(r, -1.0, 0.0, 0.0);
    for (double& value : above.b) value -= epsilon;
    for (double& value : below.b) value += epsilon;
    return above + below;
}

Function elastic_net(const Affine& r, double l1_ratio) {
    require(l1_ratio >= 0 && l1_ratio <= 1, "l1_ratio must lie in [0, 1]", l1_ratio);
    return l1_ratio * l1(r) + (1 - l1_ratio) * squared_l2(r);
}

Function operator+(const Function& f, const Function& g) {
    if (f.B.cols != g.B.cols) {
        throw std::invalid_argument("a function of " + std::to_string(f.B.cols) +
                                    " variables cannot be added to one of " +
                                    std::to_string(g.B.cols));
    }
    return {stacked(f.B, g.B, false), joined(f.b, g.b), stacked(f.C, g.C, true), joined(f.c, g.c),
            stacked(f.M, g.M, true)};
}

// With v = weight·u:  weight·f = sup { ⟨v, Bx + b⟩ − vᵀ(M/weight)v/2 : Cv ≤ weight·c }
Function operator*(double weight, Function f) {
    require(weight >= 0, "a function's weight must be at least 0", weight);
    if (weight == 0) return {Sparse{0, f.B.cols}, {}, {}, {}, {}};
    for (double& value : f.c) value *= weight;
    for (double& value : f.M.values) value /= weight;
    return f;
}

Function compose(Function f, const Affine& map) {
    using detail::mapped;
    const Affine inner = detail::checked(map);
    detail::check_matrix(f.B, "B");
    detail::check_vector(f.b, f.B.rows, "b", "B");
    if (inner.A.rows != f.B.cols) {
        throw std::invalid_argument("a function of " + std::to_string(f.B.cols) +
                                    " variables cannot take " + std::to_string(inner.A.rows) +
                                    " values");
    }
    const detail::Vector b = mapped(f.b) + mapped(f.B) * mapped(inner.offset);
    f.b.assign(b.begin(), b.end());
    f.B = detail::from_eigen(mapped(f.B) * mapped(inner.A));
    return f;
}

}  // namespace fractile::plq
