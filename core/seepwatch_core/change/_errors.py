"""One survey's errors: noise in each reading, and shapes that the readings share. C = D + UU'."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._cells import Cells

REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Shapes:
    """What each kind of change does to the log readings, as reading x shape.

    `candidates` holds the zones and then the faults, each for a size of 1.
    """

    cover: Floats
    layers: Floats
    below: Floats
    detail: Floats
    errors: Floats
    candidates: Floats
    faults: tuple[str, ...]
    places: float

    @cached_property
    def peaks(self) -> Floats:
        """How far each candidate moves the reading that it moves most."""
        return np.asarray(np.abs(self.candidates).max(axis=0, initial=1e-4), np.float64)


@dataclass(frozen=True, eq=False)
class Inspection:
    """The faults that a method finds for itself. They add `response` to the readings.

    `mended` is the survey's error without them, and with what the other readings imply for any bad or missing one.
    `faults` holds a phrase for each, under a key that lasts as long as it does. `zone_errors` widens the error of each
    zone's size, and `health` is for drawing.
    """

    response: Floats | float = 0.0
    mended: Floats | None = None
    faults: dict[str, str] = field(default_factory=dict)
    zone_errors: Floats | float = 0.0
    health: Floats | None = None


@dataclass(frozen=True, eq=False)
class Precision:
    """The inverse of C by the Woodbury identity, as W (1 - QQ') W with W = 1 / √D. A missing reading has W = 0."""

    weight: Floats
    basis: Floats
    doubt: Floats | None = None  # a square root of the covariance that the shapes' amounts have, once fitted

    @classmethod
    def of(cls, variance: Floats, shapes: Floats) -> Self:
        from scipy.linalg.blas import dtrmm
        from scipy.linalg.lapack import dtrtri

        weight = variance**-0.5
        white = weight[:, None] * shapes
        root = np.linalg.cholesky(white.T @ white + np.eye(white.shape[1]))
        doubt = dtrtri(root.T)[0]
        return cls(weight, dtrmm(1.0, doubt, white.T, trans_a=True, overwrite_b=True).T, doubt)

    def times(self, readings: Floats) -> Floats:
        white = self.weight * readings
        return np.asarray(self.weight * (white - self.basis @ (white @ self.basis)))

    def misfits(self, columns: Floats) -> Floats:
        """v' C⁻¹ v for each column v, in the precision that the columns have."""
        weight, basis = (part.astype(columns.dtype, copy=False) for part in (self.weight, self.basis))
        white = weight[:, None] * columns
        projected = basis.T @ white
        return np.asarray(np.einsum("rc,rc->c", white, white) - np.einsum("sc,sc->c", projected, projected), np.float64)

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
    inspection: Inspection = field(default_factory=Inspection)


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
    return Screening(robust, squared_noise, _cover_size(pull, ground, shapes, scale), precision, ground)


def screen_quickly(error: Floats, variance: Floats, shapes: Shapes, scale: float) -> tuple[Screening, Floats]:
    """The same for a large survey with few strays, from one factorisation. Also returns the error without them.

    In place of a lower weight, a stray is pulled toward the fit, which comes to the same (Huber 1981).
    """
    ground = ground_shapes(shapes, scale)
    precision = Precision.of(variance, np.hstack([ground, scale * k.SHARED_ERROR * shapes.errors]))
    finite = np.where(np.isfinite(variance), variance, 0)
    doubt, cleaned = finite * np.einsum("rs,rs->r", precision.basis, precision.basis), error
    for _ in range(2 * REWEIGHTINGS):
        pull = precision.times(cleaned)
        noise = (error - cleaned + finite * pull) * (finite > 0)
        robust = (k.STUDENT_DEGREES * variance + noise**2 + doubt) / (k.STUDENT_DEGREES + 1)
        cleaned = error - noise * (1 - np.minimum(finite / robust, 1))
    return Screening(robust, noise**2 + doubt, _cover_size(pull, ground, shapes, scale), precision, ground), cleaned


def _cover_size(pull: Floats, ground: Floats, shapes: Shapes, scale: float) -> float:
    return float(scale * k.LEAK * np.sqrt(np.sum((pull @ ground[:, : shapes.cover.shape[1]]) ** 2) / shapes.places))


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
    assert precision.doubt is not None
    return precision, np.array([amounts, np.bincount(group, 1 - (precision.doubt**2).sum(axis=1), len(groups))])
