"""Tables of weather and water level."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from seepwatch.errors import InputError
from seepwatch.formats.tables.table import LENGTH_UNITS_M, Block, Heading, Table, listed, no_headings, read_tables
from seepwatch.formats.tables.table_times import column_times, is_time_heading, time_headings


@dataclass(frozen=True)
class EnvironmentRecord:
    """(time, quantity, value) in order of time, in the unit that the quantity's name ends with."""

    values: list[tuple[datetime, str, float]]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Quantity:
    name: str
    pattern: str
    unless: str
    units: dict[str, float]
    usual_unit: str
    limits: tuple[float, float]


_FAHRENHEIT, _KELVIN = 5 / 9, -1.0  # told apart from Celsius by these factors
_QUANTITIES = (
    _Quantity(
        "air_temperature_c",
        r"\b(air ?t[cf]?|(air)?temp(erat\w+|c|f)?|suhu|t ?(air|avg|mean|med|moy|2m|min|max)|t[nxmg]|ta|t(?= deg))\b",
        r"water|soil|ground|dew|wet|panel|logger|batt|intern|feel|tanah|suhu air|agua|suelo|\beau|\bsol\b",
        {"c|degc|celsius|tempc": 1.0, "f|degf|fahrenheit|tempf": _FAHRENHEIT, "k|kelvin": _KELVIN},
        "°C",
        (-80, 65),
    ),
    _Quantity(
        "rain_mm",
        r"\b(rain(fall)?|precip\w*|prcp|ppt|rr|ch|hujan|lluvia|pluie|pluvio\w*)\b",
        r"cumul|acumul|kumul|rate|intensi|prob|durat|hours|/h|to date",
        {"mm|mm/d(ay)?": 1.0, "cm": 10.0, "m": 1000.0, "in|inch(es)?|in/d(ay)?": 25.4},
        "mm",
        (0, 2000),
    ),
    _Quantity(
        "water_level_m",
        r"\b((water)?level|stage|ga(u)?ge height|water (height|elevation)|wl"
        r"|tma|muka air|nivel|niveau|hauteur d eau)\b",
        r"batt|signal|pressure|noise|below|depth to",
        LENGTH_UNITS_M | {"in|inch(es)?": 0.0254, "masl|mdpl|msnm": 1.0},
        "m",
        (-500, 6000),
    ),
)
_ABOUT_A_COLUMN = re.compile(r"\b(flag|qc|quality|qualite|code|cd|status|std|error|attributes)\b")
_MEAN, _LOW, _HIGH = (
    re.compile(p)
    for p in (r"(avg|mean|average|rata|med|media|moy|moyenne|\btm|\btg)\b", r"min|\btn\b", r"max|maks|\btx\b")
)
# What loggers and weather services write for "no value".
_SENTINELS = {-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -999.25, 999.0, 999.9, 999.99}


def _is_sentinel(value: float) -> bool:
    return value in _SENTINELS or abs(value) in (6999, 7999, 8888, 9999, 9999.9, 99999, 32767, 32768)


def is_a_reading(name: str, value: float) -> bool:
    """For telemetry: not a logger's mark for "no value", nor impossible weather."""
    for quantity in _QUANTITIES:
        if quantity.name == name:
            return quantity.limits[0] <= value <= quantity.limits[1] and not _is_sentinel(value)
    return not (value <= -999 and _is_sentinel(value))


def read_environment(data: bytes, name: str, *, zone: tzinfo = UTC) -> EnvironmentRecord:
    """Read a table with a time and any of air temperature, rain and water level."""
    tables = read_tables(data, name)
    values: dict[tuple[datetime, str], float] = {}
    notes: list[str] = []
    blocks = [(table, block) for table in tables for block in table.blocks(_is_heading_row)]
    if not blocks:
        raise no_headings(tables, "time with air_temperature_c, rain_mm or water_level_m")
    for table, block in blocks:
        times = _times(table, block, zone, notes)
        for quantity in _QUANTITIES:
            columns = [
                _values(table, h, list(times), quantity, notes) for h in _headings(table, block, quantity, notes)
            ]
            changed = []
            for (row, time), *parts in zip(times.items(), *columns, strict=True):
                if parts and not math.isnan(value := sum(parts) / len(parts)):
                    if values.get((time, quantity.name), value) != value:
                        changed.append(table.line(row))
                    values[time, quantity.name] = value
            if changed:
                notes.append(
                    f"A time comes twice with different {quantity.name}; the later row stands: {listed(changed)}."
                )
    if not values:
        raise blocks[0][0].error(" ".join(["holds no usable value.", *notes]).rstrip("."), blocks[0][1].row)
    return EnvironmentRecord([(*key, value) for key, value in sorted(values.items())], tuple(dict.fromkeys(notes)))


def _is_heading_row(row: list[str]) -> bool:
    return (
        len(row) > 1
        and any(map(is_time_heading, row))
        and any(re.search(q.pattern, w) for q in _QUANTITIES for w in row)
    )


def _times(table: Table, block: Block, zone: tzinfo, notes: list[str]) -> dict[int, datetime]:
    headings = time_headings(block.headings)
    if not headings:
        raise table.error("has a year but no month and day; give a column of dates", block.row)
    times = dict(zip(block.body, column_times(table, headings, block.body, zone), strict=True))
    failures = {row: time for row, time in times.items() if isinstance(time, InputError)}
    if 2 * len(failures) > len(times):
        raise next(iter(failures.values()))
    if failures:
        dropped = [f"{table.line(row)}, where {table.why_unusable(row, headings[0])}" for row in failures]
        notes.append(f"Dropped for want of a time: {listed(dropped)}.")
    return {row: time for row, time in times.items() if isinstance(time, datetime)}


def _headings(table: Table, block: Block, quantity: _Quantity, notes: list[str]) -> list[Heading]:
    """The column that holds `quantity`, or the daily low and high whose mean stands for it."""
    named = [h for h in block.headings if re.search(quantity.pattern, h.words) and not _ABOUT_A_COLUMN.search(h.words)]
    found = [heading for heading in named if not re.search(quantity.unless, heading.words)]
    if named and not found:
        notes.append(f"The column {named[0].text!r} was not read: it is not {quantity.name}.")
    lows, highs = ([h for h in found if end.search(h.words)] for end in (_LOW, _HIGH))
    for choice in (
        [heading for heading in found if heading.words == quantity.name.replace("_", " ")],
        [heading for heading in found if _MEAN.search(heading.words)],
        [heading for heading in found if heading not in lows + highs],
    ):
        if len(choice) > 1:
            both = f"{choice[0].text!r} and {choice[1].text!r}"
            raise table.error(f"both {both} could be {quantity.name}; give that name to only one", block.row)
        if choice:
            return choice
    if len(lows) == len(highs) == 1 and quantity.name != "rain_mm":
        notes.append(f"{quantity.name} is the mean of {lows[0].text!r} and {highs[0].text!r}.")
        return lows + highs
    if found:
        notes.append(f"The column {found[0].text!r} was not read: it is an extreme, not {quantity.name}.")
    return []


def _values(table: Table, heading: Heading, rows: list[int], quantity: _Quantity, notes: list[str]) -> list[float]:
    # "in" is an inch only at the end: not in "rain in mm".
    factor = heading.unit(quantity.units)
    if factor is None:
        notes.append(f"{heading.text!r} names no unit and was taken in {quantity.usual_unit}.")
    values, dropped, impossible = [], [], 0
    for row, written in zip(rows, table.numbers(heading, rows), strict=True):
        value = written - 273.15 if factor == _KELVIN else (written - 32 * (factor == _FAHRENHEIT)) * (factor or 1.0)
        missing = _is_sentinel(written)
        if missing or not quantity.limits[0] <= value <= quantity.limits[1]:
            impossible += not missing and not math.isnan(value)
            if not table.is_blank(row, heading.column):
                dropped.append(f"{table.line(row)} ({table.text(row, heading.column)[:20]})")
            value = math.nan
        values.append(value)
    if impossible > max(2, 0.1 * len(rows)):
        low, high = quantity.limits
        cause = f"{impossible} values of {heading.text!r} are outside {low} to {high} {quantity.usual_unit}"
        raise table.error(f"{cause}; name the right unit in the heading", rows[0], heading.column)
    if dropped:
        notes.append(f"Dropped from {heading.text!r} as missing or impossible: {listed(dropped)}.")
    return values
