// The choice of an instruction set.
#pragma once

#include <string>
#include <vector>

#include "kernels/kernels.hpp"

namespace fractile::detail {

/// The kernels that this processor can run, slowest first.
std::vector<const Kernels*> supported_kernels();

/// The kernels in use: the fastest, unless FRACTILE_ISA or `use_kernels` names others.
const Kernels& kernels();

/// For tests and benchmarks. Throws if the processor cannot run them.
void use_kernels(const std::string& name);

inline double dot(const double* a, const double* b, Index size) {
    double result = 0;
    kernels().dots(&a, 1, size, b, &result);
    return result;
}

/// y += factor·x
inline void add_multiple(double factor, const double* x, Index size, double* y) {
    kernels().combine(&x, &factor, 1, size, y);
}

}  // namespace fractile::detail
