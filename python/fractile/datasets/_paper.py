"""The paper's simulation."""

from typing import Literal

import numpy as np

from fractile._inputs import as_count
from fractile._types import Floats

#: The columns that move the whole distribution: the paper's A₆, A₁₂, A₁₅ and A₂₀.
LOCATION_COLUMNS = (5, 11, 14, 19)
#: The column that moves its spread, and so every quantile but the median: the paper's A₁.
SCALE_COLUMN = 0


def make_simulation(
    n_samples: int = 300,
    n_features: int = 800,
    *,
    noise: Literal["normal", "t2", "outliers"] = "normal",
    noise_scale: float = 1.0,
    random_state: int | np.random.Generator | None = None,
) -> tuple[Floats, Floats]:
    """Draw X and y from the simulation of Aravkin, Kambadur, Lozano and Luss.

    The columns are standard normal with correlation ``0.5 ** |j - k|``, but for the first, which
    is passed through the normal distribution function. With ε standard normal::

        y = X[:, 5] + X[:, 11] + X[:, 14] + X[:, 19] + 0.7·X[:, 0]·ε + noise_scale·η

    Parameters
    ----------
    n_samples, n_features : int
        The shape of X; at least 20 columns.
    noise : {"normal", "t2", "outliers"}
        η is standard normal, as in the paper; or Student's t with 2 degrees of freedom; or
        standard normal, but multiplied by 20 on a random tenth of the rows.
    noise_scale : float
    random_state : int or numpy.random.Generator, optional

    Examples
    --------
    >>> from fractile.datasets import make_simulation
    >>> X, y = make_simulation(100, 50, noise="t2", random_state=0)
    >>> X.shape, y.shape
    ((100, 50), (100,))
    """
    from scipy.special import ndtr

    if noise not in ("normal", "t2", "outliers"):
        raise ValueError(f"noise must be 'normal', 't2' or 'outliers', not {noise!r}")
    n = as_count(n_samples, "n_samples", 1)
    p = as_count(n_features, "n_features", max(LOCATION_COLUMNS) + 1)
    rng = np.random.default_rng(random_state)
    X = np.asfortranarray(rng.standard_normal((n, p)))
    X[:, 1:] *= np.sqrt(0.75)
    for j in range(1, p):
        X[:, j] += 0.5 * X[:, j - 1]
    X[:, SCALE_COLUMN] = ndtr(X[:, SCALE_COLUMN])
    y = X[:, LOCATION_COLUMNS].sum(axis=1) + 0.7 * X[:, SCALE_COLUMN] * rng.standard_normal(n)
    eta = rng.standard_t(2, n) if noise == "t2" else rng.standard_normal(n)
    if noise == "outliers":
        eta[rng.choice(n, round(n / 10), replace=False)] *= 20
    return X, y + noise_scale * eta
