#include <array>
#include <fstream>

#include "fractile/files.hpp"
#include "kernels/dispatch.hpp"
#include "storages.hpp"

namespace fractile::test {
namespace {

template <class T>
void write(const std::string& path, const std::vector<T>& values) {
    std::ofstream(path, std::ios::binary)
        .write(reinterpret_cast<const char*>(values.data()),
               static_cast<std::streamsize>(values.size() * sizeof(T)));
}

/// Writes random calls, with rubbish in the padding, and returns what they stand for.
std::vector<double> write_calls(const std::string& path, Index n, Index p) {
    std::mt19937 generator(0);
    std::vector<std::uint8_t> packed((n + 3) / 4 * p);
    std::vector<double> values(n * p);
    for (Index j = 0; j < p; ++j) {
        double total = 0, seen = 0;
        for (Index i = 0; i < (n + 3) / 4 * 4; ++i) {
            unsigned call = generator() % 4;
            if (call == 1 && (j % 2 == 0 || generator() % 8 != 0)) call = 3;
            packed[j * ((n + 3) / 4) + i / 4] |= call << (2 * (i % 4));
            if (i >= n) continue;
            values[j * n + i] = std::array{2.0, -1.0, 1.0, 0.0}[call];
            total += std::max(0.0, values[j * n + i]);
            seen += call != 1 ? 1 : 0;
        }
        std::replace(values.begin() + j * n, values.begin() + (j + 1) * n, -1.0, total / seen);
    }
    write(path, packed);
    return values;
}

TEST(genotypes_held_and_streamed_on_every_instruction_set) {
    for (const auto& [n, p] : {std::pair<Index, Index>{261, 4203}, {1030, 40}}) {
        const std::vector<double> values = write_calls("calls", n, p);
        const FileLayout layout{"calls", FileFormat::genotypes, n, p};
        for (const detail::Kernels* set : detail::supported_kernels()) {
            detail::use_kernels(set->name);
            check_storage(*file_matrix(layout), values);
        }
        check_storage(*file_matrix(layout, {.memory = 4000}), values);
    }
    std::filesystem::remove("calls");
}

TEST(dense_files_side_by_side) {
    constexpr Index n = 70, p = 90;
    const std::vector<double> raw = normals(n * p, 0);
    std::vector<double> a(n * p);
    std::vector<float> by_rows(n * p);
    for (Index k = 0; k < n * p; ++k)
        a[k] = by_rows[k % n * p + k / n] = static_cast<float>(raw[k]);
    write("columns", a);
    write("rows", by_rows);
    const FileLayout columns{"columns", FileFormat::float64, n, p};
    const FileLayout rows{"rows", FileFormat::float32, n, p, Order::row_major};
    for (const Index memory : {1, 9000, 1000000}) {
        check_storage(*side_by_side({file_matrix(columns, {memory, 0, 10}),
                                     file_matrix(rows, {memory, 10, 80}),
                                     file_matrix(columns, {memory, 80})}),
                      a);
    }
    auto streamed = file_matrix(columns, {.memory = 1});
    std::error_code refused;  // Windows does not let a file shrink while it is open
    std::filesystem::resize_file("columns", 100, refused);
    if (!refused) CHECK(throws<FileError>("truncated", [&] { streamed->read(0, 1, a.data()); }));
    streamed.reset();
    std::filesystem::resize_file("columns", 100);
    CHECK(throws<FileError>("truncated", [&] { file_matrix(columns); }));
    std::filesystem::remove("columns");
    std::filesystem::remove("rows");
}

}  // namespace
}  // namespace fractile::test
