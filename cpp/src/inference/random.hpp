// Random numbers that are a function of their keys alone, on any thread and standard library.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

namespace fractile::detail {

/// SplitMix64 (Steele, Lea and Flood, 2014).
class Random {
public:
    explicit Random(std::uint64_t seed) : state_(mix(seed)) {}

    /// The value that lies `key` places ahead in this stream.
    [[nodiscard]] std::uint64_t bits(std::int64_t key) const {
        return mix(state_ + kIncrement * static_cast<std::uint64_t>(key));
    }

    /// A stream of its own for each key.
    [[nodiscard]] Random branch(std::int64_t key) const { return Random(bits(key)); }

    /// Strictly between 0 and 1.
    double uniform() {
        state_ += kIncrement;
        return (static_cast<double>(static_cast<std::int64_t>(mix(state_) >> 12U)) + 0.5) * 0x1p-52;
    }

    double exponential() { return -std::log(uniform()); }

    /// By Box and Muller's transform.
    double normal() {
        const double radius = std::sqrt(2 * exponential());
        return radius * std::cos(2 * std::numbers::pi * uniform());
    }

    /// The sum of `shape` exponentials, by Marsaglia and Tsang's method (2000).
    double gamma(double shape) {
        if (shape < 1) {
            const double shrinkage = std::pow(uniform(), 1 / shape);
            return shrinkage * gamma(shape + 1);
        }
        const double d = shape - 1.0 / 3;
        while (true) {
            const double z = normal(), root = 1 + z / std::sqrt(9 * d), v = root * root * root;
            if (v > 0 && -exponential() < z * z / 2 + d * (1 - v + std::log(v))) return d * v;
        }
    }

private:
    static constexpr std::uint64_t kIncrement = 0x9e3779b97f4a7c15;

    static std::uint64_t mix(std::uint64_t z) {
        z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27U)) * 0x94d049bb133111eb;
        return z ^ (z >> 31U);
    }

    std::uint64_t state_;
};

}  // namespace fractile::detail
