"""The detrend and the mains notch: cascades of second-order sections."""

import math

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive, stretches
from seepwatch_core._jit import kernel
from seepwatch_core.filters._chain import StreamFilter


@kernel(fastmath={"contract"})
def _cascade(samples: Floats, sections: Floats, state: Floats) -> None:
    """In place. A section is b0, b1, b2, a1, a2. In direct form I, each output waits on one multiply-add only."""
    for s in range(len(sections)):
        b0, b1, b2, a1, a2 = sections[s, 0], sections[s, 1], sections[s, 2], sections[s, 3], sections[s, 4]
        x1, x2, y1, y2 = state[s, 0], state[s, 1], state[s, 2], state[s, 3]
        for i in range(len(samples)):
            x = samples[i]
            samples[i] = y = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1
            x1, x2, y1, y2 = x, x1, y, y1
        state[s, 0], state[s, 1], state[s, 2], state[s, 3] = x1, x2, y1, y2


class _Sections(StreamFilter):
    """Starts as if the first sample had always been there, so that a digitiser's offset does not ring."""

    def __init__(self, sections: list[list[float]], gain_at_zero_hz: float) -> None:
        self._sections = np.array(sections).reshape(-1, 5)
        self._gain_at_zero_hz = gain_at_zero_hz
        self._state = np.zeros((len(sections), 4))
        self._offset: float | None = None

    def _feed(self, samples: Floats) -> Floats:
        if self._offset is None:
            self._offset = float(samples[0])
        out = samples - self._offset
        _cascade(out, self._sections, self._state)
        out += self._gain_at_zero_hz * self._offset
        return out

    def flush(self) -> Floats:
        self._state[:] = 0
        self._offset = None
        return np.empty(0)


class Detrend(_Sections):
    """Removes offset and linear drift, with a second-order Butterworth high-pass at `corner_hz`.

    H(s) = s² / (s² + √2 ωs + ω²), made digital by the bilinear transform.
    """

    def __init__(self, rate_hz: float, corner_hz: float = 0.1) -> None:
        positive("rate_hz", rate_hz)
        if not 0 < corner_hz < rate_hz / 2:
            raise ValueError(f"corner_hz must lie between 0 and {rate_hz / 2:g} Hz, not {corner_hz:g}")
        k = math.tan(math.pi * corner_hz / rate_hz)
        gain = 1 / (1 + math.sqrt(2) * k + k * k)
        super().__init__([[gain, -2 * gain, gain, 2 * (k * k - 1) * gain, (1 - math.sqrt(2) * k + k * k) * gain]], 0)
        self.memory_samples = math.ceil(2 * rate_hz / corner_hz)  # nine time constants


class Notch(_Sections):
    """Removes `mains_hz` and each of its harmonics below the Nyquist frequency. `width_hz` is at -3 dB.

    A line at θ radians a sample has H(z) = g (1 - 2 cos θ / z + 1 / z²) / (1 - 2g cos θ / z + (2g - 1) / z²),
    with g = 1 / (1 + tan(π width / rate)).
    """

    def __init__(self, rate_hz: float, mains_hz: float = 50.0, width_hz: float = 1.0) -> None:
        positive("rate_hz", rate_hz)
        if not 0 < width_hz < mains_hz < math.inf:
            raise ValueError(f"mains_hz must be finite and above width_hz ({width_hz:g} Hz), not {mains_hz:g}")
        gain = 1 / (1 + math.tan(math.pi * width_hz / rate_hz))
        lines_hz = np.arange(mains_hz, (rate_hz - width_hz) / 2, mains_hz)
        middles = -2 * gain * np.cos(2 * np.pi * lines_hz / rate_hz)
        super().__init__([[gain, middle, gain, middle, 2 * gain - 1] for middle in middles], 1)
        self.memory_samples = math.ceil(3 * rate_hz / width_hz) if len(lines_hz) else 0  # nine time constants


def remove_mains(samples: ArrayLike, rate_hz: float, mains_hz: float = 50.0) -> Floats:
    """`Notch` for a whole record. It is run in on the hum of each stretch's first second, so it starts settled."""
    notch, values = Notch(rate_hz, mains_hz), np.array(samples, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"samples must be one channel, not an array of shape {values.shape}")
    past = np.arange(-notch.memory_samples, 0)
    for start, stop in stretches(np.isfinite(values)):
        head = values[start : min(stop, start + math.ceil(rate_hz))]
        taper = np.hanning(len(head) + 2)[1:-1]
        level = np.average(head, weights=taper)
        lead = np.full(len(past), level)
        if len(head) * mains_hz >= 4 * rate_hz:  # fewer cycles do not tell one line from the next
            for turn in 2j * np.pi * np.arange(mains_hz, (rate_hz - 1) / 2, mains_hz) / rate_hz:
                hum = np.average((head - level) * np.exp(-turn * np.arange(len(head))), weights=taper)
                lead += 2 * np.real(hum * np.exp(turn * past))
        notch.feed(lead)
        values[start:stop] = notch.apply(values[start:stop])
    return values
