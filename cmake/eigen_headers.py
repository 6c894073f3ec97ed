"""Finds Eigen's headers in the cmeel-eigen package; run as a script, prints their folder."""

from importlib.metadata import distribution
from pathlib import Path


def eigen_folder() -> Path:
    """Return the folder that holds Eigen/Core."""
    package = distribution("cmeel-eigen")
    core = next(file for file in package.files or () if file.parts[-2:] == ("Eigen", "Core"))
    return Path(str(package.locate_file(core))).parents[1]


if __name__ == "__main__":
    print(eigen_folder().as_posix())
