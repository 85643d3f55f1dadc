"""Resistivity instruments' own files. Each reader knows its file by the content, and gives None for any other."""

import re
from dataclasses import replace

import numpy as np

from seepwatch.errors import InputError
from seepwatch.formats.resistivity import listing
from seepwatch.formats.resistivity.listing import Lines, Listing, damaged, listing_of, number_or_text, numbers_in
from seepwatch.formats.resistivity.res2dinv import read_res2dinv
from seepwatch.formats.resistivity.unified import read_unified
from seepwatch.formats.tables.table import FOOT_M, MAX_BYTES, Cell
from seepwatch.formats.tables.workbook import is_workbook
from seepwatch.formats.text import decode, split_lines

_TIME, _RESISTANCE, _RESISTIVITY, _STACKING = "time", "R (ohm)", "rho (ohm m)", "dev %"
_VOLTAGE, _CURRENT = "V (mV)", "I (mA)"
_OHMPI_ITEM = re.compile(r"""['"]([^'"]{1,30})['"]: (?:['"]([^'"]*)['"]|(?:np\.\w+\()?([-+.\w]+))""")
_OHMPI_ELECTRODE = re.compile(r"""['"]([ABMN])['"]:\s+(?:np\.\w+\()?['"]?(\d+)""", re.IGNORECASE)
# All else that an OhmPi writes among its readings: a greeting, contact checks, and its answers to commands.
OHMPI_STATUS = re.compile(
    r'(.{0,60}INFO: )?(Starting_session$|\{("cmd_id": [^,]*, )?"((rs)?data": \{|(download|status)": "\w+"\}$))'
)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")


def read_listing(data: bytes, name: str) -> Listing | None:
    """None for a file that is no instrument's own."""
    if is_workbook(data) or len(data) > MAX_BYTES:
        return None
    lines = [(number, line) for number, line in enumerate(split_lines(decode(data, name), name), 1) if line.strip()]
    for read in (_supersting, _lippmann, _lund, _prime, _prosys, read_res2dinv, read_unified, _terrameter, _ohmpi_log):
        if lines and (found := read(lines, name)):
            return found
    return None


def ohmpi_layout(line: str) -> list[tuple[str, str]]:
    """A, B, M and N with their numbers, if this line of the log is a reading. A contact check names only two."""
    layout = {electrode.upper(): number for electrode, number in _OHMPI_ELECTRODE.findall(line[:2000])}
    return sorted(layout.items()) if len(layout) == 4 else []


def _ohmpi_log(lines: Lines, name: str) -> Listing | None:
    """Each reading is a Python dict at the end of a log line, whose own time stamp is in UTC."""
    if not any("{" in line and ohmpi_layout(line) for _, line in lines):
        return None
    readings, unknown = {}, []
    for number, padded in lines:
        if ohmpi_layout(line := " ".join(padded.split())):  # as a live line is
            items = {key: text or value for key, text, value in reversed(_OHMPI_ITEM.findall(line))}
            if stamp := re.match(f"{_STAMP.pattern} UTC", line):
                items["time"] = stamp[0]
            readings[number] = items
        elif not OHMPI_STATUS.match(line):
            unknown.append(number)
    keys = list(reversed(next(iter(readings.values()))))[:60]
    rows = [(number, [items.get(key, "") for key in keys]) for number, items in readings.items()]
    notes = [f"Left out as no readings: {len(unknown)} of the log's lines, from line {n}." for n in unknown[:1]]
    return replace(listing_of(name, keys, rows), separator=",", notes=notes)


def _supersting(lines: Lines, name: str) -> Listing | None:
    """Record, user, date, time, V/I, error in tenths of a percent, mA, resistivity, name, and x, y, z four times."""
    if not re.search("Advanced Geosciences|SuperSting", lines[0][1]) or len(lines) < 4:
        return None
    metres = FOOT_M if re.search(r"(?i)unit: *f", lines[2][1]) else 1.0
    rows: list[tuple[int, list[Cell]]] = []
    for line in lines[3:]:
        cells = line[1].split(",")
        if len(values := numbers_in(" ".join([*cells[4:6], *cells[9:21]]))) != 14:
            raise damaged(name, line, "a SuperSting record with x, y and z of four electrodes")
        time = re.sub(r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", cells[2].strip()) + f" {cells[3].strip()}"
        places = np.clip(np.array(values[2:]).reshape(4, 3).T.ravel() * metres, -listing.REMOTE_M, listing.REMOTE_M)
        rows.append((line[0], [time, values[0], values[1] / 10, *places.tolist()]))
    return listing_of(name, [_TIME, _RESISTANCE, _STACKING, *listing.X, *listing.Y, *listing.Z], rows)


def _lippmann(lines: Lines, name: str) -> Listing | None:
    """GeoTest's .tx0. Settings and positions begin with a star; contact resistances come before the readings."""
    if not lines[0][1].startswith("*"):
        return None
    start = next((i for i, (_, line) in enumerate(lines) if re.match(r"\* *num +A +B +M +N ", line)), None)
    if start is None:
        return None
    positions = {}
    for _, text in lines[:start]:
        if found := re.match(r"\* Electrode \[ *(\d{1,4})\] x y z \(m\) =(.*)", text):
            positions[int(found[1])] = (numbers_in(found[2].replace(",", ".")) + [np.nan] * 3)[:3]
    if not positions:
        raise InputError(f"{name}: this GeoTest file lists no electrode positions")
    names = lines[start][1].split()[1:]
    rows = []
    for line in lines[start:]:
        if not line[1].startswith("*"):
            if len(cells := line[1].split()) != len(names):
                raise damaged(name, line, f"a reading of {len(names)} values")
            by_name = dict(zip(names, cells, strict=True))
            time = f"{by_name.get('Date', '').replace('.', '-')} {by_name.get('Time', '')[:8]}".strip()
            rows.append((line[0], [time, *(number_or_text(by_name.get(key, "")) for key in (*"ABMNUI", "rho", "dU"))]))
    listed = np.array([positions.get(number, [np.nan] * 3) for number in range(1, max(positions) + 1)])
    return listing_of(name, [_TIME, *"ABMN", _VOLTAGE, _CURRENT, _RESISTIVITY, _STACKING], rows, listed)


def _lund(lines: Lines, name: str) -> Listing | None:
    """ABEM's .ohm: for each protocol a time, then x of C1, C2, P1 and P2, the resistance, its spread and its cycles."""
    if not any("take-out spacing" in line for _, line in lines[:6]):
        return None
    if any(re.search(r"(?i)\bb dist|^\S+ +12\s*$", line) for _, line in lines[:7]):
        raise InputError(f"{name}: this is a Lund survey of boreholes or a grid, and only a line can be read")
    rows, time = [], ""
    for line in lines:
        if stamp := _STAMP.match(line[1]):
            time = stamp[0]
        elif len(values := numbers_in(line[1])) >= 8:
            places = np.clip(values[:4], -listing.REMOTE_M, listing.REMOTE_M)
            rows.append((line[0], [time, *places.tolist(), *values[4:6]]))
        elif len(values) > 2:
            raise damaged(name, line, "a reading of 8 numbers")
    return listing_of(name, [_TIME, *listing.X, _RESISTANCE, _STACKING], rows)


def _prime(lines: Lines, name: str) -> Listing | None:
    start = next((i for i, (_, line) in enumerate(lines[:200]) if line.startswith("pt_line_number")), None)
    if start is None:
        return None
    electrodes = {f"pt_{pole}_no:": own for pole, own in zip(("c1", "c2", "p1", "p2"), "ABMN", strict=True)}
    wanted = {"pt_time:": _TIME, **electrodes, "pt_calc_res:": _RESISTANCE, "pt_calc_res_error:": _STACKING}
    separator = _separator(lines[start][1])
    (_, names), *rows = ((number, line.split(separator)) for number, line in lines[start:])
    table = _picked(name, [cell.strip() for cell in names], rows, wanted)
    if _STACKING in table.rows[0]:
        for row in table.rows[1:]:
            row[-1] = row[-1] / 10 if isinstance(row[-1], float) else row[-1]  # tenths of a percent
    return table


def _terrameter(lines: Lines, name: str) -> Listing | None:
    """The Terrameter LS's text export: settings, a table with tabs, and then the instrument's log."""
    start = next((i for i, (_, line) in enumerate(lines) if "\tA(x)\t" in line), None)
    if start is None:
        return None
    names = [cell.strip() for cell in lines[start][1].split("\t")]
    wanted = {"Time": _TIME, "R(Ohm)": _RESISTANCE, "Rho-a(Ohm-m)": _RESISTIVITY, "Var(%)": _STACKING}
    wanted |= {f"{electrode}({axis})": f"{axis}{electrode} (m)" for axis in "xyz" for electrode in "ABMN"}
    rows = [(number, line.split("\t")) for number, line in lines[start + 1 :]]
    place = names.index("A(x)")
    readings = [row for row in rows if len(row[1]) > place + 12 and numbers_in(row[1][place].replace(",", "."))]
    return _picked(name, names, readings, wanted)


def _prosys(lines: Lines, name: str) -> Listing | None:
    """Syscal's Prosys II and III. With spaces between the columns, the array's name is several words."""
    if "El-array" not in (top := lines[0][1]):
        return None
    separator = _separator(top)
    if separator and '"' in top + lines[-1][1]:
        return None  # saved again by a spreadsheet, so it is read as any other table
    if separator:
        names, *cells = ([cell.strip() for cell in line.split(separator)] for _, line in lines)
    else:
        names = top.split("El-array")[1].split()
        cells = [re.sub(r"^\D*?(?=\s-?\d)", "", line).split() for _, line in lines[1:]]
    for line, own in zip(lines[1:], cells, strict=True):
        if separator and any(own[len(names) :]):
            raise damaged(name, line, f"a reading of {len(names)} values")
    places = [*listing.X, *listing.Y, *listing.Z]
    wanted = {f"Spa.{number}": own for number, own in enumerate(places, 1)} | {own: own for own in places}
    wanted |= {"Rho": _RESISTIVITY, "Vp": _VOLTAGE, "In": _CURRENT, "Dev.": _STACKING}
    wanted |= {"Rho (Ohm.m)": _RESISTIVITY, "VMN (mV)": _VOLTAGE, "IAB (mA)": _CURRENT, "Dev. Rho (%)": _STACKING}
    if not wanted.keys() & {"Spa.1", "xA (m)"} & set(names):
        return None
    rows = list(zip((number for number, _ in lines[1:]), cells, strict=True))
    return _picked(name, names, rows, wanted | ({"Date": _TIME} if separator else {}))


def _separator(headings: str) -> str | None:
    """A spreadsheet may have changed it. None stands for spaces."""
    return next((mark for mark in "\t;," if mark in headings), None)


def _picked(name: str, names: list[str], rows: list[tuple[int, list[str]]], wanted: dict[str, str]) -> Listing:
    """The columns that `wanted` names, under the headings that it gives them."""
    columns = {own: names.index(theirs) for theirs, own in wanted.items() if theirs in names}
    picked = []
    for number, cells in rows:
        if len(cells) <= max(columns.values(), default=0):
            raise InputError(f"{name}, line {number}: has {len(cells)} of {len(names)} values; it may be cut short")
        row: list[Cell] = [cells[i].strip() if own == _TIME else number_or_text(cells[i]) for own, i in columns.items()]
        picked.append((number, row))
    return listing_of(name, list(columns), picked)
