"""Each sample as its neighbours in time and the other channels predict it.

The fields are tied by the earth, so the prediction is a far better stand-in for a spike than a median is, and what
it cannot predict tells a ruined stretch from a magnetic storm. With P the inverse covariance of a patch x, what
the others cannot predict of sample i is (P x)_i / P_ii.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats, median
from seepwatch_core._jit import kernel
from seepwatch_core.mt._runs import Mask

_REACH = 6
_WIDTH = 2 * _REACH + 1
_MOST_PATCHES = 4000
_PATCHES_PER_UNKNOWN = 6
_MOST_REPAIRS = 512  # at once
_PIECE = 1024
_BLOCK = 32
_DEAD = 1e-3  # of a channel's usual step
_PREDICTABLE = 0.4  # independent noise leaves 0.7 of its steps unpredicted


@dataclass(frozen=True, eq=False)
class Predictor:
    """`precision` is the inverse covariance of a patch, channel by channel, about each channel's `mean`."""

    mean: Floats
    precision: Floats

    @classmethod
    def fit(cls, samples: Floats, suspect: Mask) -> Self | None:
        """From patches with no suspect sample. None if there are too few."""
        starts = np.flatnonzero(~_widened(suspect)[_REACH:-_REACH])
        if len(starts) < _PATCHES_PER_UNKNOWN * _WIDTH * len(samples):
            return None
        rows = _patches(samples, starts[:: -(-len(starts) // _MOST_PATCHES)])
        mean = rows.mean(axis=0).reshape(-1, _WIDTH).mean(axis=1)
        rows -= np.repeat(mean, _WIDTH)
        steps = np.diff(rows.ravel(), append=0).reshape(rows.shape)
        step = np.sqrt(np.einsum("pa,pa->a", steps, steps).reshape(-1, _WIDTH)[:, :-1].mean(axis=1) / len(rows))
        scale = np.repeat(np.where(step > 0, step, 1), _WIDTH)
        rows /= scale
        kept = rows
        for rounds_left in (2, 1, 0):
            covariance = kept.T @ kept / len(kept)
            precision = np.linalg.inv(covariance + (1e-8 + 1e-14 * np.trace(covariance)) * np.eye(len(scale)))
            if not rounds_left:
                break
            distance = np.einsum("pa,pa->p", rows @ precision, rows)
            if np.count_nonzero(is_usual := distance <= 2 * median(distance)) > 0.995 * len(kept):
                break
            kept = rows[is_usual]
        return cls(mean, precision / np.outer(scale, scale))

    def repair(self, samples: Floats, spikes: Mask) -> None:
        """Give the samples marked in `spikes` (channel x sample) their likeliest values, in place."""
        times = np.flatnonzero(spikes.any(axis=0))
        for time in np.split(times, range(_MOST_REPAIRS, len(times), _MOST_REPAIRS)):
            first = (time - _REACH).clip(0, samples.shape[1] - _WIDTH)
            pull = (_patches(samples, first) - np.repeat(self.mean, _WIDTH)) @ self.precision.T
            unknown, change = _patches(spikes, first), np.zeros_like(pull)
            counts = unknown.sum(axis=1)
            for count in np.unique(counts):  # systems of one size are solved together
                patch, place = (at.reshape(-1, count) for at in np.nonzero(unknown & (counts == count)[:, None]))
                systems = self.precision[place[:, :, None], place[:, None]]
                change[patch, place] = np.linalg.solve(systems, pull[patch, place, None])[:, :, 0]
            samples[:, time] -= change.reshape(-1, len(samples), _WIDTH)[np.arange(len(time)), :, time - first].T

    def errors(self, samples: Floats, channels: list[int]) -> Floats:
        """Each sample of those channels less its prediction; zero at the ends."""
        middle = np.array(channels) * _WIDTH + _REACH
        weights = (self.precision[middle] / self.precision[middle, middle, None]).reshape(len(middle), -1, _WIDTH)
        errors = np.zeros((len(middle), samples.shape[1]))
        _add_filtered(samples - self.mean[:, None], weights, errors)
        return errors


def _patches(rows: NDArray[Any], starts: NDArray[np.intp]) -> NDArray[Any]:
    """Patch x (channel, lag)."""
    windows = sliding_window_view(rows, _WIDTH, axis=1).swapaxes(0, 1)
    return windows[starts].reshape(len(starts), len(rows) * _WIDTH)


@kernel(fastmath=True)
def _add_filtered(samples: Floats, weights: Floats, out: Floats) -> None:
    """`weights` is row of `out` x channel x lag. A piece of the record at a time, which then stays in the cache."""
    for first in range(0, samples.shape[1] - 2 * _REACH, _PIECE):
        for row in range(len(out)):
            for channel in range(len(samples)):
                source, taps = samples[channel, first : first + _PIECE + 2 * _REACH], weights[row, channel]
                target = out[row, first + _REACH :]
                for i in range(len(source) - 2 * _REACH):
                    total = target[i]
                    for lag in range(_WIDTH):
                        total += taps[lag] * source[i + lag]
                    target[i] = total


def loud_or_dead(samples: Floats, missing: Mask, limit: float) -> Mask:
    """Stretches in which a channel's steps are `limit` times their usual size, or have stopped."""
    return _loud_or_dead(_step_rms(samples), missing, limit)


def _loud_or_dead(size: Floats, missing: Mask, limit: float) -> Mask:
    usual = _usual(size, missing)
    return _spread((size > limit * usual) & (usual > 0) | (size < _DEAD * usual), len(missing))


def ruined(samples: Floats, missing: Mask, judged: list[int], limit: float) -> Mask:
    """Stretches in which a `judged` channel is dead, or strays from its prediction `limit` times as far as usual."""
    size = _step_rms(samples)[judged]
    if (predictor := Predictor.fit(samples, missing | _loud_or_dead(size, missing, limit))) is None:
        return np.zeros_like(missing)
    errors = predictor.errors(samples, judged)
    np.copyto(errors, 0, where=_widened(missing))
    error = np.sqrt(_block_mean(np.square(errors, out=errors)))
    usual_error, usual_size = _usual(error, missing), _usual(size, missing)
    is_natural = error < size * np.minimum(2 * usual_error / (usual_size + 1e-300), _PREDICTABLE)
    is_dead = (size < _DEAD * usual_size) & (_block_mean(missing) == 0)
    return _spread((error > limit * usual_error) & (usual_error > 0) & ~is_natural | is_dead, len(missing))


def _block_mean(values: NDArray[Any]) -> Floats:
    starts = np.arange(0, max(values.shape[-1] - _BLOCK // 2, 1), _BLOCK)
    return np.asarray(np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1]))


def _step_rms(samples: Floats) -> Floats:
    """Channel x block."""
    steps, sizes = np.zeros(samples.shape[1]), []
    for row in samples:
        np.subtract(row[1:], row[:-1], out=steps[1:])
        sizes.append(_block_mean(np.square(steps, out=steps)))
    return np.asarray(np.sqrt(sizes))


def _usual(blocks: Floats, missing: Mask) -> Floats:
    whole = _block_mean(missing) < 0.25
    return median(blocks[:, whole] if whole.any() else blocks)[:, None]


def _spread(bad: Mask, count: int) -> Mask:
    """From channel x block to samples, with a margin for where the fault began."""
    blocks = np.asarray(bad.any(axis=0))
    return _widened(np.repeat(np.append(blocks, blocks[-1]), _BLOCK)[:count])


def _widened(mask: Mask) -> Mask:
    """By the reach of a patch on either side."""
    wide = mask.copy()
    for lag in range(1, _REACH + 1):
        wide[lag:] |= mask[:-lag]
        wide[:-lag] |= mask[lag:]
    return wide
