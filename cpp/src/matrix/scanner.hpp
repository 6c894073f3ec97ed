// The passes over X. Every algorithm is written against this interface, so that a file or a
// cluster is one more scanner and not one more solver.
#pragma once

#include <span>
#include <vector>

#include "fractile/matrix.hpp"
#include "kernels/gram.hpp"
#include "matrix/shapes.hpp"

namespace fractile::detail {

struct ScanOptions {
    /// Roughly how many passes will follow; decides whether a low-precision copy pays.
    Index passes = 1;
    Index vectors = 1;  ///< and how many vectors each will carry
    Index offset = 0;   ///< where this matrix starts within a wider one, for error messages
};

/// How to score the columns in [first, last):
///   scoreⱼ(g) = |Σᵢ gᵢ (Xᵢⱼ − centerⱼ)| / (Σw · sⱼ · factorⱼ)
/// with sⱼ the spread if `standardize`, else 1. A column without spread, or whose factor is
/// 0 or ∞, is never a candidate.
struct ScoreSpec {
    std::span<const double> weights;
    std::span<const double> factor;  ///< empty, or one for each column of X
    Index first, last;
    bool center, standardize;
    bool shapes;  ///< whether to take the census of shapes
    /// Empty, or one for each column of X. Nor is a column a candidate if its sum has the
    /// opposite sign.
    std::span<const std::int8_t> signs{};
};

/// Asks for the `limit` best columns of those that score at least `threshold`, and for any
/// others that tie with the last of them.
struct Query {
    Index spec;
    const double* vector;  ///< g = w∘u, for all rows
    double threshold;
    Index limit;
    double tie = 0;
    std::span<const Index> excluded{};  ///< ascending

    /// The least score that ties with `score`. The relative part serves scores in any units.
    [[nodiscard]] double tied_with(double score) const { return score * (1 - 1e-10) - tie; }
};

struct Candidate {
    Index column;
    double score;
};

/// Best first; equal scores by column.
using Candidates = std::vector<Candidate>;

/// Sorts, and drops what the query did not ask for.
void keep_best(Candidates& candidates, const Query& query);

class Scanner {
public:
    Scanner() = default;
    Scanner(const Scanner&) = delete;
    Scanner& operator=(const Scanner&) = delete;
    virtual ~Scanner() = default;

    /// Sets the specs that queries refer to. The next `screen` measures the columns, and
    /// refuses any that is not finite, in the same pass.
    virtual void set_specs(std::span<const ScoreSpec> specs) = 0;

    /// One pass for all queries. Scores are exact, whatever filters it uses.
    virtual std::vector<Candidates> screen(std::span<const Query> queries) = 0;

    // The rest need the first `screen`. They work on the columns of a spec, centred as it says,
    // and their arrays have one value for each of those columns.

    virtual MomentHistogram shapes(Index spec) = 0;
    virtual void moments(Index spec, double* center, double* spread) = 0;
    /// out[v][j] = ⟨Xⱼ, vectors[v]⟩
    virtual void correlate(Index spec, std::span<const double* const> vectors, Columns out) = 0;
    /// out += X·beta
    virtual void multiply(Index spec, const double* beta, double* out) = 0;
    /// The upper triangle of out += X·diag(d)·Xᵀ
    virtual void add_row_gram(Index spec, const double* d, Columns out) = 0;
};

}  // namespace fractile::detail
