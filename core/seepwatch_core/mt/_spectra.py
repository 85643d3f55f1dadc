"""Robustly weighted cross-spectra: all that an estimate needs to know of a stretch of time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats, median
from seepwatch_core.mt._coefficients import Coefficients, coefficients
from seepwatch_core.mt._runs import CHANNELS, Complexes, Run

OUTPUTS, INPUTS, REFERENCES = slice(0, 3), slice(3, 5), slice(5, 7)
_FEWEST_IN_GROUP = 4.0
_LEVERAGE = 5.0  # times the median power; more than this earns a coefficient no more say
_TRUSTED, _REJECTED = 4.5, 12.0  # squared residuals over their mean; Gaussian noise passes the first once in 90
_TRIMMING_LOSS = 1.06  # what that trimming takes from Gaussian noise's variance and from the estimate's efficiency


@dataclass(frozen=True, eq=False)
class Spectra:
    """One entry per band and segment of time. A band's frequency is 10^(band/8) Hz.

    `cross[i, a, b]` sums a x conj(b) over `count[i]` independent samples, for ex, ey, hz, hx, hy and the two
    references. `rejected_s` is the time that was found ruined.
    """

    band: NDArray[np.int64]
    count: Floats
    cross: Complexes
    rejected_s: float = 0.0

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([np.empty(0, np.int64), *(part.band for part in parts)]),
            np.concatenate([np.empty(0), *(part.count for part in parts)]),
            np.concatenate([np.empty((0, len(CHANNELS), len(CHANNELS)), complex), *(part.cross for part in parts)]),
            sum(part.rejected_s for part in parts),
        )


def cross_spectra(
    runs: Iterable[Run], *, robust: bool = True, max_amplitude: float | None = 3.0, segments: int = 32
) -> Spectra:
    """The spectra of one station's runs, at any mixture of rates, in up to `segments` spans of time per band and rate.

    A stretch is rejected where a channel is dead, or where the part of it that the other channels do not explain is
    `max_amplitude` times its usual size. `robust` also weights every coefficient by its residual (Huber, 1981) and its
    leverage. Each entry is then Σ w x x*, over the Fourier coefficients x of the channels.
    """
    if max_amplitude is not None and not max_amplitude > 1:
        raise ValueError(f"max_amplitude must be above 1, not {max_amplitude:g}")
    if segments < 1:
        raise ValueError(f"segments must be at least 1, not {segments}")
    pools: dict[tuple[int, float, tuple[str, ...]], list[Coefficients]] = defaultdict(list)
    rejected_s = 0.0
    for run in runs:
        needed = (*Run.NEEDED, "rx", "ry") if {"rx", "ry"} & set(run.channels) else Run.NEEDED
        if absent := [name for name in needed if name not in run.channels]:
            raise ValueError(f"an impedance needs {', '.join(needed)}, and there is no {' or '.join(absent)}")
        found, rejected = coefficients(run, max_amplitude)
        rejected_s += rejected / run.rate_hz
        for item in found:
            pools[item.band, run.rate_hz, tuple(run.names)].append(item)
    parts = [_summed(pool, robust, "rx" in names, segments) for (_, _, names), pool in sorted(pools.items())]
    joined = Spectra.joined(parts)
    return Spectra(joined.band, joined.count, joined.cross, rejected_s)


def _summed(pool: Sequence[Coefficients], robust: bool, has_remote: bool, segments: int) -> Spectra:
    fields = np.hstack([item.values for item in pool])
    worth = np.repeat([item.worth for item in pool], [item.values.shape[1] for item in pool])
    weight = worth * _robust_weights(fields) if robust else worth
    if has_remote:  # as the local field that it predicts, so that spectra with and without a remote can be added
        remote = fields[REFERENCES]
        fields[REFERENCES] = _regress(fields[INPUTS], remote, remote.conj() * weight) @ remote
    groups = int(np.clip(worth.sum() // _FEWEST_IN_GROUP, 1, segments))
    size, longer = divmod(len(weight), groups)
    edge, counts, crosses = longer * (size + 1), [], []
    for span, shape in ((slice(edge), (longer, size + 1)), (slice(edge, None), (groups - longer, size))):
        x, w = fields[:, span].reshape(len(fields), *shape).swapaxes(0, 1), weight[span].reshape(shape)
        counts.append(w.sum(axis=1) / (_TRIMMING_LOSS if robust else 1))
        crosses.append((x * w[:, None]) @ x.conj().swapaxes(1, 2))
    count, cross = np.concatenate(counts), np.concatenate(crosses)
    return Spectra(np.full(np.count_nonzero(count), pool[0].band), count[count != 0], cross[count != 0])


def _regress(outputs: Complexes, inputs: Complexes, references: Complexes) -> Complexes:
    """Output x input. `references` are already conjugated and weighted."""
    return np.asarray(np.linalg.lstsq(references @ inputs.T, references @ outputs.T, rcond=1e-15)[0].T)


def _robust_weights(fields: Complexes) -> Floats:
    """Start with all having equal say, which strong noise in H cannot sway; then Huber's weights; then a cut."""
    references, count = fields[REFERENCES].conj(), fields.shape[1]
    power = np.abs(fields[INPUTS.start :]) ** 2
    power /= median(power)[:, None] + 1e-300
    leverage = np.maximum(power[0] + power[1], power[2] + power[3]) + 1e-300
    leverage /= median(leverage)
    weight = equal = 1 / np.maximum(leverage, 1)
    bounded = 1 / np.maximum(leverage / _LEVERAGE, 1)
    few = 1 + 12 / count  # a fit to few coefficients leaves residuals smaller than the noise
    for step in range(6):
        residuals = _regress(fields[OUTPUTS], fields[INPUTS], references * weight) @ fields[INPUTS]
        residuals -= fields[OUTPUTS]
        squares = np.abs(residuals) ** 2
        squares /= few / np.log(2) * median(squares[:, :: 1 + count // 20_000 | 1])[:, None] + 1e-300
        excess = squares.max(axis=0)
        if step < 2:
            weight = equal / np.sqrt(np.maximum(excess, 1))
        else:
            weight = bounded * ((_REJECTED - excess) / (_REJECTED - _TRUSTED)).clip(0, 1) ** 2
    return np.asarray(weight)
