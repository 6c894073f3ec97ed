#include "solvers/quadratic.hpp"

#include "kernels/dispatch.hpp"
#include "kernels/gram.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

constexpr int kMostFaces = 8, kSweepsPerFace = 4, kMostHalvings = 6;
// The step is good enough once a round adds less than this share to the decrease.
constexpr double kEnough = 0.01;

class Quadratic {
public:
    Quadratic(const Eigen::MatrixXd& hessian, const Vector& z, const Vector& beta,
              const std::vector<Penalty>& penalties)
        : hessian_(hessian), penalties_(penalties), at_(beta), z_(z) {}

    Vector minimise() {
        double decrease = 0;
        for (int round = 0; round < kMostFaces; ++round) {
            double gained = 0;
            for (int k = 0; k < kSweepsPerFace; ++k) gained += sweep();
            if (is_face_solved_ && gained <= kEnough * decrease) break;
            decrease += gained + solve_on_face();
        }
        return at_;
    }

private:
    /// One pass of coordinate descent. Returns a lower bound on the decrease.
    double sweep() {
        double decrease = 0;
        for (Index j = 0; j < at_.size(); ++j) {
            const double step = 1 / hessian_(j, j);
            const double next = penalties_[j].prox(at_[j] + step * z_[j], step), d = next - at_[j];
            if (d == 0) continue;
            add_multiple(-d, &hessian_(0, j), at_.size(), z_.data());
            at_[j] = next;
            decrease += d * d / (2 * step);
        }
        return decrease;
    }

    /// A Newton step on the nonzeros, in which those that would change sign stop at zero.
    double solve_on_face() {
        std::vector<Index> face;
        for (Index j = 0; j < at_.size(); ++j) {
            if (at_[j] != 0) face.push_back(j);
        }
        const Index size = length(face);
        const Columns factor{storage_.reserve(size * padded_stride(size)), padded_stride(size)};
        Vector d(size);
        for (Index k = 0; k < size; ++k) {
            const Index j = face[k];
            for (Index t = 0; t < size; ++t) factor[k][t] = hessian_(face[t], j);
            factor[k][k] += penalties_[j].ridge;
            d[k] = z_[j] - penalties_[j].slope(at_[j]) - penalties_[j].ridge * at_[j];
        }
        cholesky(factor, size, tolerance::kPivot);
        cholesky_solve(factor, size, d.data());
        for (int halving = 0; halving < kMostHalvings; ++halving, d /= 2) {
            Vector next = at_, z = z_;
            double decrease = 0;
            is_face_solved_ = halving == 0;
            for (Index k = 0; k < size; ++k) {
                const Index j = face[k];
                const bool crosses = penalties_[j].has_kink() && (at_[j] + d[k]) * at_[j] < 0;
                next[j] = crosses ? 0.0 : at_[j] + d[k];
                is_face_solved_ = is_face_solved_ && !crosses;
                add_multiple(at_[j] - next[j], &hessian_(0, j), z.size(), z.data());
                decrease += penalties_[j](at_[j]) - penalties_[j](next[j]);
            }
            decrease += (next - at_).dot(z + z_) / 2;
            if (!(decrease > 0) && !is_face_solved_) continue;
            at_ = next;
            z_ = z;
            return decrease;
        }
        return 0;
    }

    const Eigen::MatrixXd& hessian_;
    const std::vector<Penalty>& penalties_;
    Vector at_, z_;  ///< β + d, and z − Hd
    Buffer<double> storage_;
    bool is_face_solved_ = false;
};

}  // namespace

Vector proximal_newton_step(const Eigen::MatrixXd& hessian, const Vector& z, const Vector& beta,
                            const std::vector<Penalty>& penalties) {
    return Quadratic(hessian, z, beta, penalties).minimise() - beta;
}

}  // namespace fractile::detail
