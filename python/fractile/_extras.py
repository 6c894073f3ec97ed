"""A clear error when an optional package is missing."""

from importlib.util import find_spec


def require(extra: str, *packages: str) -> None:
    """Raise ImportError, naming the extra to install, unless all these packages are there."""
    for package in packages:
        if find_spec(package) is None:
            raise ImportError(
                f"this needs {package}, which comes with fractile's '{extra}' extra: "
                f'run pip install ".[{extra}]" in the source folder, or pip install {package}',
                name=package,
            )
