"""Every way of holding X gives the same answer, and bad input names its cause."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp

import fractile
from fractile import QuantileLasso, QuantileOMP
from problems import assert_same_model, each_formulation, gaussian


def read_only(X, _):
    X = X.copy()
    X.flags.writeable = False
    return X


def mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def with_duplicates(X, _):
    half = sp.csc_array(X / 2)
    doubled = (np.repeat(half.data, 2), np.repeat(half.indices, 2), 2 * half.indptr)
    return sp.csc_array(doubled, shape=X.shape)


def with_long_indices(X, _):
    X = sp.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


FORMS = {
    "fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X, _: X[::-1].copy()[::-1],
    "unaligned": lambda X, _: np.frombuffer(b" " + X.tobytes(), offset=1).reshape(X.shape),
    "float32": lambda X, _: X.astype(np.float32),
    "float32 fortran": lambda X, _: X.astype(np.float32, order="F"),
    **{name: lambda X, _, t=name: X.astype(t) for name in ("f2", "i1", "i8", "bool", ">f8", "O")},
    "list": lambda X, _: X.tolist(),
    "read-only": read_only,
    "mapped": mapped,
    "pandas": lambda X, _: pd.DataFrame(X).add_prefix("x"),
    "pandas nullable": lambda X, _: pd.DataFrame(X).astype("Int64"),
    "polars": lambda X, _: pl.DataFrame(X),
    "csr": lambda X, _: sp.csr_matrix(X),
    "csc": lambda X, _: sp.csc_array(X),
    "coo of integers": lambda X, _: sp.coo_array(X.astype(int)),
    "csc with duplicates": with_duplicates,
    "csc with long indices": with_long_indices,
}


def snapshot(X):
    return X.data.copy() if sp.issparse(X) else np.array(X, dtype=float)


@each_formulation
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("p", [60, 300])
def test_the_same_answer_and_the_input_unchanged(make, form, p, tmp_path):
    rng = np.random.default_rng(0)
    X = (rng.random((91, p)) < rng.uniform(0.1, 0.9, p)).astype(float)
    y, weights = 3 * X[:, :3].sum(axis=1) + rng.standard_normal(91), rng.uniform(0.5, 2, 91)
    given = FORMS[form](X, tmp_path)
    before = snapshot(given), y.copy(), weights.copy()
    model, plain = make().fit(given, y, weights), make().fit(X, y, weights)
    assert_same_model(model, plain)
    np.testing.assert_allclose(model.predict(given), plain.predict(X))
    for old, new in zip(before, (snapshot(given), y, weights), strict=True):
        np.testing.assert_array_equal(old, new)


def test_a_sparse_matrix_costs_its_entries():
    """As a dense matrix this would be 800 GB."""
    rng = np.random.default_rng(0)
    n, p = 50_000, 2_000_000
    rows = np.r_[rng.integers(0, n, 200_000), np.arange(0, n, 3)]
    columns = np.r_[rng.integers(1, p, 200_000), np.zeros(len(rows) - 200_000, int)]
    X = sp.csc_array((np.ones(len(rows)), (rows, columns)), shape=(n, p))
    y = 2.0 * (np.arange(n) % 3 == 0) + rng.standard_normal(n)
    assert QuantileLasso().fit(X, y).support_.tolist() == [0]


@each_formulation
@pytest.mark.parametrize(
    "storage", [np.asfortranarray, np.ascontiguousarray, np.float32, sp.csr_array]
)
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("p", [20, 3000])
def test_a_bad_value_in_X_is_named(make, storage, bad, word, p):
    X, y = gaussian(50, p)
    model = make().fit(X, y)
    X[[7, 30, 2], [11, 11, p - 1]] = bad
    message = f"X contains {word} at row 7, column 11$"
    with pytest.raises(ValueError, match=message):
        model.predict(storage(X))
    with pytest.raises(ValueError, match=message):
        model.fit(storage(X), y, sample_weight=np.arange(50) != 7)
    assert not hasattr(model, "coef_")


@each_formulation
@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, 2, np.nan, 4], None, "y contains NaN at row 2"),
        ([1, np.inf, 3, 4], None, "y contains infinity at row 1"),
        ([1, 2, 3], None, "y has 3 values, but X has 4 rows"),
        (["1", "2", "a", "4"], None, "y must hold numbers"),
        (np.ones((4, 2)), None, "y must be one-dimensional"),
        (np.ma.masked_equal([1, 2, 3, 4], 2), None, "y has a masked value at row 1"),
        ([1, 2, 3, 4], [1, 1, 1, np.nan], "sample_weight contains NaN at row 3"),
        ([1, 2, 3, 4], [1, -2, 1, 1], r"sample_weight is negative \(-2\) at row 1"),
        ([1, 2, 3, 4], [0, 0, 0, 0], "every sample_weight is zero"),
        ([1, 2, 3, 4], [], "sample_weight has 0 values, but X has 4 rows"),
    ],
)
def test_bad_rows_are_named(make, y, weights, message):
    with pytest.raises(ValueError, match=message):
        make().fit(np.eye(4), y, weights)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            QuantileLasso(50),
            r"quantile must lie strictly between 0 and 1, not 50; did you mean 0\.5",
        ),
        (QuantileOMP([0.5, 1]), "quantile must lie strictly between 0 and 1, not 1$"),
        (QuantileOMP(np.nan), "quantile must lie"),
        (QuantileOMP([]), "quantile is empty"),
        (QuantileOMP("median"), "quantile must be a number"),
        (QuantileLasso(alpha=-1), "alpha must be finite and at least 0"),
        (QuantileLasso(alpha="auto"), 'alpha must be a number or "pivotal"'),
        (QuantileLasso(kappa=-1), "kappa must be finite and at least 0"),
        (QuantileLasso(l1_ratio=2), "l1_ratio must lie in"),
        (QuantileLasso(penalty_factor=[1, 1]), "penalty_factor has 2 values, but X has 3 columns"),
        (QuantileLasso(penalty_factor=[1, -1, 1]), "penalty_factor must be at least 0.*column 1"),
        (QuantileLasso(solver="highs"), "solver must be one of"),
        (QuantileLasso(tol=0), "tol must be positive"),
        (QuantileLasso(max_iter=0), "max_iter must be a whole number"),
        (QuantileLasso(n_threads=0), "n_threads must be a whole number"),
        (QuantileLasso(standardize="no"), "standardize must be True or False"),
        (QuantileLasso(calibrate=True, fit_intercept=False), "needs fit_intercept=True"),
        (QuantileOMP(n_nonzero_coefs=1.5), "n_nonzero_coefs must be a whole number"),
        (QuantileOMP(keep=[3]), "keep names column 3, but X has 3 columns"),
        (QuantileOMP(keep=["age"]), "keep names 'age'"),
        (QuantileOMP(keep=[0.5]), "keep must list"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*gaussian(10, 3))


def test_bad_grids_are_named():
    for options in {"alphas": []}, {"alphas": 0}, {"alpha_min_ratio": 2}:
        with pytest.raises(ValueError, match=next(iter(options))):
            fractile.lasso_path(*gaussian(10, 3), **options)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_penalty_factors_by_name(kind):
    X, y = gaussian(40, 4)
    frame, factors = pd.DataFrame(X, columns=list("abcd")), kind({"d": 0.0, "a": 2.0})
    assert QuantileLasso(alpha=5, penalty_factor=factors).fit(frame, y).support_.tolist() == [3]
    by_name = fractile.lasso_path(frame, y, alphas=5, penalty_factor=factors)
    by_place = fractile.lasso_path(X, y, alphas=5, penalty_factor=[2, 1, 1, 0])
    np.testing.assert_allclose(by_name.objectives, by_place.objectives)
    with pytest.raises(ValueError, match="names 'a', which is not a column"):
        QuantileLasso(penalty_factor=factors).fit(X, y)


@pytest.mark.parametrize(
    ("kind", "odd"),
    [
        (pd.DataFrame, ["u", "v"] * 5),
        (pl.DataFrame, ["u", "v"] * 5),
        (pd.DataFrame, np.arange(10).astype("datetime64[ms]")),
    ],
)
def test_a_column_that_is_not_numbers_is_named(kind, odd):
    with pytest.raises(ValueError, match="column 'odd' of X does not hold numbers"):
        QuantileLasso().fit(kind({"a": np.arange(10.0), "odd": odd}), np.arange(10.0))
