"""One survey of an electrode line, and the arithmetic of four-electrode readings."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# As an index it picks the last row of a table, where a remote electrode's zero potential is kept.
REMOTE = -1


@dataclass(frozen=True, eq=False)
class LineSurvey:
    """Resistances V/I measured on a line of surface electrodes.

    `x_m` is each electrode's level distance along the line, rising, and `z_m` its elevation. A row of `abmn` holds a
    reading's current electrodes A and B and potential electrodes M and N, counted from 0, or `REMOTE`.
    `relative_error` is what the instrument states, with NaN where it states none. `numbers` are what the crew calls
    the electrodes, if not 1, 2, 3 and so on along the line.
    """

    x_m: Floats
    z_m: Floats
    abmn: Integers
    resistance_ohm: Floats
    relative_error: Floats | None = None
    numbers: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "abmn", checked_layout(self.x_m, self.z_m, self.abmn))
        if len(self.resistance_ohm) != len(self.abmn):
            raise ValueError(f"there are {len(self.resistance_ohm)} resistances for {len(self.abmn)} rows of abmn")

    @property
    def geometric_factor_m(self) -> Floats:
        """K of a half-space, such that apparent resistivity = K V / I."""
        with np.errstate(divide="ignore"):
            return 1 / half_space_ohm(self.x_m, self.z_m, self.abmn)

    def subset(self, kept: Flags | Integers) -> Self:
        """The survey with only these readings."""
        error = None if self.relative_error is None else self.relative_error[kept]
        return replace(self, abmn=self.abmn[kept], resistance_ohm=self.resistance_ohm[kept], relative_error=error)

    def on_electrodes_of(self, other: "LineSurvey") -> tuple[Self, Flags]:
        """The survey on another's electrodes, and which of its readings that keeps.

        An electrode is the other's nearest, if that is within a third of the way to the next: a line that is surveyed
        again, or has lost an electrode, is still the same line.
        """
        apart_m, gaps_m = np.abs(self.x_m[:, None] - other.x_m), np.diff(other.x_m)
        nearest = apart_m.argmin(axis=1)
        near = apart_m.min(axis=1) < np.minimum(np.r_[np.inf, gaps_m], np.r_[gaps_m, np.inf])[nearest] / 3
        near &= apart_m.argmin(axis=0)[nearest] == np.arange(len(nearest))
        kept = np.asarray(np.r_[near, True][self.abmn].all(axis=1))
        part = self.subset(kept)
        abmn = np.r_[nearest, REMOTE][part.abmn]
        return replace(part, x_m=other.x_m, z_m=other.z_m, abmn=abmn, numbers=other.numbers), kept


def checked_layout(x_m: Floats, z_m: Floats, abmn: Integers) -> Integers:
    """Return `abmn` as integers, refusing a layout that is not one of a line."""
    rows = np.ascontiguousarray(abmn, dtype=np.int64).reshape(-1, 4)
    if len(x_m) < 2 or len(x_m) != len(z_m) or not np.isfinite([x_m, z_m]).all():
        raise ValueError("a line needs a finite x_m and z_m for each of two or more electrodes")
    if (np.diff(x_m) <= 0).any():
        raise ValueError(f"x_m must rise along the line, and does not after {x_m[np.argmax(np.diff(x_m) <= 0)]:g} m")
    if (outside := (rows < REMOTE) | (rows >= len(x_m))).any():
        raise ValueError(f"abmn names electrode {rows[outside][0]}, but they run from 0 to {len(x_m) - 1}")
    ordered = np.sort(rows, axis=1)
    if (twice := (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != REMOTE)).any():
        raise ValueError(f"the reading {rows[twice.any(axis=1)][0].tolist()} uses an electrode twice")
    return rows


def combine(pole: Floats, abmn: Integers) -> Floats:
    """Four-electrode readings from a table of each electrode's potential for a unit current at each other."""
    table = np.pad(pole, (0, 1))
    a, b, m, n = abmn.T
    return np.asarray(table[a, m] - table[a, n] - table[b, m] + table[b, n])


def half_space_ohm(x_m: Floats, z_m: Floats, abmn: Integers) -> Floats:
    """Each reading on a half-space of 1 ohm m, from V = I / (2 pi r)."""
    apart_m = np.hypot(x_m[:, None] - x_m, z_m[:, None] - z_m) + np.eye(len(x_m))
    return combine(1 / (2 * np.pi * apart_m), abmn)


def quadrupole_keys(abmn: Integers) -> Integers:
    """One number for each set of readings that must be equal but for their sign: repeats and reciprocals."""
    a, b, m, n = (abmn + 1).T
    current, potential = np.minimum(a, b) << 15 | np.maximum(a, b), np.minimum(m, n) << 15 | np.maximum(m, n)
    return np.asarray(np.minimum(current, potential) << 30 | np.maximum(current, potential))


def electrodes_of(keys: Integers) -> Integers:
    """A row of A, B, M and N for each of `quadrupole_keys`."""
    return np.asarray((keys[:, None] >> np.array([45, 30, 15, 0]) & 0x7FFF) - 1)
