// A matrix that is computed when it is read, and a response that two of its columns explain.
#pragma once

#include <cmath>
#include <fractile/matrix.hpp>

class Waves : public fractile::Matrix {
public:
    using Index = fractile::Index;
    static constexpr Index kRows = 400, kColumns = 150;

    /// The columns from `first` up to `last`.
    Waves(Index first, Index last) : first_(first), last_(last) {}

    static double at(Index row, Index column) {
        return std::sin(0.02 * double(row * (column + 1)));
    }

    [[nodiscard]] Index rows() const override { return kRows; }
    [[nodiscard]] Index cols() const override { return last_ - first_; }
    void read(Index first, Index count, double* out) const override {
        for (Index j = first_ + first; j < first_ + first + count; ++j) {
            for (Index i = 0; i < kRows; ++i) *out++ = at(i, j);
        }
    }

private:
    Index first_, last_;
};

inline const std::vector<fractile::Index> kTruth{7, 120};

inline std::vector<double> response() {
    std::vector<double> y(Waves::kRows);
    for (fractile::Index i = 0; i < Waves::kRows; ++i) {
        y[i] =
            2 * Waves::at(i, kTruth[0]) - Waves::at(i, kTruth[1]) + 0.2 * std::sin(double(i * i));
    }
    return y;
}
