"""A short run of tests/fuzzing.py."""

import pytest

from fuzzing import PARSERS, try_case


@pytest.mark.parametrize("parser", PARSERS)
def test_a_damaged_file_is_read_or_refused_by_name(parser, tmp_path, full):
    endings = {try_case(parser, seed, tmp_path) for seed in range(5000 if full else 80)}
    assert endings == {True, False}
