#include "cluster/server.hpp"

#include <exception>

#include "fractile/files.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {
namespace {

enum class Failure : std::uint8_t { none, bad_input, file, other };

Failure kind_of(const std::exception& error) {
    if (dynamic_cast<const std::invalid_argument*>(&error) != nullptr) return Failure::bad_input;
    return dynamic_cast<const FileError*>(&error) != nullptr ? Failure::file : Failure::other;
}

void throw_if_failed(Reader& reply, Index rank) {
    const auto failure = reply.get<Failure>();
    if (failure == Failure::none) return;
    const std::vector<char> text = reply.get_all<char>();
    const std::string message =
        "rank " + std::to_string(rank) + ": " + std::string(text.begin(), text.end());
    if (failure == Failure::bad_input) throw std::invalid_argument(message);
    if (failure == Failure::file) throw FileError(message);
    throw std::runtime_error(message);
}

}  // namespace

Server::Server(Communicator& communicator, std::shared_ptr<Matrix> own)
    : communicator_(communicator), own_(std::move(own)) {
    Bytes joined;
    for (const Bytes& shape : communicator.gather(Writer().put(rows()).put(own_->cols()).bytes))
        joined += shape;
    Reader shapes(communicator.broadcast(joined));
    bool same_rows = true;
    for (Index rank = 0, first = 0; rank < communicator.size(); ++rank) {
        same_rows = shapes.get<Index>() == rows() && same_rows;
        shares_.push_back({first, first + shapes.get<Index>()});
        first = shares_.back().last;
    }
    if (!same_rows)
        throw std::invalid_argument("the ranks' matrices differ in their number of rows");
}

Server::Round Server::exchange(Bytes message, std::vector<Bytes> slices) {
    in_step_ = false;
    communicator_.barrier("");
    slices.resize(communicator_.size());
    Reader request(communicator_.broadcast(std::move(message)));
    Reader slice(communicator_.scatter(std::move(slices)));
    const auto command = request.get<Command>();
    Round round;
    round.stopped = command == Command::stop;

    Writer reply;
    std::string failure;
    std::exception_ptr own_error;
    try {
        answer(command, request, slice, reply.put(Failure::none), round.sum);
    } catch (const std::exception& error) {
        failure = error.what();
        own_error = std::current_exception();
        reply = Writer().put(kind_of(error)).put_all(failure);
    }
    communicator_.barrier(failure);
    if (command == Command::multiply || command == Command::row_gram) {
        round.sum.resize(command == Command::multiply ? rows() : rows() * rows());
        communicator_.sum(round.sum);
    }
    for (Bytes& bytes : communicator_.gather(std::move(reply.bytes)))
        round.replies.emplace_back(std::move(bytes));
    in_step_ = true;
    if (own_error && communicator_.rank() == 0) std::rethrow_exception(own_error);
    for (Index rank = 0; rank < length(round.replies); ++rank)
        throw_if_failed(round.replies[rank], rank);
    return round;
}

void Server::answer(Command command, Reader& request, Reader& slice, Writer& reply,
                    std::vector<double>& sum) {
    if (command == Command::gather) return gather(slice, reply);
    if (command == Command::open) return open(request, slice);
    if (command == Command::screen) return screen(request, reply);
    if (command == Command::stop || command == Command::close) return scanner_.reset();

    const auto spec = request.get<Index>();
    if (command == Command::shapes) {
        reply.put_all(scanner_->shapes(spec).bins());
    } else if (command == Command::moments) {
        std::vector<double> center(specs_[spec].last - specs_[spec].first), spread(center);
        scanner_->moments(spec, center.data(), spread.data());
        reply.put_all(center).put_all(spread);
    } else if (command == Command::correlate) {
        correlate(spec, request, reply);
    } else if (command == Command::multiply) {
        sum.resize(rows());
        scanner_->multiply(spec, slice.get_all<double>().data(), sum.data());
    } else {
        sum.resize(rows() * rows());
        scanner_->add_row_gram(spec, slice.get_all<double>().data(), {sum.data(), rows()});
    }
}

void Server::gather(Reader& slice, Writer& reply) const {
    const auto columns = slice.get_all<Index>();
    std::vector<double> values(columns.size() * rows());
    std::vector<double*> out(columns.size());
    for (Index k = 0; k < length(columns); ++k) out[k] = values.data() + k * rows();
    if (!columns.empty()) own_->gather(columns, out);
    for (const double* column : out) reply.put_all(column, rows());
}

void Server::open(Reader& request, Reader& slice) {
    scanner_.reset();
    specs_.clear();
    arrays_.clear();
    signs_.clear();
    auto options = request.get<ScanOptions>();
    options.offset += share().first;
    for (auto count = request.get<Index>(); count > 0; --count) {
        ScoreSpec& spec = specs_.emplace_back();
        spec.weights = arrays_.emplace_back(request.get_all<double>());
        for (bool* flag : {&spec.center, &spec.standardize, &spec.shapes})
            *flag = request.get<bool>();
        spec.first = slice.get<Index>();
        spec.last = slice.get<Index>();
        const bool same_factor = slice.get<bool>();
        spec.factor =
            same_factor ? specs_.front().factor : arrays_.emplace_back(slice.get_all<double>());
        const bool same_signs = slice.get<bool>();
        spec.signs =
            same_signs ? specs_.front().signs : signs_.emplace_back(slice.get_all<std::int8_t>());
    }
    scanner_ = own_->scanner(options);
    scanner_->set_specs(specs_);
}

void Server::screen(Reader& request, Writer& reply) {
    std::vector<Query> queries(request.get<Index>());
    std::deque<std::vector<double>> vectors;
    std::deque<std::vector<Index>> exclusions;
    for (Query& query : queries) {
        query.spec = request.get<Index>();
        query.threshold = request.get<double>();
        query.limit = request.get<Index>();
        query.tie = request.get<double>();
        query.vector = vectors.emplace_back(request.get_all<double>()).data();
        query.excluded = exclusions.emplace_back(request.get_all<Index>());
    }
    for (const Candidates& found : screen_range(*scanner_, share(), queries)) reply.put_all(found);
}

void Server::correlate(Index spec, Reader& request, Writer& reply) {
    const Index columns = specs_[spec].last - specs_[spec].first;
    std::vector<const double*> each(request.get<Index>());
    std::deque<std::vector<double>> vectors;
    for (const double*& vector : each)
        vector = vectors.emplace_back(request.get_all<double>()).data();
    std::vector<double> products(columns * each.size());
    scanner_->correlate(spec, each, {products.data(), columns});
    for (Index v = 0; v < length(each); ++v) reply.put_all(products.data() + v * columns, columns);
}

}  // namespace fractile::detail
