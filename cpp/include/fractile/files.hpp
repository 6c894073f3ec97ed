// Matrices in files, which need not fit in memory.
#pragma once

#include <filesystem>
#include <stdexcept>

#include "fractile/matrix.hpp"

namespace fractile {

/// Thrown when a file cannot be opened or read, or is shorter than its layout says.
class FileError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

enum class FileFormat : std::uint8_t {
    float64,  ///< in this machine's byte order
    float32,
    /// PLINK's 2-bit calls, variant by variant (`offset` is 3 in a .bed). A value counts the
    /// first allele, and a missing call takes its variant's mean.
    genotypes,
};

struct FileLayout {
    std::filesystem::path path;
    FileFormat format = FileFormat::float64;
    Index rows = 0, cols = 0;
    Order order = Order::column_major;
    Index offset = 0;  ///< bytes before the values
};

struct FileOptions {
    /// Bytes of the file to hold at once. If all fit they are read once; else every pass streams.
    Index memory = Index{256} << 20U;
    /// The columns that make the matrix; −1 is the end.
    Index first_column = 0, last_column = -1;
    /// The rows whose mean fills missing genotypes; empty means all.
    std::vector<bool> imputed_from{};
};

std::shared_ptr<Matrix> file_matrix(const FileLayout& layout, const FileOptions& options = {});

}  // namespace fractile
