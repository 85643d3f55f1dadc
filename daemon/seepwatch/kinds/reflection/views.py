"""Sections and maps, thinned to what a page can draw. The daemon stores these, so a new field needs a default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch.arrays import Floats
from seepwatch.formats.segy.stack import Rows, Stack
from seepwatch.kinds.reflection.decon import Deconvolution
from seepwatch.kinds.reflection.thinbed import ThinBeds
from seepwatch_core.reflection import signal_band_hz

_SECTION_TRACES, _SECTION_SAMPLES, _SPECTRUM_POINTS = 200, 400, 200
_MAP_CELLS, _LINE_CELLS = 120, 600
_SPARSEST_CUBE = 10  # cells of the grid for each trace; a crooked line has far more


@dataclass(frozen=True, eq=False)
class Comparison:
    """`sections` are before and after, each over its own clip. `spectra_db` is the same by early and late half."""

    method: str
    q: float | None
    place: str
    x_label: str
    x: NDArray[Any]
    time_ms: Floats
    sections: NDArray[np.float16]
    frequency_hz: Floats
    spectra_db: Floats


@dataclass(frozen=True, eq=False)
class Maps:
    """Each map is by `inline` and `crossline`. A line has one row, and its trace numbers stand for the crosslines."""

    window_ms: tuple[float, float]
    slice_hz: list[float]
    notes: list[str]
    inline: Floats
    crossline: Floats
    frequency_hz: Floats
    explained_percent: Floats
    loadings: Floats
    scores: NDArray[np.float32]
    thickness_ms: NDArray[np.float32]
    amplitudes: NDArray[np.float32]
    phases_deg: NDArray[np.float32]


def _grid(stack: Stack) -> tuple[list[tuple[int, int, Rows]] | None, list[str]]:
    """Each direction's first number, step and cell of every live trace. None if the numbers do not make a cube."""
    axes = []
    for numbers in stack.position[stack.live].T.astype(np.intp):
        step = max(int(np.gcd.reduce(numbers - numbers.min())), 1)
        axes.append((int(numbers.min()), step, (numbers - numbers.min()) // step))
    height, width = (int(cell.max()) + 1 for *_, cell in axes)
    if min(height, width) == 1:
        return None, []
    if height * width > _SPARSEST_CUBE * len(stack.live):
        return None, ["The inline and crossline numbers fill little of a grid, so the traces are shown as a line."]
    if len(np.unique(axes[0][2] * width + axes[1][2])) < len(stack.live):
        return None, ["Traces share an inline and crossline, so they are shown as a line. Is the file stacked?"]
    return axes, []


def compare(stack: Stack, deconvolution: Deconvolution) -> Comparison:
    """On a line, or on a cube's middle inline. Dead and missing traces are left blank."""
    rows, x, place, x_label = stack.live, stack.live + 1, "", "Trace"
    step = 1
    if axes := _grid(stack)[0]:
        inline, crossline = stack.position[rows].T
        middle = np.sort(inline)[len(inline) // 2]
        rows, x, step = rows[inline == middle], crossline[inline == middle], axes[1][1]
        place, x_label = f"inline {middle}", "Crossline"
    step *= int(np.ptp(x)) // step // _SECTION_TRACES + 1
    column, kept = np.unique((x - x.min()) // step, return_index=True)
    before = stack.read(rows[kept])
    pair = np.array([before, deconvolution.apply(before)])

    # Each block's strongest sample, since every nth would alias.
    block = -(-stack.count // _SECTION_SAMPLES)
    blocks = np.pad(pair, ((0, 0), (0, 0), (0, -stack.count % block))).reshape(2, len(before), -1, block)
    peaks = np.take_along_axis(blocks, np.abs(blocks).argmax(axis=3)[..., None], axis=3)[..., 0]
    sections = np.full((2, peaks.shape[2], column[-1] + 1), np.nan, np.float16)
    for section, values in zip(sections, peaks, strict=True):
        section[:, column] = np.clip(values.T / np.percentile(np.abs(values[values != 0]), 99), -1, 1)
    time_ms = stack.time_ms[::block] + 500 * stack.interval_s * (block - 1)
    x = x.min() + step * np.arange(column[-1] + 1)
    return Comparison(
        deconvolution.method, deconvolution.q, place, x_label, x, time_ms, sections, *_spectra(pair, stack.interval_s)
    )


def _spectra(pair: Floats, interval_s: float) -> tuple[Floats, Floats]:
    half = pair.shape[2] // 2
    halves = np.stack([pair[..., :half], pair[..., -half:]], axis=1) * np.hanning(half)
    power = np.mean(np.abs(np.fft.rfft(halves)) ** 2, axis=2)
    frequency_hz = np.fft.rfftfreq(half, interval_s)
    count = int(np.sum(frequency_hz <= 4 * signal_band_hz(pair[0], interval_s)[1]))
    block = -(-count // _SPECTRUM_POINTS)
    count -= count % block
    power = power[..., :count].reshape(2, 2, -1, block).mean(axis=3)
    relative = power / np.maximum(power.max(axis=(1, 2), keepdims=True), 1e-300)
    return frequency_hz[:count].reshape(-1, block).mean(axis=1), 10 * np.log10(np.maximum(relative, 1e-10))


def thinned(stack: Stack, beds: ThinBeds) -> Maps:
    """Where a map has too many cells, each block of them gives its mean."""
    grid, notes = _grid(stack)
    axes = grid or [(0, 1, np.zeros_like(stack.live)), (1, 1, stack.live)]
    centres, cell = [], np.zeros_like(stack.live)
    for first, step, index in axes:
        block = int(index.max()) // (_MAP_CELLS if grid else _LINE_CELLS) + 1
        centres.append(first + step * (block * np.arange(index.max() // block + 1) + (block - 1) / 2))
        cell = cell * len(centres[-1]) + index // block
    shape = (len(centres[0]), len(centres[1]))

    def mapped(values: NDArray[Any]) -> NDArray[np.float32]:
        values = values[stack.live]
        is_known = np.isfinite(values)
        total, count = (np.bincount(cell[is_known], w, shape[0] * shape[1]) for w in (values[is_known], None))
        return np.asarray(total / np.where(count, count, np.nan), dtype=np.float32).reshape(shape)

    slices = beds.slices.T
    return Maps(
        window_ms=beds.window_ms,
        slice_hz=list(beds.slice_hz),
        notes=[*beds.notes, *notes],
        inline=centres[0],
        crossline=centres[1],
        frequency_hz=beds.frequency_hz,
        explained_percent=beds.components.explained_percent,
        loadings=beds.components.loadings[: beds.scores.shape[1]],
        scores=np.array([mapped(score) for score in beds.scores.T]),
        thickness_ms=mapped(beds.thickness_ms),
        amplitudes=np.array([mapped(np.abs(values)) for values in slices]),
        phases_deg=np.array([np.degrees(np.arctan2(mapped(values.imag), mapped(values.real))) for values in slices]),
    )
