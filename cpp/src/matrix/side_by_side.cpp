// Several matrices as one.
#include <algorithm>
#include <stdexcept>

#include "matrix/column_range.hpp"

namespace fractile {
namespace detail {
namespace {

struct Placed {
    std::shared_ptr<Matrix> matrix;
    ColumnRange range;
};

class JoinedScanner final : public Scanner {
public:
    JoinedScanner(const std::vector<Placed>& parts, const ScanOptions& options) {
        for (const Placed& part : parts) {
            ScanOptions own = options;
            own.offset += part.range.first;
            members_.push_back({part.matrix->scanner(own), part.range});
        }
    }

    void set_scalings(std::span<const Scaling> scalings) override {
        scalings_.assign(scalings.begin(), scalings.end());
        for (const auto& [scanner, range] : members_) {
            std::vector<Scaling> own;
            for (const Scaling& scaling : scalings) own.push_back(range.narrowed(scaling));
            scanner->set_scalings(own);
        }
    }

    std::vector<Candidates> screen(std::span<const Query> queries) override {
        std::vector<Candidates> all;
        for (const auto& [scanner, range] : members_) {
            merge_answers(all, screen_range(*scanner, range, queries), queries);
        }
        return all;
    }

    Shapes shapes(Index scaling) override {
        Shapes all;
        for_each(scaling, [&](Scanner& scanner, Index) {
            for (const Shapes::Bin& bin : scanner.shapes(scaling).bins()) all.add(bin);
        });
        return all;
    }
    void moments(Index scaling, double* center, double* spread) override {
        for_each(scaling,
                 [&](Scanner& s, Index at) { s.moments(scaling, center + at, spread + at); });
    }
    void correlate(Index scaling, std::span<const double* const> vectors, Columns out) override {
        for_each(scaling, [&](Scanner& s, Index at) {
            s.correlate(scaling, vectors, {out.data + at, out.stride});
        });
    }
    void multiply(Index scaling, const double* beta, double* out) override {
        for_each(scaling, [&](Scanner& s, Index at) { s.multiply(scaling, beta + at, out); });
    }
    void add_row_gram(Index scaling, const double* d, Columns out) override {
        for_each(scaling, [&](Scanner& s, Index at) { s.add_row_gram(scaling, d + at, out); });
    }

private:
    struct Member {
        std::unique_ptr<Scanner> scanner;
        ColumnRange range;
    };

    template <class Body>
    void for_each(Index scaling, const Body& body) {
        for (const auto& [scanner, range] : members_) {
            const auto [at, count] = range.place_in(scalings_[scaling]);
            if (count > 0) body(*scanner, at);
        }
    }

    std::vector<Member> members_;
    std::vector<Scaling> scalings_;
};

class JoinedMatrix final : public Matrix {
public:
    explicit JoinedMatrix(std::vector<Placed> parts) : parts_(std::move(parts)) {}

    [[nodiscard]] Index rows() const override { return parts_.front().matrix->rows(); }
    [[nodiscard]] Index cols() const override { return parts_.back().range.last; }

    void read(Index first, Index count, double* out) const override {
        for (const auto& [matrix, range] : parts_) {
            const Index from = std::max(first, range.first),
                        to = std::min(first + count, range.last);
            if (from < to)
                matrix->read(from - range.first, to - from, out + (from - first) * rows());
        }
    }

    void gather(std::span<const Index> columns, std::span<double* const> out) const override {
        for (const auto& [matrix, range] : parts_) {
            std::vector<Index> own;
            std::vector<double*> storage;
            for (std::size_t k = 0; k < columns.size(); ++k) {
                if (columns[k] < range.first || columns[k] >= range.last) continue;
                own.push_back(columns[k] - range.first);
                storage.push_back(out[k]);
            }
            if (!own.empty()) matrix->gather(own, storage);
        }
    }

    [[nodiscard]] std::unique_ptr<Scanner> scanner(const ScanOptions& options) const override {
        return std::make_unique<JoinedScanner>(parts_, options);
    }

private:
    std::vector<Placed> parts_;
};

}  // namespace
}  // namespace detail

std::shared_ptr<Matrix> side_by_side(std::vector<std::shared_ptr<Matrix>> parts) {
    if (parts.empty() || std::find(parts.begin(), parts.end(), nullptr) != parts.end()) {
        throw std::invalid_argument("side_by_side needs at least one matrix, and no null");
    }
    if (parts.size() == 1) return parts.front();
    std::vector<detail::Placed> placed;
    Index first = 0;
    for (const auto& part : parts) {
        if (part->rows() != parts.front()->rows()) {
            throw std::invalid_argument("matrices side by side must have the same number of rows");
        }
        placed.push_back({part, {first, first + part->cols()}});
        first += part->cols();
    }
    return std::make_shared<detail::JoinedMatrix>(std::move(placed));
}

}  // namespace fractile
