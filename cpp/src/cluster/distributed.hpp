// A matrix whose columns are shared among ranks. The driver runs the solver; the others answer.
#pragma once

#include <mutex>

#include "cluster/server.hpp"
#include "fractile/model.hpp"

namespace fractile::detail {

class DistributedMatrix final : public Matrix {
public:
    /// Collective. `own` is this rank's share, which may have no columns.
    DistributedMatrix(std::shared_ptr<Communicator> communicator, std::shared_ptr<Matrix> own);

    /// On every rank but the driver: answers until the driver stops.
    void serve(int threads, Callback callback = {});
    /// On the driver: releases the others. Returns false if they are out of step and cannot be.
    bool stop();

    [[nodiscard]] Index rows() const override { return rows_; }
    [[nodiscard]] Index cols() const override { return shares_.back().last; }
    void read(Index first, Index count, double* out) const override;
    void gather(std::span<const Index> columns, std::span<double* const> out) const override;
    [[nodiscard]] std::unique_ptr<Scanner> scanner(const ScanOptions& options) const override;

private:
    class Remote;

    Server::Round request(const Writer& message, std::vector<Bytes> slices = {}) const;

    std::shared_ptr<Communicator> communicator_;
    std::unique_ptr<Server> server_;  // null once stopped
    Index rows_;
    std::vector<ColumnRange> shares_;
    /// The ranks serve one call at a time; a scanner holds this for as long as it lives.
    mutable std::recursive_mutex turn_;
};

}  // namespace fractile::detail
