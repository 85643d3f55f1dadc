"""A quantity is stored under a name that ends with its unit, so that values in two units never join."""

import re

_UNITS = {
    **{unit.lower(): unit for unit in ("V", "A", "m", "mm", "cm", "ft", "s", "kPa", "MPa", "psi", "bar", "Hz", "NTU")},
    "c": "°C",
    "dbm": "dBm",
    "percent": "%",
    "l_s": "L/s",
    "l_min": "L/min",
    "m3_s": "m³/s",
    "mg_l": "mg/L",
    "ohm_m": "Ω m",
    "m_s": "m/s",
    "us_cm": "µS/cm",
}
# What Seepwatch works out for other stations. An instrument's reading under such a name would not be found.
_COMPUTED = "availability gaps delay_s rms spikes clipped flat_s mains_rms resistivity_ohm_m vs_m_s"
_IN_LETTERS = str.maketrans({"%": " percent ", "³": "3", "²": "2", "µ": "u", "μ": "u", "Ω": "ohm "})


def _slug(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.translate(_IN_LETTERS).lower()))


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in "Pore pressure (kPa)". The unit may be empty."""
    found = re.fullmatch(r"(.+?) *[(\[（](.+)[)\]）]", heading.strip())
    return (found[1], found[2]) if found else (heading, "")


def stored_name(name: str, unit: str) -> str:
    """Pore pressure in kPa is pore_pressure_kpa. A name with no unit beside it stays as it is."""
    if ending := _slug(unit):
        name = f"{_slug(name).removesuffix(f'_{ending}')}_{ending}"
    return f"read_{name}" if name in _COMPUTED.split() else name


def label_of(quantity: str) -> tuple[str, str]:
    """A title, and the unit that the name ends with, if it is a usual one."""
    ending = max((key for key in _UNITS if quantity.lower().endswith(f"_{key}")), key=len, default="")
    title = (quantity[: -len(ending) - 1] if ending else quantity).replace("_", " ")
    return title[:1].upper() + title[1:], _UNITS.get(ending, "")
