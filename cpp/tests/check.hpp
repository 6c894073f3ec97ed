// A few macros, so that the tests need nothing but a compiler.
#pragma once

#include <cmath>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "fractile/matrix.hpp"

namespace fractile::test {

bool add_test(const char* file, const char* name, void (*body)());

inline void check(bool holds, const char* claim, int line) {
    if (!holds) throw std::logic_error("line " + std::to_string(line) + ": " + claim);
}

/// Whether the body throws an Error whose message contains `words`.
template <class Error, class Body>
bool throws(const std::string& words, Body body) {
    try {
        body();
    } catch (const Error& error) {
        return std::string(error.what()).find(words) != std::string::npos;
    }
    return false;
}

inline bool near(double a, double b, double tol = 1e-11) {
    return std::abs(a - b) <= tol * (1 + std::abs(b));
}

inline std::vector<double> normals(Index count, unsigned seed) {
    std::mt19937_64 generator(seed);
    std::normal_distribution<double> normal;
    std::vector<double> values(count);
    for (double& value : values) value = normal(generator);
    return values;
}

}  // namespace fractile::test

#define CHECK(...) ::fractile::test::check((__VA_ARGS__), #__VA_ARGS__, __LINE__)
#define TEST(name)                                                               \
    void name();                                                                 \
    const bool name##_added = ::fractile::test::add_test(__FILE__, #name, name); \
    void name()
