"""Where the electrodes of a table's readings stand, and whether that makes a line."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from seepwatch.arrays import Floats
from seepwatch.errors import InputError
from seepwatch.formats.resistivity.headings import role_of
from seepwatch.formats.resistivity.listing import REMOTE_M
from seepwatch.formats.tables.table import LENGTH_UNITS_M, Block, Heading, Table
from seepwatch.formats.tables.table_times import column_times, time_headings

LINE_ROLES = ("A", "B", "M", "N")
SURVEY_GAP = timedelta(minutes=30)
# Ground steeper than 60 degrees holds no line of stakes, so such electrodes hang in a borehole.
STEEPEST = 1.75
# A path through the electrodes that is this much longer than its chord is no straight line.
MOST_WINDING = 1.1
# An electrode this many spacings from any other, and used in this share of the readings, is a remote one.
REMOTE_SPACINGS, REMOTE_SHARE = 8, 0.3

_ACROSS_OR_UP = re.compile(r"([yz]) ?([abmn])( c?m| ft)?|([abmn]) ([yz])( c?m| ft)?|spa ([5-9]|1[012])")


@dataclass(frozen=True, eq=False)
class Run:
    """One survey's rows of a table. `points_m` holds x, y and z of A, B, M and N in each.

    x is infinite for a remote electrode, and NaN where a cell is unusable. `numbered_m` is x, y and z by number, if
    the electrodes have numbers.
    """

    rows: list[int]
    points_m: Floats
    numbered_m: Floats | None


@dataclass(frozen=True, eq=False)
class Stakes:
    """The electrodes in their order along the line. `abmn` indexes them: -1 if remote, and -2 if unusable."""

    along_m: Floats
    z_m: Floats
    abmn: NDArray[np.int64]
    numbers: tuple[int, ...]
    notes: list[str]


def columns_of(table: Table, block: Block) -> dict[str, Heading]:
    """By role; y and z of each electrode are under "yA", "zA" and so on."""
    columns: dict[str, Heading] = {}
    for heading in block.headings:
        if not (axis := _ACROSS_OR_UP.fullmatch(heading.words)):
            role = role_of(heading.words)
            columns.setdefault("A" if role == "a" else str(role), heading)
        elif axis[7]:
            columns["yz"[int(axis[7]) > 8] + LINE_ROLES[(int(axis[7]) - 1) % 4]] = heading
        else:
            columns[(axis[1] or axis[5]) + (axis[2] or axis[4]).upper()] = heading
    if not (columns.keys() & {"rho", "r"} or columns.keys() >= {"v", "i"}):
        raise table.error("beside A, B, M and N there is no resistivity, resistance, or V and I", block.row)
    return columns


def runs_of(
    table: Table,
    block: Block,
    columns: dict[str, Heading],
    positions_m: Floats | None,
    spacing_m: float | None,
    zone: tzinfo,
) -> list[Run]:
    """An instrument may append its surveys to one file. A run starts where a reading is taken again much later."""
    headings = time_headings(block.headings)
    try:
        times = column_times(table, headings, block.body, zone) if headings else []
    except InputError:
        times = []
    runs: list[list[int]] = [[] if times else block.body]
    seen: dict[tuple[object, ...], datetime] = {}
    for row, time in zip(block.body, times, strict=False):
        key = tuple(table.cell(row, columns[role].column) for role in LINE_ROLES)
        if isinstance(time, datetime) and abs(time - seen.setdefault(key, time)) > SURVEY_GAP:
            runs.append([])
            seen = {key: time}
        runs[-1].append(row)
    return [_placed(table, columns, rows, positions_m, spacing_m) for rows in runs]


def _placed(
    table: Table, columns: dict[str, Heading], rows: list[int], positions_m: Floats | None, spacing_m: float | None
) -> Run:
    def read(prefix: str) -> Floats:
        names = [prefix + role for role in LINE_ROLES]
        found = [table.numbers(columns[name], rows) if name in columns else [0.0] * len(rows) for name in names]
        return np.array(found).T.reshape(-1, 4)

    values, unit = read(""), columns["A"].unit(LENGTH_UNITS_M)
    known = values[~np.isnan(values)]
    # pyGIMLi writes -1 for a remote B or N. A position of -1 m would not come without others below zero.
    could_be_numbers = bool(((known == np.round(known)) & (known >= -1)).all()) and not (values[:, ::2] < 0).any()
    if positions_m is None and (unit or re.search("spa|x|pos", columns["A"].words) or not could_be_numbers):
        x = np.where(np.abs(values) >= REMOTE_M, np.inf, values * (unit or 1.0))
        return Run(rows, np.stack([x, read("y") * (unit or 1.0), read("z") * (unit or 1.0)], axis=-1), None)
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
        row, heading = rows[bad[0, 0]], columns[LINE_ROLES[bad[0, 1]]]
        raise table.error(f"{table.why_unusable(row, heading)}, but {len(positions_m)} electrodes are listed", row)
    listed_m = np.where(np.abs(positions_m[:, :1]) == REMOTE_M, np.inf, positions_m)
    return Run(rows, np.vstack([np.full(3, np.inf), listed_m, np.full(3, np.nan)])[values.astype(int)], positions_m)


def distances_m(points_m: Floats) -> Floats:
    """AM, AN, BM and BN of each reading."""
    current, potential = points_m[:, [0, 0, 1, 1]], points_m[:, [2, 3, 2, 3]]
    is_remote = np.isinf(current[..., 0]) | np.isinf(potential[..., 0])
    return np.where(is_remote, np.inf, np.linalg.norm(current - potential, axis=2))


def stakes_of(table: Table, run: Run) -> Stakes:
    """Refuses boreholes and grids, whose readings would pass for a line's and give a wrong picture."""
    points_m = run.points_m.reshape(-1, 3)
    placed = np.isfinite(points_m).all(axis=1)
    places_m, index, uses = _distinct(points_m[placed])
    if len(places_m) < 2:
        raise table.error("the electrodes all stand in one place; give their distances along the line as x")
    notes = []
    far = _far_off(places_m, uses / len(run.rows))
    if far.any():
        where = " and ".join(f"x = {x:g} m" for x in places_m[far, 0])
        notes.append(f"The electrode at {where} stands far from the rest, and was taken as remote.")
    order = np.flatnonzero(~far)[_order_along(places_m[~far, :2])]
    x_m, y_m, z_m = places_m[order].T
    steps_m = np.hypot(np.diff(x_m), np.diff(y_m))
    if (steep := np.abs(np.diff(z_m)) > STEEPEST * steps_m).any():
        raise table.error(
            f"the electrodes at x = {x_m[steep.argmax()]:g} m stand above one another, as in a borehole, "
            "and only a line on the surface can be read"
        )
    if steps_m.sum() > MOST_WINDING * np.hypot(x_m[-1] - x_m[0], y_m[-1] - y_m[0]):
        raise table.error(
            f"the electrodes cover {np.ptp(x_m):g} by {np.ptp(y_m):g} m, as in a grid or a bent line, "
            "and only a straight line can be read; export each line by itself"
        )
    along_m = x_m
    if np.ptp(y_m) > 0.05 * np.ptp(x_m) or (np.diff(x_m) <= 0).any():
        along_m = np.r_[0, np.cumsum(steps_m)]
        notes.append(f"The line does not run along x, so distances count from x = {x_m[0]:g} m, y = {y_m[0]:g} m.")

    rank = np.full(len(places_m), -1)
    rank[order] = np.arange(len(order))
    abmn = np.where(np.isinf(points_m[:, 0]), -1, -2)
    abmn[placed] = rank[index]
    numbers: tuple[int, ...] = ()
    if run.numbered_m is not None:
        apart_m = np.linalg.norm(places_m[order, None] - np.nan_to_num(run.numbered_m, nan=np.inf), axis=2)
        numbers = tuple((apart_m.argmin(axis=1) + 1).tolist())
    return Stakes(along_m, z_m, abmn.reshape(-1, 4), numbers, notes)


def _distinct(points_m: Floats) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
    """The places, each point's place, and how often each is used. Files round positions, to a centimetre at worst."""
    key = np.zeros(len(points_m), np.int64)
    for axis in points_m.T:
        values, index = np.unique(axis, return_inverse=True)
        key = key * (len(values) + 1) + np.cumsum(np.diff(values, prepend=-np.inf) > 0.0125)[index]
    _, first, index, uses = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
    return points_m[first], index, uses


def _far_off(places_m: Floats, share: Floats) -> NDArray[np.bool_]:
    far = np.zeros(len(places_m), bool)
    if len(places_m) > 6:
        spacing_m = np.median(np.linalg.norm(np.diff(places_m, axis=0), axis=1))
        for index in np.flatnonzero(share > REMOTE_SHARE):
            far[index] = np.sort(np.linalg.norm(places_m - places_m[index], axis=1))[1] > REMOTE_SPACINGS * spacing_m
    return far


def _order_along(level_m: Floats) -> NDArray[np.int64]:
    centred = level_m - level_m.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return np.argsort(centred @ (direction * np.sign(direction[np.abs(direction).argmax()])), kind="stable")
