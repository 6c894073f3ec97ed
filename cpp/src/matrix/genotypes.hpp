// PLINK's 2-bit calls, scanned as they are.
#pragma once

#include "fractile/files.hpp"

namespace fractile::detail {

/// `options.last_column` must be explicit.
std::shared_ptr<Matrix> genotype_matrix(const FileLayout& layout, const FileOptions& options);

}  // namespace fractile::detail
