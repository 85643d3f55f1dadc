"""Tables as HTML, for the dashboard and the report. Whatever a cell holds stays text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

_TIME = re.compile(r"\d{4}-\d\d-\d\d(?: \d\d:\d\d(?::[\d.]+)?(?: [A-Z]{3,5}| [-+]\d+)?)?")


@dataclass(frozen=True)
class Link:
    text: str
    address: str


def _cell(value: Any) -> str:
    if isinstance(value, Link):
        return f'<a href="{escape(value.address)}">{escape(value.text)}</a>'
    return _TIME.sub(r"<time>\g<0></time>", escape(str(value)))  # which the style keeps on one line


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Columns with nothing in them are left out. Each cell carries its heading, for narrow screens."""
    keys = [key for key in (rows[0] if rows else ()) if any(row.get(key, "") != "" for row in rows)]
    heading = "".join(f"<th>{escape(key)}</th>" for key in keys)
    body = "".join(
        "<tr>" + "".join(f'<td data-heading="{escape(key)}">{_cell(row.get(key, ""))}</td>' for key in keys) + "</tr>"
        for row in rows
    )
    return f"<table><thead><tr>{heading}</tr></thead><tbody>{body}</tbody></table>"
