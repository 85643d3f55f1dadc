"""Which series each sounding of a file continues, so that it is followed through new names and new neighbours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count
from typing import Any

import numpy as np

from seepwatch.store import surveys
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import from_json
from seepwatch_core.ves import Sounding

_NEIGHBOURS = 30  # surveys on each side in time
# As the RMS of ln(one/other). Seasons and leaks move a sounding by less than the first from one visit to the next.
_MOST_CHANGE = 0.3
_MOST_CHANGE_IF_RELABELLED = 0.1
_OUT_OF_PLACE = 0.03  # about the noise of a repeat, so a file's order decides only between soundings that look alike


def identified(db: Connection, station: str, time: datetime, curves: Sequence[surveys.Curve]) -> list[surveys.Curve]:
    """With the names of their series: by their labels, and else by their likeness to the nearest in time."""
    if any(curve.label is None for curve in curves):  # its kind follows one curve, or names them itself
        return list(curves)
    rows = surveys.curves_near(db, station, time, _NEIGHBOURS)
    nearest = {row.name: row for row in sorted(rows, key=lambda row: -abs(row.time - time))}
    if len(curves) == 1 and nearest.keys() <= {""}:
        return [replace(curves[0], name="")]
    by_label = {label: row.name for row in nearest.values() for label in (row.name, row.label) if label}
    names: dict[int, str] = {}
    for index, curve in enumerate(curves):
        if curve.label and (name := by_label.get(curve.label)) is not None and name not in names.values():
            names[index] = name
    by_likeness = _alike(curves, names, nearest, rows)
    names |= by_likeness
    taken = {*surveys.curve_names(db, station), *names.values()}
    named = []
    for index, curve in enumerate(curves):
        if index not in names:
            numbered = (name for number in count(index + 1) if (name := f"sounding {number}") not in taken)
            is_usable = curve.label and curve.label not in (*nearest, *names.values())
            taken.add(names.setdefault(index, curve.label if curve.label and is_usable else next(numbered)))
        notes = [f'By its readings, it continues the series "{f"{station} {names[index]}".strip()}".']
        named.append(replace(curve, name=names[index], notes=[*notes * (index in by_likeness), *curve.notes]))
    return named


def _alike(
    curves: Sequence[surveys.Curve], named: Mapping[int, str], nearest: Mapping[str, Row], rows: Sequence[Row]
) -> dict[int, str]:
    """The pairing of the remaining curves and series that differs least in all."""
    loose = [index for index in range(len(curves)) if index not in named]
    free = [row for name, row in nearest.items() if name not in named.values()]
    if not (loose and free):
        return {}
    from scipy.optimize import linear_sum_assignment

    places = [sum(other.survey_id == row.survey_id and other.id < row.id for other in rows) for row in free]
    costs = np.full((len(loose), len(free)), 1e6)
    for i, index in enumerate(loose):
        for j, (row, place) in enumerate(zip(free, places, strict=True)):
            change = _difference(curves[index].readings, row.readings)
            is_labelled = curves[index].label and row.label
            is_in_its_place = not is_labelled and len(curves) == len(nearest) and index == place
            if change <= (_MOST_CHANGE_IF_RELABELLED if is_labelled else _MOST_CHANGE) or is_in_its_place:
                costs[i, j] = min(change, 1) + _OUT_OF_PLACE * (index != place)
    return {loose[i]: free[j].name for i, j in zip(*linear_sum_assignment(costs), strict=True) if costs[i, j] < 1e6}


def _difference(one: Mapping[str, Any], other: Mapping[str, Any]) -> float:
    """Over the spacings that they share, which must be most of them."""
    first, second = _by_spread(one), _by_spread(other)
    shared = first.keys() & second.keys()
    if 2 * len(shared) <= min(len(first), len(second)):
        return math.inf
    return math.sqrt(sum(math.log(first[spread] / second[spread]) ** 2 for spread in shared) / len(shared))


def _by_spread(readings: Mapping[str, Any]) -> dict[tuple[float, ...], float]:
    sounding = from_json(Sounding, readings)
    spreads = np.transpose(list(vars(sounding.electrodes).values())).round(2)
    return {tuple(spread): rho for spread, rho in zip(spreads.tolist(), sounding.rho_a_ohm_m, strict=True) if rho > 0}
