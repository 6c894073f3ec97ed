"""Builds and runs the C++ tests, so that one command runs them all."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}


def run(*command):
    done = subprocess.run(list(map(str, command)), env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_cpp_tests_pass():
    build = ROOT / "build" / "cpp-tests"
    options = shlex.split(os.environ.get("FRACTILE_CMAKE_ARGS", ""))
    # The other tests run the fully optimised core, which takes twice as long to compile.
    defaults = [f"-DPython_EXECUTABLE={sys.executable}", "-DCMAKE_CXX_FLAGS_RELEASE=-O1"]
    run("cmake", "-S", ROOT, "-B", build, "-GNinja", "-DFRACTILE_TESTS=ON", *defaults, *options)
    run("cmake", "--build", build)
    assert "100% tests passed" in run("ctest", "--test-dir", build, "--output-on-failure")
