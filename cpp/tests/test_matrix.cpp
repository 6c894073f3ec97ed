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

TEST(a_callers_own_type) { check_storage(OwnMatrix(values(), kRows), values()); }

}  // namespace
}  // namespace fractile::test
