"""scikit-build-core's backend, with Eigen's headers copied into the sdist."""

import shutil
from pathlib import Path

from eigen_headers import eigen_folder
from scikit_build_core import build
from scikit_build_core.build import (
    build_editable,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]


def build_sdist(
    sdist_directory: str, config_settings: dict[str, list[str] | str] | None = None
) -> str:
    """Build an sdist that plain CMake can build with no network."""
    vendored = Path("third_party")
    if vendored.exists():
        return build.build_sdist(sdist_directory, config_settings)
    try:
        shutil.copytree(eigen_folder() / "Eigen", vendored / "eigen" / "Eigen")
        return build.build_sdist(sdist_directory, config_settings)
    finally:
        shutil.rmtree(vendored, ignore_errors=True)
