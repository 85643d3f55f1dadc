"""Denoising of a stream or a record, in overlapping windows."""

from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.emd._modes import bridged, record, require_count
from seepwatch_core.emd._threshold import averaged, classic
from seepwatch_core.filters import StreamFilter

Method = Literal["averaged", "interval", "hard", "plain"]

_STREAM_BLOCK_S = 5
_SHORTEST_BLOCK = 200
_RECORD_BLOCK = 1 << 15


class _Windows(StreamFilter):
    """Cleans blocks with an eighth more on either side, and fades from each result to the next.

    Only cleaned samples are joined, never modes, so it does not matter which mode held what in either window.
    """

    def __init__(self, clean: Callable[[Floats], Floats], block: int, first_index: int) -> None:
        self._clean, self._block, self._margin = clean, block, block // 16 * 2
        self.memory_samples = self.latency_samples = block + 2 * self._margin
        self._fade_in = np.sin(np.pi / 2 * (np.arange(self._margin) + 0.5) / self._margin) ** 2
        self._held, self._held_from = np.empty(0), first_index
        self._fading: Floats | None = None

    def _skip(self, count: int) -> None:
        self._held_from += count

    def _feed(self, samples: Floats) -> Floats:
        self._held = np.concatenate([self._held, samples])
        margin, pieces = self._margin, [np.empty(0)]
        while len(self._held) >= (length := self._block - (self._held_from + margin) % self._block + 2 * margin):
            cleaned = self._cleaned(length)
            pieces.append(cleaned[: -3 * margin // 2])
            self._fading = cleaned[-3 * margin // 2 : -margin // 2]
            self._held, self._held_from = self._held[length - 2 * margin :], self._held_from + length - 2 * margin
        return np.concatenate(pieces)

    def flush(self) -> Floats:
        out = self._cleaned(len(self._held)) if len(self._held) else np.empty(0)
        self._held, self._held_from, self._fading = np.empty(0), self._held_from + len(self._held), None
        return out

    def _cleaned(self, length: int) -> Floats:
        """The window that starts with what is held, from the first sample not yet given out."""
        cleaned = self._clean(self._held[:length])
        if self._fading is not None:
            cleaned = cleaned[self._margin // 2 :]
            cleaned[: self._margin] = self._fading + self._fade_in * (cleaned[: self._margin] - self._fading)
        return cleaned


class Denoise(_Windows):
    """Interval thresholding of a stream, in blocks of 5 s (at least 200 samples). Its latency is 1.25 blocks.

    `first_index` numbers the first sample: runs that number their samples alike share their windows.
    For `passes` and `strength`, see `denoise`.
    """

    def __init__(self, rate_hz: float, *, passes: int = 1, strength: float = 1.0, first_index: int = 0) -> None:
        block = max(round(_STREAM_BLOCK_S * positive("rate_hz", rate_hz)[0]), _SHORTEST_BLOCK)
        super().__init__(_cleaner("averaged", passes, None, strength), block, first_index)


def denoise(
    samples: ArrayLike,
    method: Method = "averaged",
    *,
    passes: int = 20,
    ns: int | None = None,
    strength: float = 1.0,
    progress: Callable[[int], object] | None = None,
) -> Floats:
    """Remove white noise from a record. A sample that is not finite comes out as NaN.

    "averaged" shrinks each interval between a mode's zero crossings by its energy, and averages `passes` copies.
    The rest are Manullang's (2020). "plain" keeps the modes from `ns` on, by default the first minimum of CMSE.
    "hard" and "interval" threshold the samples or the intervals of the modes from `ns` on, by default of all.
    `strength` scales the thresholds. `progress` is called with the count of samples done since its last call.
    """
    given = record(samples)
    windows = _Windows(_cleaner(method, passes, ns, strength), _RECORD_BLOCK, 0)
    filled, pieces = bridged(given), []
    for start in range(0, len(given), _RECORD_BLOCK):
        pieces.append(windows.feed(block := filled[start : start + _RECORD_BLOCK]))
        if progress:
            progress(len(block))
    cleaned = np.concatenate([*pieces, windows.flush()])
    cleaned[~np.isfinite(given)] = np.nan
    return cleaned


def _cleaner(method: Method, passes: int, ns: int | None, strength: float) -> Callable[[Floats], Floats]:
    require_count("passes", passes)
    require_count("ns", ns)
    positive("strength", strength)
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}")
    if method != "averaged":
        return partial(classic, method=method, ns=ns, strength=strength)
    if ns:
        raise ValueError(f"ns = {ns} needs the method plain, hard or interval: averaged does not go by mode number")
    return partial(averaged, passes=passes, strength=strength)
