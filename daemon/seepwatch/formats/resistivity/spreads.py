"""The spacings of a Schlumberger or Wenner sheet, checked against its geometric factors."""

import re
from dataclasses import dataclass

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.formats.resistivity.headings import role_of
from seepwatch.formats.tables.table import LENGTH_UNITS_M, Block, Heading, Table, listed

SPACING_ROLES = ("ab2", "ab", "ab3", "a", "spacing")
SPACING_LIMITS_M = (1e-3, 1e5)

_AS_ABOVE = re.compile(r"(?i)|[\"'〃”“„,-]+|idem|id\.?|ditto|do\.?|sda")
_OTHER_ARRAY = re.compile(r"\b(di)?pol[eo]?[ /](di)?pol[eo]?\b")


@dataclass(frozen=True)
class Spread:
    """Per row AB/2, MN/2 and K. MN/2 is NaN in the rows of `faults`; K is None where the sheet does not give MN."""

    heading: Heading
    ab2_m: Floats
    mn2_m: Floats
    k_m: Floats | None
    faults: dict[int, str]
    notes: list[str]


def read_spread(table: Table, block: Block, headings: list[Heading], rows: list[int], context: str) -> Spread:
    """The spacings in these rows. `context` holds the words of the titles, which may name the array."""
    by_role = {role_of(heading.words): heading for heading in reversed(headings)}
    role = next(role for role in SPACING_ROLES if role in by_role)
    heading, inner = by_role[role], by_role.get("mn2") or by_role.get("mn")
    metres = heading.unit(LENGTH_UNITS_M) or 1.0
    outer = np.array(table.numbers(heading, rows)) * metres
    written_k = None
    if "k" in by_role:
        written_k = np.array(table.numbers(by_role["k"], rows)) * (by_role["k"].unit(LENGTH_UNITS_M) or metres)
    notes: list[str] = []
    is_wenner = "wenner" in f"{context} {heading.words}" and "schlumberger" not in context
    known_mn = True
    if re.fullmatch("l( m)?", heading.words) and written_k is None:
        raise table.error(f"{heading.text!r} could be AB or AB/2; head it with one of those", block.row, heading.column)
    if role in ("ab2", "ab") and inner:
        ab2 = outer / (1 if role == "ab2" else 2)
        mn2 = _as_above(table, inner, rows, outer) * (inner.unit(LENGTH_UNITS_M) or metres)
        mn2 /= 1 if "mn2" in by_role else 2
        if written_k is not None:
            ab2, mn2 = _as_k_shows(ab2, mn2, written_k, heading, inner, notes)
    elif role in ("ab2", "ab"):
        ab2 = outer / (1 if role == "ab2" else 2)
        if is_wenner or _fits(written_k, ab2, ab2 / 3):
            mn2 = ab2 / 3
        elif written_k is not None and (written_k > 0).any():
            mn2 = _mn2_from_k(ab2, written_k)
            notes.append("There is no column of MN/2, so it was worked out from K.")
        else:
            mn2, known_mn = np.full(len(rows), np.min(ab2[ab2 > 0], initial=np.inf) / 50), False
            notes.append("There is no column of MN/2, so the spread was taken as Schlumberger with a very short MN.")
    else:
        ab2, mn2 = _multiples_of_a(table, block, by_role, role, rows, outer, written_k, is_wenner, context)
    good_ab = (ab2 >= SPACING_LIMITS_M[0]) & (ab2 <= SPACING_LIMITS_M[1])
    good = good_ab & (mn2 > 1e-6 * ab2) & (mn2 < 0.999 * ab2)
    faults = {
        rows[i]: table.why_unusable(rows[i], heading)
        if not good_ab[i]
        else f"MN/2 ({mn2[i]:g} m) is not between zero and AB/2 ({ab2[i]:g} m)"
        if not np.isnan(mn2[i])
        else table.why_unusable(rows[i], inner or by_role.get("k", heading))
        for i in np.flatnonzero(~good)
    }
    mn2 = np.where(good, mn2, np.nan)
    k = _k(ab2, mn2)
    if written_k is not None and len(apart := np.flatnonzero(_k_apart(written_k, ab2, mn2))):
        where = listed([f"{table.line(rows[i])} has {written_k[i]:.5g} against {k[i]:.5g}" for i in apart])
        notes.append(f"K as written disagrees with the spacings, which were trusted: {where}.")
    return Spread(heading, ab2, mn2, k if known_mn else None, faults, notes)


def _k(ab2_m: Floats, mn2_m: Floats) -> Floats:
    return np.pi * (ab2_m**2 - mn2_m**2) / (2 * mn2_m)


def _k_apart(written_k: Floats, ab2_m: Floats, mn2_m: Floats) -> np.typing.NDArray[np.bool_]:
    return np.abs(written_k - _k(ab2_m, mn2_m)) > 0.02 * written_k + 0.05


def _fits(written_k: Floats | None, ab2_m: Floats, mn2_m: Floats) -> bool:
    """Whether nearly all of the sheet's geometric factors are those of this spread."""
    if written_k is None:
        return False
    known = (written_k > 0) & (ab2_m > 0) & (mn2_m > 0)
    return bool(known.any() and _k_apart(written_k, ab2_m, mn2_m)[known].mean() < 0.2)


def _as_above(table: Table, heading: Heading, rows: list[int], outer: Floats) -> Floats:
    """A column in which a blank or a ditto mark repeats the value above."""
    values = np.array(table.numbers(heading, rows))
    above = np.nan
    for index, row in enumerate(rows):
        if np.isnan(values[index]) and _AS_ABOVE.fullmatch(table.text(row, heading.column)):
            values[index] = above
        elif not np.isnan(values[index]) or not np.isnan(outer[index]):
            above = values[index]
    return values


def _as_k_shows(
    ab2_m: Floats, mn2_m: Floats, written_k: Floats, outer: Heading, inner: Heading, notes: list[str]
) -> tuple[Floats, Floats]:
    """Crews write MN over a column of MN/2, and the reverse. Their K shows what they laid out."""
    if not _fits(written_k, ab2_m, mn2_m):
        ab_slip = 0.5 if role_of(outer.words) == "ab2" else 2.0
        mn_slip = 0.5 if role_of(inner.words) == "mn2" else 2.0
        for ab, mn in ((1.0, mn_slip), (ab_slip, 1.0), (ab_slip, mn_slip)):
            if _fits(written_k, ab * ab2_m, mn * mn2_m):
                for heading, slip, pair in ((outer, ab, "AB"), (inner, mn, "MN")):
                    if slip != 1:
                        held = f"{pair}/2" if slip > 1 else f"the whole of {pair}"
                        notes.append(f"K shows that the column {heading.text!r} holds {held}, and it was read so.")
                return ab * ab2_m, mn * mn2_m
    return ab2_m, mn2_m


def _mn2_from_k(ab2_m: Floats, k_m: Floats) -> Floats:
    """The root of K = pi (L² - l²) / 2l. K is rounded, so values within 2% of the row above are made equal to it."""
    mn2 = ab2_m**2 / (np.hypot(k_m / np.pi, ab2_m) + k_m / np.pi)
    for index in range(1, len(mn2)):
        if abs(mn2[index] / mn2[index - 1] - 1) < 0.02:
            mn2[index] = mn2[index - 1]
    return np.array([float(f"{value:.3g}") for value in mn2])


def _multiples_of_a(
    table: Table,
    block: Block,
    by_role: dict[str | None, Heading],
    role: str,
    rows: list[int],
    a_m: Floats,
    written_k: Floats | None,
    is_wenner: bool,
    context: str,
) -> tuple[Floats, Floats]:
    """AB/2 and MN/2 from Wenner's a, or from a and n in a Wenner-Schlumberger table."""
    text = by_role[role].text
    n = np.array(table.numbers(by_role["N"], rows)) if "N" in by_role else np.ones(len(rows))
    if "N" in by_role and (
        _fits(written_k, (n + 0.5) * a_m, a_m / 2) or (written_k is None and "schlumberger" in context)
    ):
        a_m = _as_above(table, by_role[role], rows, n) * (by_role[role].unit(LENGTH_UNITS_M) or 1.0)
        return (n + 0.5) * a_m, a_m / 2
    if _fits(written_k, 1.5 * a_m, a_m / 2):
        return 1.5 * a_m, a_m / 2
    rivals = "schlumberger" in context or _OTHER_ARRAY.search(context) or by_role.keys() & {"N", "mn2", "mn"}
    if is_wenner or (role != "spacing" and not rivals and written_k is None):
        return 1.5 * a_m, a_m / 2
    raise table.error(
        f"{text!r} does not tell which spacing it is; head it AB/2 (beside MN/2), or 'Wenner a', "
        "or give the positions of A, B, M and N",
        block.row,
        by_role[role].column,
    )
