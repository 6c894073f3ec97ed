// All that the distributed matrix needs of MPI. Rank 0 drives, and is the root of every call.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace fractile::detail {

using Bytes = std::string;

class Communicator {
public:
    Communicator() = default;
    Communicator(const Communicator&) = delete;
    Communicator& operator=(const Communicator&) = delete;
    virtual ~Communicator() = default;

    [[nodiscard]] virtual int rank() const = 0;
    [[nodiscard]] virtual int size() const = 0;

    /// Returns when every rank has come. A rank that has failed says why, so that an adapter may
    /// end the job and not wait for the others to finish a long pass.
    virtual void barrier(const std::string& failure) = 0;

    virtual Bytes broadcast(Bytes message) = 0;
    /// The root gives one message for each rank.
    virtual Bytes scatter(std::vector<Bytes> messages) = 0;
    /// The root gets one message from each rank.
    virtual std::vector<Bytes> gather(Bytes message) = 0;
    /// The root's values become the sum over all ranks.
    virtual void sum(std::span<double> values) = 0;
};

}  // namespace fractile::detail
