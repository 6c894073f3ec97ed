"""Files that stay open while they are streamed."""

import os

import numpy as np
import pytest

from fractile import QuantileOMP, open_matrix
from problems import gaussian


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_file_that_is_saved_again_is_refused(order, tmp_path):
    X, y = gaussian(30, 20)
    np.save(tmp_path / "a.npy", np.asarray(X, order=order))
    streamed, held = open_matrix(tmp_path / "a.npy", memory=1000), open_matrix(tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", np.asarray(X[::-1], order=order))
    for use in lambda: QuantileOMP().fit(streamed, y), lambda: streamed.gather([0]):
        with pytest.raises(OSError, match=r"a\.npy: it has changed since it was opened"):
            use()
    np.testing.assert_array_equal(held.gather([0]), X[:, :1])


def test_genotypes_that_are_changed_in_place_are_refused(tmp_path):
    (tmp_path / "g.fam").write_text("".join(f"f s{i} 0 0 0 0\n" for i in range(8)))
    (tmp_path / "g.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(50)))
    (tmp_path / "g.bed").write_bytes(b"\x6c\x1b\x01" + b"\x0b\x2c" * 50)
    streamed = open_matrix(tmp_path / "g.bed", memory=20)
    with open(tmp_path / "g.bed", "r+b") as file:
        file.seek(3)
        file.write(b"\xff")
    with pytest.raises(OSError, match="changed since it was opened"):
        QuantileOMP().fit(streamed, np.arange(8))


def test_a_file_that_is_replaced_by_renaming_is_still_read_as_it_was(tmp_path):
    X, _ = gaussian(30, 20)
    np.save(tmp_path / "a.npy", X)
    np.save(tmp_path / "b.npy", -X)
    streamed = open_matrix(tmp_path / "a.npy", memory=1000)
    (tmp_path / "b.npy").replace(tmp_path / "a.npy")
    np.testing.assert_array_equal(streamed.gather([3]), X[:, [3]])


def test_too_many_open_files_names_the_remedy(tmp_path):
    resource = pytest.importorskip("resource")
    np.save(tmp_path / "a.npy", np.ones((30, 20)))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    few = len(os.listdir("/dev/fd")) + 20
    resource.setrlimit(resource.RLIMIT_NOFILE, (few, limits[1]))
    try:
        assert open_matrix([tmp_path / "a.npy"] * 2 * few).shape == (30, 40 * few)
        with pytest.raises(OSError, match="ulimit -n"):
            open_matrix([tmp_path / "a.npy"] * 2 * few, memory=1000)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
