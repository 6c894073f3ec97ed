#include "matrix/quantised.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {

Quantised::Quantised(const double* g, Index rows) : codes(round_up(rows, 4 * kCodeGroup)) {
    PowerSums sums{};
    kernels().power_sums(g, nullptr, rows, 0.0, false, &sums);
    // A norm that overflowed or vanished makes the bounds NaN, and then every column survives.
    norm = std::sqrt(sums.second);
    const double step = (sums.high - sums.low) / (2 * kMaxQuantum);
    const double inverse_step = step > 1e-300 && std::isfinite(step) ? 1 / step : 0.0;
    double squared_error = 0;
    Index code_sum = 0;
    for (Index i = 0; i < rows && inverse_step > 0; ++i) {
        const double level = (g[i] - sums.low) * inverse_step, above_half = level + 0.5;
        const int code = static_cast<int>(above_half);
        codes[i] = static_cast<std::int8_t>(code - kMaxQuantum);
        code_sum += codes[i];
        squared_error += (level - code) * (level - code);
    }
    summary = {.step = static_cast<float>(step / norm),
               .code_sum = static_cast<float>(code_sum),
               .sum = static_cast<float>(sums.first / norm),
               .error = static_cast<float>(std::sqrt(squared_error) * step / norm)};
}

}  // namespace fractile::detail
