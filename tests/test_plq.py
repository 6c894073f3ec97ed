"""The general solver, against Clarabel and closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import fractile
from fractile import plq
from oracles import clarabel_qp, rho
from problems import gaussian


def clarabel_minimum(B, b, C, c, M, G=None, h=()):
    """By the dual: max bᵀu − uᵀMu/2 − hᵀλ with Bᵀu + Gᵀλ = 0, Cu ≤ c and λ ≥ 0."""
    B, C, M = map(sp.csr_array, (B, C, M))
    p, k = B.shape[1], len(h)
    G = sp.csr_array((0, p) if G is None else G)
    balance = sp.hstack([B.T, G.T])
    if balance.shape[1] < 50:  # Clarabel fails on equations that depend on each other
        balance = sp.csr_array(scipy.linalg.orth(balance.T.toarray(), 1e-10).T)
    A, p = sp.vstack([balance, sp.block_diag([C, -sp.eye(k)])]), balance.shape[0]
    P = sp.block_diag([M, sp.csr_array((k, k))])
    bounds = np.r_[np.zeros(p), c, np.zeros(k)]
    for regularisation in 1e-8, 1e-7, 1e-6, 1e-5:  # a singular M can break its factorisation
        found = clarabel_qp(P, np.r_[-b, h], A, bounds, p, 1e-10, regularisation)
        if str(found.status) == "Solved":
            return -found.obj_val
    raise AssertionError(f"Clarabel ends with {found.status}")


def assert_minimum(result, expected):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert 0 <= result.gap <= 1e-7 * (1 + abs(expected))


def soft(r, width):
    return np.maximum(np.abs(r) - width, 0)


#: Each penalty, its values, and its pieces (low, high, curvature, shift) for Clarabel.
CATALOGUE = {
    "quantile": (lambda r: plq.quantile(r, 0.2), lambda r: rho(r, 0.2), [(-0.8, 0.2, 0, 0)]),
    "quantile_huber": (
        lambda r: plq.quantile_huber(r, 0.2, 2),
        lambda r: rho(r, 0.2, 2),
        [(-0.8, 0.2, 2, 0)],
    ),
    "huber": (
        lambda r: plq.huber(r, 0.7),
        lambda r: (r**2 - soft(r, 0.7) ** 2) / 2,
        [(-0.7, 0.7, 1, 0)],
    ),
    "l1": (plq.l1, np.abs, [(-1, 1, 0, 0)]),
    "squared_l2": (plq.squared_l2, lambda r: r**2 / 2, [(-99, 99, 1, 0)]),
    "hinge": (plq.hinge, lambda r: np.maximum(r, 0), [(0, 1, 0, 0)]),
    "vapnik": (
        lambda r: plq.vapnik(r, 0.3),
        lambda r: soft(r, 0.3),
        [(0, 1, 0, -0.3), (-1, 0, 0, 0.3)],
    ),
    "elastic_net": (
        lambda r: plq.elastic_net(r, 0.6),
        lambda r: 0.6 * np.abs(r) + 0.2 * r**2,
        [(-0.6, 0.6, 0, 0), (-99, 99, 2.5, 0)],
    ),
}


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize(("n", "p", "density"), [(80, 10, 1), (30, 90, 1), (700, 300, 0.01)])
@pytest.mark.parametrize("bounded", [False, True])
def test_the_catalogue(name, n, p, density, bounded):
    penalty, value, pieces = CATALOGUE[name]
    X, y = gaussian(n, p)
    X = sp.csr_array(X * (np.random.default_rng(1).random(X.shape) < density)) if density < 1 else X
    x = plq.variable(p)
    result = plq.solve(2 * penalty(y - X @ x) + plq.l1(x), constraints=[x >= 0, x <= 0.5] * bounded)

    blocks = [
        (-2 * sp.csr_array(X), 2 * (y + shift), low, high, 2 * m) for low, high, m, shift in pieces
    ]
    blocks.append((sp.eye(p), np.zeros(p), -1, 1, 0))
    low, high, m = (
        np.concatenate([np.full(len(block[1]), float(block[k])) for block in blocks])
        for k in (2, 3, 4)
    )
    box = sp.vstack([sp.eye(len(m)), -sp.eye(len(m))])
    bounds = (np.r_[-np.eye(p), np.eye(p)], np.r_[np.zeros(p), np.full(p, 0.5)]) if bounded else ()
    B, b = sp.vstack([block[0] for block in blocks]), np.concatenate([block[1] for block in blocks])
    expected = clarabel_minimum(B, b, box, np.r_[high, -low], sp.diags(m), *bounds)
    assert_minimum(result, expected)
    assert 2 * value(y - X @ result.x).sum() + np.abs(result.x).sum() == pytest.approx(
        expected, rel=1e-7
    )


def random_plq(seed):
    """A function with a minimum: some u with Bᵀu = 0 is inside U, and f is finite at x = 0."""
    rng = np.random.default_rng(seed)
    m = rng.integers(2, 40)
    p, k, rank = rng.integers(1, m + 5), rng.integers(1, 3 * m), rng.integers(1, m + 1)
    inside, root = rng.standard_normal(m), rng.standard_normal((m, rank))
    B, C, M = rng.standard_normal((m, p)), rng.standard_normal((k, m)), root @ root.T / rank
    B -= np.outer(inside, inside @ B) / (inside @ inside)
    b = M @ rng.standard_normal(m) + C.T @ rng.exponential(size=k)
    return B, b, C, C @ inside + rng.exponential(size=k), M


ILL_CONDITIONED = [215, 452, 462, 1056, 1221, 1267]


@pytest.mark.parametrize("seeds", [range(100), range(100, 200), range(200, 300), ILL_CONDITIONED])
def test_random_functions_with_dense_m_and_general_c(seeds):
    for seed in seeds:
        B, b, C, c, M = data = random_plq(seed)
        G, h = np.random.default_rng(seed).standard_normal((3, B.shape[1])), np.ones(3)
        bounds = (G, h) if seed % 3 == 0 else ()
        constraints = G @ plq.variable(B.shape[1]) <= h if bounds else None
        result = plq.solve(plq.PLQ(B=B, b=b, C=C, c=c, M=M), constraints=constraints)
        assert_minimum(result, clarabel_minimum(*data, *bounds))
        assert np.all(C @ result.u <= c + 1e-7)
        pull = G.T @ result.multipliers if bounds else 0
        np.testing.assert_allclose(B.T @ result.u + pull, 0, atol=1e-6)


def test_large_sparse_blocks():
    B, b, C, c, M = zip(*map(random_plq, range(25)), strict=True)
    B, C, M = (sp.block_diag([sp.coo_array(block) for block in blocks]) for blocks in (B, C, M))
    data = B, np.concatenate(b), C, np.concatenate(c), M
    assert_minimum(plq.solve(plq.PLQ(*data)), clarabel_minimum(*data))


def test_a_long_row_among_sparse_ones():
    y, x = np.random.default_rng(0).standard_normal(3000), plq.variable(3000)
    f = plq.squared_l2(y - x) + plq.squared_l2(x[1:] - x[:-1])
    result = plq.solve(f, constraints=np.ones(3000) @ x >= y.sum() + 3000)
    np.testing.assert_allclose(result.x, plq.solve(f).x + 1, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_it_agrees_with_the_estimator_in_any_units(unit):
    X, y = gaussian(60, 150)
    x = plq.variable(151)
    f = plq.quantile_huber(unit * y - x[0] - X @ x[1:], 0.3, unit) / 60 + 0.05 * plq.l1(x[1:])
    model = fractile.QuantileLasso(0.3, alpha=0.05, kappa=1, standardize=False).fit(X, y)
    result = plq.solve(f)
    assert result.objective / unit == pytest.approx(model.objective_, rel=1e-8)
    # The objective is quadratic near its minimum, so x is known to the root of the tolerance.
    np.testing.assert_allclose(result.x[1:] / unit, model.coef_, atol=1e-4)
    sharp = plq.solve(f, tol=1e-9)
    np.testing.assert_allclose(sharp.x[1:] / unit, model.coef_, atol=1e-5)
    assert result.log[-1].gap == result.gap < result.log[0].gap


def test_composition_and_equalities():
    X, y = gaussian(30, 4)
    x, squares = plq.variable(4), plq.PLQ(np.eye(30), M=np.eye(30))
    np.testing.assert_allclose(
        plq.solve(squares(y - X @ x)).x, np.linalg.lstsq(X, y, rcond=None)[0]
    )
    held = plq.solve(sum([squares(y - X @ x), 0 * plq.l1(x)]), constraints=[x[0] >= 2, x[0] <= 2])
    np.testing.assert_allclose(
        held.x, [2, *np.linalg.lstsq(X[:, 1:], y - 2 * X[:, 0], rcond=None)[0]], atol=1e-7
    )


def linear(slopes):
    """⟨slopes, x⟩, with u held at 1."""
    return plq.PLQ([slopes], C=[[1], [-1]], c=[1, -1])


x2 = plq.variable(2)


@pytest.mark.parametrize(
    ("f", "constraints", "status"),
    [
        (linear([1, 1]), None, "unbounded"),
        (linear([1, -3]) + plq.l1(x2), x2 >= 0, "unbounded"),
        (linear([0, 1]) + plq.squared_l2(x2[0] - 1), None, "unbounded"),
        (plq.l1(x2), [x2 >= 1, x2[0] + x2[1] <= 1], "infeasible"),
        (plq.huber(x2 - 5), [x2[0] >= 1e-3, x2[0] <= 0], "infeasible"),
        (linear([0, 1]), [x2[0] >= 1, x2[0] <= 0], "infeasible"),
        (plq.PLQ([[1, 1], [1, 1]], [0, 1]), None, "infeasible"),
    ],
)
def test_problems_without_a_solution_are_named(f, constraints, status):
    with pytest.warns(RuntimeWarning, match=status):
        result = plq.solve(f, constraints=constraints)
    assert (result.status, result.objective) == (
        status,
        np.inf if status == "infeasible" else -np.inf,
    )
    assert np.isnan(result.x).all()


def test_the_iteration_limit_is_named():
    with pytest.warns(RuntimeWarning, match="max_iter"):
        assert plq.solve(plq.PLQ(*random_plq(0)), max_iter=2).status == "iteration_limit"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plq.PLQ(np.eye(2), M=[[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: plq.PLQ(np.eye(2), M=np.diag([1, -1e-9])), "not positive semidefinite"),
        (lambda: plq.PLQ(np.eye(2), M=[[1, 1], [0, 1]]), "not symmetric"),
        (lambda: plq.PLQ(np.eye(2), M=np.eye(3)), "M is 3 x 3"),
        (lambda: plq.PLQ(np.eye(2), [1, 2, 3]), "b has 3 values, but B has 2 rows"),
        (lambda: plq.PLQ(np.eye(2), C=np.eye(3), c=[1, 1, 1]), "C is 3 x 3"),
        (lambda: plq.PLQ([[1, np.nan]]), "B is not finite at row 0, column 1"),
        (lambda: plq.solve(plq.PLQ([[1]], C=[[1], [-1]], c=[0, -1])), "no u satisfies"),
        (lambda: plq.l1(x2) + plq.PLQ(np.eye(3)), "2 variables cannot be added to one of 3"),
        (lambda: plq.solve(linear([1, 1, 1]), constraints=x2 >= 0), "are on 2 variables"),
        (lambda: plq.l1(x2) + 2 * plq.l1(plq.variable(2)), "has one variable"),
        (lambda: x2[0] - plq.variable(2)[1], "has one variable"),
        (lambda: plq.solve(plq.l1(x2), constraints=plq.variable(2) >= 0), "has one variable"),
        (lambda: plq.solve(plq.l1(x2), constraints=x2 == 0), "must be inequalities"),
        (lambda: -1 * plq.l1(x2), "weight must be at least 0"),
        (lambda: np.eye(3) @ x2, r"shape \(3, 3\) cannot multiply 2"),
        (lambda: np.ones(3) - x2, "entries do not match"),
        (lambda: 0 <= x2 <= 1, "two constraints"),
        (lambda: plq.quantile(x2, 50), "between 0 and 1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
