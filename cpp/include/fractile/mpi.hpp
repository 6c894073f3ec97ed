// A matrix whose columns are shared among the ranks of an MPI communicator.
// Needs the library built with -DFRACTILE_MPI=ON.
#pragma once

#include <mpi.h>

#include <functional>

#include "fractile/matrix.hpp"

namespace fractile {

/// Collective. Each rank gives its own columns, which stand side by side in the order of the ranks
/// and may be none. Rank 0 runs `driver` on the whole matrix, while the others answer it with
/// `threads` threads each (0: the default). What a rank throws reaches the driver; what the driver
/// lets through is thrown on every rank.
void serve(MPI_Comm communicator, std::shared_ptr<Matrix> own,
           const std::function<void(const Matrix&)>& driver, int threads = 0);

}  // namespace fractile
