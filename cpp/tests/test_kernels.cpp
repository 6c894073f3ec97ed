// Every instruction set is held to plain loops, at sizes that leave every kind of remainder.
#include <algorithm>
#include <array>
#include <numeric>
#include <random>

#include "algebra/column.hpp"
#include "check.hpp"
#include "kernels/dispatch.hpp"
#include "kernels/gram.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {
extern const Kernels wide_kernels, wide_avx2_kernels;

namespace {
using namespace test;
using Doubles = std::vector<double>;
constexpr Index kCount = 11;

template <class Body>
void for_each_case(Body body) {
    std::vector<const Kernels*> sets = supported_kernels();
#ifdef FRACTILE_X86
    if (sets.back() != &baseline_kernels) sets.push_back(&wide_avx2_kernels);
#endif
    sets.push_back(&wide_kernels);
    for (const Kernels* set : sets) {
        for (const Index rows : {1, 7, 16, 45, 343, 4133}) body(*set, rows);
    }
}

TEST(correlations_in_every_layout) {
    for_each_case([](const Kernels& k, Index rows) {
        const Doubles raw = normals(rows * kCount, 1), u = normals(rows, 2),
                      shift = normals(kCount, 3);
        const std::vector<float> singles(raw.begin(), raw.end());
        const Doubles a(singles.begin(), singles.end());
        std::array<Doubles, 4> out;
        out.fill(Doubles(kCount));
        k.correlate(a.data(), rows, rows, kCount, shift.data(), u.data(), out[0].data());
        k.correlate_float(singles.data(), rows, rows, kCount, shift.data(), u.data(),
                          out[1].data());
        k.correlate_rows(a.data(), kCount, rows, kCount, shift.data(), u.data(), out[2].data());
        k.correlate_float_rows(singles.data(), kCount, rows, kCount, shift.data(), u.data(),
                               out[3].data());
        for (Index j = 0; j < kCount; ++j) {
            double by_columns = 0, by_rows = 0;
            for (Index i = 0; i < rows; ++i) {
                by_columns += (a[j * rows + i] - shift[j]) * u[i];
                by_rows += (a[i * kCount + j] - shift[j]) * u[i];
            }
            CHECK(near(out[0][j], by_columns) && near(out[1][j], by_columns));
            CHECK(near(out[2][j], by_rows) && near(out[3][j], by_rows));
        }
    });
}

TEST(power_sums_and_huber_derivatives) {
    for_each_case([](const Kernels& k, Index rows) {
        const Doubles x = normals(rows, 1), w = normals(rows, 2), rate = normals(rows, 3);
        PowerSums sums{};
        k.power_sums(x.data(), w.data(), rows, 0.5, true, &sums);
        const HuberLine line{x.data(), rate.data(), w.data(), rows, 2.0, -0.7, 0.3};
        const Derivatives found = k.huber_derivatives(&line, 0.1);
        std::array<double, 6> plain{};
        for (Index i = 0; i < rows; ++i) {
            for (int power = 1; power <= 4; ++power)
                plain[power - 1] += w[i] * std::pow(x[i] - 0.5, power);
            const double u = 2 * (x[i] - 0.1 * rate[i]);
            plain[4] -= w[i] * rate[i] * std::clamp(u, -0.7, 0.3);
            plain[5] += u > -0.7 && u < 0.3 ? 2 * w[i] * rate[i] * rate[i] : 0;
        }
        CHECK(near(sums.first, plain[0]) && near(sums.second, plain[1]));
        CHECK(near(sums.third, plain[2]) && near(sums.fourth, plain[3]));
        CHECK(sums.low == *std::min_element(x.begin(), x.end()));
        CHECK(sums.high == *std::max_element(x.begin(), x.end()));
        CHECK(near(found.slope, plain[4]) && near(found.curvature, plain[5]));
    });
}

TEST(products_dots_and_combinations) {
    for_each_case([](const Kernels& k, Index rows) {
        const Doubles a = normals(rows * kCount, 1), factors = normals(kCount, 2);
        std::vector<const double*> columns(kCount);
        for (Index j = 0; j < kCount; ++j) columns[j] = a.data() + j * rows;
        Doubles gram(kCount * kCount), y(rows), dots(kCount);
        k.products(a.data(), rows, kCount, a.data(), rows, kCount, rows, -2, gram.data(), kCount);
        k.combine(columns.data(), factors.data(), kCount, rows, y.data());
        k.dots(columns.data(), kCount, rows, y.data(), dots.data());
        for (Index j = 0; j < kCount; ++j) {
            double expected = 0;
            for (Index t = 0; t < kCount; ++t) {
                double product = 0;
                for (Index i = 0; i < rows; ++i) product += columns[j][i] * columns[t][i];
                CHECK(near(gram[j + t * kCount], -2 * product));
                expected += product * factors[t];
            }
            CHECK(near(dots[j], expected));
        }
    });
}

TEST(many_combinations_at_once) {
    for_each_case([](const Kernels& k, Index size) {
        constexpr Index kTerms = 53;
        const Index rows = round_up(size, 8);
        const Doubles a = normals(rows * kTerms, 1), factors = normals(kTerms * kCount, 2);
        Doubles y = normals(rows * kCount, 3), expected = y;
        std::vector<const double*> columns(kTerms);
        std::vector<double*> outputs(kCount);
        for (Index t = 0; t < kCount; ++t) {
            outputs[t] = y.data() + t * rows;
            for (Index j = 0; j < kTerms; ++j) {
                columns[j] = a.data() + j * rows;
                for (Index i = 0; i < rows; ++i)
                    expected[t * rows + i] += factors[j + t * kTerms] * columns[j][i];
            }
        }
        k.combine_many(columns.data(), factors.data(), kTerms, rows, outputs.data(), kCount);
        for (Index i = 0; i < rows * kCount; ++i) CHECK(near(y[i], expected[i]));
    });
}

TEST(products_in_single_precision) {
    for_each_case([](const Kernels& k, Index size) {
        const Index rows = round_up(size, 16);
        const Doubles values = normals(5 * rows, 1);
        const std::vector<float> a(values.begin(), values.end());
        const float* u = &a[4 * rows];
        std::array<float, 4> dots{};
        std::vector<float> y(rows, 1);
        k.four_float_dots(a.data(), rows, u, dots.data());
        k.combine_four_floats(a.data(), rows, u, y.data());
        Doubles expected(rows, 1);
        for (Index j = 0; j < 4; ++j) {
            CHECK(near(dots[j], dot(&values[j * rows], &values[4 * rows], rows), 1e-4));
            add_multiple(u[j], &values[j * rows], rows, expected.data());
        }
        for (Index i = 0; i < rows; ++i) CHECK(near(y[i], expected[i], 1e-5));
    });
}

TEST(elimination_and_crossings) {
    for_each_case([](const Kernels& k, Index size) {
        const Index rows = round_up(size, 8);
        const Doubles before = normals(rows * kCount, 1), pivot = normals(rows, 2),
                      slopes = normals(rows, 3);
        Doubles after = before, prices(kCount), norms(kCount);
        k.eliminate(after.data(), rows, kCount, 5, pivot.data(), slopes.data(), prices.data(),
                    norms.data());
        for (Index j = 0; j < kCount; ++j) {
            double price = 0, norm = 0;
            for (Index i = 0; i < rows; ++i) {
                const double entry =
                    (i == 5 ? 0 : before[j * rows + i]) - before[j * rows + 5] * pivot[i];
                CHECK(near(after[j * rows + i], entry));
                price += entry * slopes[i];
                norm += entry * entry;
            }
            CHECK(near(prices[j], price) && near(norms[j], norm));
        }
        std::vector<Index> found(size), expected;
        found.resize(
            k.crossings(before.data(), pivot.data(), slopes.data(), 0.5, size, found.data()));
        for (Index i = 0; i < size; ++i) {
            if (slopes[i] * (before[i] - 0.5 * pivot[i]) < 0) expected.push_back(i);
        }
        CHECK(found == expected);
    });
}

TEST(byte_codes_at_their_extremes) {
    for_each_case([](const Kernels& k, Index rows) {
        const Index stride = round_up(rows, kCodeGroup);
        const Doubles noise = normals(rows * kCount, 1);
        std::vector<std::uint8_t> codes(stride * kCount);
        std::vector<std::int8_t> q(stride);
        for (Index i = 0; i < rows; ++i) q[i] = i % 5 == 0 ? -kMaxQuantum : kMaxQuantum;
        Doubles expected(kCount), x(rows);
        for (Index j = 0; j < kCount; ++j) {
            double total = 0;
            for (Index i = 0; i < rows; ++i) {
                x[i] = std::clamp(noise[j * rows + i] + 1, -1.0, 1.0);
                total += std::round((x[i] + 1) * 127.5);
                expected[j] += std::round((x[i] + 1) * 127.5) * q[i];
            }
            CHECK(k.encode(x.data(), rows, -1, 127.5, &codes[j * stride]) ==
                  static_cast<Index>(total));
        }
        std::vector<float> out(kCount);
        k.code_products(codes.data(), stride, kCount, q.data(), out.data());
        for (Index j = 0; j < kCount; ++j) CHECK(near(out[j], expected[j], 1e-7));
    });
}

// Column 0 has the largest products throughout, which would overflow a sum kept too long in 16
// bits.
TEST(products_with_packed_calls) {
    for_each_case([](const Kernels& k, Index bytes) {
        std::mt19937 random(1);
        const std::array<std::uint8_t, 4> values{2, 0, 1, 0};
        const Index plane = round_up(bytes, kCodeGroup);
        std::vector<std::uint8_t> packed(bytes * kCount + kCodeGroup);
        for (Index i = bytes; i < length(packed); ++i) packed[i] = random() % 256;
        for (const bool extreme : {false, true}) {
            std::vector<std::int8_t> q(4 * plane);
            Doubles expected(kCount);
            for (Index call = 0; call < 4; ++call) {
                for (Index i = 0; i < bytes; ++i) {
                    const int factor = kMaxQuantum - (extreme ? 0 : int(random() % 127));
                    q[call * plane + i] = static_cast<std::int8_t>(factor);
                    for (Index j = 0; j < kCount; ++j)
                        expected[j] += factor * values[(packed[j * bytes + i] >> (2 * call)) & 3];
                }
            }
            std::vector<float> out(kCount);
            k.packed_products(packed.data(), bytes, kCount, values.data(), q.data(), out.data());
            for (Index j = 0; j < kCount; ++j) CHECK(out[j] == expected[j]);
        }
    });
}

TEST(products_by_table) {
    for_each_case([](const Kernels& k, Index size) {
        constexpr int kLargest = 4 * 2 * kMaxQuantum;
        const Index bytes = std::min<Index>(size, 128);
        std::mt19937 random(2);
        std::vector<std::int16_t> table(bytes * kTableEntries * kTableVectors, kLargest);
        for (Index i = 0; i < length(table); ++i) {
            if (i % kTableVectors != 0) table[i] -= int(random() % (2 * kLargest + 1));
        }
        std::vector<std::uint8_t> entries(bytes * kCount);
        for (auto& entry : entries) entry = random() % kTableEntries;
        std::vector<float> out(kCount * kTableVectors, 7);
        k.table_products(entries.data(), bytes, kCount, table.data(), out.data());
        for (Index j = 0; j < kCount; ++j) {
            for (Index v = 0; v < kTableVectors; ++v) {
                double expected = 0;
                for (Index b = 0; b < bytes; ++b)
                    expected +=
                        table[(b * kTableEntries + entries[j * bytes + b]) * kTableVectors + v];
                CHECK(out[j + v * kCount] == expected);
            }
        }
    });
}

TEST(totals_and_differences_between_calls) {
    for_each_case([](const Kernels& k, Index size) {
        const Doubles x = normals(size, 1);
        CHECK(near(k.total(x.data(), size), std::accumulate(x.begin(), x.end(), 0.0)));

        const Index words = std::min<Index>(size, 45);
        std::mt19937_64 random(3);
        std::vector<CallBits> calls((kCount + 1) * words);
        for (CallBits& word : calls) word = {random(), random()};
        const CallBits* last = &calls[kCount * words];
        std::vector<Index> found(kCount), expected(kCount);
        k.count_differences(calls.data(), kCount, words, last, found.data());
        for (Index i = 0; i < kCount * words; ++i) {
            for (std::uint64_t bit = 1; bit != 0; bit *= 2) {
                const CallBits a = calls[i], b = last[i % words];
                if ((a.one & bit) != (b.one & bit) || (a.two & bit) != (b.two & bit))
                    ++expected[i / words];
            }
        }
        CHECK(found == expected);
    });
}

TEST(sums_of_rows_build_on_each_other) {
    for_each_case([](const Kernels& k, Index seed) {
        const Doubles raw = normals(4 * kRowWidth, static_cast<unsigned>(seed));
        std::vector<float> table(raw.begin(), raw.end()), largest(kRowWidth, 1);
        std::array<RowTerm, 4> terms{};
        for (int t = 0; t < 4; ++t) {
            terms[t].row = t % 3;
            terms[t].factor = static_cast<float>(t) - 1.5F;
        }
        std::array<RowSum, 2> steps{};
        for (int s = 0; s < 2; ++s) {
            steps[s].target = 2 + s;
            steps[s].terms = 2;
            steps[s].gain = s == 0 ? 2.0F : 0.5F;
        }
        k.sum_rows(steps.data(), 2, terms.data(), table.data(), largest.data());
        for (Index i = 0; i < kRowWidth; ++i) {
            const double first = -1.5 * raw[i] - 0.5 * raw[kRowWidth + i];
            const double second = 0.5 * first + 1.5 * raw[i];
            CHECK(near(table[2 * kRowWidth + i], first, 1e-5));
            CHECK(near(table[3 * kRowWidth + i], second, 1e-5));
            CHECK(
                near(largest[i], std::max({1.0, 2 * std::abs(first), std::abs(second) / 2}), 1e-5));
        }
    });
}

TEST(survivors_reach_the_cut) {
    for_each_case([](const Kernels& k, Index count) {
        const Doubles raw = normals(count, 1);
        const std::vector<float> products(raw.begin(), raw.end()), half(count, 0.5F);
        const FilterColumns columns{half.data(), half.data(), half.data(), half.data(),
                                    half.data()};
        const FilterVector vector{4, 1, 2, 3};  // so that the bound is 2·|product| + 2
        std::vector<Index> found(count), expected;
        found.resize(k.survivors(products.data(), &columns, &vector, 3, count, found.data()));
        for (Index j = 0; j < count; ++j) {
            if (std::abs(products[j]) >= 0.5) expected.push_back(j);
        }
        CHECK(found == expected);
    });
}

TEST(cholesky_solves_both_gram_matrices) {
    for (const Index size : {1, 13, 250, 421}) {
        const Index depth = size + 530;
        const Doubles a = normals(size * depth, 1), d(depth, 0.25), x = normals(size, 2);
        for (const bool by_rows : {false, true}) {
            const auto at = [&](Index i, Index k) {
                return by_rows ? a[k * size + i] : a[i * depth + k];
            };
            std::vector<const double*> columns(by_rows ? depth : size);
            for (Index j = 0; j < length(columns); ++j)
                columns[j] = &a[j * (by_rows ? size : depth)];
            Doubles storage(size * size), b(size);
            const Columns gram{storage.data(), size};
            if (by_rows) {
                add_row_gram(columns, size, nullptr, d.data(), gram);
            } else {
                ColumnList views;
                for (const double* column : columns) views.push_back({column, depth});
                Buffer<double> scratch;
                add_column_gram(views, d, gram, scratch);
            }
            for (Index k = 0; k < depth; ++k) {
                double inner = 0;
                for (Index i = 0; i < size; ++i) inner += at(i, k) * x[i];
                for (Index i = 0; i < size; ++i) b[i] += at(i, k) * d[k] * inner;
            }
            cholesky(gram, size, 1e-15);
            cholesky_solve(gram, size, b.data());
            for (Index i = 0; i < size; ++i) CHECK(near(b[i], x[i], 1e-9));
        }
    }
}

}  // namespace
}  // namespace fractile::detail
