"""The unit and the sign convention of an EDI file's impedances, where they are not the standard's."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.formats.text import plain_words
from seepwatch_core.mt import Impedance

_PER_OHM = 1 / (4e-4 * np.pi)
# Each unit's spellings, without spaces or strokes, and its size in mV/km/nT.
_UNITS = {
    "(mv|millivolts?)(km|kilomet(er|re)s?)(nt|nanoteslas?|gamma)|(uv|microvolts?)(m|met(er|re)s?)nt|field(units)?": 1.0,
    "ohms?|si|(v|volts?)(m|met(er|re)s?)(a|amperes?)(m|met(er|re)s?)|va": _PER_OHM,
    "(v|volts?)(m|met(er|re)s?)(t|teslas?)": 1e-3,
}
_OF_FIELDS = "^[mun]?v|volt|ohm|tesla|nt$|count|^raw|^si$|^field"  # UNITS is more often of the lengths
_UNIT_STATEMENT = re.compile(
    r"(?im)(?:^|\s|function\.)(?:z[_ .]?|impedance[_ .]?)?units?[ \t]*[=:](.*?)(?=\s+\w+=|//|$)"
)
_MINUS = re.compile(
    r"(?i)sign[_ ]?convention\W*?[=:][ \t\"]*(?:-|negative)|\be(?:xp)?[ ^]*[({] *- *[ij] *\\?(?:w|ω|omega)"
)


def as_standard(impedance: Impedance, texts: Iterable[str], stated_ohm_m: Floats) -> tuple[Impedance, bool, list[str]]:
    """The impedance in mV/km/nT for exp(+iωt), whether its unit is sure, and what the user should know.

    `texts` are the file's headers. `stated_ohm_m` is period x 2: the resistivities that it lists besides, or NaN.
    """
    text = "\n".join(texts)
    factor, notes = _factor(text, impedance.rho_ohm_m / stated_ohm_m)
    if factor:
        impedance = replace(impedance, z=factor * impedance.z, z_error=factor * impedance.z_error)
    if _MINUS.search(text):
        if impedance.conjugated().has_opposite_convention():
            notes.append(
                "The file states the convention exp(-iwt), but its phases are those of exp(+iwt), and were kept."
            )
        else:
            impedance = impedance.conjugated()
            notes.append("The file is written for exp(-iwt), so the signs of its phases were changed.")
    return impedance, factor is not None, notes


def _factor(text: str, over_stated: Floats) -> tuple[float | None, list[str]]:
    """The file's own resistivities outrank its words, being what its maker saw."""
    if len(ratios := over_stated[np.isfinite(over_stated) & (over_stated > 0)]):
        needed = float(np.median(ratios)) ** -0.5
        if factor := next((size for size in _UNITS.values() if abs(np.log(needed / size)) < 0.1), None):
            return factor, ["By the file's own resistivities, its impedances are in SI units."] * (factor != 1)
    found = {}
    for written in _UNIT_STATEMENT.findall(text):
        unit = re.sub(r"\bper\b|[ /]", "", plain_words(written))
        if re.search(_OF_FIELDS, unit) and not re.fullmatch("ohm(m|met(er|re)s?)", unit):
            found[next((size for form, size in _UNITS.items() if re.fullmatch(form, unit)), None)] = written.strip(' "')
    if None in found or len(found) > 1:
        return None, [f"The file gives its unit as {' and as '.join(found.values())}, which is not understood."]
    factor, written = next(iter(found.items()), (1.0, ""))
    notes = [f"The impedances are in {written}, and were converted to mV/km/nT."] * (factor != 1)
    if len(ratios):
        times = float(np.median(ratios)) * (factor or 1) ** 2
        notes.append(f"The impedances, which were used, give {times:.3g} times the resistivities that the file lists.")
    return factor, notes
