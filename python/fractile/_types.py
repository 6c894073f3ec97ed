"""Names for the types that recur."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Quantiles: TypeAlias = float | Sequence[float] | Floats
Factors: TypeAlias = ArrayLike | Mapping[str, float]
SolverName: TypeAlias = Literal["auto", "active-set", "interior-point"]
PenaltyName: TypeAlias = Literal["l1", "adaptive", "scad", "mcp"]
Labels: TypeAlias = ArrayLike | Mapping[Any, Any]
FilePath: TypeAlias = str | PathLike[str]
#: An array, a data frame, a SciPy sparse matrix, or a matrix that fractile opened.
MatrixLike: TypeAlias = Any
#: Takes the passes begun, the columns done in this pass, and the problems finished.
Progress: TypeAlias = Callable[[int, int, int], None]
