#include "models/working_set.hpp"

#include "kernels/gram.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {

WorkingSet::WorkingSet(const Problem& original, const Options& options)
    : response(original, options.fit_intercept, problem),
      center_(options.fit_intercept),
      signs_(options.signs) {
    if (options.fit_intercept) {
        double* ones = allocate(1).front();
        std::fill_n(ones, problem.rows(), 1.0);
        append({kIntercept, 0.0, 1.0}, ones, {});
    }
    const Index rows = response.weights.rows;
    Index k = 0;
    for (double* values : allocate(length(options.covariates) / rows)) {
        std::copy_n(options.covariates.data() + k * rows, rows, values);
        Member member = standardise(k++, values, "covariates");
        member.column = kCovariate;
        append(member, values, {});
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
    const Index before = length(wanted_), old = length(sorted_);
    for (const Index j : columns) {
        if (!positions_.try_emplace(j, length(members) + length(wanted_)).second) continue;
        wanted_.push_back(j);
        sorted_.push_back(j);
    }
    std::sort(sorted_.begin() + old, sorted_.end());
    std::inplace_merge(sorted_.begin(), sorted_.begin() + old, sorted_.end());
    for (double* values : allocate(length(wanted_) - before)) wanted_storage_.push_back(values);
}

WorkingSet::Member WorkingSet::standardise(Index column, double* values, const char* name) const {
    const Moments moments = column_moments(values, response.weights, {center_, false});
    if (!moments.finite) refuse_column(values, response.weights.rows, column, name);
    response.compact(values);
    const double center = moments.center, inverse = moments.spread > 0 ? 1 / moments.spread : 0.0;
    for (Index i = 0; i < problem.rows(); ++i) values[i] = (values[i] - center) * inverse;
    return {column, center, moments.spread};
}

void WorkingSet::absorb() {
    const Index count = length(wanted_);
    std::vector<Member> arrived(count);
    parallel_for(count, 0.5 * static_cast<double>(count * problem.rows()), [&](Index k, int) {
        arrived[k] = standardise(wanted_[k], wanted_storage_[k], "X");
    });
    for (Index k = 0; k < count; ++k) append(arrived[k], wanted_storage_[k], Penalty::excluded());
    wanted_.clear();
    wanted_storage_.clear();
}

void WorkingSet::append(const Member& member, const double* values, Penalty penalty) {
    members.push_back(member);
    problem.columns.push_back({values, problem.rows()});
    problem.penalties.push_back(penalty);
}

std::vector<Index> WorkingSet::included() const {
    std::vector<Index> columns = sorted_;
    std::erase_if(columns, [&](Index column) { return !includes(column); });
    return columns;
}

}  // namespace fractile::detail
