"""Whole surveys of an electrode line, from an instrument's file or any table of A, B, M and N."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.columns import Columns
from seepwatch.errors import InputError
from seepwatch.formats.resistivity import electrodes
from seepwatch.formats.resistivity.electrodes import LINE_ROLES
from seepwatch.formats.resistivity.headings import role_of, to_si
from seepwatch.formats.resistivity.instruments import instrument_table
from seepwatch.formats.resistivity.line_tables import as_stated
from seepwatch.formats.resistivity.readings import apparent_resistivity, is_possible, relative_errors
from seepwatch.formats.tables.table import Block, Heading, Table, listed, no_headings, read_tables
from seepwatch.formats.tables.table_times import survey_time
from seepwatch.formats.text import plain_words
from seepwatch_core.ert import FEWEST_READINGS, LineSurvey
from seepwatch_core.ves import Electrodes

# Beyond these, a section would not fit in a few gigabytes.
MOST_ELECTRODES, MOST_READINGS = 400, 40_000


@dataclass(frozen=True)
class LineRecord:
    survey: LineSurvey
    time: datetime | None
    notes: tuple[str, ...]


def read_lines(
    data: bytes,
    name: str,
    *,
    electrode_spacing_m: float | None = None,
    electrodes_m: Sequence[tuple[float, float]] | None = None,
    zone: tzinfo = UTC,
    columns: Columns | None = None,
) -> list[LineRecord]:
    """Every survey in a file, in order.

    Electrodes that the file only numbers are placed by `electrodes_m`, the x and elevation of each from the first, or
    else `electrode_spacing_m` apart from 0 m.
    """
    if electrode_spacing_m is not None and not 0 < electrode_spacing_m < np.inf:
        raise InputError(f"{name}: the electrode spacing must be above zero, not {electrode_spacing_m:g}")
    instrument, positions_m = instrument_table(data, name)
    if instrument:
        headings = [Heading(i, str(cell), plain_words(str(cell))) for i, cell in enumerate(instrument.rows[0])]
        tables, blocks = [instrument], [(instrument, Block(range(0), 0, headings, [*range(1, len(instrument.rows))]))]
    else:
        tables = read_tables(data, name, columns)
        blocks = [(table, block) for table in tables for block in table.blocks(_names_electrodes)]
    records = []
    with np.errstate(all="ignore"):
        for table, written in blocks:
            if not _names_electrodes([heading.words for heading in written.headings]):
                continue
            block, notes = (written, []) if instrument else as_stated(table, written)
            by_role, placed_m = electrodes.columns_of(table, block), positions_m
            if placed_m is None and electrodes_m and by_role["A"].words in ("a", "c1"):
                placed_m = np.insert(np.array(electrodes_m, float), 1, 0, axis=1)
            for run in electrodes.runs_of(table, block, by_role, placed_m, electrode_spacing_m, zone):
                record = _record(table, block, by_role, run, zone)
                records.append(replace(record, notes=(*record.notes, *notes)))
    if not records:
        raise no_headings(tables, "A, B, M, N and a resistance or resistivity")
    whole = [record for record in records if len(record.survey.abmn) >= FEWEST_READINGS]
    if not whole:
        most = max(len(record.survey.abmn) for record in records)
        raise InputError(f"{name}: a survey of a line needs {FEWEST_READINGS} readings, and {most} can be used")
    if short := len(records) - len(whole):
        note = f"Left out {short} more of its surveys, with fewer than {FEWEST_READINGS} readings."
        whole[0] = replace(whole[0], notes=(*whole[0].notes, note))
    return whole


def _names_electrodes(words: list[str]) -> bool:
    roles = set(map(role_of, words))
    return roles >= set(LINE_ROLES[1:]) and bool(roles & {"A", "a"})


def _record(table: Table, block: Block, columns: dict[str, Heading], run: electrodes.Run, zone: tzinfo) -> LineRecord:
    stakes, rows = electrodes.stakes_of(table, run), run.rows
    if len(stakes.along_m) > MOST_ELECTRODES or len(rows) > MOST_READINGS:
        raise table.error(
            f"has {len(stakes.along_m):,} electrodes and {len(rows):,} readings, and the limits are "
            f"{MOST_ELECTRODES} and {MOST_READINGS:,}; split the line into stretches"
        )
    notes = list(stakes.notes)
    ordered = np.sort(stakes.abmn, axis=1)
    is_twice = ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any(axis=1)
    k_m = Electrodes(*electrodes.distances_m(run.points_m).T).geometric_factor_m
    sound = (ordered[:, 0] >= -1) & ~is_twice & np.isfinite(k_m)

    # V/I is what was measured. The resistivity beside it rests on the instrument's idea of the positions.
    measured: dict[str, Heading] = {role: columns[role] for role in ("r", "v", "i") if role in columns}
    if not all(role in measured and to_si(measured[role], role) for role in "vi"):
        measured = {"r": columns["r"]} if "r" in columns else {}
    if not measured:
        measured = columns
        if "k" in columns and "rho" in columns:
            written_k = np.abs(table.numbers(columns["k"], rows))
            k_m = np.where(written_k > 0, np.copysign(written_k, k_m), k_m)
    rho = apparent_resistivity(table, measured, rows, k_m, notes)
    if (k_m < 0).any() and not (rho / k_m < 0).any():
        rho = np.abs(rho)  # the instrument writes no sign
    usable = sound & is_possible(np.abs(rho))  # those below zero stay, since they show the noise and bad electrodes
    for dropped, why in ((~sound, "an impossible layout"), (sound & ~usable, "no usable value")):
        if dropped.any():
            where = listed([table.line(rows[i]) for i in np.flatnonzero(dropped)])
            notes.append(f"Dropped {dropped.sum()} of {len(rows)} readings for {why}: {where}.")

    kept = [row for row, use in zip(rows, usable, strict=True) if use]
    error = _errors(table, columns, kept, np.abs(rho[usable]), notes)
    survey = LineSurvey(stakes.along_m, stakes.z_m, stakes.abmn[usable], (rho / k_m)[usable], error, stakes.numbers)
    # A far electrode is modelled at infinity, so its readings are scaled to keep their apparent resistivity.
    if (far := np.isfinite(run.points_m[usable, :, 0]) & (survey.abmn < 0)).any():
        scaled_ohm = rho[usable] / survey.geometric_factor_m
        survey = replace(survey, resistance_ohm=np.where(far.any(axis=1), scaled_ohm, survey.resistance_ohm))
    time, time_notes = survey_time(table, block, rows, zone)
    return LineRecord(survey, time, (*notes, *time_notes))


def _errors(
    table: Table, columns: dict[str, Heading], rows: list[int], rho_ohm_m: Floats, notes: list[str]
) -> Floats | None:
    if "stacking" in columns:
        return np.asarray(np.nan_to_num(np.abs(table.numbers(columns["stacking"], rows))) / 100)
    return relative_errors(table, columns["error"], rows, rho_ohm_m, notes) if "error" in columns else None
