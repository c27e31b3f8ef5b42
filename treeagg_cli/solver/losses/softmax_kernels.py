"""The softmax loss for the compiled solver. `kernels.interfaces` describes each method.

A predictor is (C, n), in C = K - 1 orthonormal contrasts of the classes, so a sample's Hessian is invertible.
"""

import math
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.compiling import by_reference, kernel
from treeagg_cli.solver.kernels.interfaces import LEAST_CURVATURE, ROUNDING
from treeagg_cli.solver.kernels.linalg import dot, scaled, zero_rows, zeros


class BlockRoot(NamedTuple):
    """The square root of the Hessian: a lower triangular C x C block for each sample."""

    entries: Floats
    """(C C, n) Entry (c, d) is in row c C + d."""
    width: int
    mean_curvature: float

    def weigh(self, predictor: Floats) -> Floats:
        out = zeros(len(predictor))
        for c in range(self.width):
            for d in range(c + 1):
                _add_product(out, d, 1.0, self.entries[c * self.width + d], predictor, c)
        return out

    def spread(self, weighted: Floats) -> Floats:
        out = zeros(len(weighted))
        for c in range(self.width):
            for d in range(c + 1):
                _add_product(out, c, 1.0, self.entries[c * self.width + d], weighted, d)
        return out

    def unweigh(self, weighted: Floats) -> Floats:
        out = scaled(1.0, weighted)
        for c in range(self.width - 1, -1, -1):
            _divide_part(out, c, self.entries[c * self.width + c])
            for d in range(c):
                _add_product(out, d, -1.0, self.entries[c * self.width + d], out, c)
        return out

    def unspread(self, residual: Floats) -> Floats:
        out = scaled(1.0, residual)
        for c in range(self.width):
            for d in range(c):
                _add_product(out, c, -1.0, self.entries[c * self.width + d], out, d)
            _divide_part(out, c, self.entries[c * self.width + c])
        return out

    def weigh_both_sides(self, matrix: Floats) -> None:
        entries, width, n = self.entries, self.width, self.entries.shape[1]
        for i in range(n):
            for j in range(i):
                matrix[j, i] = matrix[i, j]
        # Backwards, so that G is overwritten last.
        for c in range(width - 1, -1, -1):
            for i in range(n):
                for d in range(c + 1):
                    overlap, out = zeros(n), matrix[c * n + i][d * n :]
                    for e in range(c, width):
                        own, other = entries[e * width + c, i], entries[e * width + d]
                        for j in range(n):
                            overlap[j] += own * other[j]
                    for j in range(n):
                        out[j] = overlap[j] * matrix[i, j]


@kernel
def _add_product(target: Floats, c: int, sign: float, entry: Floats, source: Floats, d: int) -> None:
    """Part c of `target` += sign * entry * part d of `source`."""
    to, of = target[c * len(entry) :], source[d * len(entry) :]
    for i in range(len(entry)):
        to[i] += sign * entry[i] * of[i]


@kernel
def _divide_part(target: Floats, c: int, entry: Floats) -> None:
    part = target[c * len(entry) :]
    for i in range(len(entry)):
        part[i] /= entry[i]


@kernel
def _by_class(frame: Floats, contrasts: Floats) -> Floats:
    """(n, K) The values, one for each class, that each sample's contrasts stand for."""
    n = len(contrasts) // len(frame)
    values = zero_rows(n, frame.shape[1])
    for c in range(len(frame)):
        for k in range(frame.shape[1]):
            for i in range(n):
                values[i, k] += frame[c, k] * contrasts[np.uint64(c * n + i)]
    return values


@kernel
def _softmax(values: Floats, own: int) -> float:
    """Replace `values` by probabilities. Returns minus the logarithm of the one at `own`."""
    top = 0
    for k in range(len(values)):
        if values[k] > values[top]:
            top = k
    highest, behind, others = values[top], values[top] - values[own], 0.0
    for k in range(len(values)):
        values[k] = math.exp(values[k] - highest)
        others += 0.0 if k == top else values[k]
    for k in range(len(values)):
        values[k] /= 1.0 + others
    return behind + math.log1p(others)


@by_reference
class CompiledSoftmax(NamedTuple):
    y: np.ndarray
    """(n,) Class numbers."""
    frame: Floats
    """(C, K) The contrasts."""

    def loss_value(self, predictor: Floats) -> float:
        values, total = _by_class(self.frame, predictor), 0.0
        for i in range(len(self.y)):
            total += _softmax(values[i], self.y[i])
        return total

    def dual_value(self, residual: Floats, factor: float) -> float:
        """The entropy of the probabilities Y - R."""
        values, total = _by_class(self.frame, residual), 0.0
        slack = ROUNDING * factor * math.sqrt(dot(residual, residual))
        for i in range(len(self.y)):
            for k in range(values.shape[1]):
                miss = factor * values[i, k]
                probability = 1.0 - miss if k == self.y[i] else -miss
                if probability > 0.0:
                    total -= probability * (math.log1p(-miss) if k == self.y[i] else math.log(probability))
                elif not probability >= -slack:
                    return 0.0
        return total

    def linearise(self, predictor: Floats) -> tuple[BlockRoot, Floats]:
        """A sample's Hessian is the covariance, over its classes, of their columns of the frame."""
        frame, n = self.frame, len(self.y)
        width, n_classes = frame.shape
        entries, residual, trace = zero_rows(width * width, n), zeros(width * n), 0.0
        values, centred = _by_class(frame, predictor), zero_rows(width, n_classes)
        for i in range(n):
            probabilities = values[i]
            _softmax(probabilities, self.y[i])
            for c in range(width):
                own = frame[c, self.y[i]]
                for k in range(n_classes):
                    residual[c * n + i] += probabilities[k] * (own - frame[c, k])
                for k in range(n_classes):
                    centred[c, k] = frame[c, k] - own + residual[c * n + i]
                for d in range(c + 1):
                    rest = 0.0
                    for k in range(n_classes):
                        rest += probabilities[k] * centred[c, k] * centred[d, k]
                    trace += rest if c == d else 0.0
                    for e in range(d):
                        rest -= entries[c * width + e, i] * entries[d * width + e, i]
                    if c == d:
                        entries[c * width + d, i] = math.sqrt(max(rest, 0.0) + LEAST_CURVATURE)
                    else:
                        entries[c * width + d, i] = rest / entries[d * width + d, i]
        return BlockRoot(entries, width, trace / len(residual) + LEAST_CURVATURE), residual
