// The columns of X that one problem holds in memory, standardised, as a subproblem.
#pragma once

#include <unordered_map>

#include "models/response.hpp"

namespace fractile::detail {

class WorkingSet {
public:
    static constexpr Index kIntercept = -1, kCovariate = -2;

    struct Member {
        Index column;  ///< of X, or one of the two marks above
        double center, spread;
    };

    /// Starts with the intercept and the covariates, unpenalised.
    WorkingSet(const Problem& original, const Options& options);

    /// Asks for those of these columns that it lacks. They are in place after the matrix has been
    /// gathered into `wanted_storage` and `absorb` has run, and start excluded.
    void request(const std::vector<Index>& columns);
    [[nodiscard]] std::span<const Index> wanted() const { return wanted_; }
    [[nodiscard]] std::span<double* const> wanted_storage() const { return wanted_storage_; }
    void absorb();

    /// Puts a column that it holds in the model, unpenalised, or takes it out.
    void include(Index column) {
        problem.penalties[position(column)] = Penalty().restricted(sign(column));
    }
    void exclude(Index column) { problem.penalties[position(column)] = Penalty::excluded(); }
    [[nodiscard]] bool includes(Index column) const {
        return !problem.penalties[position(column)].is_excluded();
    }
    /// The columns of X that are not excluded, ascending.
    [[nodiscard]] std::vector<Index> included() const;

    [[nodiscard]] bool contains(Index column) const { return positions_.contains(column); }
    [[nodiscard]] Index position(Index column) const { return positions_.at(column); }
    /// The columns of X that it has or has asked for, ascending.
    [[nodiscard]] const std::vector<Index>& columns() const { return sorted_; }

    /// The only sign that a column's coefficient may have, or 0.
    [[nodiscard]] int sign(Index column) const { return signs_.empty() ? 0 : signs_[column]; }

    Subproblem problem;
    const Response response;
    std::vector<Member> members;  ///< one for each column of `problem`

private:
    std::vector<double*> allocate(Index count);
    [[nodiscard]] Member standardise(Index column, double* values, const char* name) const;
    void append(const Member& member, const double* values, Penalty penalty);

    bool center_;
    std::span<const std::int8_t> signs_;
    std::vector<Buffer<double>> storage_;
    std::unordered_map<Index, Index> positions_;
    std::vector<Index> sorted_, wanted_;
    std::vector<double*> wanted_storage_;
};

}  // namespace fractile::detail
