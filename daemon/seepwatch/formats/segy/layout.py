"""Where a SEG-Y file's traces are, and how their samples are stored."""

import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch.arrays import Floats

SAMPLE_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
FLOAT_CODES = {"ibm": 1, "ieee": 5}
IBM, IEEE = FLOAT_CODES.values()
HEAD_BYTES = 3600 + 3200 * 100 + 240  # enough for the file's headers and the first trace's

# An IBM float is a sign bit, a power of 16 in seven bits, and a fraction in 24. This is the factor of each first byte.
_IBM_SCALE = np.outer([1, -1], 16.0 ** (np.arange(128) - 64 - 6)).ravel()
_FEWEST_TO_TELL = 300  # distinct samples, among which IEEE floats cannot all look like IBM's by chance


@dataclass(frozen=True)
class Layout:
    """`start` is the first trace's offset, and `code` the format of its `count` samples. `interval_us` may be 0."""

    order: str
    start: int
    count: int
    code: int
    interval_us: float = 0
    is_in_feet: bool = False
    notes: tuple[str, ...] = ()

    @property
    def trace_bytes(self) -> int:
        return 240 + self.count * np.dtype(SAMPLE_TYPES[self.code]).itemsize

    def fills(self, size_bytes: int) -> bool:
        return size_bytes > self.start and (size_bytes - self.start) % self.trace_bytes == 0

    def trace_type(self, fields: dict[str, tuple[int, str]]) -> np.dtype[np.void]:
        """A whole trace as a record of its `samples` and these header fields, each an offset and a type."""
        fields = fields | {"samples": (240, f"({self.count},){SAMPLE_TYPES[self.code]}")}
        offsets, forms = map(list, zip(*fields.values(), strict=True))
        parts: Any = {"names": list(fields), "offsets": offsets, "formats": forms, "itemsize": self.trace_bytes}
        record: np.dtype[np.void] = np.dtype(parts)
        return record.newbyteorder(">" if self.order == ">" else "<")

    def decoded(self, stored: NDArray[Any]) -> Floats:
        if self.code != IBM:
            with np.errstate(invalid="ignore"):
                return stored.astype(np.float64)
        words = stored.astype(np.uint32)
        return np.asarray(_IBM_SCALE[words >> 24] * (words & 0xFFFFFF))

    def encoded(self, samples: Floats) -> NDArray[Any]:
        kind = np.dtype(self.order + SAMPLE_TYPES[self.code])
        if self.code != IBM:
            return (samples.round() if kind.kind == "i" else samples).astype(kind)
        first = ((np.frexp(samples)[1] + 3) // 4 + 64).clip(0, 127).astype(np.uint32) + np.uint32(128) * (samples < 0)
        fraction = (samples / _IBM_SCALE[first]).round().clip(max=0xFFFFFF).astype(np.uint32)
        return np.where(fraction > 0, first << 24 | fraction, 0).astype(kind)


def segy_layout(head: bytes, size_bytes: int, order: str) -> Layout | None:
    """What the headers say in this byte order. Where they say two things, the one that fills the file is taken."""
    if len(head) < 3840:
        return None
    interval_us, _, count, _, code = struct.unpack_from(order + "5H", head, 3216)
    if code not in SAMPLE_TYPES:
        return None
    (unit,), (extra_headers,) = struct.unpack_from(order + "H", head, 3254), struct.unpack_from(order + "h", head, 3504)
    if 2 in head[3500:3502]:  # revision 2 has room for longer traces, and for intervals that are no whole number
        long_count, exact_us = struct.unpack_from(order + "Id", head, 3268)
        count, interval_us = long_count or count, exact_us if 1e-3 < exact_us < 1e7 else interval_us
    if extra_headers == -1:  # as many as there are, up to one that says so
        extra_headers = (max(head.find("EndText".encode(name)) for name in ("ascii", "cp037")) - 400) // 3200
    starts = [start for start in (3600 + 3200 * extra_headers, 3600) if 3600 <= start <= len(head) - 240]
    layouts = [
        Layout(order, start, samples, code, interval_us, unit == 2)
        for start in starts
        for samples in (count, *struct.unpack_from(order + "H", head, start + 114))
        if samples
    ]
    found = next((layout for layout in layouts if layout.fills(size_bytes)), layouts[0] if layouts else None)
    if found and count not in (0, found.count):
        note = (
            f"The file's header gives {count} samples a trace, which its size rules out; a trace's {found.count} fit."
        )
        return replace(found, notes=(note,))
    return found


def with_true_floats(layout: Layout, traces: NDArray[Any]) -> Layout:
    """Programs often write one kind of float under the other's code. Some `traces` of the file show which it is.

    The first hexadecimal digit of an IBM fraction is never 0 as most programs write it, while the same bits are 0 in
    about one IEEE float in twelve. A few write such zeros in IBM floats too: then the right reading is the smoother.
    """
    if layout.code not in (IBM, IEEE):
        return layout
    words = np.ascontiguousarray(traces["samples"]).view(layout.order + "u4")
    distinct = np.unique(words[words & 0xFFFFFF != 0])
    if len(distinct) < _FEWEST_TO_TELL:
        return layout
    code = IBM
    if (distinct & 0xF00000 == 0).any():
        as_ibm, as_ieee = replace(layout, code=IBM).decoded(words), words.view(layout.order + "f4")
        ibm, ieee = _roughness(as_ibm), _roughness(replace(layout, code=IEEE).decoded(as_ieee))
        code = IEEE if ieee < 0.7 * ibm else layout.code
    if code == layout.code:
        return layout
    said, found = ("IBM", "IEEE") if code == IEEE else ("IEEE", "IBM")
    note = f"The file's header calls its samples {said} floats, but they are {found} floats, and were read as such."
    return replace(layout, code=code, notes=(*layout.notes, note))


def _roughness(traces: Floats) -> float:
    """The size of the third differences against that of the samples, which is blind to each trace's gain."""
    with np.errstate(all="ignore"):
        ratios = np.abs(np.diff(traces, 3)).sum(axis=1) / np.abs(traces).sum(axis=1)
    return float(np.median(np.nan_to_num(ratios[traces.any(axis=1)], nan=8.0)))
