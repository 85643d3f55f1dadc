"""What the reader of each resistivity instrument gives: its readings as a table, under headings that all share."""

from collections.abc import Iterable, Sequence

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.tables.table import Cell, Table

Lines = list[tuple[int, str]]
"""The lines that are not blank, each with its number."""
Listing = tuple[Table, Floats | None]
"""The readings, and x, y and z of each electrode if the file lists them by number."""

REMOTE_M = 99_999.0  # instruments write a remote electrode as a row of nines

NUMBERS = ["A", "B", "M", "N"]
X, Y, Z = ([f"{axis}{electrode} (m)" for electrode in NUMBERS] for axis in "xyz")
TIME, RESISTANCE, RESISTIVITY, STACKING = "time", "R (ohm)", "rho (ohm m)", "dev %"
VOLTAGE, CURRENT = "V (mV)", "I (mA)"


def table_of(name: str, headings: Sequence[str], rows: Iterable[tuple[int, Sequence[Cell]]]) -> Table:
    """Each row comes with the number of its line."""
    if not (listed := list(rows)):
        raise InputError(f"{name}: it holds no readings; the file may be cut short")
    cells = [list[Cell](headings), *(list(row) for _, row in listed)]
    return Table(name, None, cells, [listed[0][0] - 1, *(number for number, _ in listed)], None)


def numbers_in(line: str) -> list[float]:
    """Those before any comment, or none if a word is among them."""
    try:
        return [float(word) for word in line.partition("#")[0].split()]
    except ValueError:
        return []


def number_or_text(text: str) -> Cell:
    """Instruments write no thousands separators, so a comma can only be a decimal one."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.strip()


def damaged(name: str, line: tuple[int, str], wanted: str) -> InputError:
    return InputError(f"{name}, line {line[0]}: {line[1].strip()[:60]!r} is not {wanted}")
