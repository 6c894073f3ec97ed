"""Runs clang-tidy on the library and the bindings.

Most of its time goes to the headers of Eigen, pybind11 and the standard library, so files are
joined into a few groups that read them once. Each file's anonymous namespace must then keep its
names to itself within a group; the kernels are checked on their own, as AVX2.
"""

import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11

sys.path.insert(0, "cmake")
from eigen_headers import eigen_folder

KERNELS = Path("cpp/src/kernels/kernels.cpp")
SHARED = [["src/plq", "src/algebra"], ["src/runtime", "src/kernels", "src/cluster"]]
# Every other folder is a group of its own, so that a new one cannot be missed.
FOLDERS = sorted(
    {file.parent.relative_to("cpp").as_posix() for file in Path("cpp/src").rglob("*.cpp")}
)
GROUPS = [["bindings"], *([f] for f in FOLDERS if not any(f in group for group in SHARED)), *SHARED]


def output(*command: str) -> str:
    return subprocess.check_output(command, text=True).strip()


def joined(folders: list[str]) -> Path:
    files = [
        f for folder in folders for f in sorted(Path("cpp", folder).glob("*.cpp")) if f != KERNELS
    ]
    path = Path("build", f"tidy_{Path(folders[0]).name}.cpp")
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f'#include "{file.resolve()}"  // NOLINT\n' for file in files))
    return path


def main() -> int:
    systems = [eigen_folder(), pybind11.get_include(), sysconfig.get_path("include")]
    systems += output("mpicxx.openmpi", "--showme:incdirs").split()
    # GCC's omp.h, without the rest of GCC's own headers, and without an attribute that clang lacks.
    Path("build/omp").mkdir(parents=True, exist_ok=True)
    header = Path(output("g++", "-print-file-name=include/omp.h")).read_text()
    Path("build/omp/omp.h").write_text(header.replace("__malloc__ (omp_free)", "__malloc__"))
    flags = [
        "-std=c++20",
        "-fopenmp",
        "-Icpp/include",
        "-Icpp/src",
        "-DFRACTILE_X86",
        "-DOMPI_SKIP_MPICXX",
    ]
    flags += [f"-isystem{folder}" for folder in [*systems, "build/omp"]]
    flags += [
        "-DFRACTILE_KERNELS=avx2_kernels",
        '-DFRACTILE_ISA_NAME="avx2"',
        "-DFRACTILE_LANES=4",
        "-mavx2",
        "-mfma",
    ]
    commands = [
        ["clang-tidy", "--quiet", str(file), "--", *flags]
        for file in [*map(joined, GROUPS), KERNELS]
    ]
    with ThreadPoolExecutor(2) as pool:
        return int(any(list(pool.map(subprocess.call, commands))))


if __name__ == "__main__":
    sys.exit(main())
