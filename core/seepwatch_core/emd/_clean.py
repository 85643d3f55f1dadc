"""A whole record through every step of cleaning, in the order that keeps one fault from spoiling the next step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats
from seepwatch_core.emd._denoise import Method, denoise
from seepwatch_core.emd._detrend import Detrended, detrend
from seepwatch_core.filters import Despike, remove_mains


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """Which steps to take. `tr` and `sum_modes` go to `detrend`; `method`, unless None, and the rest to `denoise`."""

    despike: bool = False
    notch_hz: float | None = None
    detrend: bool = False
    tr: int | None = None
    sum_modes: bool = False
    method: Method | None = None
    ns: int | None = None
    passes: int = 20
    strength: float = 1.0


@dataclass(frozen=True, eq=False)
class Cleaned:
    """The result, the record as it was before denoising, and how many spikes were replaced."""

    samples: Floats
    filtered: Floats
    spikes: int
    detrended: Detrended | None
    notes: tuple[str, ...]


def clean(
    samples: ArrayLike, rate_hz: float | None, steps: Cleaning, progress: Callable[[int], object] = lambda _: None
) -> Cleaned:
    """Despike, notch, detrend and denoise. Only the notch needs `rate_hz`. `progress` is told of samples done."""
    values, detrended, notes = np.asarray(samples, dtype=np.float64), None, []
    despike = Despike(resolution=float(np.array_equal(values, np.round(values), equal_nan=True)))
    if steps.despike:
        values = despike.apply(values)
    if steps.notch_hz:
        if not rate_hz:
            raise ValueError("a notch needs rate_hz")
        if steps.notch_hz < (rate_hz - 1) / 2:
            values = remove_mains(values, rate_hz, steps.notch_hz)
        else:
            notes.append(f"No notch: {steps.notch_hz:g} Hz is beyond what {rate_hz:g} samples a second can hold.")
    if steps.detrend:
        detrended = detrend(values, rate_hz, tr=steps.tr, sum_modes=steps.sum_modes)
        values = detrended.samples
    filtered = values
    if steps.method:
        values = denoise(
            values, steps.method, passes=steps.passes, ns=steps.ns, strength=steps.strength, progress=progress
        )
    else:
        progress(len(values))
    return Cleaned(values, filtered, despike.replaced, detrended, tuple(notes))
