import os
from functools import cache

import pytest

import workloads
from fractile import _core


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="all seeds and data sets, not a sample")


@pytest.fixture(scope="session")
def full(request):
    return request.config.getoption("--full")


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets."""
    if not (workloads.DATA / "SOURCES.md").exists():
        reason = "the real data sets are absent; set FRACTILE_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return workloads.DATA


@pytest.fixture(scope="session")
def real(data):
    """Loads a real data set by name, as it is, without standardising it."""
    return cache(workloads.raw)


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request):
    before = _core.instruction_set()
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(before)
