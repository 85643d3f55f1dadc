"""The one table reader: CSV, text, XLS, XLSX and ODS become rows of cells, with their headings and numbers."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain, product

from seepwatch.columns import SKIP, Column, Columns, line_to_write, parse_column
from seepwatch.errors import InputError
from seepwatch.formats.cells import EITHER, decimal_marks, is_blank, is_comment, tidy, value_of
from seepwatch.formats.tables.workbook import is_workbook, read_sheets
from seepwatch.formats.text import decode, find_separator, plain_words, split_cells, split_lines

MAX_BYTES = 64 * 2**20
MAX_CELLS = 10_000_000
_LARGEST = 1e30  # no measurement is as large, and arithmetic on such a number overflows

LENGTH_UNITS_M = {
    "m|meters?|metres?|metros?|mts?|mtrs?": 1.0,
    "cm|centimet(er|re|ro)s?": 0.01,
    "mm|mil+imet(er|re|ro)s?": 0.001,
    "km": 1e3,
    "ft|feet|foot|pies|pieds|kaki": 0.3048,
    "inch(es)?": 0.0254,
    "yds?|yards?": 0.9144,
}

_WITH_UNIT = re.compile(r"(.*\d)\s?([^\d\s.,][^\d]{0,8})")

_UNIT_COLUMN = re.compile(
    r"(?:(.*) )?(?:units?|uom|satuan|unidad(?:es)?|unites?|einheit|eenheid)(?: (?:of |de )?(.*))?"
)
_METADATA = re.compile(r" *[#\[]|[^=]{1,40}=|[^:\d]{1,40}: ")

_SENTENCE = re.compile(r"[^,;\t|]{0,200}?[A-Za-z]{3} [^\W\d_]{2,20} [^,;\t|]*$")
_UNITS_IN_CELLS = {"m", "cm", "mm", "ft", "in", "deg c", "deg f", "c", "f", "v", "mv", "uv", "ma", "ohm", "ohm m"}

Cell = str | float


class NoHeadingsError(InputError):
    """The file holds no table of the kind that was looked for."""


@dataclass(frozen=True)
class Heading:
    """A column's heading with its unit, as text and as `plain_words`.

    `key` is what names the column in `columns`, and `given` is what that, or a known layout, says of it.
    `unit_column` is a column that holds its unit, row by row.
    """

    column: int
    text: str
    words: str
    key: str = ""
    given: Column | None = None
    unit_column: int | None = None

    @property
    def label(self) -> str:
        """The column as a note names it."""
        return f"column {self.key}" if self.key.isdigit() else repr(self.key or self.text)

    def with_unit(self, unit: str) -> "Heading":
        text = f"{self.text} ({unit})"
        return replace(self, text=text, words=plain_words(text)) if unit else self

    def fix(self, heading: str) -> str:
        """How to give the column another heading."""
        return line_to_write(self.key or str(self.column + 1), heading)

    def unit(self, units: Mapping[str, float]) -> float | None:
        """The factor of the last unit that the heading names. Each key is a pattern for a unit's spellings."""
        for word in reversed(self.words.split()):
            for spellings, factor in units.items():
                if _unit_pattern(spellings).fullmatch(word):
                    return factor
        return None


@lru_cache(maxsize=256)
def _unit_pattern(spellings: str) -> re.Pattern[str]:
    return re.compile(f"(?:[^/]*/)?(?:{spellings})")  # AB/m is a way to write AB (m)


@dataclass(frozen=True)
class Block:
    """A heading row and the rows under it, with the title rows above it.

    `set_aside` holds the columns of units, and those that the user skips.
    """

    titles: range
    row: int
    headings: list[Heading]
    body: list[int]
    set_aside: list[Heading] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Table:
    """One sheet, or one text file. Rows may differ in length; a blank cell is an empty string."""

    file: str
    sheet: str | None
    rows: list[list[Cell]]
    lines: list[int]
    separator: str | None
    columns: Mapping[str, Column] = field(default_factory=dict)

    def with_columns(self, columns: Columns | None, source: str = "columns") -> "Table":
        """With new headings for some columns. Those given earlier stand."""
        if not columns:
            return self
        given = {_folded(key): parse_column(text, source) for key, text in columns.items()}
        return replace(self, columns=given | dict(self.columns))

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def cells(self, column: int, rows: list[int]) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for cells in map(self.rows.__getitem__, rows)]

    def text(self, row: int, column: int) -> str:
        cell = self.cell(row, column)
        return cell[:1000] if isinstance(cell, str) else f"{cell:.15g}"

    def is_blank(self, row: int, column: int) -> bool:
        return is_blank(self.text(row, column))

    def is_comment(self, row: int) -> bool:
        first = self.cell(row, 0)
        return isinstance(first, str) and first[:1] == "#" and is_comment(first)

    def line(self, row: int) -> str:
        """'line 7' in a text file, 'row 7' in a sheet."""
        return f"{'line' if self.sheet is None else 'row'} {self.lines[row]}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        place = [self.file] if self.sheet is None else [self.file, f"sheet {self.sheet!r}"]
        if row is not None and column is not None and self.sheet is not None:
            place.append(f"cell {_column_letters(column)}{self.lines[row]}")
        elif row is not None:
            place.append(self.line(row) + ("" if column is None else f", column {column + 1}"))
        return InputError(f"{', '.join(place)}: {cause}")

    def blocks(self, is_key: Callable[[list[str]], bool]) -> list[Block]:
        """Every run of rows under a heading row: a row of text whose `plain_words` satisfy `is_key`."""
        found: list[tuple[int, int]] = []
        counts = self.value_counts
        for row, cells in enumerate(self.rows):
            if (found and row < found[-1][1]) or 2 * counts[row] >= len(cells) - cells.count(""):
                continue
            if self._key_cells(row, is_key):
                start = row + 1
                while start < len(self.rows) and start <= row + 3 and not counts[start]:
                    start += 1
                # A title can mention a heading's word, so the fullest of these rows is the heading row.
                best = max(range(row, start), key=lambda r: self._key_cells(r, is_key))
                if start < len(self.rows) and counts[start]:
                    found.append((best, start))
        found = found or self._numbered_columns(is_key)
        blocks = []
        for index, (row, start) in enumerate(found):
            end = found[index + 1][0] if index + 1 < len(found) else len(self.rows)
            top = row
            while top > (found[index - 1][1] if index else 0) and (not index or counts[top - 1] < 2):
                top -= 1
            body = [r for r in range(start, end) if counts[r] and not self.is_comment(r)]
            self._check_widths(row, body)
            blocks.append(self._block(range(top, row), row, self._headings(row, start), body))
        return blocks

    @cached_property
    def value_counts(self) -> list[int]:
        """How many cells of each row hold a number or a time."""
        return [_count_values(cells) for cells in self.rows]

    def _numbered_columns(self, is_key: Callable[[list[str]], bool]) -> list[tuple[int, int]]:
        """The heading row and first row of a table whose columns the user names by number. They may be one row."""
        width = max((int(key) for key in self.columns if key.isdecimal()), default=0)
        for row, cells in enumerate(self.rows if width else []):
            if len(cells) >= width and self.value_counts[row] > 1 and not self.is_comment(row):
                is_headed = row and not self.value_counts[row - 1] and len(self.rows[row - 1]) == len(cells)
                top = row - 1 if is_headed else row
                return [(top, row)] if is_key([heading.words for heading in self._headings(top, row)]) else []
        return []

    def _key_cells(self, row: int, is_key: Callable[[list[str]], bool]) -> int:
        texts = [cell for cell in self.rows[row] if isinstance(cell, str) and cell[-1:] not in ":"]
        if self.columns:
            texts = [given.heading if (given := self.columns.get(_folded(text))) else text for text in texts]
        words = [plain_words(text) for text in texts]
        return len(words) if is_key(words) else 0

    def _headings(self, row: int, start: int) -> list[Heading]:
        """Join each heading to the units under it. A heading merged down from the row above is found there."""
        if row == start:
            return [self._heading(column, "", "") for column in range(len(self.rows[row]))]
        headings, merged = [], ""
        below = [r for r in range(row + 1, start) if not self.is_comment(r) or len(self.rows[r]) > 2]
        cells = [_folded(str(cell)) for cell in self.rows[row]]
        is_unique = {cell: count == 1 for cell, count in Counter(cells).items()}
        for column in range(max(len(self.rows[r]) for r in range(max(row - 1, 0), start))):
            own, under = self.text(row, column), " ".join(filter(None, (self.text(r, column) for r in below)))
            # A cell merged across several columns is stored in the first of them.
            merged = (own or merged) if under else ""
            text = f"{own or merged} {under}".strip()
            above = self.text(row - 1, column) if row and sum(cell != "" for cell in self.rows[row - 1]) > 2 else ""
            if above and column < len(self.rows[row]) and (not text or text[0] in "(["):
                text = f"{above} {text}".strip()
            if text or str(column + 1) in self.columns:
                is_name = own and is_unique.get(_folded(own)) and not own.isdigit()
                headings.append(self._heading(column, " ".join(own.split()) if is_name else "", text, own))
        return headings

    def _heading(self, column: int, key: str, text: str, own: str = "") -> Heading:
        named = [self.columns.get(name) for name in (str(column + 1), _folded(text), _folded(own))]
        given = min(filter(None, named), key=lambda one: one.source != "columns", default=None)
        if given:
            # A new heading with no unit keeps the one that the file states.
            stated = re.search(r"[(\[][^()\[\]]*[)\]]$", text)
            unit = (text.removeprefix(own) if own and text.startswith(own) else "") or (stated[0] if stated else "")
            is_bare = given.heading != SKIP and not re.search(r"[(\[_]", given.heading)
            text = f"{given.heading} {unit}" if is_bare and len(unit) < 16 else given.heading
        return Heading(column, " ".join(text.split())[:120], plain_words(text), key or str(column + 1), given)

    def _block(self, titles: range, row: int, headings: list[Heading], body: list[int]) -> Block:
        """Join each column of units to the column that it names, or else to the one before it."""
        kept: dict[int, Heading] = {}
        aside, units = [], []
        for heading in headings:
            named = _UNIT_COLUMN.fullmatch(heading.words)
            cells = self.cells(heading.column, body[:200]) if named else []
            if named and any(cells) and not _count_values([cell for cell in cells if str(cell)[:4] != "0.1 "]):
                units.append((heading, named[1] or named[2]))
            elif heading.given and heading.given.heading == SKIP:
                aside.append(heading)
            else:
                kept[heading.column] = heading
        for heading, name in units:
            owners = [h for h in kept.values() if name and f"{h.words} ".startswith(f"{name} ")]
            owners = owners or [h for h in kept.values() if h.column < heading.column][-1:]
            if owners and not (owners[0].given and "(" in owners[0].given.heading):
                kept[owners[0].column] = replace(owners[0], unit_column=heading.column)
        return Block(titles, row, list(kept.values()), body, aside + [heading for heading, _ in units])

    def in_units(self, heading: Heading, rows: list[int]) -> dict[Heading, list[int]]:
        """The heading with each unit that its rows state, and the places in `rows` of those rows.

        A unit stands in a column of units, where a blank repeats the one above, or after the number.
        """
        cells = self.cells(heading.column, rows)
        if heading.unit_column is None and (_are_plain(cells) or not any(str(c)[-1:] > "9" for c in cells)):
            return {heading: list(range(len(rows)))}
        groups: dict[str, list[int]] = {}
        unit = ""
        for index, (row, cell) in enumerate(zip(rows, cells, strict=True)):
            if heading.unit_column is not None:
                unit = self.text(row, heading.unit_column)[:30] or unit
            elif isinstance(cell, str) and (found := _WITH_UNIT.fullmatch(cell)):
                unit = found[2] if plain_words(found[2]) in _UNITS_IN_CELLS else ""
            elif not self.is_blank(row, heading.column):
                unit = ""
            groups.setdefault(unit, []).append(index)
        return {heading.with_unit(unit): places for unit, places in groups.items()}

    def _check_widths(self, heading_row: int, body: list[int]) -> None:
        """In text, a row with other cells than its heading row may have its values under the wrong headings."""
        if self.separator not in (",", " "):
            return
        width = len(self.rows[heading_row])
        for row in body:
            cells = self.rows[row]
            if len(cells) > width and _count_values(cells[width:]) and 2 * _count_values(cells) > len(cells):
                fix = "; if these are decimal commas, separate the cells with semicolons" * (self.separator == ",")
                raise self.error(f"has {len(cells)} cells under {width} headings{fix}", row)
            if self.separator == " " and 1 < len(cells) < width and _count_values(cells) == len(cells):
                raise self.error(
                    f"has {len(cells)} cells under {width} headings, and spaces do not show which is missing; "
                    "separate the cells with commas or tabs",
                    row,
                )

    def numbers(self, heading: Heading, rows: list[int]) -> list[float]:
        """A column's numbers: NaN where a cell holds none. Raises where 1,234 could be read in two ways."""
        cells = self.cells(heading.column, rows)
        if self.separator == "," and not self._has_decimal_commas and _are_plain(cells):
            try:
                return [value if -_LARGEST < value < _LARGEST else math.nan for value in map(float, cells)]
            except ValueError:
                pass
        cells = [_without_unit(tidy(cell), heading) if isinstance(cell, str) else cell for cell in cells]
        texts = [cell for cell in cells if isinstance(cell, str)]
        decimal: dict[str, bool] = {}
        values = []
        for row, cell in zip(rows, cells, strict=True):
            if not isinstance(cell, str):
                value = cell
            elif EITHER.fullmatch(cell):
                mark = cell[-4]
                if mark not in decimal:
                    decimal[mark] = self._is_decimal(mark, texts, row, heading.column)
                value = float(cell.replace(mark, "." if decimal[mark] else ""))
            else:
                value = value_of(cell)
            values.append(_finite(value))
        return values

    def _is_decimal(self, mark: str, column_texts: list[str], row: int, column: int) -> bool:
        """Whether `mark` before three digits is a decimal mark, going by the column and then by the table."""
        marks = decimal_marks(column_texts)
        if marks:
            if len(marks) == 1:
                return mark in marks
        else:
            marks = self._table_marks
            beside_hundreds = any(len(text) == 3 and text.isdigit() for text in column_texts)
            if marks == {mark} or (mark in marks and not beside_hundreds):
                return True
            if len(marks) == 1 and (beside_hundreds or (mark == "," == self.separator)):
                return False
            if not marks and not beside_hundreds and (mark == "." or self.separator == ";"):
                return True
        text = self.text(row, column)
        raise self.error(
            f"{text!r} could be {text.replace(mark, '')} or {text.replace(',', '.')}0; "
            "save the numbers with one decimal mark and no thousands separator",
            row,
            column,
        )

    @cached_property
    def _table_marks(self) -> set[str]:
        body = (cells for cells in self.rows[:2000] if _count_values(cells) > 1)
        return decimal_marks(cell for cells in body for cell in cells if isinstance(cell, str))

    @cached_property
    def _has_decimal_commas(self) -> bool:
        return "," in "".join(map(str, chain.from_iterable(self.rows[:2000]))) and "," in self._table_marks

    def why_unusable(self, row: int, heading: Heading) -> str:
        """What stands in a cell that gave no usable number, for a note or an error."""
        text = self.text(row, heading.column)
        return f"{heading.text} is {repr(text[:40]) if text else 'blank'}"


def read_tables(data: bytes, name: str, columns: Columns | None = None) -> list[Table]:
    """Every sheet of a workbook, or the one table of a text file. The bytes decide which, not the name."""
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: {len(data):,} bytes is over the limit of {MAX_BYTES // 2**20} MiB for a table")
    if is_workbook(data):
        sheets = read_sheets(data, name, MAX_CELLS)
        tables = [Table(name, sheet, rows, list(range(1, len(rows) + 1)), None) for sheet, rows in sheets]
    else:
        tables = [_text_table(split_lines(decode(data, name), name), name)]
    tables = [table for table in tables if any(cell != "" for cells in table.rows for cell in cells)]
    if not tables:
        raise InputError(f"{name}: the file is empty")
    return [table.with_columns(columns) for table in tables]


def _separator(lines: list[str]) -> str:
    """A logger's or an agency's preamble may outweigh its table, and is not written with the table's separator."""
    is_preamble = [
        not line[:1].isdigit() and bool(_METADATA.match(line) or _SENTENCE.match(line[:400])) for line in lines[:200]
    ]
    body = [line for line, skip in zip(lines, is_preamble, strict=False) if not skip] + lines[200:]
    separator = find_separator(body if sum(is_preamble) > 2 and any(body) and "sep=" not in lines[0] else lines)
    if separator == " ":  # so may a title or a long heading, over very few rows
        short = [re.sub('"[^"]*"', "", line) for line in lines[:20] if line.strip()]
        for (top, heading), mark in product(enumerate(short[:-1]), ";,"):
            is_heading = mark in heading and not re.search(r"\d[,;]\d|^\W*\d", heading)
            if is_heading and {line.count(mark) for line in short[top:]} == {heading.count(mark)}:
                return mark
    return separator


def _text_table(lines: list[str], name: str) -> Table:
    separator = _separator(lines)
    if sum(len(line.split()) if separator == " " else line.count(separator) for line in lines) > MAX_CELLS:
        raise InputError(f"{name}: holds more than the limit of {MAX_CELLS:,} cells; split the file")
    if separator == " ":  # Geopsy sets bars between its headings
        lines[:200] = [line.replace(" | ", "   ") if line.startswith("#") else line for line in lines[:200]]
    rows, starts = split_cells(lines, separator, name)
    kept = [index for index, cells in enumerate(rows) if any(cells)]
    return Table(name, None, [list(rows[index]) for index in kept], [starts[index] for index in kept], separator)


def no_headings(tables: list[Table], wanted: str, example: str = "") -> InputError:
    """The error for a file in which no heading row was found. `example` is a list of headings that would do."""
    table = tables[0]
    first = next((row for row, cells in enumerate(table.rows) if _count_values(cells) > 1), None)
    row = max((first or 0) - 1, 0)
    held = ", ".join(filter(None, (table.text(row, column) for column in range(len(table.rows[row])))))
    cause = f"found no values under headings such as {wanted}; this row holds {held[:120]!r}"
    if example:
        setting = json.dumps(example.split(","), ensure_ascii=False)
        cause += f". To name the columns in order, give the station a line such as columns = {setting}"
        cause += f" or use --columns '{example}'"
    return NoHeadingsError(str(table.error(cause, row)))


def listed(items: list[str], limit: int = 8) -> str:
    """The first few of `items`, for a note."""
    return "; ".join(items[:limit]) + (f"; and {len(items) - limit} more" if len(items) > limit else "")


_STARTS_AS_VALUE = re.compile(
    r"['\"]?[-+−–]?[.,]?\d(?!/2 ?[A-Za-z]|\d*_\d{5}(?:_|$)|\.? ?[A-Za-z]{4,}\D*$)|\w{3,9}\.? \d\d?,? \d{4}"
)


def _count_values(cells: list[Cell]) -> int:
    """How many cells hold a number or a time."""
    return len([cell for cell in cells if not isinstance(cell, str) or _STARTS_AS_VALUE.match(cell)])


def _are_plain(cells: list[Cell]) -> bool:
    """Whether they hold nothing but the characters of a plain number."""
    return not "".join(map(str, cells)).strip("0123456789.+-eE")


def _folded(text: str) -> str:
    return " ".join(text.lstrip("#").split()).casefold() or text


def _without_unit(text: str, heading: Heading) -> str:
    """Without the unit that its heading already names."""
    unit = _WITH_UNIT.fullmatch(text)
    if unit and f" {heading.words}".endswith(" " + plain_words(unit[2]).removeprefix("deg ")):
        return unit[1]
    return text


def _finite(value: float) -> float:
    return value if abs(value) < _LARGEST else math.nan


def _column_letters(column: int) -> str:
    return (_column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
