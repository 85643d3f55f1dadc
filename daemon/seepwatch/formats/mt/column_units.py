"""The units of a text recording's columns, from a heading, a row of units or a title."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from seepwatch.formats.text import plain_words

Kind = Literal["field", "mV", "counts"]

_VOLTS = {"mv": 1.0, "millivolts": 1.0, "v": 1e3, "volts": 1e3, "uv": 1e-3, "microvolts": 1e-3}
_RAW = dict.fromkeys(("counts", "count", "cts", "raw", "adc", "lsb", "bits", "du"), 1.0)
_MU0_NT = 400 * 3.141592653589793  # of one A/m
_FIELD = {
    "h": {"nt": 1.0, "gamma": 1.0, "pt": 1e-3, "ut": 1e3, "mt": 1e6, "t": 1e9, "tesla": 1e9, "nanotesla": 1.0}
    | {"gauss": 1e5, "mg": 100.0, "a/m": _MU0_NT, "ma/m": _MU0_NT / 1e3},
    "e": {"mv/km": 1.0, "uv/m": 1.0, "mv/m": 1e3, "v/km": 1e3, "v/m": 1e6, "uv/km": 1e-3, "nv/m": 1e-3},
}
SECONDS = dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0) | dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3)
SECONDS |= {"us": 1e-6, "microseconds": 1e-6, "ns": 1e-9, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_HARMLESS = re.compile(r"in|north|east|down|vertical|field|component|local|ch|channel|ch\d+|ns|ew|n|e")
_SUBJECTS = {"e": r"e|e[xy]|electric\w*|telluric\w*|dipoles?", "h": r"[hb]|[hb][xyz]|magnetic\w*|coils?"}


@dataclass(frozen=True)
class Unit:
    """One of it is `size` of its kind's own: mV/km or nT, mV, or counts. `unknown` is what was not understood."""

    kind: Kind
    size: float = 1.0
    unknown: str = ""


def unit_words(heading: str) -> list[str]:
    """What follows a column's name. Ex/mV is a way to write Ex (mV)."""
    words = re.sub(r"\b(\w+) (?:per (\w+)|(k?m) 1)\b", r"\1/\2\3", plain_words(heading))
    return re.sub(r"^\w+[/ ]?", "", words).split()


def channel_unit(name: str, words: Sequence[str], titles: Sequence[str]) -> Unit | None:
    """None where the file says nothing. One word that is not understood makes the column as good as counts."""
    if words := [word for word in words if not _HARMLESS.fullmatch(word)]:
        unit = _unit(name, words[0]) if len(words) == 1 or set(words) <= set(_RAW) else None
        return unit or Unit("counts", unknown=" ".join(words))
    stated = {unit for title in titles for unit in _in_title(name, title)}
    return Unit("counts", unknown="several in the titles") if len(stated) > 1 else next(iter(stated), None)


def _unit(name: str, word: str) -> Unit | None:
    kinds: dict[Kind, dict[str, float]] = {"field": _FIELD[name[0]], "mV": _VOLTS, "counts": _RAW}
    return next((Unit(kind, sizes[word]) for kind, sizes in kinds.items() if word in sizes), None)


def _in_title(name: str, title: str) -> list[Unit]:
    """From "Units: counts" or "E in mV, H in nT". The unit of a single number, as in "Battery 12 V", is not one."""
    found, about = [], set[str]()
    words = plain_words(title).split()
    for before, word in zip(["", *words], words, strict=False):
        if subjects := {field for field, form in _SUBJECTS.items() if re.fullmatch(form, word)}:
            about = subjects | (about if re.fullmatch("|".join([*_SUBJECTS.values(), "and"]), before) else set())
        elif word not in ("t", "mt") and (unit := _unit(name, word)) and name[0] in (about or "eh"):
            is_stated = before in ("in", "unit", "units", "are") or (about and not before[-1:].isdigit())
            found += [unit] if is_stated or (unit.kind == "field" and {"unit", "units"} & set(words)) else []
    return found
