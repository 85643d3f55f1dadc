"""One survey's errors: noise in each reading, and shapes that the readings share. C = D + UU'."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._cells import Cells
from seepwatch_core.change._method import Shapes

REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Precision:
    """The inverse of C by the Woodbury identity, as W (1 - QQ') W with W = 1 / √D. A missing reading has W = 0."""

    weight: Floats
    basis: Floats

    @classmethod
    def of(cls, variance: Floats, shapes: Floats) -> Self:
        from scipy.linalg.blas import dtrsm

        weight = variance**-0.5
        white = weight[:, None] * shapes
        root = np.linalg.cholesky(white.T @ white + np.eye(white.shape[1]))
        return cls(weight, dtrsm(1.0, root, white.T, lower=True).T)

    def times(self, readings: Floats) -> Floats:
        white = self.weight * readings
        return np.asarray(self.weight * (white - self.basis @ (white @ self.basis)))

    def misfits(self, columns: Floats) -> Floats:
        """v' C⁻¹ v for each column v."""
        white = self.weight[:, None] * columns
        return np.asarray((white**2).sum(axis=0) - ((self.basis.T @ white) ** 2).sum(axis=0))

    def allowing(self, shape: Floats) -> "Precision":
        """With any amount of one more shape."""
        white = self.weight * shape
        rest = white - self.basis @ (white @ self.basis)
        return Precision(self.weight, np.column_stack([self.basis, rest / np.sqrt(rest @ white)]))


@dataclass(frozen=True, eq=False)
class Screening:
    """A survey fitted with any smooth change in the ground, which leaves its noise and its bad readings.

    `shapes` are the ground's at their prior sizes, so that shapes' C⁻¹ e gives their amounts.
    """

    variance: Floats
    squared_noise: Floats
    cover_size: float
    precision: Precision
    shapes: Floats


def ground_shapes(shapes: Shapes | Cells, scale: float) -> Floats:
    """Any smooth change in the ground, the cover's first."""
    return scale * k.LEAK * np.hstack([shapes.cover, shapes.detail / 2])


def screen(error: Floats, variance: Floats, shapes: Shapes, scale: float) -> Screening:
    """Give each reading a Student-t error, by iterative reweighting (Lange, Little and Taylor 1989)."""
    ground = ground_shapes(shapes, scale)
    anything = np.hstack([ground, scale * k.SHARED_ERROR * shapes.errors])
    present, robust = np.isfinite(variance), variance
    for _ in range(REWEIGHTINGS):
        precision = Precision.of(robust, anything)
        pull = precision.times(error)
        finite = np.where(present, robust, 0)
        squared_noise = (finite * pull) ** 2 + finite * (precision.basis**2).sum(axis=1)
        robust = (k.STUDENT_DEGREES * variance + squared_noise) / (k.STUDENT_DEGREES + 1)
    cover_size = scale * k.LEAK * np.sqrt(np.sum((pull @ ground[:, : shapes.cover.shape[1]]) ** 2))
    return Screening(robust, squared_noise, float(cover_size), precision, ground)


def harmless(
    error: Floats, screening: Screening, shapes: Shapes, scale: float, doubt: float, variances: Floats
) -> tuple[Precision, Floats]:
    """What a leak must stand out from: the noise, the cover, broad layers, the ground below, and shared errors.

    `variances` are their own at this site, against the first guesses. Also returns what this survey says of them.
    """
    groups = (shapes.cover, shapes.layers, shapes.below, shapes.errors)
    guesses = scale * doubt * np.array([k.COVER, k.LAYERS, k.BELOW, k.SHARED_ERROR])
    upset = max(screening.cover_size - scale * k.COVER, 0) * np.array([1, k.COVER_REACH, 0, 0])
    sizes = np.sqrt(variances * guesses**2 + upset**2)
    group = np.repeat(np.arange(len(groups)), [part.shape[1] for part in groups])
    sized = np.hstack(groups) * sizes[group]
    precision = Precision.of(screening.variance + (k.MODEL_ERROR * error) ** 2, sized)
    amounts = np.bincount(group, (precision.times(error) @ sized) ** 2, len(groups)) * (sizes / guesses) ** 2
    return precision, np.array([amounts, np.bincount(group, precision.misfits(sized), len(groups))])
