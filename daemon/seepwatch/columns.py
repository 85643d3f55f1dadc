"""What the user says that a table's columns hold: a station's `columns`, or the option `--columns`.

Each entry gives a column a new heading, which is then read like any other.
"""

import json
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from seepwatch.errors import InputError

Columns = Mapping[str, str]
"""The new headings, by the heading as written or by the column's number, counted from 1."""

SKIP = "skip"
WORD_JOINER = "\u2060"  # unseen, in a line that was copied from the dashboard
_NUMBER = r"[-+]?\d{1,9}(?:\.\d+)?"


@dataclass(frozen=True)
class Column:
    """The value stored is `offset` + `sign` x the reading, in the stored unit. `source` is who says so."""

    heading: str
    sign: float = 1.0
    offset: float = 0.0
    is_running_total: bool = False
    source: str = "columns"

    @property
    def changes_values(self) -> bool:
        return self.sign != 1 or self.offset != 0 or self.is_running_total


def parse_column(text: str, source: str = "columns") -> Column:
    """From 'water level (ft), sign -1, offset 12.5' or 'rain (mm), running total'."""
    heading, *parts = (part.strip() for part in re.split(r",(?![^()]*\))", text.replace(WORD_JOINER, "")))
    sign, offset, is_running_total = 1.0, 0.0, False
    if not heading:
        raise InputError(f'{text!r} names nothing; write a heading such as "rain (mm)", or "{SKIP}"')
    for part in parts:
        if found := re.fullmatch(r"sign ([-+]?1)", part):
            sign = float(found[1])
        elif found := re.fullmatch(f"offset ({_NUMBER})", part):
            offset = float(found[1])
        elif part == "running total":
            is_running_total = True
        else:
            raise InputError(f"{part!r} cannot follow a heading; write sign -1, offset 12.5 or running total")
    return Column(heading, sign, offset, is_running_total, source)


def numbered(headings: Iterable[str]) -> dict[str, str]:
    """Headings in the order of their columns. An empty one leaves its column as it is."""
    return {str(number): heading.strip() for number, heading in enumerate(headings, 1) if heading.strip()}


def from_options(options: Iterable[str] | None) -> dict[str, str]:
    """Each option is 'OLD=NEW', or a list of headings in order."""
    columns: dict[str, str] = {}
    for option in options or ():
        old, is_pair, new = option.rpartition("=")
        columns |= {old.strip(): new.strip()} if is_pair else numbered(option.split(","))
    for text in columns.values():
        try:
            parse_column(text)
        except InputError as error:
            raise InputError(f"--columns: {error}.") from None
    return columns


def line_to_write(key: str, heading: str) -> str:
    """The setting and the option that give the column `key` this heading, to end a message."""
    setting = "columns.{} = {}".format(*(json.dumps(text, ensure_ascii=False) for text in (key, heading)))
    return f"give the station the line {setting} or use --columns {shlex.quote(f'{key}={heading}')}"
