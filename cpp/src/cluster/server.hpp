// One rank's side of the distributed matrix: it answers requests about its share of the columns.
// The driver is a rank too, and answers its own.
#pragma once

#include <deque>
#include <memory>

#include "cluster/message.hpp"
#include "matrix/column_range.hpp"

namespace fractile::detail {

class Server {
public:
    /// Collective. The shares stand side by side in the order of the ranks.
    Server(Communicator& communicator, std::shared_ptr<Matrix> own);

    struct Round {
        bool stopped = false;
        std::vector<Reader> replies;  ///< at the driver: one from each rank
        std::vector<double> sum;      ///< at the driver, for the commands that add up
    };

    /// Collective: one request, with a slice for each rank, and its replies. Only the driver's
    /// arguments count. At the driver it throws what any rank threw, with all ranks still in step.
    Round exchange(Bytes request, std::vector<Bytes> slices);

    /// False once a round has been left halfway; the job can then only be ended.
    [[nodiscard]] bool in_step() const { return in_step_; }
    [[nodiscard]] const std::vector<ColumnRange>& shares() const { return shares_; }
    [[nodiscard]] Index rows() const { return own_->rows(); }

private:
    void answer(Command command, Reader& request, Reader& slice, Writer& reply,
                std::vector<double>& sum);
    void gather(Reader& slice, Writer& reply) const;
    void open(Reader& request, Reader& slice);
    void screen(Reader& request, Writer& reply);
    void correlate(Index spec, Reader& request, Writer& reply);
    [[nodiscard]] ColumnRange share() const { return shares_[communicator_.rank()]; }

    Communicator& communicator_;
    std::shared_ptr<Matrix> own_;
    std::vector<ColumnRange> shares_;
    bool in_step_ = true;
    std::unique_ptr<Scanner> scanner_;
    std::vector<ScoreSpec> specs_;
    std::deque<std::vector<double>> arrays_;  // what the specs point to
    std::deque<std::vector<std::int8_t>> signs_;
};

}  // namespace fractile::detail
