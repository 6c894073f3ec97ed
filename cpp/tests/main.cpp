// Runs the tests of the files whose name contains the argument, or all of them.
#include <cstdio>

#include "check.hpp"

namespace {

struct Test {
    std::string file, name;
    void (*body)();
};

std::vector<Test>& tests() {
    static std::vector<Test> all;
    return all;
}

}  // namespace

bool fractile::test::add_test(const char* file, const char* name, void (*body)()) {
    tests().push_back({file, name, body});
    return true;
}

int main(int argc, char** argv) {
    int passed = 0, failed = 0;
    for (const Test& test : tests()) {
        if (argc > 1 && test.file.find(std::string(argv[1]) + ".cpp") == std::string::npos)
            continue;
        try {
            test.body();
            ++passed;
        } catch (const std::exception& error) {
            std::printf("%s failed: %s\n", test.name.c_str(), error.what());
            ++failed;
        }
    }
    std::printf("%d passed, %d failed\n", passed, failed);
    return failed > 0 || passed == 0 ? 1 : 0;
}
