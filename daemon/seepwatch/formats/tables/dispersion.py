"""Tables of Rayleigh phase velocity."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.formats.tables.table import LENGTH_UNITS_M, Block, Heading, Table, listed, no_headings, read_tables
from seepwatch.formats.tables.table_times import survey_time
from seepwatch_core.rayleigh import DispersionCurve

MIN_POINTS = 3
MAX_POINTS = 5000
VELOCITY_LIMITS_M_S = (10.0, 10_000.0)


# The first that matches a heading is its role.
_ROLES = {
    "other": r"\b(group|grup|grupo|groupe|theor\w*|model\w*|calc\w*|fitted|love|vp|depth)\b",
    "error": r"err|\b(std\w*|\w+std|sd|sigma|stdev|dev\w*|uncert\w*|incert\w*|galat|ecart|desv\w*|cov|dc|dv)\b",
    "low": r"\b[cv]?(low|lower|min)\b",
    "high": r"\b[cv]?(up|upper|high|max)\b",
    "mode": r"^(mode|modo|moda)( n\w*)?$",
    "wavelength": r"wave ?length|lambda|panjang gelombang|longitud de onda|longueur d onde",
    "slowness": r"slow|lentitud|lenteur|kelambatan|\bs/k?m$",
    "velocity": r"veloc|\b(vel|speed|vitesse|kecepatan)\b|^(c|v|vr|cr|vph|vphase|vf)\b|\b(k?m|ft)/s(ec)?$",
    "frequency": r"\bfre[qckn]|^f\b|\bk?hz$",
    "period": r"\bperiod|^t( m?s| sec)?$",
}
_UNITS = {
    "frequency": {"hz": 1.0, "khz": 1e3, "rad/s": 1 / (2 * np.pi)},
    "period": {"s|sec": 1.0, "ms": 1e-3},
    "wavelength": LENGTH_UNITS_M,
    "velocity": {"km(/s|/sec|s)?": 1e3, "cm(/s|/sec)?": 0.01, "ft(/s|/sec)?|fps": 0.3048, "m(/s|/sec)?": 1.0},
    "slowness": {"km": 1e-3, "ms/m": 1e-3, "us/m": 1e-6, "m": 1.0},
}


@dataclass(frozen=True)
class DispersionRecord:
    curve: DispersionCurve
    time: datetime | None
    notes: tuple[str, ...]


@lru_cache(maxsize=1024)
def _role(words: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), None)


def is_dispersion_heading(row: list[str]) -> bool:
    """Whether these `plain_words` head a dispersion table."""
    roles = set(map(_role, row))
    return bool(roles & {"frequency", "period", "wavelength"}) and bool(roles & {"velocity", "slowness"})


def read_dispersion(data: bytes, name: str, *, zone: tzinfo = UTC) -> DispersionRecord:
    """Read one fundamental-mode curve: velocity or slowness, against frequency, period or wavelength."""
    tables = read_tables(data, name)
    found = [(table, block) for table in tables for block in table.blocks(is_dispersion_heading)]
    if not found:
        raise no_headings(tables, "frequency_hz and velocity_m_s")
    table, block = found[0]
    for other_table, other in found[1:]:
        if other_table is not table or other.headings != block.headings:
            raise other_table.error("a second dispersion table starts here; save one curve to a file", other.row)
    notes: list[str] = []
    rows = _fundamental_rows(table, block, [row for _, part in found for row in part.body], notes)
    if len(rows) > MAX_POINTS:
        raise table.error(f"{len(rows):,} points is over the limit of {MAX_POINTS:,} for a dispersion curve")
    axis_role, axis = _only(table, block, "frequency", "period", "wavelength")
    value_role, value = _only(table, block, "velocity", "slowness")
    along, written = (np.array(table.numbers(heading, rows)) for heading in (axis, value))
    with np.errstate(all="ignore"):
        scaled = written * (value.unit(_UNITS[value_role]) or 1.0)
        velocity = scaled if value_role == "velocity" else 1 / scaled
        along *= axis.unit(_UNITS[axis_role]) or 1.0
        frequency = {"frequency": along, "period": 1 / along, "wavelength": velocity / along}[axis_role]
        relative_error = _relative_error(table, block, rows, written, value, value_role)
    possible = (velocity >= VELOCITY_LIMITS_M_S[0]) & (velocity <= VELOCITY_LIMITS_M_S[1])
    usable = possible & (frequency > 1e-4) & (frequency < 1e5)
    if 2 * possible.sum() < (written > 0).sum():
        first = int(np.argmax(~possible & (written > 0)))
        cause = f"{velocity[first]:g} m/s is no Rayleigh velocity; name the right unit in the heading {value.text!r}"
        raise table.error(cause, rows[first], value.column)
    if not usable.all():
        dropped = [
            f"{table.line(rows[i])}, where {table.why_unusable(rows[i], axis if possible[i] else value)}"
            for i in np.flatnonzero(~usable)
        ]
        notes.append(f"Dropped {listed(dropped)}.")
    kept = np.flatnonzero(usable)
    curve = _curve(table, [rows[i] for i in kept], frequency[kept], velocity[kept], relative_error[kept], notes)
    time, time_notes = survey_time(table, block, rows, zone)
    return DispersionRecord(curve, time, (*notes, *time_notes))


def _with_role(block: Block, role: str) -> list[Heading]:
    return [heading for heading in block.headings if _role(heading.words) == role]


def _only(table: Table, block: Block, *roles: str) -> tuple[str, Heading]:
    for role in roles:
        if len(found := _with_role(block, role)) > 1:
            raise table.error(f"both {found[0].text!r} and {found[1].text!r} could be the {role}; keep one", block.row)
        if found:
            return role, found[0]
    raise table.error(f"no column holds the {roles[0]}", block.row)


def _fundamental_rows(table: Table, block: Block, rows: list[int], notes: list[str]) -> list[int]:
    for heading in _with_role(block, "mode")[:1]:
        modes = table.numbers(heading, rows)
        lowest = min((mode for mode in modes if mode >= 0), default=0)
        if higher := sum(mode > lowest for mode in modes):
            notes.append(f"Mode {lowest:g} was taken as the fundamental, and {higher} rows of higher modes left out.")
        return [row for row, mode in zip(rows, modes, strict=True) if not mode > lowest]
    return rows


def _relative_error(table: Table, block: Block, rows: list[int], written: Floats, value: Heading, role: str) -> Floats:
    """From a column of errors, or else half the range between a low and a high curve. NaN where there is none."""
    errors = [heading for heading in _with_role(block, "error") if not re.search("freq|hz|period", heading.words)]
    lows, highs = _with_role(block, "low"), _with_role(block, "high")
    if errors:
        heading, error = errors[0], np.array(table.numbers(errors[0], rows))
        if re.search("%|percent|pct", heading.words):
            return np.asarray(error / 100)
        if re.search(r"\b(rel\w*|cov|frac\w*)\b", heading.words):
            return error
        if not heading.unit(_UNITS[role]) and (error > 0).any() and np.nanmax(error / written) < 1e-3:
            cause = f"{heading.text!r} is too small to be in the unit of {value.text!r}"
            raise table.error(f"{cause}; name its unit, or head it 'relative error'", block.row, heading.column)
    elif lows and highs:
        heading, error = lows[0], np.subtract(table.numbers(highs[0], rows), table.numbers(lows[0], rows)) / 2
    else:
        return np.full(len(rows), np.nan)
    value_unit = value.unit(_UNITS[role]) or 1.0
    return np.asarray(error * (heading.unit(_UNITS[role]) or value_unit) / (written * value_unit))


def _curve(
    table: Table, rows: list[int], frequency: Floats, velocity: Floats, error: Floats, notes: list[str]
) -> DispersionCurve:
    """Sort by frequency and average the repeats."""
    unique, group, counts = np.unique(frequency, return_inverse=True, return_counts=True)
    if len(unique) < MIN_POINTS:
        cause = f"a dispersion curve needs {MIN_POINTS} frequencies, and {len(unique)} can be used."
        raise table.error(" ".join([cause, *notes]).rstrip("."))
    mean = np.bincount(group, velocity) / counts
    if (apart := np.abs(velocity / mean[group] - 1) > 0.1).any():
        last = np.flatnonzero(apart)[-1]
        cause = f"{frequency[last]:g} Hz comes twice with different velocities; keep only the fundamental mode"
        raise table.error(cause, rows[last])
    if len(unique) < len(frequency):
        notes.append(f"{len(frequency) - len(unique)} rows repeat a frequency, and were averaged with it.")
    known = (error > 0) & np.isfinite(error)
    if not known.any():
        return DispersionCurve(unique, mean)
    if not known.all():
        notes.append(f"{(~known).sum()} points have no error, and were given the largest relative error of the others.")
    error = np.where(known, error, error[known].max())
    return DispersionCurve(unique, mean, mean * np.bincount(group, error) / counts)
