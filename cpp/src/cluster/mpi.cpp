// The communicator over MPI_Comm.
#include "fractile/mpi.hpp"

#include <climits>
#include <numeric>

#include "cluster/distributed.hpp"

namespace fractile {
namespace detail {
namespace {

void check(int code) {
    if (code != MPI_SUCCESS)
        throw std::runtime_error("MPI failed with code " + std::to_string(code));
}

int countable(std::size_t size) {
    if (size > INT_MAX) throw TooLarge("a message between ranks would pass 2 GB");
    return static_cast<int>(size);
}

class MpiCommunicator final : public Communicator {
public:
    explicit MpiCommunicator(MPI_Comm communicator) {
        check(MPI_Comm_dup(communicator, &comm_));
        check(MPI_Comm_rank(comm_, &rank_));
        check(MPI_Comm_size(comm_, &size_));
    }
    MpiCommunicator(const MpiCommunicator&) = delete;
    MpiCommunicator& operator=(const MpiCommunicator&) = delete;
    ~MpiCommunicator() override { MPI_Comm_free(&comm_); }

    [[nodiscard]] int rank() const override { return rank_; }
    [[nodiscard]] int size() const override { return size_; }
    void barrier(const std::string& /*failure*/) override {}

    Bytes broadcast(Bytes message) override {
        int size = countable(message.size());
        check(MPI_Bcast(&size, 1, MPI_INT, 0, comm_));
        message.resize(size);
        check(MPI_Bcast(message.data(), size, MPI_CHAR, 0, comm_));
        return message;
    }

    Bytes scatter(std::vector<Bytes> messages) override {
        if (rank_ != 0) return receive(0);
        for (int rank = 1; rank < size_; ++rank) send(messages[rank], rank);
        return std::move(messages.front());
    }

    std::vector<Bytes> gather(Bytes message) override {
        if (rank_ != 0) {
            send(message, 0);
            return {};
        }
        std::vector<Bytes> messages(size_);
        messages.front() = std::move(message);
        for (int rank = 1; rank < size_; ++rank) messages[rank] = receive(rank);
        return messages;
    }

    void sum(std::span<double> values) override {
        check(MPI_Reduce(rank_ == 0 ? MPI_IN_PLACE : values.data(),
                         rank_ == 0 ? values.data() : nullptr, countable(values.size()), MPI_DOUBLE,
                         MPI_SUM, 0, comm_));
    }

private:
    void send(const Bytes& message, int to) const {
        check(MPI_Send(message.data(), countable(message.size()), MPI_CHAR, to, 0, comm_));
    }
    [[nodiscard]] Bytes receive(int from) const {
        MPI_Status status;
        int size = 0;
        check(MPI_Probe(from, 0, comm_, &status));
        check(MPI_Get_count(&status, MPI_CHAR, &size));
        Bytes message(size, '\0');
        check(MPI_Recv(message.data(), size, MPI_CHAR, from, 0, comm_, MPI_STATUS_IGNORE));
        return message;
    }

    MPI_Comm comm_ = MPI_COMM_NULL;
    int rank_ = 0, size_ = 1;
};

}  // namespace
}  // namespace detail

void serve(MPI_Comm communicator, std::shared_ptr<Matrix> own,
           const std::function<void(const Matrix&)>& driver, int threads) {
    const auto adapter = std::make_shared<detail::MpiCommunicator>(communicator);
    detail::DistributedMatrix X(adapter, std::move(own));
    if (adapter->rank() != 0) {
        X.serve(threads);
        const std::string failure = adapter->broadcast({});
        if (!failure.empty()) throw std::runtime_error(failure);
        return;
    }
    const auto release = [&](const std::string& failure) {
        if (X.stop()) adapter->broadcast(failure);
    };
    try {
        driver(X);
    } catch (const std::exception& error) {
        release(std::string("the driver failed: ") + error.what());
        throw;
    } catch (...) {
        release("the driver failed");
        throw;
    }
    release("");
}

}  // namespace fractile
