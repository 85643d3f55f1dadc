"""Phoenix MTU-5 files: TS2 to TS5 time series, the TBL table, and SysCal's CTS calibration."""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch.errors import InputError
from seepwatch.formats.mt.signals import File, Location, Recording, Signal
from seepwatch.formats.text import decode, split_lines
from seepwatch.formats.waveforms.mseed import to_ns
from seepwatch.settings.mt import COMPONENTS
from seepwatch_core.mt import Response

_TAG = struct.Struct("<8sHHBBBBBBHB11x")
_ENTRY_BYTES = 25
_FULL_SCALE = 2**23


@dataclass(frozen=True, eq=False)
class Burst:
    start_ns: int
    rate_hz: int
    counts: NDArray[np.int32]  # channel x scan


@dataclass(frozen=True, eq=False)
class Calibration:
    """`rows` hold frequency, level, and then the real and the imaginary part of each channel's response."""

    serial: int
    time: datetime | None
    rows: NDArray[np.float64]


def _time(raw: bytes) -> datetime | None:
    second, minute, hour, day, month, year, _, century = raw[:8]
    try:
        return datetime(100 * century + year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None


def read_table(file: File) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for first in range(0, len(file.data) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        entry = file.data[first : first + _ENTRY_BYTES]
        if entry[0] == 3:
            break
        key, kind, value = entry[:5].split(b"\0")[0].decode("latin-1"), entry[11], entry[12:]
        if kind in (0, 1):
            table[key] = struct.unpack_from("<d" if kind else "<i", value)[0]
        else:
            table[key] = _time(value) if kind == 5 else value.split(b"\0")[0].decode("latin-1")
    for key in ("SNUM", "EGN", "HGN", "FSCV", "EXLN", "EYLN", "HATT", "HNOM"):
        if not isinstance(table.get(key), int | float) or not math.isfinite(table[key]):
            raise InputError(f"{file.name}: it has no number for {key}, so it is damaged or not a Phoenix table")
    return table


def read_calibration(file: File) -> Calibration:
    lines = split_lines(decode(file.data, file.name), file.name)
    rows, number = [], 1
    try:
        date, serial, field_type, channels = (cell.strip() for cell in lines[0].split(",")[:4])
        for number, line in enumerate(lines[1:], 2):  # noqa: B007
            if cells := [float(cell) for cell in line.split(",") if cell.strip()]:
                rows.append(np.reshape(cells, 2 + 2 * int(channels)))
        found = re.match(r"(\d{4})\D(\d\d?)\D(\d\d?)", date)
        time = datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC) if found else None
        calibration = Calibration(int(serial), time, np.vstack(rows))
    except ValueError:
        raise InputError(f"{file.name}, line {number}: this is not a line of a SysCal CTS file") from None
    if field_type != "1":
        raise InputError(
            f"{file.name}: it calibrates the box alone. Export the whole system's response (field type 1)."
        )
    return calibration


def calibrates(file: File, serial: int) -> bool:
    """Whether a CTS file's first line names this box."""
    return bool(re.match(rb"[^,\n]*,\s*0*%d\s*," % serial, file.data.replace(b"\0", b"")))


def first_tag(file: File) -> tuple[int, datetime]:
    """The box's serial number, and the time of the first scan."""
    if (tag := _tag(file.data, 0)) is None:
        fix = " The older TSL and TSH layout is not read." * (file.data[13:14] != b"\x20")
        raise InputError(f"{file.name}, byte 0: this is not the tag of a Phoenix TS record.{fix}")
    return tag[1], tag[0]


def _tag(data: bytes, offset: int) -> tuple[datetime, int, int, int, int] | None:
    if offset + _TAG.size > len(data):
        return None
    raw, serial, scans, channels, length, _, _, _, width, rate_hz, unit = _TAG.unpack_from(data, offset)
    is_sound = (length, width, unit) == (_TAG.size, 3, 0) and scans and channels and rate_hz
    return (time, serial, scans, channels, rate_hz) if is_sound and (time := _time(raw)) else None


def read_bursts(file: File) -> tuple[list[Burst], list[str]]:
    """Split at every jump in time. Damaged records are stepped over, with a note."""
    first_tag(file)
    data, offset, lost_at = file.data, 0, []
    groups: list[tuple[int, int, int, list[bytes]]] = []
    scans_so_far = 0
    while offset < len(data):
        tag = _tag(data, offset)
        end = offset + _TAG.size + 3 * tag[2] * tag[3] if tag else len(data) + 1
        following = data.find(data[8:14], offset + 9) - 8  # serial number, scans, channels and the tag's length
        if tag is None or end > len(data) or (0 < following < end and _tag(data, following)):
            lost_at.append(offset)
            offset = following if following > 0 else len(data)
            continue
        time, _, scans, channels, rate_hz = tag
        # A tag holds whole seconds, and a record may be shorter than one.
        is_next = groups and groups[-1][1:3] == (rate_hz, channels)
        if not (is_next and to_ns(time) == groups[-1][0] + scans_so_far // rate_hz * 10**9):
            groups.append((to_ns(time), rate_hz, channels, []))
            scans_so_far = 0
        groups[-1][3].append(data[offset + _TAG.size : end])
        scans_so_far, offset = scans_so_far + scans, end
    if not groups:
        raise InputError(f"{file.name}: it is cut short inside its first record")
    bursts = [Burst(start_ns, rate_hz, _counts(b"".join(parts), n)) for start_ns, rate_hz, n, parts in groups]
    return bursts, [f"{file.name}, byte {at}: a damaged or cut record was left out." for at in lost_at[:3]]


def _counts(data: bytes, channels: int) -> NDArray[np.int32]:
    wide = np.zeros((len(data) // 3, 4), np.uint8)
    wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return np.asarray(wide.view("<i4") >> 8).reshape(-1, channels).T


def stem(name: str) -> str:
    return PurePath(name).stem.lower()


def _belonging(file: File, serial: int, candidates: Sequence[tuple[File, int]]) -> File | None:
    """Of the same box, and of the same name if there are several."""
    own = [other for other, box in candidates if box == serial]
    if candidates and not own:
        other, box = candidates[0]
        raise InputError(f"{other.name} is for box {box}, but {file.name} was recorded by box {serial}")
    named = [other for other in own if stem(other.name) == stem(file.name)] or own
    if len(named) > 1:
        raise InputError(f"{file.name}: both {named[0].name} and {named[1].name} are for its box. Give just one.")
    return named[0] if named else None


def read(file: File, tables: Sequence[File], calibrations: Sequence[File]) -> Recording:
    """By the CTS if there is one, else by the table's nominal scaling, else in counts."""
    (serial, _), (bursts, notes) = first_tag(file), read_bursts(file)
    table_file = _belonging(file, serial, [(other, read_table(other)["SNUM"]) for other in tables])
    cts_file = _belonging(file, serial, [(other, read_calibration(other).serial) for other in calibrations])
    table = read_table(table_file) if table_file else {}
    places: dict[str, int] = {name: table.get(f"CH{name.upper()}", usual) for usual, name in enumerate(COMPONENTS, 1)}
    places = {name: at - 1 for name, at in places.items() if 0 < at <= min(len(burst.counts) for burst in bursts)}
    responses = _responses(cts_file, int(file.name[-1]) if file.name[-1].isdigit() else 0, places) if cts_file else {}
    if not table:
        notes.append(f"There is no TBL for box {serial}, so the channels are taken as ex, ey, hx, hy, hz.")
    if not responses:
        notes.append(f"There is no CTS for box {serial}. Nominal scaling leaves out the coils' amplitude and phase.")
    signals = []
    for name, place in places.items():
        scaling = _scaling(name, table, responses.get(name))
        signals += [Signal(name, b.start_ns, b.rate_hz, b.counts[place], **scaling) for b in bursts]
    return Recording(signals, notes, location=_location(table))


def _scaling(name: str, table: dict[str, Any], response: Response | None) -> dict[str, Any]:
    scaling: dict[str, Any] = {"units": "field" if response else "counts", "response": response}
    if not table:
        return scaling
    is_electric = name[0] == "e"
    length_m = table[f"{name.upper()}LN"] if is_electric else 0
    if length_m > 0:
        scaling["dipole_m"] = length_m
    if name != "hz" and (azimuth := table.get(f"{name[0].upper()}AZM", 0) + table.get("DECL", 0)):
        scaling["azimuth_deg"] = azimuth + 90 * (name[1] == "y")
    amplifier = table["EGN"] if is_electric else table["HGN"] * table["HATT"]
    if response is None and amplifier > 0 and table["FSCV"] > 0:
        gain = _FULL_SCALE / table["FSCV"] / 1000 * amplifier
        if length_m > 0:
            return scaling | {"units": "field", "gain": gain * length_m / 1000}
        return scaling | {"units": "mV", "gain": gain, "nominal": 1.0 if is_electric else table["HNOM"] or 1.0}
    return scaling


def _responses(file: File, level: int, places: dict[str, int]) -> dict[str, Response]:
    rows = read_calibration(file).rows
    rows = rows[rows[:, 1] == level]
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    values = rows[:, 2::2] + 1j * rows[:, 3::2]
    if len(rows) < 2 or values.shape[1] <= max(places.values()):
        raise InputError(f"{file.name}: it does not calibrate every channel of level {level} (TS{level})")
    # All channels share a long delay, which would wrap the phase between rows. It cancels in the impedance.
    values *= np.exp(-1j * np.angle(values[:, :1])) * _FULL_SCALE
    try:
        return {n: Response(rows[:, 0], values[:, at] * (1e-6 if n[0] == "e" else 1e-9)) for n, at in places.items()}
    except ValueError as error:
        raise InputError(f"{file.name}: {error}") from None


def _location(table: dict[str, Any]) -> Location | None:
    angles = []
    for key in ("LATG", "LNGG"):
        if not (found := re.fullmatch(r"(\d+)(\d\d\.\d*),([NSEW])", str(table.get(key, "")).strip())):
            return None
        angles.append((int(found[1]) + float(found[2]) / 60) * (-1 if found[3] in "SW" else 1))
    return Location(angles[0], angles[1], float(table.get("ELEV", 0)))
