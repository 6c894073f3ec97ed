"""Throwaway Python environments, and the quick tests that the scripts run in them."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: All but the C++ tests, which need a compiler.
ALL_TESTS = ["--ignore", "tests/test_cpp.py"]
#: A few of the tests of each part.
QUICK_TESTS = [
    "tests/models/test_estimators.py",
    "tests/models/test_frames.py",
    "tests/models/test_omp.py",
    "tests/inference/test_formula.py",
    "tests/files/test_formats.py",
    "tests/files/test_tables.py",
    "tests/released",
    "tests/test_plot.py",
]


def run(*command: str | Path, cwd: Path = ROOT, env: dict[str, str] | None = None) -> None:
    """Show and run a command. By default, it finds the tools installed beside this Python."""
    words = [str(word) for word in command]
    print("$", shlex.join(words), flush=True)
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    subprocess.run(words, cwd=cwd, env=env or os.environ | {"PATH": path}, check=True)


def emptied(folder: Path) -> Path:
    """Return `folder`, made anew."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


class Environment:
    """A virtual environment in `folder`, with a copy of the tests and none of the source."""

    def __init__(self, folder: Path, python: str = sys.executable) -> None:
        self.folder, self.python = folder, folder / "venv" / "bin" / "python"
        run("uv", "venv", "--quiet", "--python", python, folder / "venv")
        for name in ("tests", "benches", "docs", "examples"):
            shutil.copytree(ROOT / name, folder / name)
        for name in ("pyproject.toml", "README.md", "LICENSE", "NOTICE"):
            shutil.copy(ROOT / name, folder)

    def install(self, *requirements: str | Path) -> None:
        """Install wheels, and compile nothing."""
        options = ["--quiet", "--only-binary", ":all:", "--python", str(self.python)]
        run("uv", "pip", "install", *options, *requirements, cwd=self.folder)

    def run(self, *arguments: str) -> None:
        """Run Python with only the environment's own programs on the path, so with no compiler."""
        hidden = {"CC", "CXX", "CI", "LD_LIBRARY_PATH", "PYTHONPATH", "VIRTUAL_ENV"}
        env = {name: value for name, value in os.environ.items() if name not in hidden}
        env["PATH"] = str(self.python.parent)
        run(self.python, *arguments, cwd=self.folder, env=env)

    def test(self, *arguments: str) -> None:
        """Run pytest."""
        self.run("-m", "pytest", "-q", "--tb=short", *arguments)
