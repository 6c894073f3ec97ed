#include "matrix/column_table.hpp"

#include <cmath>
#include <limits>

namespace fractile::detail {
namespace {

constexpr Index kFilterFields = 5;
// The filter works in single precision. Its bounds are widened by many times the rounding error
// of their terms, and kept above the range where floats underflow.
constexpr double kFloatSlack = 2e-6, kFloatFloor = 1e-30;

}  // namespace

ColumnTable::ColumnTable(const ScoreSpec& how, Index rows, bool coded, int threads)
    : spec(how),
      weights(how.weights, rows),
      size_(how.last - how.first),
      root_rows_(std::sqrt(static_cast<double>(rows))),
      center_(size_),
      spread_(size_),
      multiplier_(size_),
      filter_(coded ? kFilterFields * size_ : 0),
      shapes_(how.shapes ? threads : 0) {}

void ColumnTable::record(Index j, const Moments& moments, const Coding* coding, int thread) {
    const Index k = j - spec.first;
    const double factor = spec.factor.empty() ? 1.0 : spec.factor[j];
    const double divisor = (spec.standardize ? moments.spread : 1.0) * factor;
    const bool eligible = moments.spread > 0 && factor > 0 && std::isfinite(factor);
    const double multiplier = eligible ? 1 / (divisor * weights.total) : 0.0;
    center_.data()[k] = moments.center;
    spread_.data()[k] = moments.spread;
    multiplier_.data()[k] = multiplier;
    if (eligible && spec.shapes) shapes_[thread].add(moments, moments.spread / divisor);
    if (coding == nullptr) return;

    const double drift = coding->center - moments.center;
    const double offset = std::abs(coding->step * coding->mean) + std::abs(drift);
    const double rounding = coding->norm + offset * root_rows_;
    const double error = (coding->error + kFloatSlack * rounding) * multiplier + kFloatFloor;
    float* fields = filter_.data() + k;
    fields[0] = static_cast<float>(coding->step * multiplier);
    fields[size_] = static_cast<float>(coding->mean);
    fields[2 * size_] = static_cast<float>(drift * multiplier);
    fields[3 * size_] = eligible ? static_cast<float>(error) : std::numeric_limits<float>::lowest();
    fields[4 * size_] = static_cast<float>(coding->norm * multiplier);
}

FilterColumns ColumnTable::filter(Index j) const {
    const float* fields = filter_.data() + (j - spec.first);
    return {fields, fields + size_, fields + 2 * size_, fields + 3 * size_, fields + 4 * size_};
}

MomentHistogram ColumnTable::shapes() const {
    MomentHistogram all;
    for (const MomentHistogram& part : shapes_) {
        for (const MomentHistogram::Bin& bin : part.bins()) all.add(bin);
    }
    return all;
}

}  // namespace fractile::detail
