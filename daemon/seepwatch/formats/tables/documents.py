"""JSON and XML files that hold a table."""

import json
import re
from xml.etree import ElementTree

from seepwatch.errors import InputError
from seepwatch.formats.tables.table import Cell, Table


def from_json(text: str, name: str) -> Table:
    """A list of readings, or lists side by side as from Open-Meteo, where the finest steps are read."""
    try:
        document = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error})") from None
    parts = {"": document, **document} if isinstance(document, dict) else {"": document}
    for key in sorted(parts, key=lambda key: (key != "minutely_15", key != "hourly")):
        part, units = parts[key], parts.get(f"{key}_units")
        if isinstance(part, list) and part and all(isinstance(item, dict) for item in part):
            headings = list(dict.fromkeys(heading for item in part for heading in item))[:200]
            part = {heading: [item.get(heading) for item in part] for heading in headings}
        lists = {k: v for k, v in part.items() if isinstance(v, list)} if isinstance(part, dict) else {}
        if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
            units = units if isinstance(units, dict) else {}
            rows: list[list[Cell]] = [[f"{k} ({units[k]})" if k in units and k != "time" else k for k in lists]]
            rows += [
                [c if isinstance(c, str | float) else "" for c in row] for row in zip(*lists.values(), strict=True)
            ]
            if isinstance(offset_s := parts.get("utc_offset_seconds"), float):
                rows = [["utc_offset_seconds"], [offset_s], *rows]
            return Table(name, key or "JSON", rows, list(range(1, len(rows) + 1)), None)
    raise InputError(f'{name}: the JSON holds no "time" with weather values, and no list of such readings')


def from_xle(text: str, name: str) -> Table:
    """A Solinst Levelogger's own XML file."""
    try:
        if "<!DOCTYPE" in text:
            raise ElementTree.ParseError("it declares a document type")
        root = ElementTree.fromstring(text[text.index("<Body_xle") :])
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name}: the XLE file is damaged: {error}") from None
    channels = {part.tag[:3].lower(): part for part in root if re.fullmatch(r"Ch\d_data_header", part.tag)}
    headings = [in_water(part.findtext("Identification", ""), part.findtext("Unit", "")) for part in channels.values()]
    rows: list[list[Cell]] = [["date", "time", *headings]]
    rows += [[log.findtext(tag, "").strip() for tag in ("Date", "Time", *channels)] for log in root.iter("Log")]
    return Table(name, "Data", rows, list(range(len(rows))), ",")


def in_water(name: str, unit: str) -> str:
    """The heading of a level logger's channel."""
    name = "water temperature" if name.upper().startswith("TEMP") else name
    return f"{name} ({unit})".replace(",", " ")
