"""PLQ functions: the raw form, and the catalogue."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fractile._core import Function
from fractile._inputs import as_number, as_vector
from fractile.plq._affine import Affine, Origin, as_rows, shared_origin


class PLQ:
    """The function ``f(x) = sup {⟨u, Bx + b⟩ − uᵀMu/2 : Cu ≤ c}``.

    Functions add, take a weight of at least 0, and compose with an affine expression: ``f(r)``.

    Parameters
    ----------
    B : matrix, dense or sparse, of shape (m, p)
    b : array of shape (m,), optional
        By default, zero.
    C, c : matrix of shape (k, m) and array of shape (k,), optional
        By default, u is free.
    M : positive semidefinite matrix of shape (m, m), optional
        By default, zero.
    """

    __array_ufunc__ = None
    _origin: Origin | None = None

    def __init__(
        self,
        B: Any,
        b: ArrayLike | None = None,
        C: Any = None,
        c: ArrayLike | None = None,
        M: Any = None,
    ) -> None:
        if (C is None) != (c is None):
            raise ValueError("C and c must be given together")
        rows = as_rows(B, "B")
        size = rows.shape[0]
        self._function = Function(
            rows,
            np.zeros(size) if b is None else as_vector(b, "b"),
            sp.csr_array((0, size)) if C is None else as_rows(C, "C"),
            np.zeros(0) if c is None else as_vector(c, "c"),
            sp.csr_array((size, size)) if M is None else as_rows(M, "M"),
        )

    def __add__(self, other: "PLQ") -> "PLQ":
        if not isinstance(other, PLQ):
            return NotImplemented
        origin = shared_origin(self._origin, other._origin)
        return _wrap(self._function.plus(other._function), origin)

    def __radd__(self, other: int) -> "PLQ":
        """Lets `sum` start from 0."""
        return self if other == 0 else NotImplemented

    def __mul__(self, weight: float) -> "PLQ":
        return _wrap(self._function.times(as_number(weight, "a function's weight")), self._origin)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "PLQ":
        return self * (1 / as_number(divisor, "a function's divisor"))

    def __call__(self, r: Affine) -> "PLQ":
        return _wrap(self._function.compose(_expression(r)), r.origin)


def _wrap(function: Function, origin: Origin | None) -> PLQ:
    f = PLQ.__new__(PLQ)
    f._function, f._origin = function, origin
    return f


def _expression(r: object) -> Affine:
    if not isinstance(r, Affine):
        raise ValueError(f"expected an expression in plq.variable, not {type(r).__name__}")
    return r


def quantile(r: Affine, tau: float = 0.5) -> PLQ:
    """Return the check loss, ``Σ max(tau·r, (tau − 1)·r)``."""
    return quantile_huber(r, tau, 0.0)


def quantile_huber(r: Affine, tau: float = 0.5, kappa: float = 1.0) -> PLQ:
    """Return ``Σ sup {u·r − kappa·u²/2 : tau − 1 ≤ u ≤ tau}``."""
    numbers = as_number(tau, "tau"), as_number(kappa, "kappa")
    return _wrap(Function.quantile_huber(_expression(r), *numbers), r.origin)


def huber(r: Affine, delta: float = 1.0) -> PLQ:
    """Return the sum of ``r²/2`` within ±delta, and ``delta·(|r| − delta/2)`` beyond."""
    return _wrap(Function.huber(_expression(r), as_number(delta, "delta")), r.origin)


def l1(r: Affine) -> PLQ:
    """Return ``Σ |r|``."""
    return _wrap(Function.l1(_expression(r)), r.origin)


def squared_l2(r: Affine) -> PLQ:
    """Return ``Σ r²/2``."""
    return _wrap(Function.squared_l2(_expression(r)), r.origin)


def hinge(r: Affine) -> PLQ:
    """Return ``Σ max(r, 0)``."""
    return _wrap(Function.hinge(_expression(r)), r.origin)


def vapnik(r: Affine, epsilon: float) -> PLQ:
    """Return ``Σ max(|r| − epsilon, 0)``."""
    return _wrap(Function.vapnik(_expression(r), as_number(epsilon, "epsilon")), r.origin)


def elastic_net(r: Affine, l1_ratio: float = 0.5) -> PLQ:
    """Return ``Σ l1_ratio·|r| + (1 − l1_ratio)·r²/2``."""
    return _wrap(Function.elastic_net(_expression(r), as_number(l1_ratio, "l1_ratio")), r.origin)
