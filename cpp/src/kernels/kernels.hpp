// The inner loops, compiled once for each instruction set and chosen at run time.
//
// This header is read under several sets of compiler flags, so it holds only plain declarations:
// an inline function could be merged by the linker into code that old processors cannot run.
#pragma once

#include <cstdint>

namespace fractile::detail {

using Index = std::int64_t;

/// Σ w·dᵏ for k = 1 … 4, with d = x − shift, and the range of x over all rows.
struct PowerSums {
    double first, second, third, fourth, low, high;
};

/// The slope and the curvature of a loss along a line.
struct Derivatives {
    double slope, curvature;
};

/// Rows of a Huber loss along the line r − step·rate.
struct HuberLine {
    const double *residual, *rate, *weight;
    Index rows;
    double inverse_kappa, low, high;
};

/// What the low-precision filter knows of some columns, and of one vector (see `survivors`).
struct FilterColumns {
    const float *step, *mean, *drift, *error, *norm;
};
struct FilterVector {
    float step, code_sum, sum, error;
};

/// One step of `sum_rows`: row `target` of a table becomes the sum of the next `terms` terms.
struct RowSum {
    std::int32_t target, terms;
    float gain;
};
struct RowTerm {
    std::int32_t row;
    float factor;
};
/// Floats to a row of that table: eight AVX2 registers, which hide the latency of their additions.
constexpr Index kRowWidth = 64;

/// For each of 64 samples, whether it has at least one copy of an allele, and whether two.
struct CallBits {
    std::uint64_t one, two;
};

/// Short columns are measured and encoded in runs of about this many values, which stay in the
/// first-level cache.
constexpr Index kMeasuredValues = 1536;
/// Integer codes are read, and padded with zeros, in groups of this many bytes.
constexpr Index kCodeGroup = 32;
/// Quantised vectors stay within ±63, so that two products with a byte fit in 16 bits.
constexpr int kMaxQuantum = 63;
/// A look-up table serves this many vectors. For each group of four samples, it has an entry for
/// each of their 3⁴ dosages.
constexpr Index kTableVectors = 32, kTableEntries = 81;

template <class T>
using Correlate = void (*)(const T* a, Index stride, Index rows, Index count, const double* shift,
                           const double* u, double* out);

struct Kernels {
    const char* name;

    /// The sum, with as little arithmetic as can be: it measures the memory's bandwidth.
    double (*total)(const double* x, Index size);

    /// `weights` may be null. The third and fourth sums are made only with `shape`.
    void (*power_sums)(const double* x, const double* weights, Index rows, double shift, bool shape,
                       PowerSums* out);

    /// out[j] = Σᵢ (aᵢⱼ − shift[j])·u[i]; `shift` may be null. `stride` is the
    /// leading dimension.
    Correlate<double> correlate;
    Correlate<float> correlate_float;
    Correlate<double> correlate_rows;
    Correlate<float> correlate_float_rows;

    /// y += Σⱼ factors[j]·columns[j]
    void (*combine)(const double* const* columns, const double* factors, Index count, Index rows,
                    double* y);

    /// The same for many: y[t] += Σⱼ factors[j + t·count]·columns[j]. `rows` is a multiple of 8.
    void (*combine_many)(const double* const* columns, const double* factors, Index count,
                         Index rows, double* const* y, Index outputs);

    /// out[j] = ⟨columns[j], u⟩
    void (*dots)(const double* const* columns, Index count, Index rows, const double* u,
                 double* out);

    /// `dots` and `combine` in single precision, for four columns of `rows` values that follow each
    /// other. `rows` is a multiple of 16.
    void (*four_float_dots)(const float* columns, Index rows, const float* u, float* out);
    void (*combine_four_floats)(const float* columns, Index rows, const float* factors, float* y);

    /// c[i + j·c_stride] += factor·⟨aᵢ, bⱼ⟩ for columns aᵢ and bⱼ of length `depth`.
    void (*products)(const double* a, Index a_stride, Index a_count, const double* b,
                     Index b_stride, Index b_count, Index depth, double factor, double* c,
                     Index c_stride);

    /// For each column t: take f = t[row] out of it, and t −= f·pivot; then
    /// prices[j] = ⟨t, slopes⟩ and norms[j] = ⟨t, t⟩. Columns are `rows` long, a multiple of 8.
    void (*eliminate)(double* columns, Index rows, Index count, Index row, const double* pivot,
                      const double* slopes, double* prices, double* norms);

    /// Lists the i with side[i]·(value[i] − step·rate[i]) < 0, and returns how many.
    Index (*crossings)(const double* value, const double* rate, const double* side, double step,
                       Index rows, Index* out);

    Derivatives (*huber_derivatives)(const HuberLine* line, double step);

    /// out[i] = round((x[i] − low)·inverse_step), which must lie in 0 … 255. Returns their sum.
    Index (*encode)(const double* x, Index rows, double low, double inverse_step,
                    std::uint8_t* out);

    /// out[j] = ⟨codesⱼ, q⟩ for columns of `stride` bytes.
    void (*code_products)(const std::uint8_t* codes, Index stride, Index count,
                          const std::int8_t* q, float* out);

    /// The same for 2-bit calls, `bytes` to a column, where call c is worth `values[c]` ≤ 2.
    /// `planes` holds q for the first, second, third and fourth call of each byte in turn, each
    /// padded. The kernel reads up to one group past the last column.
    void (*packed_products)(const std::uint8_t* packed, Index bytes, Index count,
                            const std::uint8_t* values, const std::int8_t* planes, float* out);

    /// out[j + v·count] = Σ over bytes b of table[b][entriesⱼ[b]][v], for all the table's vectors.
    void (*table_products)(const std::uint8_t* entries, Index bytes, Index count,
                           const std::int16_t* table, float* out);

    /// Lists the j whose score may reach `cut`, and returns how many. The bound on the score is
    ///   |c.step·(products − c.mean·v.code_sum)·v.step + c.drift·v.sum| + c.error + c.norm·v.error
    Index (*survivors)(const float* products, const FilterColumns* c, const FilterVector* v,
                       float cut, Index count, Index* out);

    /// Takes the steps in order, and raises largest[k] to gain·|entry k| of each row that it makes.
    void (*sum_rows)(const RowSum* sums, Index count, const RowTerm* terms, float* table,
                     float* largest);

    /// out[j] = the number of samples whose calls in column j and in x differ.
    void (*count_differences)(const CallBits* columns, Index count, Index words, const CallBits* x,
                              Index* out);
};

extern const Kernels baseline_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;

}  // namespace fractile::detail
