"""SEG EDI files: impedances, spectra or just resistivities and phases in, impedances out."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import PurePath

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.mt.edi_conventions import as_standard
from seepwatch.formats.mt.signals import File, Location
from seepwatch.formats.text import decode, split_lines
from seepwatch.formats.times import parse_time
from seepwatch_core.mt import Impedance, transfer_functions

_EMPTY = 1e32
_UNCALIBRATED = "UNCALIBRATED"
_OPTION = re.compile(r'([A-Za-z][\w.]*)[ \t]*=[ \t]*("[^"\n]*"|[^\s=]+(?![^\s=]*=)(?=\s|$))')
_VALUE = re.compile(r"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf)|\*+|([^\s,])")
_COMMENT = re.compile(r"![^!]*!?")
_PARTS = (("XX", 0, 0), ("XY", 0, 1), ("YX", 1, 0), ("YY", 1, 1))


@dataclass(frozen=True, eq=False)
class Edi:
    name: str
    impedance: Impedance
    location: Location | None = None
    time: datetime | None = None
    is_calibrated: bool = True
    notes: Sequence[str] = ()


@dataclass
class _Block:
    keyword: str
    line: int
    head: str
    body: list[str] = field(default_factory=list)

    @property
    def options(self) -> dict[str, str]:
        return {key.upper(): value.strip('" ') for key, value in _OPTION.findall("\n".join([self.head, *self.body]))}


class _Document:
    def __init__(self, file: File) -> None:
        self.name, self.blocks = file.name, list[_Block]()
        for number, line in enumerate(split_lines(decode(file.data, file.name), file.name), 1):
            if found := re.match(r"\s*>\s*(=?[A-Za-z][\w.]*)(.*)", line):
                self.blocks.append(_Block(found[1].upper().removesuffix(".EXP"), number, _COMMENT.sub(" ", found[2])))
            elif self.blocks and not line.lstrip().startswith(">"):
                self.blocks[-1].body.append(line if self.blocks[-1].keyword == "INFO" else _COMMENT.sub(" ", line))
        if (head := self.find("HEAD")) is None:
            raise InputError(f"{file.name}: it has no >HEAD, so it is not an EDI file")
        self.head, self.empty = head, _number(head.options.get("EMPTY"), _EMPTY)

    def find(self, *keywords: str) -> _Block | None:
        return next((block for block in self.blocks if block.keyword in keywords), None)

    def error(self, block: _Block, cause: str) -> InputError:
        return InputError(f"{self.name}, line {block.line}: >{block.keyword} {cause}")

    def values(self, block: _Block, count: int | None = None) -> Floats:
        text = "\n".join([block.head, *block.body])
        stated = re.search(r"//\s*(\d+)", text)
        found = list(_VALUE.finditer(text[stated.end() :] if stated else "\n".join(block.body)))
        if wrong := next((match for match in found if match[1]), None):
            raise self.error(block, f"holds {wrong.string[wrong.start() :].split()[0][:20]!r}, which is not a number")
        if len(found) != (count := count or (int(stated[1]) if stated else len(found))):
            raise self.error(block, f"has {len(found)} values where {count} are needed")
        values = np.array([_number(match[0]) for match in found])
        return np.where((np.abs(values) < 1e30) & (values != self.empty), values, np.nan)

    def column(self, count: int, *keywords: str) -> Floats:
        return self.values(block, count) if (block := self.find(*keywords)) else np.full(count, np.nan)


def _number(text: str | None, default: float = math.nan) -> float:
    try:
        return float((text or "").lower().replace("d", "e"))
    except ValueError:
        return default


def read_edi(file: File) -> Edi:
    document = _Document(file)
    notes = [] if document.find("END") else [f"{file.name} has no >END, so it may have been cut short."]
    if max(sum(block.keyword == kind for block in document.blocks) for kind in ("=MTSECT", "=SPECTRASECT")) > 1:
        raise InputError(f"{file.name}: it holds several soundings. Save each as an EDI file of its own.")
    if block := document.find("FREQ"):
        frequency_hz = document.values(block)
        z, z_error, tipper, tipper_error, rotation = _from_sections(document, frequency_hz)
    elif spectra := [block for block in document.blocks if block.keyword == "SPECTRA"]:
        frequency_hz = np.array([_number(block.options.get("FREQ")) for block in spectra])
        z, z_error, tipper, tipper_error, rotation = _from_spectra(document, spectra, notes)
    else:
        raise InputError(f"{file.name}: it has neither >FREQ nor >SPECTRA, so it holds no data")
    z[(z == 0) & ~np.eye(2, dtype=bool)] = np.nan  # some programs write zero for nothing
    usable = np.flatnonzero((frequency_hz > 0) & (np.isfinite(z[:, 0, 1]) | np.isfinite(z[:, 1, 0])))
    if not len(usable):
        raise InputError(f"{file.name}: it holds no impedance, and no resistivity with its phase")
    period_s, first = np.unique(1 / frequency_hz[usable], return_index=True)
    rows, has_tipper = usable[first], bool(np.nan_to_num(tipper).any())
    z_error, tipper_error = (np.where(error > 0, error, np.nan) for error in (z_error, tipper_error))
    tippers = (tipper[rows], tipper_error[rows]) if has_tipper else (None, None)
    impedance = Impedance(period_s, z[rows], z_error[rows], tippers[0], tippers[1], np.nan_to_num(rotation[rows]))
    is_sure = True
    if document.find("ZXYR", "ZYXR") or not document.find("FREQ"):  # resistivities and phases have no unit to doubt
        listed = np.column_stack([document.column(len(frequency_hz), f"RHO{part}") for part in ("XY", "YX")])
        described = [b for b in document.blocks if b.keyword in ("HEAD", "INFO", "=MTSECT", "=SPECTRASECT")]
        texts = [*(line for b in described for line in (b.head, *b.body)), *(b.head for b in document.blocks)]
        impedance, is_sure, found = as_standard(impedance, texts, listed[rows])
        notes += found
    info = "\n".join(block.body) if (block := document.find("INFO")) else ""
    name = document.head.options.get("DATAID") or PurePath(file.name).stem
    return Edi(name, impedance, _location(document), _time(document.head), is_sure and _UNCALIBRATED not in info, notes)


def _from_sections(document: _Document, frequency_hz: Floats) -> tuple[np.ndarray, ...]:
    def column(*keywords: str) -> Floats:
        return document.column(len(frequency_hz), *keywords)

    z, z_error = np.empty((len(frequency_hz), 2, 2), complex), np.empty((len(frequency_hz), 2, 2))
    has_z = document.find("ZXYR", "ZYXR")
    for part, row, col in _PARTS:
        if has_z:
            z[:, row, col] = column(f"Z{part}R") + 1j * column(f"Z{part}I")
            z_error[:, row, col] = np.sqrt(np.abs(column(f"Z{part}.VAR")))
            continue
        rho, phase = column(f"RHO{part}"), np.radians(column(f"PHS{part}"))
        size = np.sqrt(5 * np.abs(rho * frequency_hz))
        is_folded = part == "YX" and np.nansum(np.cos(phase)) > 0
        z[:, row, col] = size * np.exp(1j * phase) * (-1 if is_folded else 1)
        of_rho = column(f"RHO{part}.ERR") / np.where(rho > 0, 2 * rho, np.nan)
        z_error[:, row, col] = np.sqrt(2) * size * np.fmax(of_rho, np.radians(column(f"PHS{part}.ERR")))
    tipper = np.column_stack([column(f"T{axis}R") + 1j * column(f"T{axis}I") for axis in "XY"])
    tipper_error = np.sqrt(np.abs(np.column_stack([column(f"T{axis}VAR", f"T{axis}.VAR") for axis in "XY"])))
    rotation = np.nan_to_num(column("ZROT" if has_z else "RHOROT"))
    if (angle := np.radians(np.nan_to_num(rotation - column("TROT")))).any():
        cos, sin, (x, y) = np.cos(angle), np.sin(angle), tipper.T
        tipper = np.column_stack([cos * x + sin * y, cos * y - sin * x])
    return z, z_error, tipper, tipper_error, rotation


def _from_spectra(document: _Document, blocks: Sequence[_Block], notes: list[str]) -> tuple[np.ndarray, ...]:
    if (section := document.find("=SPECTRASECT")) is None:
        raise document.error(blocks[0], "has no >=SPECTRASECT to name its channels")
    measured = [block.options for block in document.blocks if block.keyword in ("HMEAS", "EMEAS")]
    types = {_number(options.get("ID")): options.get("CHTYPE", "").upper() for options in measured}
    names = [types.get(identifier, "") for identifier in document.values(section)]
    if absent := {"EX", "EY", "HX", "HY"} - set(names):
        raise document.error(section, f"lists no channel of type {min(absent)}")
    order = [names.index(name) if name in names else 0 for name in ("EX", "EY", "HZ", "HX", "HY")]
    order += _reference(names, [n for n in range(len(names)) if n not in order], notes) or order[3:]
    values, errors = np.full((len(blocks), 3, 2), np.nan + 0j), np.full((len(blocks), 3, 2), np.nan)
    for row, block in enumerate(blocks):
        packed = document.values(block, len(names) ** 2).reshape(len(names), -1)
        lower = np.tril(packed, -1) + 1j * np.triu(packed, 1).T
        cross = (np.diag(np.diag(packed)) + lower + lower.conj().T).astype(complex)[np.ix_(order, order)]
        values[row], errors[row] = transfer_functions(cross, _number(block.options.get("AVGT")))
    if "HZ" not in names:
        values[:, 2] = errors[:, 2] = np.nan
    rotation = np.array([_number(block.options.get("ROTSPEC")) for block in blocks])
    return values[:, :2], errors[:, :2], values[:, 2], errors[:, 2], rotation


def _reference(names: Sequence[str], others: Sequence[int], notes: list[str]) -> list[int]:
    """A remote is named as one, or is the second of its type. Its dipoles serve as well as its coils."""
    for form in ("R{0,2}H%s|R%s", "R{0,2}E%s"):
        pair = [[n for n in others if re.fullmatch(form.replace("%s", axis), names[n])] for axis in "XY"]
        if all(pair):
            return [found[0] for found in pair]
    if unused := [names[n] or "unnamed" for n in others if not names[n].endswith("Z")]:
        notes.append(
            f"The spectra's other channels ({', '.join(unused)}) are no known pair, so no remote reference was used. "
            "Noise in H then makes resistivity too low."
        )
    return []


def _degrees(text: str | None) -> float:
    """The sign is read apart from the degrees, which may be -0."""
    text = (text or "").strip().upper()
    parts = [abs(_number(part)) for part in text.strip("NSEW").split(":")]
    sign = -1 if text.startswith("-") or text.endswith(("S", "W")) else 1
    return sign * sum(part / 60.0**place for place, part in enumerate(parts))


def _location(document: _Document) -> Location | None:
    options = (block.options if (block := document.find("=DEFINEMEAS")) else {}) | document.head.options
    for prefix in ("", "REF"):
        latitude = _degrees(options.get(f"{prefix}LAT"))
        longitude = _degrees(options.get(f"{prefix}LONG") or options.get(f"{prefix}LON"))
        if abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude or longitude):
            metres = 0.3048 if options.get("UNITS", "").upper() in ("FT", "FEET") else 1.0
            return Location(latitude, longitude, metres * _number(options.get(f"{prefix}ELEV"), 0.0))
    return None


def _time(head: _Block) -> datetime | None:
    """The standard puts the month first."""
    found = re.search(r'(?im)^\s*ACQDATE\s*=[ \t]*"?([^"\n]*)', "\n".join(head.body))
    for day_first in (False, True):
        with suppress(InputError):
            if found and (time := parse_time(found[1].strip(), day_first=day_first)).year > 1980:
                return time
    return None


def write_edi(edi: Edi, now: datetime) -> bytes:
    return "\n".join(_lines(edi, now)).encode("ascii", "replace")


def _lines(edi: Edi, now: datetime) -> Iterator[str]:
    impedance, name = edi.impedance, re.sub(r"\W", "_", edi.name)
    latitude, longitude, elevation_m = edi.location or Location(0, 0)
    place = f"LAT={latitude:.7f}", f"LONG={longitude:.7f}", f"ELEV={elevation_m:.2f}"
    yield from (">HEAD", f'DATAID="{name}"', 'FILEBY="Seepwatch"', f"FILEDATE={now:%Y-%m-%d}", *place)
    if edi.time:
        yield f"ACQDATE={edi.time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}+00:00"
    yield from ('STDVERS="SEG 1.0"', f"EMPTY={_EMPTY:.1E}", "", ">INFO")
    yield "Impedance in mV/km/nT" if edi.is_calibrated else f"{_UNCALIBRATED} impedance, not to be read as mV/km/nT"
    channels = ["HX", "HY", *(["HZ"] if impedance.tipper is not None else []), "EX", "EY"]
    yield from ("", ">=DEFINEMEAS", f"MAXCHAN={len(channels)}", "UNITS=M", "REFTYPE=CART", *(f"REF{p}" for p in place))
    for number, channel in enumerate(channels, 1):
        is_east = channel[1] == "Y"
        layout = f"X2={1 - is_east} Y2={is_east:d} Z2=0" if channel[0] == "E" else f"AZM={90 * is_east}"
        yield f">{channel[0]}MEAS ID={number}.001 CHTYPE={channel} X=0 Y=0 Z=0 {layout}"
    yield from ("", ">=MTSECT", f'SECTID="{name}"', f"NFREQ={len(impedance.period_s)}")
    yield from (f"{channel}={number}.001" for number, channel in enumerate(channels, 1))
    rotation = np.broadcast_to(impedance.rotation_deg, impedance.period_s.shape)
    columns = {"FREQ": 1 / impedance.period_s, "ZROT": rotation}
    for part, row, col in _PARTS:
        z, variance = impedance.z[:, row, col], impedance.z_error[:, row, col] ** 2
        columns |= {f"Z{part}R ROT=ZROT": z.real, f"Z{part}I ROT=ZROT": z.imag, f"Z{part}.VAR ROT=ZROT": variance}
    if impedance.tipper is not None and impedance.tipper_error is not None:
        columns["TROT"] = rotation
        for axis, tipper, error in zip("XY", impedance.tipper.T, impedance.tipper_error.T, strict=True):
            parts = {"R": tipper.real, "I": tipper.imag, "VAR": error**2}
            columns |= {f"T{axis}{part}.EXP ROT=TROT": values for part, values in parts.items()}
    for keyword, values in columns.items():
        yield f">{keyword} //{len(values)}"
        cells = [f"{value:17.9E}" for value in np.where(np.isfinite(values), values, _EMPTY)]
        yield from ("".join(cells[first : first + 4]) for first in range(0, len(cells), 4))
    yield from (">END", "")
