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

    void set_specs(std::span<const ScoreSpec> specs) override {
        specs_.assign(specs.begin(), specs.end());
        for (const auto& [scanner, range] : members_) {
            std::vector<ScoreSpec> own;
            for (const ScoreSpec& spec : specs) own.push_back(range.narrowed(spec));
            scanner->set_specs(own);
        }
    }

    std::vector<Candidates> screen(std::span<const Query> queries) override {
        std::vector<Candidates> all;
        for (const auto& [scanner, range] : members_) {
            merge_answers(all, screen_range(*scanner, range, queries), queries);
        }
        return all;
    }

    MomentHistogram shapes(Index spec) override {
        MomentHistogram all;
        for_each(spec, [&](Scanner& scanner, Index) {
            for (const MomentHistogram::Bin& bin : scanner.shapes(spec).bins()) all.add(bin);
        });
        return all;
    }
    void moments(Index spec, double* center, double* spread) override {
        for_each(spec, [&](Scanner& s, Index at) { s.moments(spec, center + at, spread + at); });
    }
    void correlate(Index spec, std::span<const double* const> vectors, Columns out) override {
        for_each(spec, [&](Scanner& s, Index at) {
            s.correlate(spec, vectors, {out.data + at, out.stride});
        });
    }
    void multiply(Index spec, const double* beta, double* out) override {
        for_each(spec, [&](Scanner& s, Index at) { s.multiply(spec, beta + at, out); });
    }
    void add_row_gram(Index spec, const double* d, Columns out) override {
        for_each(spec, [&](Scanner& s, Index at) { s.add_row_gram(spec, d + at, out); });
    }

private:
    struct Member {
        std::unique_ptr<Scanner> scanner;
        ColumnRange range;
    };

    template <class Body>
    void for_each(Index spec, const Body& body) {
        for (const auto& [scanner, range] : members_) {
            const auto [at, count] = range.place_in(specs_[spec]);
            if (count > 0) body(*scanner, at);
        }
    }

    std::vector<Member> members_;
    std::vector<ScoreSpec> specs_;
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

    bool read_sparse(Index column, std::vector<Index>& rows,
                     std::vector<double>& values) const override {
        for (const auto& [matrix, range] : parts_) {
            if (column < range.last) return matrix->read_sparse(column - range.first, rows, values);
        }
        return false;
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
