#include "groups/system.hpp"

#include <numeric>

#include "runtime/machine.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

constexpr int kMostRefinements = 6;

}  // namespace

GroupSystem::GroupSystem(const GroupProblem& problem, const Blocks& blocks)
    : problem_(problem), blocks_(blocks), along_(blocks.p.cwiseQuotient(problem.d)) {
    const Index rows = problem.base.rows(), cols = problem.base.cols();
    const Index count = length(problem.groups);
    require_memory(8.0 * static_cast<double>(rows * count), "the directions of the groups");
    directions_.resize(rows * count);
    e_.setConstant(cols + count, blocks.free_damping);
    ColumnList columns = problem.base.columns;
    for (Index g = 0; g < count; ++g) {
        const GroupProblem::Group& group = problem.groups[g];
        double* direction = &directions_[g * rows];
        add_combination(std::span(problem.base.columns).subspan(group.first, group.size),
                        &along_[group.first], 1.0, rows, direction);
        columns.push_back({direction, rows});
        group.of(e_) = group.of(problem.d).cwiseAbs2() / blocks.theta[g];
        e_[cols + g] = 1 / blocks.k[g];
    }
    std::vector<Index> free(blocks.free_damping > 0 ? 0 : problem.free);
    std::iota(free.begin(), free.end(), Index{0});
    design_ = std::make_unique<Design>(std::move(columns), rows);
    equations_ = std::make_unique<NormalEquations>(*design_, std::move(free));
    equations_->factor(blocks.t, e_);
}

// Φ loses the rows' equations to rounding where a group's columns differ much in their d.
void GroupSystem::refine(const Vector& wanted, Vector& x, Vector& g) {
    double last = std::numeric_limits<double>::infinity();
    for (int round = 0; round < kMostRefinements; ++round) {
        Vector error = wanted - blocks_.t.cwiseProduct(g), more = Vector::Zero(x.size());
        add_combination(design_->held, x.data(), -1.0, error.size(), error.data());
        const double size = largest(error);
        if (size <= tolerance::kRefined * largest(wanted) + tolerance::kResidualNoise ||
            !(size < last / 2))
            return;
        last = size;
        equations_->solve(more, error);
        x += more;
        g += error;
    }
}

GroupSystem::Step GroupSystem::solve(Vector offset, Vector pull, Vector rows) {
    const Index cols = problem_.base.cols(), count = pull.size();
    // What lies along p is left to ν. Else the columns would take a long step and ν would undo it,
    // and the rounding of both would stay.
    Vector moved(count);
    for (Index g = 0; g < count; ++g) {
        const GroupProblem::Group& group = problem_.groups[g];
        const auto p = group.of(blocks_.p);
        const double k = blocks_.k[g];
        moved[g] = k * p.dot(group.of(offset)) / (blocks_.theta[g] + k * p.squaredNorm());
        group.of(offset) -= moved[g] * p;
        pull[g] += moved[g] / k;
    }
    Vector x(cols + count);
    x << offset.cwiseProduct(e_.head(cols)).cwiseQuotient(problem_.d), pull;
    x.head(problem_.free) = offset.head(problem_.free);
    const Vector wanted = rows;
    equations_->solve(x, rows);
    refine(wanted, x, rows);
    Step step{x.head(cols), x.tail(count), std::move(rows)};
    for (Index g = 0; g < count; ++g) {
        const GroupProblem::Group& group = problem_.groups[g];
        group.of(step.beta) += step.nu[g] * group.of(along_);
    }
    step.nu -= moved;
    return step;
}

}  // namespace fractile::detail
