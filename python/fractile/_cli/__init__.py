"""The `fractile` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from fractile import __version__
from fractile._cli import bench, demo, eqtl, tables
from fractile._printable import printable

_COMMANDS = (demo, tables, eqtl, bench)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fractile", description="Exact, certified and fast sparse quantile regression."
    )
    parser.add_argument("--version", action="version", version=f"fractile {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.register(commands.add_parser)
    return parser


def _one_line(message: object) -> str:
    return printable(" ".join(str(message).split()))


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return printable(f"{error.filename}: {error.strerror}")
    if isinstance(error, ValueError | OSError | ImportError | MemoryError | RuntimeError):
        return _one_line(error) or type(error).__name__
    return f"{type(error).__name__}: {_one_line(error)} (FRACTILE_DEBUG=1 shows where)"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Errors and warnings are one line each."""
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"fractile: warning: {_one_line(message)}", file=sys.stderr
            )
            code: int = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("fractile: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("FRACTILE_DEBUG"):
            raise
        print(f"fractile: error: {_describe(error)}", file=sys.stderr)
        return 1
    return code
