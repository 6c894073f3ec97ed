#include "runtime/journal.hpp"

#include <array>
#include <cstdarg>
#include <cstdio>

namespace fractile::detail {
namespace {

void add_counts(const Work& from, Work& to) {
    for (const WorkCount& entry : work_counts) to.*entry.count += from.*entry.count;
}

}  // namespace

void Journal::note(int level, const char* format, ...) {
    if (verbose < level) return;
    std::array<char, 256> line{};
    va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(line.data(), line.size(), format, arguments);
    va_end(arguments);
    if (problem >= 0) lines.append("problem ").append(std::to_string(problem)).append(": ");
    lines.append(line.data()).push_back('\n');
}

void Journal::take(Journal& other) {
    add_counts(other.work, work);
    lines += other.lines;
    other = other.branch();
}

void Journal::flush(const Options& options) {
    if (options.work != nullptr) add_counts(work, *options.work);
    work = {};
    if (lines.empty()) return;
    if (options.log) {
        options.log(lines);
    } else {
        std::fputs(lines.c_str(), stderr);
    }
    lines.clear();
}

}  // namespace fractile::detail
