#include "kernels/dispatch.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

#ifdef FRACTILE_X86
#include <cpuid.h>
#endif

namespace fractile::detail {
namespace {

std::atomic<const Kernels*> active{nullptr};

#ifdef FRACTILE_X86
struct ProcessorFeatures {
    bool avx2 = false, avx512 = false;
};

/// Asks the processor itself: `__builtin_cpu_supports` needs a library that clang-cl does not link.
ProcessorFeatures processor_features() {
    const auto has = [](unsigned found, unsigned wanted) { return (found & wanted) == wanted; };
    unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
    if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) == 0) return {};
    if (!has(ecx, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return {};

    // The operating system must also save the wide registers when it switches threads.
    constexpr unsigned kYmmState = 0x06, kZmmState = 0xe6;
    unsigned saved = 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));

    if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) == 0) return {};
    const bool avx2 = has(saved, kYmmState) && has(ebx, bit_AVX2);
    const bool avx512 = avx2 && has(saved, kZmmState) &&
                        has(ebx, bit_AVX512F | bit_AVX512VL | bit_AVX512BW | bit_AVX512DQ);
    return {avx2, avx512};
}
#endif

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
    static const ProcessorFeatures features = processor_features();
    if (features.avx2) supported.push_back(&avx2_kernels);
    if (features.avx512) supported.push_back(&avx512_kernels);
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
