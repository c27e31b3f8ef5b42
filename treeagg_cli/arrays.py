"""Names for the array types that pass between the layers, and two ways to turn labels into indices."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any
"""A `scipy.sparse.csr_array` of float64 with sorted indices and no stored zeros. SciPy ships no types."""


def label_numbers(labels: Sequence[str]) -> Ints:
    """Replace each label by its place among the sorted distinct labels."""
    return np.unique(np.array(labels, dtype=object), return_inverse=True)[1].astype(np.int64)


def positions(wanted: Iterable[str], among: Sequence[str]) -> Ints:
    """The position in `among` of each of the `wanted` names."""
    position_of = {name: position for position, name in enumerate(among)}
    return np.array([position_of[name] for name in wanted], dtype=np.int64)
