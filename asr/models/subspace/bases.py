"""The matrices M_i, of shape (Gaussians, dim, width): free, or made by transforms of canonical means.

With `Q` and `Y` from `PairStats.moments` and precisions P, both raise
`sum_i trace(P_i (Y_i - M_i Q_i / 2) M_i')`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.models.gmm import covariances as cov
from asr.models.gmm.symmetric import weighted_scatter
from asr.transforms.rows import RowStats, extend, solve_rows
from decoder.arrays import members, within

_HALVINGS = 8
_GRADIENT_STEPS = 8
_RIDGE = 1e-6


class Evidence(NamedTuple):
    """What an update of the bases knows. `inertia` is how many frames hold each Gaussian's where it is."""

    quadratic: np.ndarray
    linear: np.ndarray
    precisions: np.ndarray
    inertia: float


@dataclass(frozen=True, eq=False)
class FreeBases:
    """Those of the SGMM, and of model-based CAT."""

    matrices: np.ndarray

    @property
    def parameters(self) -> int:
        return self.matrices.size

    def is_whole(self) -> bool:
        return self.matrices.ndim == 3

    def updated(self, evidence: Evidence) -> "FreeBases":
        quadratic, linear, _, inertia = evidence
        typical = quadratic.sum(axis=0)
        typical /= max(np.trace(typical), 1e-10)
        damping = inertia * typical + _RIDGE * np.eye(len(typical))
        step = np.linalg.solve(quadratic + damping, (linear - self.matrices @ quadratic).mT)
        return FreeBases(self.matrices + step.mT)


@dataclass(frozen=True, eq=False)
class ClusterTransforms:
    """Column p of M_i is `transforms[classes[i], p] @ [canonical[i], 1]`: eq. 3.2 and section 3.5.1."""

    canonical: np.ndarray
    transforms: np.ndarray
    classes: np.ndarray

    @classmethod
    def identities(cls, canonical: np.ndarray, clusters: int, classes: np.ndarray) -> "ClusterTransforms":
        dim = canonical.shape[1]
        return cls(canonical, np.tile(np.eye(dim, dim + 1), (classes.max() + 1, clusters, 1, 1)), classes)

    @property
    def parameters(self) -> int:
        return self.canonical.size + self.transforms.size

    def is_whole(self) -> bool:
        size, dim = self.canonical.shape
        return (
            self.transforms.shape[2:] == (dim, dim + 1)
            and self.classes.shape == (size,)
            and within(self.classes, 0, len(self.transforms))
        )

    @cached_property
    def matrices(self) -> np.ndarray:
        return self._columns(extend(self.canonical))

    def updated(self, evidence: Evidence) -> "ClusterTransforms":
        """Each cluster's transform in turn, by eq. 3.31 with its step halving.

        With diagonal covariances the first step is exact, and equals eq. 3.12.
        """
        transforms = self.transforms.copy()
        for own, rows in zip(self._members, transforms, strict=True):
            quadratic, linear, precisions = (part[own] for part in evidence[:3])
            inputs, columns, scales = (
                extend(self.canonical[own]),
                self.matrices[own].mT.copy(),
                cov.diagonals(precisions),
            )
            damping = evidence.inertia * weighted_scatter(scales, inputs) / len(own)
            damping = damping * (1 + 1e-3 * np.eye(inputs.shape[1])) + _RIDGE * np.eye(inputs.shape[1])
            for p, row in enumerate(rows):
                counts = quadratic[:, p, p, None]
                pull = cov.times(precisions, linear[:, :, p] - (quadratic[:, None, p] @ columns)[:, 0])
                system = RowStats(0, weighted_scatter(counts * scales, inputs) + damping, pull.T @ inputs)
                step = solve_rows(system, jacobian=False)
                for _ in range(0 if step is None else _HALVINGS):
                    assert step is not None
                    change = inputs @ step.T
                    if np.vdot(change, pull - counts * cov.times(precisions, change) / 2) >= 0:
                        row += step
                        columns[:, p] += change
                        break
                    step = step / 2
        return replace(self, transforms=transforms)

    def with_canonical(self, evidence: Evidence) -> "ClusterTransforms":
        """The canonical means of eq. 3.23, by conjugate gradients, since its matrices are dear to form."""
        quadratic, linear, precisions, inertia = evidence
        covariances = cov.inverses(precisions)

        def curvature(step: np.ndarray) -> np.ndarray:
            moved = self._columns(np.pad(step, ((0, 0), (0, 1))))
            return self._back(cov.times(precisions, moved @ quadratic)) + (inertia + _RIDGE) * cov.times(
                precisions, step
            )

        def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return (a * b).sum(axis=1, keepdims=True) + 1e-100

        means, residual = (
            self.canonical.copy(),
            self._back(cov.times(precisions, linear - self.matrices @ quadratic)),
        )
        direction = cov.times(covariances, residual)
        size = dots(residual, direction)
        for _ in range(_GRADIENT_STEPS):
            bent = curvature(direction)
            length = size / dots(direction, bent)
            means, residual = means + length * direction, residual - length * bent
            scaled = cov.times(covariances, residual)
            direction = scaled + dots(residual, scaled) / size * direction
            size = dots(residual, scaled)
        return replace(self, canonical=means)

    @cached_property
    def _members(self) -> list[np.ndarray]:
        return members(self.classes, len(self.transforms))

    @cached_property
    def _stacked(self) -> np.ndarray:
        """For each class, (dim * clusters, dim + 1)."""
        return self.transforms.transpose(0, 2, 1, 3).reshape(
            len(self.transforms), -1, self.transforms.shape[3]
        )

    def _columns(self, inputs: np.ndarray) -> np.ndarray:
        columns = np.empty((len(inputs), self._stacked.shape[1]))
        for own, stacked in zip(self._members, self._stacked, strict=True):
            columns[own] = inputs[own] @ stacked.T
        return columns.reshape(*self.canonical.shape, -1)

    def _back(self, columns: np.ndarray) -> np.ndarray:
        """The transpose of `_columns`, without the bias."""
        result = np.empty_like(self.canonical)
        for own, stacked in zip(self._members, self._stacked, strict=True):
            result[own] = columns[own].reshape(len(own), -1) @ stacked[:, :-1]
        return result
