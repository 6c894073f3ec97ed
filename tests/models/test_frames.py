"""The labels of data frames: they are followed, kept and shown."""

import numpy as np
import pandas as pd
import pytest

from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, lasso_path, omp_path, plq
from problems import assert_same_model, gaussian

X, Y = gaussian(60, 3)
FRAME = pd.DataFrame(X, columns=["age", "dose", "mass"])


@pytest.mark.parametrize(
    ("columns", "factors", "free"),
    [
        ([2, 1, 0], {0: 0.0, 1: 1.0, 2: 1.0}, 2),
        ([2, 1, 0], pd.Series([0.0, 1, 1]), 2),
        ([10, 20, 30], pd.Series({20: 0.0}), 1),
        ([0.5, 1.5, 2.5], pd.Series({2.5: 0.0, 0.5: 1, 1.5: 1}), 2),
        (None, pd.Series({2: 0.0, 1: 1, 0: 1}), 2),
        (None, pd.Series([0.0, 1, 1]), 0),
        (["a", "b", "c"], pd.Series([0.0, 1, 1]), 0),
    ],
)
def test_penalty_factors_go_by_label(columns, factors, free):
    data = X if columns is None else pd.DataFrame(X, columns=columns)
    assert QuantileLasso(alpha=10.0, penalty_factor=factors).fit(data, Y).support_ == [free]
    assert lasso_path(data, Y, alphas=[10.0], penalty_factor=factors).coefs.indices == [free]


@pytest.mark.parametrize(
    ("index", "message"),
    [([0, 1, 2], "names 0, which is not"), ([1, 1, 2], "names 1 twice"), ([7, 8, 9], "names 7")],
)
def test_labels_that_do_not_match_are_refused(index, message):
    model = QuantileLasso(penalty_factor=pd.Series([0.0, 1, 1], index))
    with pytest.raises(ValueError, match=message):
        model.fit(pd.DataFrame(X, columns=[1, 2, 3]), Y)


def test_a_series_that_marks_columns_to_keep_goes_by_label():
    keep = pd.Series({"mass": True, "dose": False, "age": False})
    assert QuantileOMP(n_nonzero_coefs=0, keep=keep).fit(FRAME, Y).support_ == [2]


def test_predict_notices_numbered_columns_in_another_order():
    numbered = pd.DataFrame(X)
    model = QuantileOMP().fit(numbered, Y)
    np.testing.assert_allclose(model.predict(numbered), model.predict(X))
    with pytest.raises(ValueError, match="another order"):
        model.predict(numbered[[2, 1, 0]])


def test_a_sparse_frame_may_leave_out_any_value():
    dense = FRAME.clip(lower=-0.5)
    sparse = dense.astype(pd.SparseDtype(float, -0.5))
    model = QuantileLasso(alpha=0.01).fit(sparse, Y)
    assert_same_model(model, QuantileLasso(alpha=0.01).fit(dense, Y))
    np.testing.assert_allclose(model.predict(sparse), model.predict(dense))


def test_errors_name_the_column():
    broken = FRAME.copy()
    broken.loc[4, "dose"] = np.nan
    for call in (
        lambda: QuantileLassoCV().fit(broken, Y),
        lambda: omp_path(broken.astype(pd.SparseDtype(float)), Y, n_nonzero_coefs=1),
        lambda: QuantileOMP().fit(FRAME, Y).predict(broken),
    ):
        with pytest.raises(ValueError, match=r"NaN at row 4, column 1 \('dose'\)"):
            call()
    with pytest.raises(ValueError, match=r"is -1 at column 2 \('mass'\)"):
        QuantileLasso(penalty_factor={"mass": -1}).fit(FRAME, Y)


def test_paths_keep_the_names():
    assert lasso_path(FRAME, Y, alphas=2).feature_names == list(FRAME)
    assert omp_path(FRAME, Y, n_nonzero_coefs=1).feature_names == list(FRAME)
    assert lasso_path(X, Y, alphas=2).feature_names is None


def test_a_frame_times_a_variable_names_the_remedy():
    with pytest.raises(TypeError, match=r"X\.to_numpy\(\) @ x"):
        FRAME @ plq.variable(3)
