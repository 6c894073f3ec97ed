"""The paper's general problem: minimise any piecewise linear-quadratic function."""

from fractile.plq._affine import variable
from fractile.plq._functions import (
    PLQ,
    elastic_net,
    hinge,
    huber,
    l1,
    quantile,
    quantile_huber,
    squared_l2,
    vapnik,
)
from fractile.plq._solve import Result, solve

__all__ = [
    "PLQ",
    "Result",
    "elastic_net",
    "hinge",
    "huber",
    "l1",
    "quantile",
    "quantile_huber",
    "solve",
    "squared_l2",
    "vapnik",
    "variable",
]
