"""A station's transfer functions, and what is read from them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.mt._runs import Complexes

MU0 = 4e-7 * np.pi
OHM_PER_FIELD_UNIT = 1e3 * MU0  # one mV/km/nT
_WIDEST_GAP = np.log(3.0)  # between periods that may be interpolated


@dataclass(frozen=True, eq=False)
class Impedance:
    """`z` is period x 2 x 2 in mV/km/nT, and `tipper` period x 2. Periods rise, and NaN is a missing value.

    An error is the root of the complex variance, as in an EDI file: the real and the imaginary part each have
    1/√2 of it. `rotation_deg` is the azimuth of x, as one value or one a period. `coherence` is the squared
    multiple coherence of ex and of ey.
    """

    period_s: Floats
    z: Complexes
    z_error: Floats
    tipper: Complexes | None = None
    tipper_error: Floats | None = None
    rotation_deg: Floats | float = 0.0
    coherence: Floats | None = None

    def __post_init__(self) -> None:
        if (np.diff(positive("period_s", self.period_s)) <= 0).any():
            raise ValueError("period_s must rise")
        if not np.shape(self.z) == np.shape(self.z_error) == (len(self.period_s), 2, 2):
            shapes = f"{np.shape(self.z)} and {np.shape(self.z_error)}"
            raise ValueError(
                f"z and z_error need a 2 x 2 tensor for each of {len(self.period_s)} periods, not {shapes}"
            )

    @property
    def modes(self) -> Complexes:
        """Period x 2: Zxy and -Zyx, which are equal and in the first quadrant over flat layers."""
        return np.column_stack([self.z[:, 0, 1], -self.z[:, 1, 0]])

    @property
    def relative_error(self) -> Floats:
        """Period x 2: the standard error of each mode's log amplitude, and of its phase in radians."""
        errors = np.column_stack([self.z_error[:, 0, 1], self.z_error[:, 1, 0]])
        return np.asarray(errors / np.sqrt(2) / np.where(self.modes == 0, np.nan, np.abs(self.modes)))

    @property
    def rho_ohm_m(self) -> Floats:
        """Period x 2: the apparent resistivity, xy and yx."""
        return apparent_resistivity(self.period_s[:, None], self.modes)

    @property
    def phase_deg(self) -> Floats:
        """Period x 2. yx is turned by 180 degrees, so that a half-space gives 45 for both."""
        return np.asarray(np.angle(self.modes, deg=True))

    def determinant(self) -> tuple[Complexes, Floats]:
        """The root of the determinant, which no rotation changes, and its relative error."""
        diagonal = np.nan_to_num(self.z[:, 0, 0] * self.z[:, 1, 1])
        root = np.sqrt(-1j * (diagonal + self.modes.prod(axis=1))) * np.sqrt(1j)
        return root, np.sqrt(np.sum(self.relative_error**2, axis=1)) / 2

    def rotated_to(self, azimuth_deg: float) -> Self:
        """With x at this azimuth, clockwise from north. A diagonal that was never given counts as zero."""
        if not np.isfinite(azimuth_deg):
            raise ValueError(f"azimuth_deg must be finite, not {azimuth_deg}")
        angle = np.radians(np.broadcast_to(azimuth_deg - np.asarray(self.rotation_deg), self.period_s.shape))
        if not angle.any():
            return self
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).transpose(2, 0, 1)
        back, absent = turn.transpose(0, 2, 1), np.isnan(self.z) & np.eye(2, dtype=bool)
        z = turn @ np.where(absent, 0, self.z) @ back
        z_error = np.sqrt(turn**2 @ np.where(absent, 0, self.z_error) ** 2 @ back**2)
        tipper = None if self.tipper is None else (self.tipper[:, None] @ back)[:, 0]
        error = None if self.tipper_error is None else np.sqrt(self.tipper_error[:, None] ** 2 @ back**2)[:, 0]
        return replace(self, z=z, z_error=z_error, tipper=tipper, tipper_error=error, rotation_deg=float(azimuth_deg))

    def strike_deg(self) -> float:
        """Swift's (1967) strike over all periods, from -45 to 45 degrees. The true one may be at right angles to it.

        It is the rotation that makes |Zxx - Zyy|² least.
        """
        z = self.rotated_to(0).z
        difference, total = z[:, 0, 0] - z[:, 1, 1], z[:, 0, 1] + z[:, 1, 0]
        size = np.sum(np.abs(z) ** 2, axis=(1, 2)) + 1e-300
        sine = np.nansum(-2 * (difference * total.conj()).real / size)
        cosine = np.nansum((np.abs(total) ** 2 - np.abs(difference) ** 2) / size)
        return float(np.degrees(np.arctan2(sine, cosine)) / 4)

    def without_shift(self, factors: ArrayLike) -> Self:
        """With the apparent resistivities of ex and of ey divided by these two factors."""
        if (given := positive("a static shift", factors)).shape != (2,):
            raise ValueError(f"a static shift is two factors, not {given.size}")
        return replace(self, z=self.z / np.sqrt(given)[:, None], z_error=self.z_error / np.sqrt(given)[:, None])

    def reversed_modes(self) -> list[str]:
        """Which of "xy" and "yx" have their phase in the wrong quadrant at most periods."""
        wrong, known = np.abs(self.phase_deg - 45) > 55, np.isfinite(self.phase_deg)
        return [name for n, name in enumerate(("xy", "yx")) if wrong[:, n].sum() > known[:, n].sum() / 2]

    def has_opposite_convention(self) -> bool:
        """Whether most phases of both modes lie in the second or fourth quadrant, where no change of sign mends them.

        They do if time was taken as exp(-iωt), or if induction coils' own quarter turn was left in.
        """
        sine = np.sin(2 * np.angle(self.modes))
        return bool(np.all((sine < 0).sum(axis=0) >= 0.75 * np.isfinite(sine).sum(axis=0)))

    def has_swapped_channels(self) -> bool:
        """Whether the diagonal is twice the rest at most periods, as when x and y of one field are exchanged."""
        diagonal, rest = np.abs(self.z[:, 0, 0] * self.z[:, 1, 1]), np.abs(self.modes.prod(axis=1))
        return bool(np.sum(diagonal > 4 * rest) > np.isfinite(rest).sum() / 2)

    def is_miswired(self) -> bool:
        """Whether no ground could give it, because of a channel's sign or name."""
        return bool(self.reversed_modes()) or self.has_swapped_channels()

    def conjugated(self) -> Self:
        """In the other convention of time."""
        return replace(self, z=self.z.conj(), tipper=None if self.tipper is None else self.tipper.conj())


def apparent_resistivity(period_s: Floats, z: Complexes) -> Floats:
    """0.2 T |Z|² in ohm m, for Z in mV/km/nT (Cagniard, 1953)."""
    return np.asarray(0.2 * period_s * np.abs(z) ** 2)


def bostick_depth_m(period_s: Floats, rho_ohm_m: Floats) -> Floats:
    """About the depth that a period sounds: √(ρ / ωμ0), which is 0.7 of a skin depth (Bostick, 1977)."""
    return np.asarray(np.sqrt(rho_ohm_m * period_s / (2 * np.pi * MU0)))


def resampled(period_s: Floats, values: Floats, wanted_s: Floats) -> Floats:
    """Linear in log period; NaN outside the known periods, and in wide gaps between them."""
    known, wanted = np.log(period_s[np.isfinite(values)]), np.log(wanted_s)
    if not len(known):
        return np.full(len(wanted), np.nan)
    before, after = np.searchsorted(known, wanted + 0.01) - 1, np.searchsorted(known, wanted - 0.01)
    inside = (before >= 0) & (after < len(known))
    inside &= known[after.clip(max=len(known) - 1)] - known[before] <= _WIDEST_GAP
    return np.where(inside, np.interp(wanted, known, values[np.isfinite(values)]), np.nan)
