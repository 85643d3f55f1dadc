"""Post-stack lines and cubes in SEG-Y, read and rewritten a chunk at a time."""

import shutil
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.files import replacing
from seepwatch.formats.segy.headers import AUXILIARY, DEAD, header_time, trace_type

Rows = NDArray[np.intp]
# Passes chunks through, given what is being done and how many there are: the place for a progress bar.
Track = Callable[[Iterable[Rows], str, int], Iterable[Rows]]

_CHUNK_SAMPLES, _CHUNK_TRACES = 2**20, 2048
_SAMPLE_TYPES = {1: "f4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
_FIELDS = {
    "kind": (28, "i2"),
    "scalar": (70, "i2"),
    "source": (72, "2i4"),
    "delay": (108, "i2"),
    "interval_us": (116, "u2"),
    "time": (156, "6i2"),
    "midpoint": (180, "2i4"),
    "time_scalar": (214, "i2"),
}


def quietly(chunks: Iterable[Rows], _task: str, _count: int) -> Iterable[Rows]:
    return chunks


@dataclass(frozen=True, eq=False)
class Stack:
    """A file's index. Traces are read onto one axis of `count` samples from `start_s`, each at its `shift`.

    `live` lists the traces that hold data. `position` is each trace's inline and crossline, and `xy` its coordinates.
    """

    path: Path
    name: str
    endian: str
    sample_type: np.dtype[Any]
    interval_s: float
    start_s: float
    count: int
    shift: NDArray[np.int32]
    live: Rows
    position: NDArray[np.int32]
    xy: Floats
    time: datetime | None
    notes: Sequence[str]

    @property
    def time_ms(self) -> Floats:
        return 1000 * (self.start_s + self.interval_s * np.arange(self.count))

    def chunks(self, task: str, track: Track = quietly) -> Iterable[Rows]:
        """The live traces, a memory's worth at a time."""
        step = _chunk_size(self.count)
        starts = range(0, len(self.live), step)
        return track((self.live[start : start + step] for start in starts), task, len(starts))

    def sample(self) -> Rows:
        """One chunk of live traces from all over the file. At random, since a stride could follow one crossline."""
        size = min(len(self.live), max(_chunk_size(self.count), 128))
        return np.sort(np.random.default_rng(0).choice(self.live, size, replace=False))

    def read(self, rows: Rows) -> Floats:
        with _opened(self.path, self.name, self.endian) as file:
            runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
            stored = np.concatenate([file.trace.raw[int(run[0]) : int(run[-1]) + 1] for run in runs], dtype=np.float64)
        if stored.shape[1] == self.count:
            return stored
        traces = np.zeros((len(rows), self.count))
        np.put_along_axis(traces, self.shift[rows, None] + np.arange(stored.shape[1]), stored, axis=1)
        return traces

    def rewrite(self, path: Path, changes: Iterable[tuple[Rows, Floats]]) -> None:
        """Write a copy in which only these traces' samples differ. It appears whole or not at all."""
        with replacing(path, f".{path.name}.draft") as draft:
            with self.path.open("rb") as source:
                shutil.copyfileobj(source, draft)
            draft.flush()
            with _opened(Path(draft.name), str(path), self.endian, "r+") as file:
                for rows, traces in changes:
                    traces = traces.round() if self.sample_type.kind == "i" else traces
                    for row, trace in zip(rows.tolist(), traces.astype(self.sample_type), strict=True):
                        file.trace[row] = trace[self.shift[row] :][: len(file.samples)]


def _chunk_size(count: int) -> int:
    return min(max(_CHUNK_SAMPLES // count, 1), _CHUNK_TRACES)


@contextmanager
def _opened(path: Path, name: str, endian: str, mode: str = "r") -> Iterator[Any]:
    import segyio

    try:
        file = segyio.open(path, mode, ignore_geometry=True, endian=endian)
    except (RuntimeError, IndexError, OSError):
        cause = "its size does not fit the sample count, format and extended headers at bytes 3221, 3225 and 3505"
        raise InputError(f"{name}: it is cut short, or its traces differ in length: {cause}") from None
    with file:
        yield file


def _byte_order(path: Path, name: str) -> str:
    """SEG-Y has no signature, but its format code is small in only one byte order."""
    try:
        with path.open("rb") as file:
            head = file.read(3841)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    if len(head) <= 3840:
        raise InputError(f"{name}: it is not SEG-Y, or holds no traces: it has only {len(head):,} bytes")
    code, order = min((struct.unpack_from(order + "H", head, 3224)[0], order) for order in "><")
    if code not in _SAMPLE_TYPES:
        what = "its samples are not floats or signed integers of a usual size" if 0 < code <= 16 else "it is not SEG-Y"
        raise InputError(f"{name}: {what}: the format code at byte 3225 is {code}")
    return order


def read_stack(
    path: Path,
    name: str,
    *,
    inline_byte: int = 189,
    crossline_byte: int = 193,
    zone: tzinfo = UTC,
    track: Track = quietly,
) -> Stack:
    """Index a file. Header bytes count from 1, and each starts a four-byte integer."""
    import segyio

    order = _byte_order(path, name)
    endian = "big" if order == ">" else "little"
    fields = _FIELDS | {"inline": (inline_byte - 1, "i4"), "crossline": (crossline_byte - 1, "i4")}
    with _opened(path, name, endian) as file:
        total, count, sample_type = file.tracecount, len(file.samples), np.dtype(file.dtype)
        if not count:
            raise InputError(f"{name}: the sample count at byte 3221 is 0")
        header = trace_type(fields, order, 240 + count * sample_type.itemsize)
        position, xy, delay_ms = np.empty((total, 2), np.int32), np.empty((total, 2)), np.empty(total)
        has_data, is_sound, is_marked = np.empty((3, total), dtype=bool)
        starts = range(0, total, _chunk_size(count))
        for rows in track((np.arange(a, min(a + starts.step, total)) for a in starts), "Reading", len(starts)):
            # segyio reads only the standard's own fields, and surveys keep line numbers anywhere.
            heads = np.fromfile(path, header, len(rows), offset=_start(file) + int(rows[0]) * header.itemsize)
            samples = file.trace.raw[int(rows[0]) : int(rows[-1]) + 1]
            has_data[rows], is_sound[rows] = (samples != samples[:, :1]).any(axis=1), np.isfinite(samples).all(axis=1)
            is_marked[rows] = np.isin(heads["kind"], [*DEAD, *AUXILIARY])
            position[rows] = np.column_stack([heads["inline"], heads["crossline"]])
            place = np.where(heads["midpoint"].any(axis=1, keepdims=True), heads["midpoint"], heads["source"])
            xy[rows] = place * _scale(heads["scalar"])[:, None]
            delay_ms[rows] = heads["delay"] * _scale(heads["time_scalar"])
        # Some programs mark every trace alike, whatever it holds.
        live = np.flatnonzero(has_data & is_sound & (~is_marked | is_marked.all()))
        if not len(live):
            raise InputError(f"{name}: none of its {total:,} traces holds data")
        (first,) = np.fromfile(path, header, 1, offset=_start(file) + int(live[0]) * header.itemsize)
        in_file, in_trace = file.bin[segyio.BinField.Interval] & 0xFFFF, int(first["interval_us"])
    if not (interval_us := in_file or in_trace):
        raise InputError(f"{name}: it gives no sample interval, at byte 3217 or at byte 117 of a trace")
    start_ms, spread_ms = delay_ms[live].min(), np.ptp(delay_ms[live])
    shift = np.zeros(total, np.int32)
    if 1000 * spread_ms > 4 * count * interval_us:
        raise InputError(f"{name}: the delays at byte 109 differ by {spread_ms:g} ms, far more than a trace's length")
    shift[live] = np.round(1000 * (delay_ms[live] - start_ms) / interval_us)
    notes = []
    if in_trace not in (0, interval_us):
        notes.append(f"The file's header gives a sample every {in_file} µs, which was used; a trace gives {in_trace}.")
    if len(live) < total:
        damaged = f" ({np.sum(~is_sound):,} with samples that are not numbers)" * (not is_sound.all())
        notes.append(f"{total - len(live):,} of {total:,} traces are dead{damaged}, and were passed over.")
    return Stack(
        path=path,
        name=name,
        endian=endian,
        sample_type=sample_type,
        interval_s=interval_us / 1e6,
        start_s=float(start_ms) / 1000,
        count=count + int(shift.max()),
        shift=shift,
        live=live,
        position=position,
        xy=xy,
        time=header_time(first["time"].tolist(), zone),
        notes=notes,
    )


def _start(file: Any) -> int:
    return 3600 + 3200 * int(file.ext_headers)


def _scale(scalar: NDArray[np.int16]) -> Floats:
    """A power of ten, which divides if it is negative. Anything else is another use of those bytes."""
    size = np.abs(scalar.astype(np.float64))
    size = np.where(np.isin(size, (10, 100, 1000, 10000)), size, 1)
    return np.where(scalar < 0, 1 / size, size)
