"""Builds and tests fractile with the compilers and Pythons that are installed, and names the rest.

It needs `pip install --group release`. docs/contributing.md lists each step's packages.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from tempfile import TemporaryDirectory

import release
from environments import ALL_TESTS, QUICK_TESTS, ROOT, Environment, run

WORK = ROOT / "build" / "portability"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
NEWEST_KNOWN_PYTHON = 15
#: For a Python so new that the genotype readers have no wheels yet.
CORE_TESTS = [
    "tests/models/test_omp.py",
    "tests/models/test_frames.py",
    "tests/test_plot.py",
    "tests/released",
]
CORE_TEST_PACKAGES = ["pytest", "matplotlib", "tqdm", "pyarrow", "polars", "clarabel", "bed-reader"]


class Missing(Exception):
    """A step needs something that is not installed."""


def require(*programs: str) -> None:
    if absent := [program for program in programs if not shutil.which(program)]:
        raise Missing(", ".join(absent))


def cpp_tests(name: str, optimisation: str, *options: str) -> None:
    """Build the C++ tests, with warnings as errors, and run them."""
    build = WORK / name
    common = ["-GNinja", "-DFRACTILE_TESTS=ON", "-DFRACTILE_WERROR=ON"]
    common += [f"-DPython_EXECUTABLE={sys.executable}", f"-DCMAKE_CXX_FLAGS_RELEASE={optimisation}"]
    run("cmake", "-S", ROOT, "-B", build, *common, *options)
    run("cmake", "--build", build, "--", "-k0")
    run("ctest", "--test-dir", build, "--output-on-failure", "--no-tests=error")


def clang(openmp: bool) -> None:
    compiler = os.environ.get("CLANGXX", "clang++")
    require(compiler)
    headers = ["span", "omp.h"] if openmp else ["span"]
    probe = [compiler, "-stdlib=libc++", "-xc++", "-E", "-o", os.devnull, os.devnull]
    probe += [f"-include{header}" for header in headers]
    if subprocess.run(probe, capture_output=True).returncode != 0:
        raise Missing(f"libc++{' and libomp' if openmp else ''} for {compiler}")
    cpp_tests(
        "clang" if openmp else "clang-serial",
        "-O0",
        f"-DCMAKE_CXX_COMPILER={compiler}",
        "-DCMAKE_CXX_FLAGS=-stdlib=libc++",
        f"-DFRACTILE_OPENMP={openmp}",
        f"-DCMAKE_REQUIRE_FIND_PACKAGE_OpenMP={openmp}",
    )


def mingw() -> None:
    require("x86_64-w64-mingw32-g++-posix", "wine")
    # OpenMP's runtime is a DLL even in a static build, and needs the DLLs for threads and GCC.
    asks = (f"-print-file-name={name}" for name in ("libgomp-1.dll", "libwinpthread-1.dll"))
    dlls = (subprocess.check_output(["x86_64-w64-mingw32-g++-posix", a], text=True) for a in asks)
    folders = ";".join(str(Path(dll.strip()).resolve().parent) for dll in dlls)
    # Wine's folder links to the root of the disk, so in the checkout it would stall an sdist.
    with TemporaryDirectory(ignore_cleanup_errors=True) as prefix:
        os.environ.update(WINEPREFIX=prefix, WINEDEBUG="-all", WINEPATH=folders)
        cpp_tests("mingw", "-O0", "--toolchain", str(ROOT / "cmake/mingw-w64.cmake"))


def aarch64() -> None:
    require("aarch64-linux-gnu-g++", "qemu-aarch64")
    cpp_tests("aarch64", "-O1", "--toolchain", str(ROOT / "cmake/aarch64-linux.cmake"))


def sanitizers() -> None:
    cpp_tests("sanitizers", "-O0", "-DFRACTILE_SANITIZE=address,undefined")


def at_lowest(requirements: list[str]) -> list[str]:
    """Pin each requirement to its lower bound."""
    return [r.replace(">=", "==") for r in requirements]


def wheel_for(python: str, *options: str | Path) -> Path:
    """Build a wheel. The first call of a run makes the sdist, and compiles the core."""
    fresh_sdist()
    return release.make_wheel(python, *options)


@cache
def fresh_sdist() -> None:
    release.make_sdist()


def test_installed(requirements: list[str], tests: list[str]) -> None:
    """Test a copy of the fractile that is installed, beside other versions of its dependencies."""
    try:
        home = Path(str(distribution("fractile").locate_file("")))
    except PackageNotFoundError:
        raise Missing("fractile, installed from a wheel") from None
    with TemporaryDirectory() as folder:
        environment = Environment(Path(folder))
        environment.install(*requirements)
        packages = release.only(Path(folder), "venv/lib/python*/site-packages")
        for source in filter(Path.is_dir, home.glob("fractile*")):
            shutil.copytree(source, packages / source.name)
        # Old releases of a library call what new releases of its own dependencies deprecate.
        environment.test("-W", "ignore::DeprecationWarning", *tests)


def lowest() -> None:
    """Test every lower bound. cyvcf2's needs NumPy 2, so it has an environment of its own."""
    extras = PROJECT["project"]["optional-dependencies"].values()
    declared = PROJECT["project"]["dependencies"] + [r for extra in extras for r in extra]
    cyvcf2 = [r for r in declared if r.startswith("cyvcf2")]
    others = [r for r in declared if not r.startswith(("cyvcf2", "fractile"))]
    test_installed(at_lowest(others), [*QUICK_TESTS, "-k", "not vcf and not bcf"])
    test_installed(others + at_lowest(cyvcf2), ["tests/files", "-k", "vcf or bcf"])


def other_python(minor: int, tests: list[str]) -> str | None:
    """Build and test a wheel. The oldest of these Pythons gets the lowest build requirements."""
    require(f"python3.{minor}")
    python = str(shutil.which(f"python3.{minor}"))
    with TemporaryDirectory() as folder:
        pins = Path(folder, "build-constraints.txt")
        pins.write_text("\n".join(at_lowest(PROJECT["build-system"]["requires"])))
        wheel = wheel_for(python, *(["--build-constraints", str(pins)] if minor == 12 else []))
        environment = Environment(Path(folder), python)
        try:
            environment.install(f"{wheel}[test]")
        except subprocess.CalledProcessError:
            environment.install(f"{wheel}[formula]", *CORE_TEST_PACKAGES)
            environment.test(*CORE_TESTS)
            return "; a few tests only, since some optional dependencies have no wheel"
        environment.test(*tests)
        return None


def steps(tests: list[str]) -> dict[str, Callable[[], str | None]]:
    minors = range(12, NEWEST_KNOWN_PYTHON + 1)
    return {
        "clang": partial(clang, openmp=True),
        "clang-serial": partial(clang, openmp=False),
        "mingw": mingw,
        "aarch64": aarch64,
        "sanitizers": sanitizers,
        "lowest": lowest,
        **{f"python3.{minor}": partial(other_python, minor, tests) for minor in minors},
    }


def outcome(step: Callable[[], str | None]) -> str:
    start = time.monotonic()
    try:
        remark = step()
    except Missing as missing:
        return f"skipped: needs {missing}"
    except subprocess.CalledProcessError:
        return "FAILED"
    return f"passed in {time.monotonic() - start:.0f} s{remark or ''}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", help=f"of {', '.join(steps([]))}; by default all")
    parser.add_argument("--quick", action="store_true", help="run a sample of the Python tests")
    parser.add_argument("--strict", action="store_true", help="fail if a step is skipped")
    arguments = parser.parse_args()
    known = steps(QUICK_TESTS if arguments.quick else ALL_TESTS)
    if unknown := [name for name in arguments.steps if name not in known]:
        parser.error(f"there is no step {', '.join(unknown)}")
    outcomes = {name: outcome(known[name]) for name in arguments.steps or known}
    for name, result in outcomes.items():
        print(f"{name:14}{result}")
    bad = ("FAILED", "skipped") if arguments.strict else ("FAILED",)
    return int(any(result.startswith(bad) for result in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
