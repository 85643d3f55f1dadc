"""Resistivity files that are not one plain table: the unified ABMN format (pyGIMLi, BERT) and OhmPi's log lines."""

import re

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.tables.table import MAX_BYTES, Cell, Table
from seepwatch.formats.tables.workbook import is_workbook
from seepwatch.formats.text import decode, split_lines

_COUNT = re.compile(r"\s*(\d{1,9})\s*(#.*)?")
_OHMPI_READING = re.compile(r"\{.*?['\"][Aa]['\"]: ")
_OHMPI_ITEM = re.compile(r"""['"]([^'"]{1,30})['"]: (?:['"]([^'"]*)['"]|(?:np\.\w+\()?([-+.\w]+))""")
# The format's own units, for tokens that name none.
_TOKENS = {"u": "u (V)", "i": "i (A)", "err": "relative error", "c1": "a", "c2": "b", "p1": "m", "p2": "n"}


def instrument_table(data: bytes, name: str) -> tuple[Table | None, Floats | None]:
    """The readings as a table, and x, y and z of each electrode if they are listed. (None, None) for other files."""
    if is_workbook(data) or len(data) > MAX_BYTES:
        return None, None
    lines = [(number, line) for number, line in enumerate(split_lines(decode(data, name), name), 1) if line.strip()]
    if any("{" in line and _OHMPI_READING.search(line[:2000]) for _, line in lines[:200]):
        return _ohmpi_log(lines, name), None
    content = [index for index, (_, line) in enumerate(lines) if not line.lstrip().startswith("#")]
    if len(content) > 1 and _COUNT.fullmatch(lines[content[0]][1]) and _numbers(lines[content[1]][1]):
        return _unified(lines, content, name)
    return None, None


def _numbers(line: str) -> list[float]:
    try:
        return [float(word) for word in line.split("#")[0].split()]
    except ValueError:
        return []


def _unified(lines: list[tuple[int, str]], content: list[int], name: str) -> tuple[Table, Floats]:
    """A count of electrodes, their positions, a count of readings, and the readings. Comments name the columns."""
    electrodes, axes, after = _section(lines, content, 0, "electrodes", r"[xyz]\b", name)
    readings, tokens, _ = _section(lines, content, after, "readings", r"(a|c1)\s", name)
    positions = np.zeros((len(electrodes), 3))
    for position, (number, line) in zip(positions, electrodes, strict=True):
        values = _numbers(line)
        if not values or not all(abs(value) < 1e8 for value in values):
            raise InputError(f"{name}, line {number}: {line.strip()[:60]!r} is not the position of an electrode")
        for axis, value in zip(axes or ("xz" if len(values) == 2 else "xyz"), values, strict=False):
            if axis[0] in "xyz":
                position["xyz".index(axis[0])] = value
    if not readings or not tokens:
        raise InputError(f"{name}: the readings need a line above them that names their columns, as '# a b m n rhoa'")
    rows: list[list[Cell]] = [
        [_TOKENS.get(token, re.sub("/(.*)", r" (\1)", token).replace("(v)", "(V)")) for token in tokens]
    ]
    for number, line in readings:
        if len(values := _numbers(line)) != len(tokens):
            raise InputError(f"{name}, line {number}: {line.strip()[:60]!r} is not {len(tokens)} numbers")
        if "valid" not in tokens or values[tokens.index("valid")]:
            rows.append(list(values))
        else:
            rows.append([*values[:4], *["invalid"] * (len(values) - 4)])
    # pyGIMLi writes every column that it knows, with zeros in those that were not measured.
    for column in range(4, len(tokens)):
        if not any(cells[column] for cells in rows[1:] if cells[column] != "invalid"):
            rows[0][column] = ""
    return Table(name, None, rows, [readings[0][0] - 1, *(number for number, _ in readings)], None), positions


def _section(
    lines: list[tuple[int, str]], content: list[int], start: int, what: str, first_token: str, name: str
) -> tuple[list[tuple[int, str]], list[str], int]:
    """The lines that the count at `content[start]` announces, the names of their columns, and where the next begins."""
    count = _COUNT.fullmatch(lines[content[start]][1]) if start < len(content) else None
    if not count:
        number = lines[content[min(start, len(content) - 1)]][0]
        raise InputError(f"{name}, line {number}: a unified ABMN file has the number of {what} here")
    end = start + 1 + int(count[1])
    if end > len(content) or end == start + 1:
        cause = f"announces {count[1]} {what}, but {len(content) - start - 1} lines follow; the file may be cut short"
        raise InputError(f"{name}, line {lines[content[start]][0]}: {cause}")
    comments = [line.strip("# \t").lower() for _, line in lines[content[start] + 1 : content[start + 1]]]
    tokens = next((comment.split() for comment in comments if re.match(first_token, comment)), [])
    return [lines[index] for index in content[start + 1 : end]], tokens, end


def _ohmpi_log(lines: list[tuple[int, str]], name: str) -> Table:
    """Each reading is a Python dict at the end of a log line, whose own time stamp is in UTC."""
    readings = {}
    for number, line in lines:
        if "{" in line and _OHMPI_READING.search(line[:2000]):
            items = {key: text or value for key, text, value in reversed(_OHMPI_ITEM.findall(line))}
            if stamp := re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC", line):
                items["time"] = stamp[0]
            readings[number] = items
    keys = list(reversed(next(iter(readings.values()))))[:60]
    rows: list[list[Cell]] = [list(keys), *([items.get(key, "") for key in keys] for items in readings.values())]
    return Table(name, None, rows, [next(iter(readings)), *readings], ",")
