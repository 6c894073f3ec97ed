// Vectors of FRACTILE_LANES doubles. Everything here has internal linkage, and uses no template
// of the standard library, so that code for one instruction set stays in its own object file.
// No kernel names an AVX-512 intrinsic, so the tests run all of that source with AVX2 alone.
#pragma once

#include "kernels/kernels.hpp"

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace fractile::detail {
namespace {

constexpr Index kLanes = FRACTILE_LANES;
using Vec = double __attribute__((vector_size(kLanes * 8)));
using HalfFloats = float __attribute__((vector_size(kLanes * 4)));
// Floats come at most eight at a time: filters work on short runs of columns.
constexpr Index kFloatLanes = kLanes > 2 ? 8 : 4;
using Floats = float __attribute__((vector_size(kFloatLanes * 4)));

template <class V>
inline V load_as(const void* from) {
    V value;
    __builtin_memcpy(&value, from, sizeof(V));
    return value;
}

template <class V>
inline void store(void* to, V value) {
    __builtin_memcpy(to, &value, sizeof(V));
}

inline Vec load(const double* from) { return load_as<Vec>(from); }

inline Vec load(const float* from) {
#if defined(__AVX2__) && FRACTILE_LANES == 4
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return __builtin_convertvector(load_as<HalfFloats>(from), Vec);
#endif
}

inline Vec splat(double value) { return value - Vec{}; }

/// The last `count` lanes of v, and zeros. A loop ends on a vector that overlaps the one before.
inline Vec last_lanes(Vec v, Index count) {
    static constexpr double kFromEnd[] = {8, 7, 6, 5, 4, 3, 2, 1};
    return load(kFromEnd + 8 - kLanes) <= static_cast<double>(count) ? v : Vec{};
}

template <class V>
inline V least(V a, V b) {
    return a < b ? a : b;
}

template <class V>
inline V greatest(V a, V b) {
    return a > b ? a : b;
}

/// Folds the lanes with an associative operation, by halves.
template <class Operation>
inline double fold(Vec v, Operation operation) {
    using Pair = double __attribute__((vector_size(16)));
    Pair pair{v[0], v[1]};
    for (Index lane = 2; lane < kLanes; lane += 2)
        pair = operation(pair, Pair{v[lane], v[lane + 1]});
    return operation(pair[0], pair[1]);
}

inline double sum(Vec v) {
    return fold(v, [](auto a, auto b) { return a + b; });
}

/// A bit for each lane of a comparison that holds.
template <class Mask>
inline unsigned bits(Mask mask) {
#ifdef __AVX2__
    if constexpr (sizeof(Mask) == 64) {
        static_assert(sizeof(mask[0]) == 8);
        const auto* halves = reinterpret_cast<const char*>(&mask);
        return static_cast<unsigned>(_mm256_movemask_pd(load_as<__m256d>(halves)) |
                                     _mm256_movemask_pd(load_as<__m256d>(halves + 32)) << 4);
    } else if constexpr (sizeof(Mask) == 32 && sizeof(mask[0]) == 8) {
        return static_cast<unsigned>(_mm256_movemask_pd(load_as<__m256d>(&mask)));
    } else if constexpr (sizeof(Mask) == 32) {
        return static_cast<unsigned>(_mm256_movemask_ps(load_as<__m256>(&mask)));
    }
#endif
    unsigned result = 0;
    for (unsigned lane = 0; lane < sizeof(Mask) / sizeof(mask[0]); ++lane) {
        result |= static_cast<unsigned>(mask[lane] != 0) << lane;
    }
    return result;
}

/// Appends `first` + k for each bit k that is set.
inline void append_bits(unsigned set, Index first, Index* out, Index& count) {
    for (; set != 0; set &= set - 1) out[count++] = first + __builtin_ctz(set);
}

}  // namespace
}  // namespace fractile::detail
