"""From shot records to one balanced spectrum per receiver and source position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core.masw._gather import Gather

Complexes = NDArray[np.complex128]

STEPS_PER_OCTAVE = 24
FREQUENCY_HZ = 2 ** (np.arange(STEPS_PER_OCTAVE, 7.75 * STEPS_PER_OCTAVE + 1) / STEPS_PER_OCTAVE)  # 2 to 215 Hz
MIN_RECEIVERS = 6
MIN_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class Spread:
    """The stack of the shots from one source position: a unit vector over the receivers at each of FREQUENCY_HZ.

    `level` is the power that each frequency had before that, as a share of the strongest's.
    """

    offset_m: Floats
    spectra: Complexes
    level: Floats
    duration_s: float


def stack_shots(gathers: list[Gather]) -> tuple[list[Spread], list[str]]:
    """One spread for each geometry, and notes on what was left out or turned round."""
    notes: list[str] = []
    failures = []
    groups: dict[bytes, list[Spread]] = {}
    for number, gather in enumerate(gathers, 1):
        label = f"Shot {number}" if len(gathers) > 1 else "The shot"
        try:
            shot = _transform(gather, label, notes)
        except ValueError as error:
            failures.append(f"{label} {error}")
        else:
            groups.setdefault(np.round(shot.offset_m, 3).tobytes(), []).append(shot)
    if not groups:
        raise ValueError(failures[0][0].lower() + failures[0][1:])
    notes += [f"{failure}, and was left out." for failure in failures]
    if (used := len(gathers) - len(failures)) > 1:
        notes.append(f"Combined {used} shots from {len(groups)} source position{'s' * (len(groups) > 1)}.")
    return [_stack(shots) for shots in groups.values()], notes


def _transform(gather: Gather, label: str, notes: list[str]) -> Spread:
    """One shot's spectra, with zeros for its dead traces."""
    traces = gather.traces[:, int(np.clip(-gather.start_s * gather.rate_hz - 0.02 * gather.rate_hz, 0, 2**31)) :]
    if traces.shape[1] < MIN_SAMPLES:
        raise ValueError(f"has {traces.shape[1]} samples after the trigger, and {MIN_SAMPLES} are needed")
    traces = np.where((np.abs(traces) < 1e150).all(axis=1, keepdims=True), traces, 0.0)
    traces = traces - np.median(traces, axis=1, keepdims=True)
    live = _live(traces, gather.offset_m)
    if (count := len(np.unique(gather.offset_m[live].round(3)))) < MIN_RECEIVERS:
        raise ValueError(f"has {count} live receivers at distinct offsets, and {MIN_RECEIVERS} are needed")
    if not live.all():
        channels = ", ".join(map(str, np.flatnonzero(~live) + 1))
        notes.append(f"{label} has dead traces, which were left out: channel {channels}.")
    if (clipped := sum(map(_is_clipped, traces[live]))) > live.sum() / 4:
        notes.append(f"{label} has {clipped} clipped traces, which can shift the low-frequency picks; lower the gain.")
    traces = _without_drift(traces[live], gather.rate_hz)
    traces = _window(traces / traces.std(axis=1, keepdims=True), gather.rate_hz)
    spectra = np.zeros((len(FREQUENCY_HZ), len(live)), dtype=np.complex128)
    measured = _fourier(traces, gather.rate_hz)
    spectra[:, live] = _balance(measured, gather.offset_m[live])
    level = np.median(np.abs(measured) ** 2, axis=1)
    offset_m = gather.offset_m
    if _runs_inward(traces, offset_m[live], gather.rate_hz):
        offset_m = offset_m.min() + offset_m.max() - offset_m
        notes.append(f"{label} was taken as a reverse shot: its waves arrive first at the end given as the far one.")
    return Spread(offset_m, spectra, level / (level.max() or 1), traces.shape[1] / gather.rate_hz)


def _live(traces: Floats, offset_m: Floats) -> NDArray[np.bool_]:
    """A dead trace is flat, or a thousand times weaker than its neighbours."""
    level = traces.std(axis=1)
    neighbours = np.argsort(np.abs(offset_m[:, None] - offset_m), axis=1, kind="stable")[:, :7]
    return np.asarray(level > 1e-3 * np.median(level[neighbours], axis=1)) if len(level) else level > 0


def _is_clipped(trace: Floats) -> bool:
    """Many samples at an extreme, and far more than at the values next to it, which coarse counts would fill too."""
    counts = np.unique(trace, return_counts=True)[1]
    return bool(counts[0] > 5 * counts[:3][1:].sum() or counts[-1] > 5 * counts[-3:-1].sum())


def _without_drift(traces: Floats, rate_hz: float) -> Floats:
    """High-pass below the lowest frequency, on the traces and their mirror images so that the ends make no step."""
    count = traces.shape[1]
    ratio = (np.fft.rfftfreq(2 * count, 1 / rate_hz) / FREQUENCY_HZ[0]) ** 4
    return np.fft.irfft(np.fft.rfft(np.hstack([traces, traces[:, ::-1]])) * ratio / (1 + ratio))[:, :count]


def _window(traces: Floats, rate_hz: float) -> Floats:
    """Keep the stretch in which the waves pass, and a margin: the rest of a long record adds only noise."""
    energy = np.mean(traces**2, axis=0)
    floor = np.quantile([part.mean() for part in np.array_split(energy, 16)], 0.2)
    excess = np.cumsum(energy - floor)
    if excess[-1] > 0.2 * energy.sum():
        first, last = (int(np.argmax(excess >= share * excess[-1])) for share in (0.02, 0.95))
        margin = int(0.6 * (last - first) + 0.15 * rate_hz) + MIN_SAMPLES
        traces = traces[:, max(first - margin, 0) : last + margin]
    position = np.linspace(0, 1, traces.shape[1])
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(position / 0.01, (1 - position) / 0.15), 1)) ** 2
    return np.asarray((traces - traces.mean(axis=1, keepdims=True)) * taper)


def _fourier(traces: Floats, rate_hz: float) -> Complexes:
    """The transform at exactly FREQUENCY_HZ, whatever the record's length and rate; zero where it resolves nothing."""
    block = 256
    omega = 2 * np.pi * FREQUENCY_HZ / rate_hz
    angle = np.outer(np.arange(block), omega)
    cosine, sine = np.cos(angle), np.sin(angle)
    spectra = np.zeros((len(traces), len(omega)), dtype=np.complex128)
    for start in range(0, traces.shape[1], block):
        part = traces[:, start : start + block]
        spectra += (part @ cosine[: part.shape[1]] - 1j * (part @ sine[: part.shape[1]])) * np.exp(-1j * omega * start)
    resolved = (0.45 * rate_hz > FREQUENCY_HZ) & (2 * rate_hz / traces.shape[1] < FREQUENCY_HZ)
    return np.asarray((spectra * resolved).T)


def _runs_inward(traces: Floats, offset_m: Floats, rate_hz: float) -> bool:
    """Whether each trace clearly leads its neighbour nearer the source, going by their cross-correlation."""
    spectra = np.fft.rfft(traces[np.argsort(offset_m)], 2 * traces.shape[1])
    pairs = spectra[1:] * spectra[:-1].conj()
    pairs[:, np.fft.rfftfreq(2 * traces.shape[1], 1 / rate_hz) > FREQUENCY_HZ[-1]] = 0
    correlation = np.fft.irfft((pairs / np.sqrt(np.abs(pairs) + 1e-300)).sum(axis=0))
    lags = min(int(0.25 * rate_hz) + 1, traces.shape[1] - 1)
    outward, inward = np.sum(correlation[1 : lags + 1] ** 2), np.sum(correlation[-lags:] ** 2)
    return bool(inward > 1.5 * outward)


def _balance(spectra: Complexes, offset_m: Floats) -> Complexes:
    """Take out each receiver's gain, which changes slowly with frequency, and the decay along the spread.

    The plain phase-shift method keeps only the phase, which halves a weak mode beside a strong one and makes false
    ridges of their beats. The beats can stand still for an octave, so the gains are averaged over more than that.
    """
    steps = np.arange(len(spectra))
    octaves = (steps[:, None] - steps) / STEPS_PER_OCTAVE
    line = np.vander(offset_m, 2)

    def log_amplitude(spectra: Complexes, width_octaves: float) -> Floats:
        weights = np.exp(-0.5 * (octaves / width_octaves) ** 2)
        return np.asarray(0.5 * np.log(weights @ np.abs(spectra) ** 2 + 1e-30))

    spectra = _unit_rows(spectra)
    for _ in range(2):
        spectra = _unit_rows(spectra * np.exp(-log_amplitude(spectra, 1.5)))
        spectra = _unit_rows(spectra * np.exp(-log_amplitude(spectra, 0.25) @ line @ np.linalg.pinv(line)))
    return spectra


def _unit_rows(spectra: Complexes) -> Complexes:
    norm = np.linalg.norm(spectra, axis=1, keepdims=True)
    return np.asarray(spectra / np.where(norm > 0, norm, 1))


def _stack(shots: list[Spread]) -> Spread:
    """The pattern that the shots share at each frequency. Unlike a sum in time, it is blind to a late trigger."""
    spectra = shots[0].spectra
    if len(shots) > 1:
        _, strength, patterns = np.linalg.svd(np.stack([shot.spectra for shot in shots], axis=1), full_matrices=False)
        spectra = patterns[:, 0] * (strength[:, :1] > 0)
    live = np.any([shot.spectra.any(axis=0) for shot in shots], axis=0)
    if not live.any():
        raise ValueError(f"the record is too short or too slowly sampled to hold {FREQUENCY_HZ[0]:g} Hz or more")
    level = np.mean([shot.level for shot in shots], axis=0)
    return Spread(shots[0].offset_m[live], spectra[:, live], level, max(shot.duration_s for shot in shots))
