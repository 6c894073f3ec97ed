// A caller's own matrix type, and a checker that holds any storage to plain loops.
#pragma once

#include <algorithm>

#include "check.hpp"
#include "matrix/scanner.hpp"
#include "runtime/parallel.hpp"

namespace fractile::test {

class OwnMatrix : public Matrix {
public:
    OwnMatrix(std::vector<double> values, Index rows) : values_(std::move(values)), rows_(rows) {}
    [[nodiscard]] Index rows() const override { return rows_; }
    [[nodiscard]] Index cols() const override { return static_cast<Index>(values_.size()) / rows_; }
    void read(Index first, Index count, double* out) const override {
        std::copy_n(values_.begin() + first * rows_, count * rows_, out);
    }

private:
    std::vector<double> values_;
    Index rows_;
};

/// The best ten columns for a vector, by the definition of a score.
inline detail::Candidates plain_best(const std::vector<double>& a, const detail::ScoreSpec& how,
                                     const detail::Query& query) {
    const auto n = static_cast<Index>(how.weights.size());
    detail::Candidates all;
    for (Index j = how.first; j < how.last; ++j) {
        double total = 0, mean = 0, square = 0, product = 0;
        for (Index i = 0; i < n; ++i) total += how.weights[i];
        for (Index i = 0; i < n && how.center; ++i) mean += how.weights[i] * a[j * n + i] / total;
        for (Index i = 0; i < n; ++i) {
            square += how.weights[i] * std::pow(a[j * n + i] - mean, 2) / total;
            product += query.vector[i] * (a[j * n + i] - mean) / total;
        }
        if (square > 1e-20) all.push_back({j, std::abs(product) / std::sqrt(square)});
    }
    keep_best(all, query);
    return all;
}

inline void check_screening(detail::Scanner& scanner, const std::vector<double>& a,
                            const std::vector<double>& weights, Index p) {
    const auto n = static_cast<Index>(weights.size());
    const std::vector<double> vectors = normals(40 * n, 5);
    const std::vector<detail::ScoreSpec> specs{{weights, {}, 0, p, true, true, true},
                                               {weights, {}, p / 3, p - 5, false, true, false}};
    scanner.set_specs(specs);
    for (const Index count : {2, 40, 1}) {
        std::vector<detail::Query> queries(count);
        for (Index v = 0; v < count; ++v) queries[v] = {v % 2, &vectors[v * n], 0.0, 10};
        const auto answers = scanner.screen(queries);
        for (Index v = 0; v < count; v += count > 2 ? 13 : 1) {
            const detail::Candidates expected = plain_best(a, specs[v % 2], queries[v]);
            CHECK(answers[v].size() == expected.size());
            for (std::size_t k = 0; k < expected.size(); ++k) {
                CHECK(answers[v][k].column == expected[k].column);
                CHECK(near(answers[v][k].score, expected[k].score));
            }
        }
    }
}

/// `a` holds what X should, column by column.
inline void check_storage(const Matrix& X, const std::vector<double>& a) {
    const Index n = X.rows(), p = X.cols();
    const detail::CallContext call(3);
    std::vector<double> gathered(2 * n);
    X.gather(std::vector<Index>{p - 1, 2}, std::vector<double*>{gathered.data(), &gathered[n]});
    for (Index i = 0; i < n; ++i) {
        CHECK(near(gathered[i], a[(p - 1) * n + i]) && near(gathered[n + i], a[2 * n + i]));
    }
    std::vector<double> weights(n);
    for (Index i = 0; i < n; ++i) weights[i] = static_cast<double>(i % 3);
    check_screening(*X.scanner({.passes = 1}), a, weights, p);
    const auto scanner = X.scanner({.passes = 50});
    check_screening(*scanner, a, weights, p);

    const std::vector<double> u = normals(n, 1), d(p, 0.5);
    std::vector<double> shift(p), spread(p), z(p), fitted(n), gram(n * n);
    const double* vector = u.data();
    scanner->moments(0, shift.data(), spread.data());
    scanner->correlate(0, {&vector, 1}, {z.data(), p});
    scanner->multiply(0, d.data(), fitted.data());
    scanner->add_row_gram(0, d.data(), {gram.data(), n});
    double sum = 0, corner = 0;
    for (Index j = 0; j < p; ++j) {
        double product = 0;
        for (Index i = 0; i < n; ++i) product += (a[j * n + i] - shift[j]) * u[i];
        CHECK(near(z[j], product));
        sum += 0.5 * (a[j * n + 1] - shift[j]);
        corner += 0.5 * (a[j * n + 1] - shift[j]) * (a[j * n + n - 1] - shift[j]);
    }
    CHECK(near(fitted[1], sum) && near(gram[(n - 1) * n + 1], corner));
}

}  // namespace fractile::test
