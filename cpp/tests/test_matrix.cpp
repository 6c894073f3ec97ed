#include "storages.hpp"

namespace fractile::test {
namespace {

constexpr Index kRows = 75, kCols = 901;

std::vector<double> values() {
    std::vector<double> a = normals(kRows * kCols, 0);
    for (Index k = 0; k < kRows * kCols; ++k) {
        a[k] = a[k] < static_cast<double>(k / kRows % 3 - 1) ? 0.0 : static_cast<float>(a[k] + 3);
    }
    std::fill_n(a.begin() + 4 * kRows, kRows, 1.5);
    return a;
}

TEST(dense_in_either_order_and_precision) {
    const std::vector<double> a = values();
    std::vector<double> by_rows(a.size());
    for (Index k = 0; k < kRows * kCols; ++k) by_rows[k % kRows * kCols + k / kRows] = a[k];
    const std::vector<float> singles(a.begin(), a.end()),
        single_rows(by_rows.begin(), by_rows.end());
    check_storage(*dense_matrix(a.data(), kRows, kCols), a);
    check_storage(*dense_matrix(singles.data(), kRows, kCols), a);
    check_storage(*dense_matrix(by_rows.data(), kRows, kCols, Order::row_major), a);
    check_storage(*dense_matrix(single_rows.data(), kRows, kCols, Order::row_major), a);
}

TEST(sparse) {
    const std::vector<double> a = values();
    std::vector<Index> starts{0}, rows;
    std::vector<double> stored;
    for (Index k = 0; k < kRows * kCols; ++k) {
        if (a[k] != 0) {
            rows.push_back(k % kRows);
            stored.push_back(a[k]);
        }
        if (k % kRows == kRows - 1) starts.push_back(static_cast<Index>(rows.size()));
    }
    check_storage(*sparse_matrix(kRows, starts, rows, stored), a);
    CHECK(throws<std::invalid_argument>("out of range",
                                        [&] { sparse_matrix(9, starts, rows, stored); }));
}

// A query whose threshold is a column's exact score loses that column if its bound is any lower.
TEST(the_screening_bound_is_never_below_the_exact_score) {
    constexpr Index kLong = 70, kWide = 256;
    std::vector<double> a = normals(kLong * kWide, 1), u = normals(kLong * 4, 2),
                        weights(kLong, 1.0);
    for (Index k = 0; k < kLong * kWide; ++k) {
        const Index kind = k / kLong % 5;
        if (kind == 1) a[k] = std::round(a[k]);
        if (kind == 2) a[k] += 1e9;
        if (kind == 3) a[k] = std::pow(a[k], 9) * 1e-20;
        if (kind == 4) a[k] = u[k % kLong] + 1e-3 * a[k];
    }
    for (Index i = 0; i < kLong; ++i) {
        weights[i] = static_cast<double>(i % 4);
        u[kLong + i] = u[kLong + i] > 1 ? 0.9 : -0.1;
        u[2 * kLong + i] = std::pow(u[2 * kLong + i], 7);
        u[3 * kLong + i] *= 1e-12;
    }
    const detail::CallContext call(1);
    const auto X = dense_matrix(a.data(), kLong, kWide);
    const auto exact = X->scanner({.passes = 1}), filtered = X->scanner({.passes = 50});
    const detail::ScoreSpec spec{weights, {}, 0, kWide, true, true, false};
    exact->set_specs({&spec, 1});
    filtered->set_specs({&spec, 1});
    for (Index v = 0; v < 4; ++v) {
        detail::Query query{0, &u[v * kLong], 0.0, kWide};
        const detail::Candidates all = exact->screen({&query, 1}).front();
        CHECK(all.size() == kWide);
        for (std::size_t k = 0; k < all.size(); k += 3) {
            query.threshold = all[k].score * (1 - 1e-12);
            CHECK(filtered->screen({&query, 1}).front().size() > k);
        }
    }
}

TEST(a_callers_own_type) { check_storage(OwnMatrix(values(), kRows), values()); }

}  // namespace
}  // namespace fractile::test
