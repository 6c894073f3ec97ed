// Each MPI rank holds some columns, and rank 0 fits on them all.
#include <cstdio>
#include <fractile/lasso.hpp>
#include <fractile/mpi.hpp>

#include "waves.hpp"

int main(int argc, char** argv) {
    int rank = 0, size = 0, provided = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);

    bool right = true;
    const auto own =
        std::make_shared<Waves>(Waves::kColumns * rank / size, Waves::kColumns * (rank + 1) / size);
    fractile::serve(MPI_COMM_WORLD, own, [&](const fractile::Matrix& X) {
        const std::vector<double> y = response();
        const fractile::Fit fit = fractile::lasso(X, {.y = y, .quantile = 0.25}, 0.1);
        std::printf("%d ranks: %zu columns, gap %.0e\n", size, fit.support.size(), fit.gap);
        right = fit.support == kTruth;
    });
    MPI_Finalize();
    return right ? 0 : 1;
}
