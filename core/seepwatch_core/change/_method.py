"""What the rule needs of a method. It knows nothing else of soundings, curves or lines."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._cells import Box, Cells, Span, flat_layers
from seepwatch_core.change._constants import RESISTIVITY, STIFFNESS
from seepwatch_core.change._errors import Precision, Screening, Shapes, screen


class Method(ABC):
    """One station's readings, in a fixed order to which later surveys may add.

    It is part of a checkpoint, so it holds only arrays and plain values.
    """

    axis = "Reading"  # what `position` is, with its unit
    caveat: str | None = None  # a sentence on what its readings cannot tell
    dtype: type = np.float64  # of its candidates

    def __init__(self, name: str, watch_m: Span, along_m: float | None) -> None:
        self.name, self.watch_m, self.along_m = name, watch_m, along_m
        self.property = STIFFNESS if name in ("vs", "dv/v") else RESISTIVITY
        self._shapes: Shapes | None = None
        self.responses: dict[bytes, Floats] = {}  # by the cells of a zone, of the full forward model

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shapes": None, "responses": {}}

    @abstractmethod
    def read(self, evidence: Any, survey: int) -> tuple[Floats, Floats]:
        """One survey's log readings, NaN where missing, and their stated relative errors, or 0."""

    @abstractmethod
    def position(self) -> Floats:
        """Where to draw each reading."""

    @abstractmethod
    def sensitivity(self) -> Floats:
        """d ln reading / d ln property, as reading x cell."""

    def cells(self) -> Cells:
        return flat_layers(self.watch_m)

    def refer_to(self, log_readings: Floats) -> None:
        """Take the ground to be what gives these readings."""
        self._shapes = None

    def respond(self, change: Floats) -> Floats:
        """The full forward model: what each change (model x cell) does to the log readings."""
        return change @ self.sensitivity().T

    def shared_errors(self) -> Floats:
        """Errors of measuring that several readings share, as reading x shape of size about 1."""
        return np.ones((len(self.position()), 1))

    def faults(self) -> dict[str, Floats]:
        """What each fault of the instrument does to the log readings, by a phrase that names it."""
        return {}

    def screen(self, error: Floats, variance: Floats) -> Screening:
        """A method may also look for faults that have no fixed shape, and say what it found in `inspection`."""
        return screen(error, variance, self.shapes(), self.property.scale)

    def locate(self, zone: int, sign: int, precision: Precision) -> Box | None:
        """Where the change that a zone has matched in the latest survey lies, if that can be told more closely."""
        return None

    def shapes(self) -> Shapes:
        if self._shapes is None or len(self._shapes.errors) < len(self.position()):
            cells, slope, faults = self.cells(), self.sensitivity(), self.faults()
            cover, layers, below, detail = (
                slope @ part for part in (cells.cover, cells.layers, cells.below, cells.detail)
            )
            self.responses = {}
            candidates: Floats = np.column_stack([slope @ cells.zones.T.astype(slope.dtype), *faults.values()]).astype(
                self.dtype
            )
            errors = self.shared_errors()
            self._shapes = Shapes(cover, layers, below, detail, errors, candidates, tuple(faults), cells.places)
        return self._shapes
