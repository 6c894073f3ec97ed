#include "models/working_set.hpp"

#include <bit>

#include "kernels/dispatch.hpp"
#include "kernels/gram.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A column that stores more than this share of its rows is faster dense, at twice the memory.
constexpr double kDensest = 0.25;

}  // namespace

void Digits::add(double value) {
    const std::uint64_t mantissa = std::bit_cast<std::uint64_t>(value) << 12U >> 12U;
    sum += mantissa;
    any |= mantissa;
}

WorkingSet::WorkingSet(const Problem& original, const Options& options)
    : response(original, options.fit_intercept, problem),
      width(original.last_column - original.first_column),
      center_(options.fit_intercept),
      signs_(options.signs) {
    if (options.fit_intercept) {
        double* ones = allocate(1).front();
        std::fill_n(ones, problem.rows(), 1.0);
        append({{kIntercept, 0.0, 1.0}, ones}, {});
    }
    const Index rows = response.weights.rows;
    Index k = 0;
    for (double* values : allocate(length(options.covariates) / rows)) {
        std::copy_n(options.covariates.data() + k * rows, rows, values);
        Member member = standardise(k++, values, "covariates");
        member.column = kCovariate;
        append({member, values}, {});
    }
}

std::vector<double*> WorkingSet::allocate(Index count) {
    if (count == 0) return {};
    const Index stride = padded_stride(response.weights.rows), total = length(members) + count;
    require_memory(8.0 * static_cast<double>(stride) * static_cast<double>(total),
                   "a working set of " + std::to_string(total) + " columns");
    double* block = storage_.emplace_back(stride * count).data();
    std::vector<double*> columns(count);
    for (Index k = 0; k < count; ++k) columns[k] = block + k * stride;
    return columns;
}

void WorkingSet::request(const std::vector<Index>& columns) {
    const Index old = length(sorted_);
    for (const Index j : columns) {
        if (!positions_.try_emplace(j).second) continue;
        wanted_.push_back(j);
        sorted_.push_back(j);
    }
    std::sort(sorted_.begin() + old, sorted_.end());
    std::inplace_merge(sorted_.begin(), sorted_.begin() + old, sorted_.end());
}

void WorkingSet::prepare(const Matrix& X, std::vector<Index>& columns,
                         std::vector<double*>& storage) {
    std::vector<Index> dense;
    for (const Index column : wanted_) {
        arriving_.push_back({{column, 0.0, 0.0}});
        if (!read_sparse(X, arriving_.back())) dense.push_back(length(arriving_) - 1);
    }
    const std::vector<double*> room = allocate(length(dense));
    for (Index k = 0; k < length(dense); ++k) {
        arriving_[dense[k]].dense = room[k];
        columns.push_back(wanted_[dense[k]]);
        storage.push_back(room[k]);
    }
}

/// Returns false for a column that is better dense: a crowded one, one that lies far from zero
/// under the weights, or one whose squares are not ordinary numbers.
bool WorkingSet::read_sparse(const Matrix& X, Arrival& arrival) {
    SparseColumn column;
    if (!X.read_sparse(arrival.member.column, column.rows, column.values)) return false;
    if (static_cast<double>(column.rows.size()) > kDensest * static_cast<double>(X.rows()))
        return false;
    for (const double value : column.values) {
        if (value != 0 && !(std::abs(value) > 1e-60 && std::abs(value) < 1e60)) return false;
    }
    response.compact(column.rows, column.values);
    double mean = 0, square = 0;
    for (Index k = 0; k < length(column.rows); ++k) {
        const double weighted = problem.w[column.rows[k]] * column.values[k];
        mean += weighted / problem.total_weight();
        square += weighted * column.values[k] / problem.total_weight();
        arrival.member.digits.add(column.values[k]);
    }
    if (center_ && 2 * mean * mean > square) return false;
    const double spread = arrival.member.spread = std::sqrt(square - (center_ ? mean * mean : 0));
    for (double& value : column.values) value = spread > 0 ? value / spread : 0.0;
    column.rows.reserve(1);  // a null pointer would mark it as dense
    const SparseColumn& kept = sparse_storage_.emplace_back(std::move(column));
    arrival.sparse = {kept.values.data(), length(kept.rows), kept.rows.data()};
    return true;
}

WorkingSet::Member WorkingSet::standardise(Index column, double* values, const char* name) const {
    const Moments moments = column_moments(values, response.weights, {center_, false});
    if (!moments.finite) refuse_column(values, response.weights.rows, column, name);
    response.compact(values);
    const double center = moments.center, inverse = moments.spread > 0 ? 1 / moments.spread : 0.0;
    Digits digits;
    for (Index i = 0, rows = problem.rows(); i < rows; ++i) {
        digits.add(values[i]);
        values[i] = (values[i] - center) * inverse;
    }
    return {column, center, moments.spread, digits};
}

void WorkingSet::absorb() {
    const Index count = length(arriving_);
    parallel_for(count, 0.5 * static_cast<double>(count * problem.rows()), [&](Index k, int) {
        Arrival& arrival = arriving_[k];
        if (arrival.dense == nullptr) return;
        arrival.member = standardise(wanted_[k], arrival.dense, "X");
        if (twin_factors_)
            arrival.key = std::abs(dot(arrival.dense, problem.y.data(), problem.rows()));
    });
    for (const Arrival& arrival : arriving_) {
        const std::optional<Index> twin = find_twin(arrival);
        positions_[arrival.member.column] = twin.value_or(length(members));
        if (!twin) append(arrival, Penalty::excluded());
    }
    wanted_.clear();
    arriving_.clear();
}

std::optional<Index> WorkingSet::find_twin(const Arrival& arrival) {
    if (!twin_factors_ || arrival.dense == nullptr) return std::nullopt;
    const auto [entry, is_new] = positions_by_key_.try_emplace(arrival.key, length(members));
    if (is_new) return std::nullopt;
    const std::span<const double> factors = *twin_factors_;
    const Index position = entry->second, held = members[position].column,
                own = arrival.member.column;
    const bool repeats = held < own && (factors.empty() || factors[held] == factors[own]) &&
                         problem.columns[position].is_twin_of({arrival.dense, problem.rows()});
    return repeats ? std::optional(position) : std::nullopt;
}

void WorkingSet::append(Arrival arrival, Penalty penalty) {
    auto& [member, dense, sparse, key] = arrival;
    if (member.magnitude() * tolerance::kInputRounding > 1) {
        nearly_constant.emplace_back(member, Values(dense, dense + problem.rows()));
        std::fill_n(dense, problem.rows(), 0.0);
        member.spread = 0;
    }
    members.push_back(member);
    problem.columns.push_back(dense != nullptr ? Column{dense, problem.rows()} : sparse);
    problem.penalties.push_back(penalty);
}

std::vector<Index> WorkingSet::included() const {
    std::vector<Index> columns = sorted_;
    std::erase_if(columns, [&](Index column) { return !includes(column); });
    return columns;
}

}  // namespace fractile::detail
