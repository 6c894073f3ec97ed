// Compiled once for each instruction set, with FRACTILE_KERNELS, FRACTILE_ISA_NAME and
// FRACTILE_LANES set to match its flags.
#include "kernels/code_kernels.hpp"
#include "kernels/permutation_kernels.hpp"
#include "kernels/scan_kernels.hpp"
#include "kernels/solver_kernels.hpp"

namespace fractile::detail {

extern const Kernels FRACTILE_KERNELS{
    .name = FRACTILE_ISA_NAME,
    .total = total,
    .power_sums = power_sums,
    .correlate = correlate<double>,
    .correlate_float = correlate<float>,
    .correlate_rows = correlate_rows<double>,
    .correlate_float_rows = correlate_rows<float>,
    .combine = combine,
    .combine_many = combine_many,
    .dots = dots,
    .four_float_dots = four_float_dots,
    .combine_four_floats = combine_four_floats,
    .products = products,
    .eliminate = eliminate,
    .crossings = crossings,
    .huber_derivatives = huber_derivatives,
    .encode = encode,
    .code_products = code_products,
    .packed_products = packed_products,
    .table_products = table_products,
    .survivors = survivors,
    .sum_rows = sum_rows,
    .count_differences = count_differences,
};

}  // namespace fractile::detail
