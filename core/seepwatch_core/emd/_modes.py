"""A record as a sum of modes, and the checks that the package's functions share."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, stretches
from seepwatch_core.emd._sift import sift

SIFTS = 10
_MOST_MODES = 40  # each is about twice as slow as the last
_ROUNDING = 1e-12
_LARGEST = 1e150  # its square is still a number
_BRIDGED_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`modes` is mode x sample, fastest first. With `residue` they sum to the input."""

    modes: Floats
    residue: Floats

    @property
    def cmse(self) -> Floats:
        """The consecutive mean square error: each mode's mean square (Manullang, 2020)."""
        return np.asarray(np.mean(self.modes**2, axis=1))


def decompose(samples: ArrayLike, *, sifts: int = SIFTS, max_modes: int | None = None) -> Decomposition:
    """Empirical mode decomposition (Huang et al., 1998). A record of under three extrema is all residue.

    Each mode is sifted `sifts` times: h ← h - (upper + lower) / 2, with cubic splines through the extrema as envelopes.
    """
    residue = finite_record(samples).copy()
    require_count("sifts", sifts)
    require_count("max_modes", max_modes)
    modes = list(islice(take_modes(residue, sifts), max_modes))
    return Decomposition(np.reshape(modes, (len(modes), len(residue))), residue)


def take_modes(rest: Floats, sifts: int) -> Iterator[Floats]:
    """Each mode in turn, taken out of `rest` in place."""
    rounding = _ROUNDING * np.abs(rest).max()
    for _ in range(_MOST_MODES):
        mode = rest.copy()
        if np.ptp(rest) <= rounding or not sift(mode, sifts):
            return
        rest -= mode
        yield mode


def record(samples: ArrayLike) -> Floats:
    array = np.ascontiguousarray(samples, dtype=np.float64)
    if array.ndim != 1 or not len(array):
        raise ValueError(f"samples must be one channel with at least one sample, not of shape {array.shape}")
    finite = np.isfinite(array)
    if (largest := max(array.max(where=finite, initial=0), -array.min(where=finite, initial=0))) > _LARGEST:
        raise ValueError(f"samples must be smaller than {_LARGEST:g}, not {largest:g}")
    return array


def finite_record(samples: ArrayLike) -> Floats:
    array = record(samples)
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise ValueError(f"samples must be finite, but sample {bad[0]} is {array[bad[0]]}")
    return array


def require_count(name: str, value: int | None) -> None:
    if value is not None and not (isinstance(value, int | np.integer) and value >= 1):
        raise ValueError(f"{name} must be a whole number from 1, not {value!r}")


def bridged(samples: Floats) -> Floats:
    """With straight lines across gaps of a few samples, which would otherwise cut a record into useless pieces."""
    missing = ~np.isfinite(samples)
    if not missing.any():
        return samples
    filled = samples.copy()
    for start, stop in stretches(missing):
        if stop - start <= _BRIDGED_SAMPLES and start > 0 and stop < len(samples):
            filled[start - 1 : stop + 1] = np.linspace(samples[start - 1], samples[stop], stop - start + 2)
    return filled
