"""The columns Z. The fit to all samples and the fits of all the folds share one copy of Z, and one of `Z Z'`."""

import threading
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import blas

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.solver.kernels.design import sparse_rows, times_lanes
from treeagg_cli.solver.kernels.linalg import LANES
from treeagg_cli.solver.lasso.components import Components, components_of_kernel, inner_products, principal_components
from treeagg_cli.solver.structure import Regression

_DENSE_CELLS_PER_SPARSE_CELL = 6
"""Multiplying by Z' and then by Z costs as much for each non-zero cell as `Z Z'` does for this many of its cells."""


class _AllSamples:
    def __init__(self, x: Sparse):
        self.transposed = x.T.tocsr()
        self._kernel: Floats | None = None
        self._lock = threading.Lock()

    def kernel(self) -> Floats:
        """`Z Z'`, computed by the first thread that asks for it."""
        with self._lock:
            if self._kernel is None:
                self._kernel = inner_products(self.transposed)
            return self._kernel


class SharedColumns:
    """Z, (n, m), on some of the samples. No sample may be there twice."""

    def __init__(self, source: _AllSamples, samples: Ints):
        self._source, self._samples = source, samples
        self.shape = len(samples), source.transposed.shape[0]

    @classmethod
    def of(cls, x: Sparse) -> Self:
        """An x that is stored by column is not copied."""
        return cls(_AllSamples(x), np.arange(x.shape[0]))

    def take(self, rows: Ints) -> "SharedColumns":
        return SharedColumns(self._source, self._samples[rows])

    def correlate(self, vectors: Floats) -> Floats:
        """`Z' vectors`, from (n, k) to (m, k). For several vectors, SciPy would take up to three times as long."""
        matrix, k = self._source.transposed, vectors.shape[1]
        if k <= 1:
            return np.asarray(matrix @ self._on_all_samples(vectors, k))
        groups = (self._on_all_samples(vectors[:, first : first + LANES], LANES) for first in range(0, k, LANES))
        return np.hstack([times_lanes(sparse_rows(matrix), lanes) for lanes in groups])[:, :k]

    def kernel_times(self, vectors: Floats) -> Floats:
        """`Z Z' vectors`, from (n, k) to (n, k)."""
        matrix = self._source.transposed
        if matrix.shape[1] ** 2 > _DENSE_CELLS_PER_SPARSE_CELL * matrix.nnz:
            return np.asarray(matrix.T @ self.correlate(vectors))[self._samples]
        # Memory is the bottleneck, and the routine for symmetric matrices reads only half of one.
        kernel, padded = self._source.kernel().T, self._on_all_samples(vectors, vectors.shape[1])
        return np.column_stack([blas.dsymv(1.0, kernel, vector)[self._samples] for vector in padded.T])

    def dense(self, columns: Ints) -> Floats:
        """(columns, n) Those columns as dense rows. For a few columns, this is far faster than SciPy's indexing."""
        matrix = self._source.transposed
        rows = np.zeros((len(columns), matrix.shape[1]))
        starts, stops = matrix.indptr[columns].tolist(), matrix.indptr[columns + 1].tolist()
        for row, start, stop in zip(rows, starts, stops, strict=True):
            row[matrix.indices[start:stop]] = matrix.data[start:stop]
        return rows.take(self._samples, axis=1)

    def components(self, orthonormal: Floats) -> Components:
        """All principal components of Z, after projecting out the rows of `orthonormal` (rank, n)."""
        matrix = self._source.transposed
        if matrix.shape[0] < len(self._samples):
            return principal_components(matrix[:, self._samples], orthonormal)
        return components_of_kernel(self._source.kernel()[np.ix_(self._samples, self._samples)], orthonormal)

    def _on_all_samples(self, vectors: Floats, width: int) -> Floats:
        """`vectors` with zeros for the other samples, and with columns of zeros added up to this width."""
        padded = np.zeros((self._source.transposed.shape[1], width))
        padded[self._samples, : vectors.shape[1]] = vectors
        return padded


@dataclass(frozen=True, eq=False)
class SharedRegression(Regression):
    """A regression whose subsets of samples refer to its columns, so that their paths need no copy of them."""

    shared: tuple[Sparse, SharedColumns]
    """An x, and the same columns in shared form. They are ignored if `x` has since been replaced by another."""

    @classmethod
    def of(cls, regression: Regression) -> Self:
        x = regression.x.tocsc()
        return cls(x, regression.free, regression.loss, regression.penalty, regression.basis, (x, SharedColumns.of(x)))

    def take(self, rows: Ints) -> Regression:
        x, free, loss = self.x[rows], self.free[rows], self.loss.take(rows)
        if self.shared[0] is not self.x or len(np.unique(rows)) < len(rows):
            return Regression(x, free, loss, self.penalty, self.basis)
        return replace(self, x=x, free=free, loss=loss, shared=(x, self.shared[1].take(rows)))


def columns_of(regression: Regression) -> SharedColumns:
    if isinstance(regression, SharedRegression) and regression.shared[0] is regression.x:
        return regression.shared[1]
    return SharedColumns.of(regression.x)
