// Passes over a matrix that this process can read.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <deque>
#include <optional>

#include "kernels/dispatch.hpp"
#include "matrix/measure.hpp"
#include "matrix/shortlist.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

constexpr Index kFilterRun = 256;  // columns filtered against one value of the cut
// Rounding a cut to single precision must not raise it.
constexpr double kCutSlack = 1 - 1e-6;

/// What one thread keeps.
struct Worker {
    Readers readers;
    std::vector<Shortlist> lists;
    Buffer<double> products;
    Buffer<float> estimates;
    Buffer<Index> survivors;
};

class LocalScanner final : public Scanner {
public:
    LocalScanner(std::unique_ptr<Blocks> blocks, const ScanOptions& options)
        : blocks_(std::move(blocks)),
          rows_(blocks_->matrix().rows()),
          cols_(blocks_->matrix().cols()),
          offset_(options.offset),
          workers_(std::clamp<Index>(blocks_->concurrency(), 1, threads_for(1e18))) {}

    void set_specs(std::span<const ScoreSpec> specs) override {
        tables_.clear();
        for (const ScoreSpec& spec : specs) {
            tables_.emplace_back(spec, rows_, blocks_->coded(), static_cast<int>(workers_.size()));
        }
        measured_ = false;
    }

    std::vector<Candidates> screen(std::span<const Query> queries) override {
        std::vector<Quantised> quantised;
        quantised.reserve(queries.size());
        for (const Query& query : queries) {
            if (blocks_->coded()) quantised.emplace_back(query.vector, rows_);
        }
        for (Worker& worker : workers_) worker.lists = {queries.begin(), queries.end()};
        first_bad_ = cols_;
        pass(needed(queries), !measured_, length(queries), [&](ColumnRange block, int thread) {
            Worker& worker = workers_[thread];
            if (!measured_ && !measure(block, thread)) return;
            if (blocks_->coded()) {
                filter(block, queries, quantised, worker);
            } else {
                score(block, queries, worker);
            }
        });
        if (first_bad_ < cols_) refuse(first_bad_);
        measured_ = true;
        return merged(queries);
    }

    MomentHistogram shapes(Index spec) override { return tables_[spec].shapes(); }

    void moments(Index spec, double* center, double* spread) override {
        const ColumnTable& table = tables_[spec];
        for (Index j = table.spec.first; j < table.spec.last; ++j) {
            *center++ = *table.centers(j);
            *spread++ = table.spread(j);
        }
    }

    void correlate(Index spec, std::span<const double* const> vectors, Columns out) override {
        const ColumnTable& table = tables_[spec];
        const ColumnRange all{table.spec.first, table.spec.last};
        pass({all}, vectors.size() > 1, length(vectors), [&](ColumnRange block, int thread) {
            // A few columns at a time, so that they stay cached for all the vectors.
            const Index run = vectors.size() > 1 ? columns_in(kCachedBlockBytes, 8 * rows_) : cols_;
            for (Index j = block.first; j < block.last; j += run) {
                for (Index v = 0; v < length(vectors); ++v) {
                    workers_[thread].readers.values->correlate(j, std::min(run, block.last - j),
                                                               table.centers(j), vectors[v],
                                                               out[v] + (j - all.first));
                }
            }
        });
    }

    // In column order, on one thread, so that the sum does not depend on the number of threads.
    void multiply(Index spec, const double* beta, double* out) override {
        const ColumnTable& table = tables_[spec];
        const Index width = blocks_->width(true), start = table.spec.first;
        for (Index first = start; first < table.spec.last; first += width) {
            checkpoint();
            const ColumnRange block{first, std::min(first + width, table.spec.last)};
            open(block, 0).multiply(first, block.count(), table.centers(first),
                                    beta + (first - start), out);
        }
        workers_[0].readers = {};
    }

    void add_row_gram(Index spec, const double* d, Columns out) override {
        constexpr Index kWidth = 512;
        const ColumnTable& table = tables_[spec];
        const Index start = table.spec.first;
        Buffer<double> values;
        for (Index first = start; first < table.spec.last; first += kWidth) {
            const Index count = std::min(kWidth, table.spec.last - first);
            const double* block = blocks_->in_place(first);
            if (block == nullptr) {
                blocks_->matrix().read(first, count, values.reserve(count * rows_));
                block = values.data();
            }
            std::vector<const double*> columns(count);
            for (Index k = 0; k < count; ++k) columns[k] = block + k * rows_;
            detail::add_row_gram(columns, rows_, table.centers(first), d + (first - start), out);
        }
    }

private:
    BlockReader& open(ColumnRange block, int thread) {
        Readers& readers = workers_[thread].readers;
        if (!readers.values) readers = blocks_->readers();
        readers.values->open(block.first, block.count());
        return *readers.values;
    }

    /// The ranges of columns that the next `screen` must read, in order.
    [[nodiscard]] std::vector<ColumnRange> needed(std::span<const Query> queries) const {
        std::vector<bool> used(tables_.size(), !measured_);
        for (const Query& query : queries) used[query.spec] = true;
        std::vector<ColumnRange> ranges, joined;
        for (Index s = 0; s < length(tables_); ++s) {
            if (used[s]) ranges.push_back({tables_[s].spec.first, tables_[s].spec.last});
        }
        std::sort(ranges.begin(), ranges.end(),
                  [](ColumnRange a, ColumnRange b) { return a.first < b.first; });
        for (const ColumnRange range : ranges) {
            if (joined.empty() || range.first > joined.back().last) joined.push_back(range);
            joined.back().last = std::max(joined.back().last, range.last);
        }
        return joined;
    }

    template <class Body>
    void pass(const std::vector<ColumnRange>& ranges, bool measuring, Index vectors,
              const Body& body) {
        const Index width = blocks_->width(measuring);
        std::vector<ColumnRange> blocks;
        double work = 0;
        for (const ColumnRange range : ranges) {
            for (Index first = range.first; first < range.last; first += width) {
                blocks.push_back({first, std::min(first + width, range.last)});
            }
            work += static_cast<double>(range.count()) * static_cast<double>(rows_);
        }
        work *= static_cast<double>(vectors) * (blocks_->coded() && !measuring ? 0.25 : 1.0);
        CallContext* call = current_call();
        // One item for each worker, which then takes blocks in turn.
        std::atomic<Index> next{0};
        parallel_for(std::min(length(workers_), length(blocks)), work, [&](Index worker, int) {
            for (Index k = next++; k < length(blocks); k = next++) {
                checkpoint();
                open(blocks[k], static_cast<int>(worker));
                body(blocks[k], static_cast<int>(worker));
                if (call != nullptr) call->columns_done += blocks[k].count();
            }
            workers_[worker].readers = {};  // gives back the memory of its block
        });
    }

    /// Returns false if this block, or one before it, has a column that is not finite.
    bool measure(ColumnRange block, int thread) {
        if (block.first > first_bad_) return false;
        const std::optional<Index> bad = measure_block(
            workers_[thread].readers, block, blocks_->measured_together(), tables_, thread);
        Index seen = first_bad_;
        while (bad && *bad < seen && !first_bad_.compare_exchange_weak(seen, *bad)) {
        }
        return !bad;
    }

    [[noreturn]] void refuse(Index column) const {
        std::vector<double> values(rows_);
        blocks_->matrix().read(column, 1, values.data());
        refuse_column(values.data(), rows_, offset_ + column);
    }

    void score(ColumnRange block, std::span<const Query> queries, Worker& worker) const {
        double* products = worker.products.reserve(block.count());
        for (Index q = 0; q < length(queries); ++q) {
            const ColumnTable& table = tables_[queries[q].spec];
            const ColumnRange part = block.overlap(table.spec);
            if (part.count() <= 0) continue;
            worker.readers.values->correlate(part.first, part.count(), table.centers(part.first),
                                             queries[q].vector, products);
            Shortlist& list = worker.lists[q];
            for (Index j = part.first; j < part.last; ++j) {
                const double multiplier = table.multiplier(j);
                const double score = std::abs(products[j - part.first]) * multiplier;
                if (score >= list.cut() && multiplier > 0 && list.admits(j) &&
                    table.allows(j, products[j - part.first])) {
                    list.offer(j, score);
                }
            }
        }
    }

    /// Safe screening: bounds every score from the codes, and computes only those that may count.
    void filter(ColumnRange block, std::span<const Query> queries,
                const std::vector<Quantised>& quantised, Worker& worker) const {
        float* estimates = worker.estimates.reserve(kFilterRun * kTableVectors);
        for (Index next = 0; next < length(queries);) {
            checkpoint();
            std::vector<Index> group;
            std::vector<const Quantised*> vectors;
            ColumnRange span{block.last, block.first};
            for (; next < length(queries) && length(group) < kTableVectors; ++next) {
                const ColumnRange part = block.overlap(tables_[queries[next].spec].spec);
                if (part.count() <= 0) continue;
                group.push_back(next);
                vectors.push_back(&quantised[next]);
                span = {std::min(span.first, part.first), std::max(span.last, part.last)};
            }
            worker.readers.codes->select(vectors);
            for (Index first = span.first; first < span.last; first += kFilterRun) {
                const ColumnRange run{first, std::min(first + kFilterRun, span.last)};
                worker.readers.codes->products(run.first, run.count(), estimates);
                for (Index v = 0; v < length(group); ++v) {
                    recheck(run, estimates + v * run.count(), queries[group[v]], *vectors[v],
                            worker.lists[group[v]], worker);
                }
            }
        }
    }

    void recheck(ColumnRange run, const float* estimates, const Query& query,
                 const Quantised& vector, Shortlist& list, Worker& worker) const {
        const ColumnTable& table = tables_[query.spec];
        const ColumnRange part = run.overlap(table.spec);
        if (part.count() <= 0) return;
        estimates += part.first - run.first;
        const auto cut = [&] { return static_cast<float>(list.cut() / vector.norm * kCutSlack); };
        const FilterColumns columns = table.filter(part.first);
        Index* survivors = worker.survivors.reserve(kFilterRun);
        const float first_cut = cut();
        const Index count = kernels().survivors(estimates, &columns, &vector.summary, first_cut,
                                                part.count(), survivors);
        for (Index k = 0; k < count; ++k) {
            const Index j = part.first + survivors[k];
            if (table.multiplier(j) == 0 || !list.admits(j)) continue;
            if (const float raised = cut(); raised > first_cut) {
                const FilterColumns one = table.filter(j);
                if (kernels().survivors(estimates + survivors[k], &one, &vector.summary, raised, 1,
                                        survivors + k) == 0) {
                    continue;
                }
            }
            double product = 0;
            kernels().correlate(worker.readers.codes->survivor(j), rows_, rows_, 1,
                                table.centers(j), query.vector, &product);
            if (table.allows(j, product)) list.offer(j, std::abs(product) * table.multiplier(j));
        }
    }

    [[nodiscard]] std::vector<Candidates> merged(std::span<const Query> queries) const {
        std::vector<Candidates> results(queries.size());
        for (Index q = 0; q < length(queries); ++q) {
            for (const Worker& worker : workers_) {
                const Candidates& found = worker.lists[q].candidates();
                results[q].insert(results[q].end(), found.begin(), found.end());
            }
            keep_best(results[q], queries[q]);
        }
        return results;
    }

    std::unique_ptr<Blocks> blocks_;
    Index rows_, cols_, offset_;
    std::vector<Worker> workers_;
    std::deque<ColumnTable> tables_;
    bool measured_ = false;
    std::atomic<Index> first_bad_{0};
};

}  // namespace

std::unique_ptr<Scanner> local_scanner(std::unique_ptr<Blocks> blocks, const ScanOptions& options) {
    return std::make_unique<LocalScanner>(std::move(blocks), options);
}

}  // namespace fractile::detail
