"""A table of A, B, M and N as runs of readings, each with the places of its electrodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.resistivity.headings import USES, role_of
from seepwatch.formats.resistivity.listing import REMOTE_M, Listing
from seepwatch.formats.resistivity.readings import without_summaries
from seepwatch.formats.resistivity.units import check_understood, with_stated_units
from seepwatch.formats.tables.statements import SurveyRecord, account, valid_rows
from seepwatch.formats.tables.table import LENGTH_UNITS_M, Block, Heading, Table
from seepwatch.formats.tables.table_times import column_times, survey_time, time_headings

SURVEY_GAP = timedelta(minutes=30)
_USES = USES | {"stacking": "error"} | {axis + name: axis + name for axis in ("", "y", "z") for name in "ABMN"}
_ACROSS_OR_UP = re.compile(r"([yz]) ?([abmn])( c?m| ft)?|([abmn]) ([yz])( c?m| ft)?|spa ([5-9]|1[012])")


@dataclass(frozen=True)
class Run(SurveyRecord):
    """One survey's rows of a table. `points_m` holds x, y and z of A, B, M and N in each.

    x is infinite for a remote electrode, and NaN where a cell is unusable. `numbered_m` is x, y and z by number, if
    the electrodes have numbers.
    """

    table: Table
    heading_row: int
    columns: dict[str, Heading]
    rows: list[int]
    points_m: Floats
    numbered_m: Floats | None

    @property
    def distances_m(self) -> Floats:
        """AM, AN, BM and BN of each reading."""
        current, potential = self.points_m[:, [0, 0, 1, 1]], self.points_m[:, [2, 3, 2, 3]]
        is_remote = np.isinf(current[..., 0]) | np.isinf(potential[..., 0])
        return np.where(is_remote, np.inf, np.linalg.norm(current - potential, axis=2))


def runs_in(
    table: Table,
    block: Block,
    zone: tzinfo,
    spacing_m: float | None,
    electrodes_m: Sequence[tuple[float, float]] | None = None,
    *,
    with_stacking: bool = False,
) -> list[Run]:
    """Numbered electrodes are placed by the file's own list, else by `electrodes_m`, else `spacing_m` apart.

    `with_stacking`, the spread of an instrument's repeats stands for the error, where the table gives it.
    """
    notes: list[str] = []
    if isinstance(table, Listing):
        notes += table.notes
        positions_m, told = table.positions_m, ""
    else:
        positions_m, (block, told) = None, _as_stated(table, block, with_stacking, notes)
    columns = _columns(table, block, with_stacking)
    if positions_m is None and electrodes_m and columns["A"].words in ("a", "c1"):
        positions_m = np.insert(np.array(electrodes_m, float), 1, 0, axis=1)
    runs = []
    for rows in _surveys(table, block, columns, zone):
        placed = _placed(table, columns, rows, positions_m, spacing_m)
        time, time_notes = survey_time(table, block, rows, zone)
        runs.append(Run(time, (*time_notes, *notes), told, table, block.row, columns, rows, *placed))
    return runs


def _as_stated(table: Table, block: Block, with_stacking: bool, notes: list[str]) -> tuple[Block, str]:
    """With the units of its titles and without its invalid rows; and the account of its columns."""
    stated = with_stated_units(table, block, notes, ("rho", "r", "v", "i"))
    rows, marks = valid_rows(table, stated.headings, without_summaries(table, stated.body, notes), notes)
    used = marks | {heading.column: "time" for heading in time_headings(block.headings)}
    for role, heading in _columns(table, stated, with_stacking).items():
        if role in _USES:
            check_understood(table, heading, block.row)
            used[heading.column] = _USES[role]
    return replace(stated, body=rows), account(table, block, used)


def _columns(table: Table, block: Block, with_stacking: bool) -> dict[str, Heading]:
    """By role; y and z of each electrode are under "yA", "zA" and so on."""
    columns: dict[str, Heading] = {}
    for heading in block.headings:
        if not (axis := _ACROSS_OR_UP.fullmatch(heading.words)):
            role = role_of(heading.words)
            columns.setdefault("A" if role == "a" else str(role), heading)
        elif axis[7]:
            columns["yz"[int(axis[7]) > 8] + "ABMN"[(int(axis[7]) - 1) % 4]] = heading
        else:
            columns[(axis[1] or axis[5]) + (axis[2] or axis[4]).upper()] = heading
    if not (columns.keys() & {"rho", "r"} or columns.keys() >= {"v", "i"}):
        raise table.error("beside A, B, M and N there is no resistivity, resistance, or V and I", block.row)
    columns.pop("error" if with_stacking and "stacking" in columns else "stacking", None)
    return columns


def _surveys(table: Table, block: Block, columns: dict[str, Heading], zone: tzinfo) -> list[list[int]]:
    """An instrument may append its surveys to one file. One starts where a reading is taken again much later."""
    headings = time_headings(block.headings)
    try:
        times = column_times(table, headings, block.body, zone) if headings else []
    except InputError:
        times = []
    surveys: list[list[int]] = [[] if times else block.body]
    seen: dict[tuple[object, ...], datetime] = {}
    for row, time in zip(block.body, times, strict=False):
        key = tuple(table.cell(row, columns[role].column) for role in "ABMN")
        if isinstance(time, datetime) and abs(time - seen.setdefault(key, time)) > SURVEY_GAP:
            surveys.append([])
            seen = {key: time}
        surveys[-1].append(row)
    return surveys


def _placed(
    table: Table, columns: dict[str, Heading], rows: list[int], positions_m: Floats | None, spacing_m: float | None
) -> tuple[Floats, Floats | None]:
    """A run's `points_m` and `numbered_m`."""

    def read(prefix: str) -> Floats:
        names = [prefix + role for role in "ABMN"]
        found = [table.numbers(columns[name], rows) if name in columns else [0.0] * len(rows) for name in names]
        return np.array(found).T.reshape(-1, 4)

    values, unit = read(""), columns["A"].unit(LENGTH_UNITS_M)
    known = values[~np.isnan(values)]
    # pyGIMLi writes -1 for a remote B or N. A position of -1 m would not come without others below zero.
    could_be_numbers = bool(((known == np.round(known)) & (known >= -1)).all()) and not (values[:, ::2] < 0).any()
    if positions_m is None and (unit or re.search("spa|x|pos", columns["A"].words) or not could_be_numbers):
        x = np.where(np.abs(values) >= REMOTE_M, np.inf, values * (unit or 1.0))
        return np.stack([x, read("y") * (unit or 1.0), read("z") * (unit or 1.0)], axis=-1), None
    if (known == -1).any():
        values = np.where(values == -1, 0, values + (known == 0).any())
    if positions_m is None:
        if spacing_m is None:
            raise table.error(
                "A, B, M and N are electrode numbers, which give no distances; give the electrode spacing, "
                "or head them 'A (m)' and so on if they are positions",
                rows[0] if rows else None,
            )
        count = int(values[values < REMOTE_M].max(initial=0))
        positions_m = np.outer(np.arange(count), [spacing_m, 0, 0])
        values = np.where(np.isnan(values), count + 1, np.where(values < REMOTE_M, values, 0))
    elif len(bad := np.argwhere(~np.isin(values, np.arange(len(positions_m) + 1)))):
        row, heading = rows[bad[0, 0]], columns["ABMN"[bad[0, 1]]]
        raise table.error(f"{table.why_unusable(row, heading)}, but {len(positions_m)} electrodes are listed", row)
    listed_m = np.where(np.abs(positions_m[:, :1]) == REMOTE_M, np.inf, positions_m)
    return np.vstack([np.full(3, np.inf), listed_m, np.full(3, np.nan)])[values.astype(int)], positions_m
