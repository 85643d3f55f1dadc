"""What the reader of each resistivity instrument gives: its readings as a table, under headings that all share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.tables.table import Cell, Table

Lines = list[tuple[int, str]]
"""The lines that are not blank, each with its number."""

REMOTE_M = 99_999.0  # instruments write a remote electrode as a row of nines

X, Y, Z = ([f"{axis}{electrode} (m)" for electrode in "ABMN"] for axis in "xyz")


@dataclass(frozen=True, eq=False)
class Listing(Table):
    """`positions_m` is x, y and z of each electrode, if the file lists them by number."""

    positions_m: Floats | None = None
    notes: Sequence[str] = ()


def listing_of(
    name: str, headings: Sequence[str], rows: Iterable[tuple[int, Sequence[Cell]]], positions_m: Floats | None = None
) -> Listing:
    """Each row comes with the number of its line."""
    if not (listed := list(rows)):
        raise InputError(f"{name}: it holds no readings; the file may be cut short")
    cells = [list[Cell](headings), *(list(row) for _, row in listed)]
    lines = [listed[0][0] - 1, *(number for number, _ in listed)]
    return Listing(name, None, cells, lines, None, positions_m=positions_m)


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
