// The columns of X that one problem holds in memory, standardised, as a subproblem.
// A sparse column is scaled but not centred, so that it stays sparse: the intercept makes up for
// it.
#pragma once

#include <cmath>
#include <deque>
#include <optional>
#include <unordered_map>

#include "models/response.hpp"

namespace fractile::detail {

/// A digest of the mantissas of a column's values, as the caller gave them.
struct Digits {
    void add(double value);
    /// Whether every value has at most 21 significant bits, as small whole numbers do.
    [[nodiscard]] bool are_few() const { return static_cast<std::uint32_t>(any) == 0; }

    std::uint64_t sum = 0, any = 0;
};

class WorkingSet {
public:
    static constexpr Index kIntercept = -1, kCovariate = -2;

    struct Member {
        Index column;  ///< of X, or one of the two marks above
        double center, spread;
        Digits digits{};

        /// The size of the caller's values, in spreads.
        [[nodiscard]] double magnitude() const {
            return spread > 0 ? 1 + std::abs(center) / spread : 0.0;
        }
    };

    /// Starts with the intercept and the covariates, unpenalised.
    WorkingSet(const Problem& original, const Options& options);

    /// Asks for those of these columns that it lacks. They are in place, and excluded, after
    /// `prepare`, a gather from X, and `absorb`.
    void request(const std::vector<Index>& columns);
    [[nodiscard]] std::span<const Index> wanted() const { return wanted_; }
    /// Reads the wanted columns that can stay sparse. Appends the others, with room for each.
    void prepare(const Matrix& X, std::vector<Index>& columns, std::vector<double*>& storage);
    void absorb();
    /// From now on, a dense column that repeats a lower one up to its sign, with the same factor,
    /// shares that one's position, and so stays at zero. A lasso has no use for both.
    void merge_twins(std::span<const double> penalty_factor) { twin_factors_ = penalty_factor; }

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
    const Index width;            ///< how many columns of X the problem may choose from
    std::vector<Member> members;  ///< one for each column of `problem`
    /// Columns that are constant but for rounding, standardised. `problem` has zeros for them.
    std::vector<std::pair<Member, Values>> nearly_constant;

private:
    struct Arrival {
        Member member;
        double* dense = nullptr;  ///< null for a sparse column
        Column sparse{};
        double key = 0;  ///< the same for twins
    };
    struct SparseColumn {
        std::vector<Index> rows;
        std::vector<double> values;
    };

    std::vector<double*> allocate(Index count);
    [[nodiscard]] Member standardise(Index column, double* values, const char* name) const;
    bool read_sparse(const Matrix& X, Arrival& arrival);
    void append(Arrival arrival, Penalty penalty);
    [[nodiscard]] std::optional<Index> find_twin(const Arrival& arrival);

    bool center_;
    std::span<const std::int8_t> signs_;
    std::vector<Buffer<double>> storage_;
    std::unordered_map<Index, Index> positions_;
    std::vector<Index> sorted_, wanted_;
    std::deque<SparseColumn> sparse_storage_;
    std::vector<Arrival> arriving_;
    std::optional<std::span<const double>> twin_factors_;
    std::unordered_map<double, Index> positions_by_key_;
};

}  // namespace fractile::detail
