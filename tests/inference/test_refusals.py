"""Where no interval can be trusted, there is an error or a warning that says why."""

import numpy as np
import pytest

from fractile import QuantileLasso, QuantileOMP, infer

each_method = pytest.mark.parametrize("method", ["auto", "iid", "nid", "kernel", "rank"])
RNG = np.random.default_rng(0)
X = RNG.standard_normal((200, 2))
Y = X[:, 0] + RNG.standard_normal(200)


def plain(X, y, quantile=0.5, kappa=0.0, **options):
    return infer(QuantileLasso(quantile, alpha=0, kappa=kappa).fit(X, y), X, y, **options)


@pytest.mark.parametrize(
    ("column", "why"),
    [(X @ [2, -1] + 3, "combination of .*'x0', 'x1'"), (np.full(200, 0.1), "is constant")],
)
@pytest.mark.filterwarnings("ignore:X has a linear dependence")
def test_a_singular_design(column, why):
    with pytest.raises(ValueError, match=f"singular: 'x2' .*{why}"):
        plain(np.column_stack([X, column]), Y)


def test_no_more_rows_than_coefficients():
    with pytest.raises(ValueError, match="3 coefficients need more than 3 rows"):
        plain(X[:3], Y[:3])


@each_method
def test_an_extreme_quantile(method):
    with pytest.raises(ValueError, match="too extreme for 200 rows"):
        plain(X, Y, 0.999, method=method)
    with pytest.raises(UserWarning, match="too extreme for 200 rows"):
        plain(X, Y, 0.02, method=method)


@each_method
@pytest.mark.parametrize("share", [0.8, 1.0])
def test_tied_responses(method, share):
    y = np.where(np.arange(200) < 200 * share, 0, np.abs(Y))
    with pytest.raises((UserWarning, ValueError), match="tied"):
        plain(X, y, method=method)


@each_method
@pytest.mark.filterwarnings("ignore:.*(are tied|no density|infinite end)")
def test_ties_never_give_an_empty_interval(method):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        groups, y = rng.integers(0, 2, (400, 2)), rng.poisson(seed / 3 + 0.1, 400)
        try:
            result, message = plain(groups, y, method=method), ""
        except ValueError as error:
            message = str(error)
        assert "tied" in message if message else (result.upper - result.lower > 1e-4).all()


@pytest.mark.parametrize("method", ["auto", "kernel"])
def test_too_few_clusters(method):
    rows = np.arange(200)
    with pytest.raises(ValueError, match="too few clusters"):
        plain(X, Y, method=method, clusters=np.zeros(200))
    with pytest.warns(UserWarning, match="5 clusters are too few"):
        plain(X, Y, method=method, clusters=rows % 5)
    with pytest.warns(UserWarning, match="Too few clusters bear on 'x2'"):
        plain(np.column_stack([X, rows % 25 == 0]), Y, method=method, clusters=rows % 25)


@pytest.mark.parametrize("rare", [0, 1])
def test_a_level_with_one_row_is_given_a_row_of_noise(rare):
    levels = np.where(np.arange(200) == 0, rare, np.where(np.arange(200) % 2, 2, 1 - rare))
    with pytest.warns(UserWarning, match="Too few rows bear on .*'x0'"):
        result = plain(np.column_stack([levels == 1, levels == 2]), Y - X[:, 0])
    assert 0.8 < result.std_error[1] < 1.3


def test_whole_survey_weights_are_not_silently_taken_for_repeats():
    model = QuantileLasso(alpha=0).fit(X, Y, 1000 + np.arange(200))
    with pytest.warns(UserWarning, match="weighting='sampling'"):
        infer(model, X, Y, sample_weight=1000 + np.arange(200), method="kernel")


def test_units_in_which_a_variance_is_no_double():
    with pytest.raises(ValueError, match="rescale"):
        plain(X, Y * 1e-170)


def test_too_narrow_a_huber_zone_for_the_sandwich():
    with pytest.warns(UserWarning, match="quadratic zone"):
        plain(X, Y, kappa=1e-3, method="kernel")


@pytest.mark.parametrize(
    "model", [QuantileLasso(alpha=0), QuantileLasso(alpha=0, kappa=1.0), QuantileOMP()], ids=str
)
@pytest.mark.parametrize(
    "other",
    [
        {"y": Y + 1e-3},
        {"y": Y[::-1]},
        {"X": X[:, ::-1]},
        {"X": X * 1.001},
        {"X": X[:100], "y": Y[:100]},
        {"sample_weight": np.arange(200) % 3},
    ],
    ids=lambda other: " ".join(other),
)
def test_other_data(model, other):
    with pytest.raises(ValueError, match="was fitted on"):
        infer(model.fit(X, Y), **{"X": X, "y": Y} | other, columns=[0])


def test_one_changed_response_is_noticed_but_a_huge_outlier_is_no_change():
    y = np.where(np.arange(200) == Y.argmax(), Y + 1, Y)
    model = QuantileLasso(alpha=0).fit(X, Y)
    with pytest.raises(ValueError, match="other data"):
        infer(model, X, y)
    y[Y.argmax()] = 1e15
    assert plain(X, y).std_error == pytest.approx(infer(model, X, Y).std_error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ker"}, "method must be one of"),
        ({"method": "split"}, "a model that selects"),
        ({"method": "rank", "kappa": 1.0}, "check loss"),
        ({"method": "rank", "clusters": np.arange(200)}, "independent rows"),
        ({"level": 95}, "level"),
        ({"n_resamples": 1}, "n_resamples"),
        ({"random_state": -1}, "random_state"),
        ({"weighting": "survey"}, "weighting"),
        ({"columns": [2]}, "X has 2 columns"),
        ({"columns": [0, 0]}, "twice"),
        ({"columns": ["age"]}, "columns names 'age'"),
        ({"clusters": [1, 2]}, "one label for each"),
        ({"clusters": ["a"] * 199 + [np.nan]}, "missing label at row 199"),
        ({"quantile": [0.5, 0.5]}, "twice"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        plain(X, Y, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "two quantiles"),
        ({"quantile": [0.3, 0.6], "method": "rank"}, "no covariance"),
        ({"quantile": [0.3, 0.6], "n_resamples": 2}, "more than 2"),
    ],
)
def test_slopes_that_cannot_be_compared(options, message):
    with pytest.raises(ValueError, match=message):
        plain(X, Y, **options).test_equal_slopes()
