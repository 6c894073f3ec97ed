#include "cluster/distributed.hpp"

#include <exception>
#include <numeric>

#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {

/// Scales and filters stay on the ranks, so a scan sends vectors of length n and gets back only
/// candidates, however many columns there are.
class DistributedMatrix::Remote final : public Scanner {
public:
    Remote(const DistributedMatrix& matrix, const ScanOptions& options)
        : matrix_(matrix), turn_(matrix.turn_), options_(options), rows_(matrix.rows()) {}
    Remote(const Remote&) = delete;
    Remote& operator=(const Remote&) = delete;

    // Has the ranks free what they hold for it. A failure here shows in the next request.
    ~Remote() override {
        try {
            if (std::uncaught_exceptions() == 0) matrix_.request(Writer().put(Command::close));
        } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
        }
    }

    void set_specs(std::span<const ScoreSpec> specs) override {
        specs_.assign(specs.begin(), specs.end());
        Writer message;
        message.put(Command::open).put(options_).put(length(specs));
        for (const ScoreSpec& s : specs)
            message.put_all(s.weights).put(s.center).put(s.standardize).put(s.shapes);
        std::vector<Bytes> slices;
        for (const ColumnRange share : matrix_.shares_) {
            Writer slice;
            for (Index k = 0; k < length(specs); ++k) {
                const ScoreSpec own = share.narrowed(specs[k]);
                const bool same_factor = k > 0 && specs[k].factor.data() == specs[0].factor.data();
                slice.put(own.first).put(own.last).put(same_factor);
                if (!same_factor) slice.put_all(own.factor);
                const bool same_signs = k > 0 && specs[k].signs.data() == specs[0].signs.data();
                slice.put(same_signs);
                if (!same_signs) slice.put_all(own.signs);
            }
            slices.push_back(std::move(slice.bytes));
        }
        matrix_.request(message, std::move(slices));
    }

    std::vector<Candidates> screen(std::span<const Query> queries) override {
        Writer message;
        message.put(Command::screen).put(length(queries));
        for (const Query& q : queries) {
            message.put(q.spec).put(q.threshold).put(q.limit).put(q.tie);
            message.put_all(q.vector, rows_).put_all(q.excluded);
        }
        std::vector<Candidates> all;
        for (Reader& reply : matrix_.request(message).replies) {
            std::vector<Candidates> part(queries.size());
            for (Candidates& found : part) found = reply.get_all<Candidate>();
            merge_answers(all, part, queries);
        }
        return all;
    }

    MomentHistogram shapes(Index spec) override {
        MomentHistogram all;
        for (Reader& reply : matrix_.request(Writer().put(Command::shapes).put(spec)).replies) {
            for (const MomentHistogram::Bin& bin : reply.get_all<MomentHistogram::Bin>())
                all.add(bin);
        }
        return all;
    }

    void moments(Index spec, double* center, double* spread) override {
        collect(spec, Writer().put(Command::moments).put(spec), {center, spread});
    }

    void correlate(Index spec, std::span<const double* const> vectors, Columns out) override {
        Writer message;
        message.put(Command::correlate).put(spec).put(length(vectors));
        std::vector<double*> arrays;
        for (const double* vector : vectors) {
            message.put_all(vector, rows_);
            arrays.push_back(out[length(arrays)]);
        }
        collect(spec, message, arrays);
    }

    void multiply(Index spec, const double* beta, double* out) override {
        const std::vector<double> sum = add_up(Command::multiply, spec, beta);
        for (Index i = 0; i < rows_; ++i) out[i] += sum[i];
    }

    void add_row_gram(Index spec, const double* d, Columns out) override {
        const std::vector<double> sum = add_up(Command::row_gram, spec, d);
        for (Index j = 0; j < rows_; ++j) {
            for (Index i = 0; i <= j; ++i) out[j][i] += sum[j * rows_ + i];
        }
    }

private:
    /// Puts each rank's part of some arrays in its place.
    void collect(Index spec, const Writer& message, const std::vector<double*>& arrays) {
        std::vector<Reader> replies = matrix_.request(message).replies;
        for (Index rank = 0; rank < length(replies); ++rank) {
            const Index at = matrix_.shares_[rank].place_in(specs_[spec]).first;
            for (double* array : arrays) replies[rank].get_all(array + at);
        }
    }

    /// Gives each rank its part of `values`, and returns the sum of what they make of it.
    std::vector<double> add_up(Command command, Index spec, const double* values) {
        std::vector<Bytes> slices;
        for (const ColumnRange share : matrix_.shares_) {
            const auto [at, count] = share.place_in(specs_[spec]);
            slices.push_back(Writer().put_all(values + at, count).bytes);
        }
        return matrix_.request(Writer().put(command).put(spec), std::move(slices)).sum;
    }

    const DistributedMatrix& matrix_;
    std::unique_lock<std::recursive_mutex> turn_;
    ScanOptions options_;
    Index rows_;
    std::vector<ScoreSpec> specs_;
};

DistributedMatrix::DistributedMatrix(std::shared_ptr<Communicator> communicator,
                                     std::shared_ptr<Matrix> own)
    : communicator_(std::move(communicator)),
      server_(std::make_unique<Server>(*communicator_, std::move(own))),
      rows_(server_->rows()),
      shares_(server_->shares()) {}

void DistributedMatrix::serve(int threads, Callback callback) {
    const CallContext call(threads, std::move(callback));
    while (!server_->exchange({}, {}).stopped) {
    }
    server_.reset();
}

bool DistributedMatrix::stop() {
    const std::scoped_lock lock(turn_);
    if (!server_) return true;
    if (!server_->in_step()) return false;
    request(Writer().put(Command::stop));
    server_.reset();
    return true;
}

Server::Round DistributedMatrix::request(const Writer& message, std::vector<Bytes> slices) const {
    const std::scoped_lock lock(turn_);
    if (!server_) throw std::invalid_argument("the ranks no longer serve this matrix");
    if (!server_->in_step())
        throw std::runtime_error("an earlier request to the ranks was left unfinished");
    return server_->exchange(message.bytes, std::move(slices));
}

void DistributedMatrix::read(Index first, Index count, double* out) const {
    std::vector<Index> columns(count);
    std::iota(columns.begin(), columns.end(), first);
    std::vector<double*> storage(count);
    for (Index k = 0; k < count; ++k) storage[k] = out + k * rows_;
    gather(columns, storage);
}

void DistributedMatrix::gather(std::span<const Index> columns, std::span<double* const> out) const {
    // In batches, so that no message passes what MPI can count.
    const Index batch = std::max<Index>(1, (Index{32} << 20U) / (8 * rows_));
    for (Index start = 0; start < length(columns); start += batch) {
        std::vector<Bytes> slices;
        std::vector<std::vector<double*>> storage(shares_.size());
        for (const ColumnRange share : shares_) {
            std::vector<Index> own;
            for (Index k = start; k < std::min(length(columns), start + batch); ++k) {
                if (columns[k] < share.first || columns[k] >= share.last) continue;
                own.push_back(columns[k] - share.first);
                storage[slices.size()].push_back(out[k]);
            }
            slices.push_back(Writer().put_all(own).bytes);
        }
        std::vector<Reader> replies =
            request(Writer().put(Command::gather), std::move(slices)).replies;
        for (Index rank = 0; rank < length(replies); ++rank) {
            for (double* column : storage[rank]) replies[rank].get_all(column);
        }
    }
}

std::unique_ptr<Scanner> DistributedMatrix::scanner(const ScanOptions& options) const {
    return std::make_unique<Remote>(*this, options);
}

}  // namespace fractile::detail
