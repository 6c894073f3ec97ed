#include "kernels/dispatch.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

namespace fractile::detail {
namespace {

std::atomic<const Kernels*> active{nullptr};

const Kernels* named(const std::string& name) {
    std::string choices;
    for (const Kernels* candidate : supported_kernels()) {
        if (name == candidate->name) return candidate;
        choices += std::string(choices.empty() ? "" : ", ") + candidate->name;
    }
    throw std::invalid_argument("FRACTILE_ISA is '" + name + "', but this processor runs only " +
                                choices);
}

}  // namespace

std::vector<const Kernels*> supported_kernels() {
    std::vector<const Kernels*> supported{&baseline_kernels};
#ifdef FRACTILE_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        supported.push_back(&avx2_kernels);
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
            __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq")) {
            supported.push_back(&avx512_kernels);
        }
    }
#endif
    return supported;
}

const Kernels& kernels() {
    const Kernels* chosen = active.load(std::memory_order_relaxed);
    if (chosen == nullptr) {
        const char* name = std::getenv("FRACTILE_ISA");
        chosen = name != nullptr && *name != '\0' ? named(name) : supported_kernels().back();
        active = chosen;
    }
    return *chosen;
}

void use_kernels(const std::string& name) { active = named(name); }

}  // namespace fractile::detail
