// Kernels of the low-precision filter: bytes and 2-bit calls. Included by kernels.cpp only.
#pragma once

#include "kernels/simd.hpp"

namespace fractile::detail {
namespace {

Index encode(const double* x, Index rows, double low, double inverse_step, std::uint8_t* out) {
    Index i = 0, total = 0;
#ifdef __AVX2__
    // Adding 2⁵² rounds a value and leaves it in the lowest bits.
    const auto four = [&](Index at) {
        return _mm256_castpd_ps((_mm256_loadu_pd(x + at) - low) * inverse_step + 0x1p52);
    };
    const auto eight = [&](Index at) {
        return _mm256_castps_si256(_mm256_shuffle_ps(four(at), four(at + 4), 0x88));
    };
    const auto sixteen = [&](Index at) {
        const __m256i words = _mm256_packus_epi32(eight(at), eight(at + 8));
        const __m128i even = _mm256_castsi256_si128(words),
                      odd = _mm256_extracti128_si256(words, 1);
        const __m128i bytes =
            _mm_packus_epi16(_mm_unpacklo_epi32(even, odd), _mm_unpackhi_epi32(even, odd));
        store(out + at, bytes);
        return bytes;
    };
    const double* next = x + greatest(rows, kMeasuredValues);
    __m128i sums = _mm_setzero_si128();
    for (; i + 16 <= rows; i += 16) {
        __builtin_prefetch(next + i, 0, 2);
        __builtin_prefetch(next + i + 8, 0, 2);
        sums += _mm_sad_epu8(sixteen(i), _mm_setzero_si128());
    }
    if (i > 0 && i < rows) {  // the last sixteen overlap those before, and count only where new
        const __m128i places = _mm_setr_epi8(16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1);
        const __m128i fresh =
            _mm_cmplt_epi8(places, _mm_set1_epi8(static_cast<char>(rows - i + 1)));
        sums += _mm_sad_epu8(sixteen(rows - 16) & fresh, _mm_setzero_si128());
        i = rows;
    }
    total = sums[0] + sums[1];
#endif
    for (; i < rows; ++i) {
        const double above_half = (x[i] - low) * inverse_step + 0.5;
        out[i] = static_cast<std::uint8_t>(static_cast<int>(above_half));
        total += out[i];
    }
    return total;
}

#ifdef __AVX2__

inline __m256i widen(__m256i pairs) { return _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)); }

/// Adds up the 32-bit lanes of each of `Count` (1 or 4) vectors.
template <Index Count>
inline void add_totals(const __m256i* sums, float* out) {
    __m128i s[4] = {};
#pragma GCC unroll 4
    for (Index j = 0; j < Count; ++j) {
        s[j] = _mm_add_epi32(_mm256_castsi256_si128(sums[j]), _mm256_extracti128_si256(sums[j], 1));
    }
    const __m128i a = _mm_add_epi32(_mm_unpacklo_epi32(s[0], s[1]), _mm_unpackhi_epi32(s[0], s[1]));
    const __m128i b = _mm_add_epi32(_mm_unpacklo_epi32(s[2], s[3]), _mm_unpackhi_epi32(s[2], s[3]));
    const __m128 totals =
        _mm_cvtepi32_ps(_mm_add_epi32(_mm_unpacklo_epi64(a, b), _mm_unpackhi_epi64(a, b)));
    if constexpr (Count == 4) {
        store(out, totals);
    } else {
        out[0] = totals[0];
    }
}

template <Index Count>
inline void code_group(const std::uint8_t* codes, Index stride, const std::int8_t* q, float* out) {
    __m256i sums[Count] = {};
    for (Index i = 0; i < stride; i += kCodeGroup) {
        const auto factors = load_as<__m256i>(q + i);
        __builtin_prefetch(codes + Count * (stride + i));
        __builtin_prefetch(codes + Count * (stride + i) + 64);
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j) {
            const auto bytes = load_as<__m256i>(codes + j * stride + i);
            sums[j] = _mm256_add_epi32(sums[j], widen(_mm256_maddubs_epi16(bytes, factors)));
        }
    }
    add_totals<Count>(sums, out);
}

void code_products(const std::uint8_t* codes, Index stride, Index count, const std::int8_t* q,
                   float* out) {
    Index j = 0;
    for (; j + 4 <= count; j += 4) code_group<4>(codes + j * stride, stride, q, out + j);
    for (; j < count; ++j) code_group<1>(codes + j * stride, stride, q, out + j);
}

/// `first` and `second` map half a byte to the value of its first and second call.
template <Index Count>
[[gnu::always_inline]] inline void packed_stretch(const std::uint8_t* packed, Index bytes,
                                                  Index start, Index stop, __m256i first,
                                                  __m256i second, const std::int8_t* planes,
                                                  __m256i* sums) {
    const Index plane = (bytes + kCodeGroup - 1) & -kCodeGroup;
    const __m256i nibble = _mm256_set1_epi8(15);
    __m256i narrow[Count] = {};
    for (Index i = start; i < stop; i += kCodeGroup) {
        __builtin_prefetch(packed + Count * (bytes + i) + 1024);
        __builtin_prefetch(packed + Count * (bytes + i) + 1088);
        const auto term = [&](__m256i values, __m256i half, Index call) {
            return _mm256_maddubs_epi16(_mm256_shuffle_epi8(values, half),
                                        load_as<__m256i>(planes + call * plane + i));
        };
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j) {
            const auto calls = load_as<__m256i>(packed + j * bytes + i);
            const __m256i low = calls & nibble, high = _mm256_srli_epi16(calls, 4) & nibble;
            const __m256i a = _mm256_add_epi16(term(first, low, 0), term(second, low, 1));
            const __m256i b = _mm256_add_epi16(term(first, high, 2), term(second, high, 3));
            narrow[j] = _mm256_add_epi16(narrow[j], _mm256_add_epi16(a, b));
        }
    }
#pragma GCC unroll 4
    for (Index j = 0; j < Count; ++j) sums[j] = _mm256_add_epi32(sums[j], widen(narrow[j]));
}

constexpr Index kStretch = 32 * kCodeGroup;  // 32 groups of 8 products of 2·63 fit in 16 bits

/// `count` is a multiple of `Count`. Columns that are not `Long` have one stretch.
template <Index Count, bool Long>
void packed_groups(const std::uint8_t* packed, Index bytes, Index count, const std::uint8_t* values,
                   const std::int8_t* planes, float* out) {
    const __m256i first = _mm256_set1_epi32(load_as<int>(values));
    const __m256i second =
        _mm256_shuffle_epi8(first, _mm256_setr_epi32(0, 0x01010101, 0x02020202, 0x03030303, 0,
                                                     0x01010101, 0x02020202, 0x03030303));
    for (Index j = 0; j < count; j += Count, packed += Count * bytes) {
        __m256i sums[Count] = {};
        Index start = 0;
        for (; Long && start + kStretch < bytes; start += kStretch) {
            packed_stretch<Count>(packed, bytes, start, start + kStretch, first, second, planes,
                                  sums);
        }
        packed_stretch<Count>(packed, bytes, start, bytes, first, second, planes, sums);
        add_totals<Count>(sums, out + j);
    }
}

void packed_products(const std::uint8_t* packed, Index bytes, Index count,
                     const std::uint8_t* values, const std::int8_t* planes, float* out) {
    const Index whole = count / 4 * 4;
    (bytes > kStretch ? packed_groups<4, true> : packed_groups<4, false>)(packed, bytes, whole,
                                                                          values, planes, out);
    packed_groups<1, true>(packed + whole * bytes, bytes, count - whole, values, planes,
                           out + whole);
}

#else

void code_products(const std::uint8_t* codes, Index stride, Index count, const std::int8_t* q,
                   float* out) {
    for (Index j = 0; j < count; ++j, codes += stride) {
        int total = 0;
        for (Index i = 0; i < stride; ++i) total += codes[i] * q[i];
        out[j] = static_cast<float>(total);
    }
}

void packed_products(const std::uint8_t* packed, Index bytes, Index count,
                     const std::uint8_t* values, const std::int8_t* planes, float* out) {
    const Index plane = (bytes + kCodeGroup - 1) / kCodeGroup * kCodeGroup;
    const std::uint8_t v0 = values[0], v1 = values[1], v2 = values[2], v3 = values[3];
    for (Index j = 0; j < count; ++j, packed += bytes) {
        int total = 0;
        for (Index call = 0; call < 4; ++call) {
            for (Index i = 0; i < bytes; ++i) {
                const auto code = static_cast<std::uint8_t>((packed[i] >> (2 * call)) & 3);
                const std::uint8_t even = code == 0 ? v0 : v2, odd = code == 1 ? v1 : v3;
                total += ((code & 1) != 0 ? odd : even) * planes[call * plane + i];
            }
        }
        out[j] = static_cast<float>(total);
    }
}

#endif

constexpr Index kTableRun = 8;

/// out[k + v·count] (+)= partial[k][v], for `run` columns k.
inline void transpose_sums(const std::int16_t (*partial)[kTableVectors], Index run, bool add,
                           Index count, float* out) {
#ifdef __AVX2__
    for (Index first = 0; run == kTableRun && first < kTableVectors; first += 8) {
        __m128i rows[8], mixed[8];
        for (Index k = 0; k < 8; ++k) rows[k] = load_as<__m128i>(partial[k] + first);
#pragma GCC unroll 3
        for (int round = 0; round < 3; ++round) {  // three perfect shuffles transpose 8 × 8
            for (Index k = 0; k < 4; ++k) {
                mixed[2 * k] = _mm_unpacklo_epi16(rows[k], rows[k + 4]);
                mixed[2 * k + 1] = _mm_unpackhi_epi16(rows[k], rows[k + 4]);
            }
            for (Index k = 0; k < 8; ++k) rows[k] = mixed[k];
        }
        for (Index v = 0; v < 8; ++v) {
            float* to = out + (first + v) * count;
            const __m256 sums = _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(rows[v]));
            store(to, add ? sums + load_as<__m256>(to) : sums);
        }
    }
    if (run == kTableRun) return;
#endif
    for (Index v = 0; v < kTableVectors; ++v) {
        float* to = out + v * count;
        for (Index k = 0; k < run; ++k)
            to[k] = (add ? to[k] : 0.0F) + static_cast<float>(partial[k][v]);
    }
}

void table_products(const std::uint8_t* entries, Index bytes, Index count,
                    const std::int16_t* table, float* out) {
    constexpr Index kShorts = 2 * kFloatLanes, kParts = kTableVectors / kShorts;
    constexpr Index kFlush = 64;  // 64 bytes of 4 products of 2·63 fit in 16 bits
    using Shorts = std::int16_t __attribute__((vector_size(2 * kShorts)));
    alignas(64) std::int16_t partial[kTableRun][kTableVectors];
    const Index stretch = (bytes - 1) / ((bytes - 1) / kFlush + 1) + 1;
    for (Index start = 0; start < bytes; start += stretch) {
        const Index stop = least(bytes, start + stretch);
        for (Index first = 0; first < count; first += kTableRun) {
            const Index run = least(kTableRun, count - first);
            for (Index k = 0; k < run; ++k) {
                const std::uint8_t* own = entries + (first + k) * bytes;
                const std::int16_t* group = table + start * kTableEntries * kTableVectors;
                Shorts sums[kParts] = {};
#pragma GCC unroll 8
                for (Index i = start; i < stop; ++i, group += kTableEntries * kTableVectors) {
                    const std::int16_t* entry = group + own[i] * kTableVectors;
#pragma GCC unroll 4
                    for (Index part = 0; part < kParts; ++part)
                        sums[part] += load_as<Shorts>(entry + part * kShorts);
                }
#pragma GCC unroll 4
                for (Index part = 0; part < kParts; ++part)
                    store(partial[k] + part * kShorts, sums[part]);
            }
            transpose_sums(partial, run, start > 0, count, out + first);
        }
    }
}

template <class V>
inline V score_bound(const float* products, const FilterColumns& c, const FilterVector& v,
                     Index j) {
    const auto at = [j](const float* values) { return load_as<V>(values + j); };
    const V estimate =
        at(c.step) * (at(products) - at(c.mean) * v.code_sum) * v.step + at(c.drift) * v.sum;
    return greatest(estimate, -estimate) + at(c.error) + at(c.norm) * v.error;
}

// A bound that overflowed to NaN is not below the cut, so its column survives.
Index survivors(const float* products, const FilterColumns* columns, const FilterVector* vector,
                float cut, Index count, Index* out) {
    const FilterColumns c = *columns;
    const FilterVector v = *vector;
    Index found = 0, j = 0;
    for (; j + kFloatLanes <= count; j += kFloatLanes) {
        if (j % 16 == 0) {  // the next run of columns
            const float* const fields[] = {c.step, c.mean, c.drift, c.error, c.norm};
            for (const float* field : fields) __builtin_prefetch(field + count + j);
        }
        append_bits(bits(~(score_bound<Floats>(products, c, v, j) < cut)), j, out, found);
    }
    for (; j < count; ++j) {
        if (!(score_bound<float>(products, c, v, j) < cut)) out[found++] = j;
    }
    return found;
}

}  // namespace
}  // namespace fractile::detail
