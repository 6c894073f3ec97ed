"""Makes the sdist and a self-contained Linux wheel in dist/, and tests the wheel. Uploads nothing.

It needs `pip install --group release`, and Debian or Ubuntu, whose licence texts it copies.
"""

import argparse
import platform
import shutil
import subprocess
import sys
import tarfile
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

from environments import ALL_TESTS, QUICK_TESTS, ROOT, Environment, emptied, run

WORK = ROOT / "build" / "release"
COMMON_LICENCES = Path("/usr/share/common-licenses")
GOMP_NOTICE = """\
This wheel contains libgomp, GCC's OpenMP runtime, unchanged but for its name, in fractile.libs.
It is under the GPL, version 3, with the GCC Runtime Library Exception, version 3.1, which leaves
the licence of a program that uses it free. See `copyright` and `GPL-3` in this folder.
It came from {system}; its source is that system's source package {source}.
"""
LOADS_ITS_OWN_OPENMP = """
import fractile
loaded = {line.split()[-1] for line in open("/proc/self/maps") if "libgomp" in line}
assert loaded and all("/fractile.libs/" in path for path in loaded), loaded
"""


def only(folder: Path, pattern: str) -> Path:
    """Return the one entry of `folder` that matches."""
    (found,) = folder.glob(pattern)
    return found


def make_sdist() -> Path:
    """Build the sdist, and unpack it for `make_wheel`."""
    run(sys.executable, "-m", "build", "--installer", "uv", "--sdist", "-o", emptied(WORK), ROOT)
    sdist = only(WORK, "*.tar.gz")
    with tarfile.open(sdist) as archive:
        archive.extractall(WORK / "source", filter="data")
    return sdist


def make_wheel(python: str, *options: str | Path) -> Path:
    """Build a wheel from the sdist. Pythons share a build folder, so the core is compiled once."""
    out = emptied(WORK / "plain")
    settings = [f"-Cbuild-dir={WORK / 'cmake'}", f"--python={python}", f"--out-dir={out}"]
    run("uv", "build", "--wheel", *settings, *options, only(WORK / "source", "fractile-*"))
    return only(out, "*.whl")


def licences() -> dict[str, str]:
    """Return the texts that the wheel's third-party code asks for, by file name."""
    pybind11 = next(f for f in distribution("pybind11").files or () if f.name == "LICENSE")
    query = ["dpkg-query", "-W", "-f", "${source:Package} ${source:Version}", "libgomp1"]
    notice = GOMP_NOTICE.format(
        system=platform.freedesktop_os_release()["PRETTY_NAME"],
        source=subprocess.check_output(query, text=True),
    )
    return {
        "eigen/MPL-2.0": (COMMON_LICENCES / "MPL-2.0").read_text(),
        "pybind11/LICENSE": pybind11.read_text(),
        "libgomp/NOTICE": notice,
        "libgomp/GPL-3": (COMMON_LICENCES / "GPL-3").read_text(),
        "libgomp/copyright": Path("/usr/share/doc/libgomp1/copyright").read_text(),
    }


def repair(wheel: Path) -> Path:
    """Return a manylinux wheel that holds its OpenMP runtime and every licence."""
    folder = emptied(WORK / "repaired")
    run("auditwheel", "repair", "--wheel-dir", folder, wheel)
    run("wheel", "unpack", "--dest", folder / "files", only(folder, "*.whl"))
    files = only(folder / "files", "fractile-*")
    bundled = [library.name.split("-")[0] for library in files.glob("fractile.libs/*")]
    if bundled != ["libgomp"]:
        sys.exit(f"the wheel must bundle libgomp alone, whose licence is known, but has {bundled}")

    info, texts = only(files, "*.dist-info"), licences()
    for name, text in texts.items():
        (info / "licenses" / name).parent.mkdir(exist_ok=True)
        (info / "licenses" / name).write_text(text)
    lines = (info / "METADATA").read_text().splitlines(keepends=True)
    at = next(k for k, line in enumerate(lines) if line.startswith("License-Expression:"))
    lines[at] = (
        f"{lines[at].strip()} AND BSD-3-Clause AND GPL-3.0-or-later WITH GCC-exception-3.1\n"
    )
    lines[at] += "".join(f"License-File: {name}\n" for name in texts)
    (info / "METADATA").write_text("".join(lines))
    run("wheel", "pack", "--dest-dir", emptied(folder / "packed"), files)
    return only(folder / "packed", "*.whl")


def check(wheel: Path, tests: list[str]) -> None:
    """Test the wheel outside the checkout: first with no extra, then with all of them."""
    with TemporaryDirectory() as folder:
        environment = Environment(Path(folder))
        environment.install(wheel)
        environment.run("-c", LOADS_ITS_OWN_OPENMP)
        environment.run("-m", "fractile", "demo")
        environment.install(f"{wheel}[test]")
        environment.test(*tests)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="run only a sample of the tests")
    quick = parser.parse_args().quick
    sdist = make_sdist()
    wheel = repair(make_wheel(sys.executable))
    check(wheel, QUICK_TESTS if quick else ALL_TESTS)
    (ROOT / "dist").mkdir(exist_ok=True)
    for file in (sdist, wheel):
        print("made", shutil.copy(file, ROOT / "dist"))


if __name__ == "__main__":
    main()
