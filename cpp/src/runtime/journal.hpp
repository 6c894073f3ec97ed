// What one problem did: its counts, and the lines of its log.
#pragma once

#include <cstdio>
#include <string>

#include "fractile/model.hpp"

// For MinGW's GCC, plain `printf` means Microsoft's old dialect, which lacks %td.
#ifdef __MINGW_PRINTF_FORMAT
#define FRACTILE_PRINTF __MINGW_PRINTF_FORMAT
#else
#define FRACTILE_PRINTF printf
#endif

namespace fractile::detail {

struct Journal {
    /// Adds a line, formatted as by printf, if `verbose` is at least `level`.
    [[gnu::format(FRACTILE_PRINTF, 3, 4)]] void note(int level, const char* format, ...);
    /// An empty journal for the same problem, for another thread to write to.
    [[nodiscard]] Journal branch() const { return {verbose, problem, {}, {}}; }
    /// Moves a branch's counts and lines here.
    void take(Journal& other);
    /// Hands the counts and the lines so far to the caller, on the calling thread.
    void flush(const Options& options);

    int verbose = 0;
    Index problem = -1;  ///< named in each line, unless negative
    std::string lines;
    Work work;
};

}  // namespace fractile::detail
