"""Shot records in SEG-Y, and in Seismic Unix, which is SEG-Y without its file header."""

import itertools
import struct
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.segy.headers import AUXILIARY, DEAD, header_time, trace_type
from seepwatch.formats.shots.raw import FOOT_M, RawShot, check_channels, on_a_line

MAX_SHOTS = 500

_SAMPLE_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}
_IBM_FLOAT, _IEEE_FLOAT = 1, 5
_DIRECTIONS = {12: "vertical", 15: "vertical"} | dict.fromkeys((13, 14, 16, 17), "horizontal")  # by the code at byte 29
_FIELDS = {
    "record": (8, "i4"),
    "kind": (28, "i2"),
    "offset": (36, "i4"),
    "scalar": (70, "i2"),
    "source": (72, "2i4"),
    "receiver": (80, "2i4"),
    "coordinate_unit": (88, "i2"),
    "delay_ms": (108, "i2"),
    "count": (114, "u2"),
    "interval_us": (116, "u2"),
    "time": (156, "6i2"),
}


@dataclass(frozen=True)
class Layout:
    """Where the traces start and how they are stored."""

    order: str
    start: int
    count: int
    code: int
    interval_us: int = 0
    metres: float = 1.0

    @property
    def trace_bytes(self) -> int:
        return 240 + self.count * np.dtype(_SAMPLE_TYPES[self.code]).itemsize


def find_layout(data: bytes) -> Layout | None:
    """Neither format has a signature, so try each in both byte orders, and prefer one that fills the file exactly."""
    layouts = [layout for find in (_segy_layout, _su_layout) for order in "><" if (layout := find(data, order))]
    whole = [layout for layout in layouts if (len(data) - layout.start) % layout.trace_bytes == 0]
    # A count such as 1028 reads the same in both byte orders. Samples in the wrong order have wild exponents.
    return min(whole or layouts, key=lambda layout: _wildness(data, layout), default=None)


def _segy_layout(data: bytes, order: str) -> Layout | None:
    if len(data) < 3840:
        return None
    interval_us, _, count, _, code = struct.unpack_from(order + "5H", data, 3216)
    (unit,) = struct.unpack_from(order + "H", data, 3254)
    revision, _, extra_headers = struct.unpack_from(order + "HHh", data, 3500)
    start = 3600 + (3200 * extra_headers if revision and 0 < 3200 * extra_headers < len(data) - 3840 else 0)
    count = count or struct.unpack_from(order + "H", data, start + 114)[0]
    if code not in _SAMPLE_TYPES or not count:
        return None
    return Layout(order, start, count, code, interval_us, FOOT_M if unit == 2 else 1.0)


def _su_layout(data: bytes, order: str) -> Layout | None:
    if len(data) < 240 or b"\0" not in data[:240]:
        return None
    layout = Layout(order, 0, struct.unpack_from(order + "H", data, 114)[0], _IEEE_FLOAT)
    sizes = {data[start + 114 : start + 118] for start in range(0, len(data) - 239, layout.trace_bytes)[:4]}
    is_su = layout.count and len(data) >= layout.trace_bytes + 240 and len(sizes) == 1
    # UTF-16 text can repeat itself by chance, but has no run of zero bytes.
    return layout if is_su and bytes(4) in data[:240] else None


def _wildness(data: bytes, layout: Layout) -> float:
    if layout.start:
        return 0.0
    size = np.abs(np.frombuffer(data, layout.order + "f4", layout.count, 240))
    return float(np.mean(~((size == 0) | ((size > 1e-20) & (size < 1e12)))))


def read_shots(data: bytes, name: str, layout: Layout, zone: tzinfo) -> list[RawShot]:
    """Each run of traces with one record number and one source position."""
    count, extra = divmod(len(data) - layout.start, layout.trace_bytes)
    if extra or not count:
        cause = f"the file is cut short, with {extra} of this trace's {layout.trace_bytes} bytes"
        raise InputError(f"{name}, trace {count + 1}: {cause}")
    fields = _FIELDS | {"samples": (240, f"({layout.count},){_SAMPLE_TYPES[layout.code]}")}
    traces = np.frombuffer(data, trace_type(fields, layout.order, layout.trace_bytes), count, layout.start)
    traces = traces[~np.isin(traces["kind"], AUXILIARY)]
    changes = np.zeros(max(len(traces) - 1, 0), dtype=bool)
    for key in (traces["record"][:, None], traces["source"]):
        changed = (key[1:] != key[:-1]).any(axis=1)
        if not changed.all():  # some programs number every trace as a record
            changes |= changed
    edges = [0, *(np.flatnonzero(changes) + 1), len(traces)]
    if len(edges) - 1 > MAX_SHOTS:
        raise InputError(f"{name}: holds {len(edges) - 1:,} shots, over the limit of {MAX_SHOTS}; split the file")
    return [_shot(traces[a:b], layout, zone, f"{name}, from trace {a + 1}") for a, b in itertools.pairwise(edges)]


def _shot(traces: NDArray[Any], layout: Layout, zone: tzinfo, place: str) -> RawShot:
    check_channels(len(traces), place)
    samples = _from_ibm(traces["samples"]) if layout.code == _IBM_FLOAT else traces["samples"].astype(np.float64)
    if not np.isin(traces["kind"], DEAD).all():
        samples[np.isin(traces["kind"], DEAD)] = 0
    if np.ptp(traces["delay_ms"]):
        raise InputError(f"{place}: the traces start at different times, so they are not one shot record")
    first = traces[0]
    interval_us = int(first["interval_us"]) or layout.interval_us
    scalar = traces["scalar"].astype(np.float64)[:, None]
    scale = np.where(scalar < 0, -1 / np.minimum(scalar, -1), np.maximum(scalar, 1)) * layout.metres
    receivers, source = traces["receiver"] * scale, first["source"] * scale[0]
    offsets = traces["offset"] * layout.metres
    is_placed = has_coordinates = first["coordinate_unit"] in (0, 1) and np.ptp(receivers, axis=0).any()
    # The offsets are whole numbers, so they serve only where the coordinates do not: where the source's are unset.
    if np.ptp(offsets) and not (has_coordinates and (source.any() or np.hypot(*receivers.T).min() < 1000)):
        receivers, source, has_coordinates, is_placed = on_a_line(offsets), np.zeros(2), True, False
    return RawShot(
        samples,
        1e6 / interval_us if interval_us else None,
        receivers if has_coordinates else None,
        source if has_coordinates else None,
        int(first["delay_ms"]) / 1000,
        header_time(first["time"].tolist(), zone),
        ("The positions are in feet, and were converted to metres.",) * (layout.metres != 1),
        tuple(_DIRECTIONS.get(kind, "") for kind in traces["kind"].tolist()),
        is_placed=bool(is_placed),
    )


def _from_ibm(words: NDArray[np.uint32]) -> Floats:
    """A sign bit, a power of 16 in seven bits, and a fraction in 24."""
    exponent = 4 * ((words >> 24 & 127).astype(np.int32) - 64) - 24
    return np.asarray(np.where(words >> 31, -1.0, 1.0) * np.ldexp((words & 0xFFFFFF).astype(np.float64), exponent))
