"""Text with one sample a line."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seepwatch.errors import InputError
from seepwatch.formats.cells import EITHER, decimal_marks, is_blank, is_comment, tidy, value_of
from seepwatch.formats.text import decode
from seepwatch.formats.waveforms.files import KINDS

_CHUNK = 1 << 20
_MOST_HEADING_LINES = 200
_LIKE_A_NUMBER = re.compile(r"(?i)[-+]?([.,]?\d[-+\d.,;'eEdD\s]*|nan|inf|infinity)")
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_AROUND = " \t\xa0\"';"


@dataclass(frozen=True, eq=False)
class SampleText:
    """`heading` is the lines before the first sample. A missing sample is NaN."""

    heading: str
    samples: np.ndarray


def read_samples(data: bytes, name: str) -> SampleText:
    """Blank lines and comments are skipped, and a decimal comma is understood."""
    try:
        text = decode(data, name)
    except InputError as error:
        raise InputError(f"{error}. Nor is it a waveform file ({KINDS}).") from None
    heading: list[str] = []
    parts: list[np.ndarray] = []
    commas: list[tuple[int, str]] = []
    for first, lines in _chunks(text):
        try:
            parts.append(np.array(lines, dtype=np.float64))
            continue
        except ValueError:
            values: list[float] = []
        for number, line in enumerate(lines, first):
            cell = line.strip(_AROUND).rstrip(",").strip(_AROUND)
            cell = tidy(cell.partition("#")[0].strip(_AROUND) or cell)
            may_head = not parts and not values and number <= _MOST_HEADING_LINES
            # A spreadsheet saves an empty cell as quotes. It keeps its place, or later samples would come early.
            if _is_missing(cell) or (line.strip() == '""' and (parts or values)):
                values.append(np.nan)
            elif cell and may_head and not _LIKE_A_NUMBER.fullmatch(cell):
                heading.append(line.rstrip() + "\n")
            elif cell and not is_comment(cell):
                if "," in cell and len(commas) < 1000:
                    commas.append((number, cell))
                values.append(_number(cell, f"{name}, line {number}"))
        parts += [np.array(values)] if values else []
    if not parts:
        seen = f", only lines such as {heading[-1].strip()[:40]!r}" if heading else ""
        raise InputError(f"{name}: it holds no samples{seen}. Give one number a line, or a waveform file ({KINDS}).")
    _check_commas(commas, name)
    return SampleText("".join(heading), np.concatenate(parts))


def _chunks(text: str) -> Iterator[tuple[int, list[str]]]:
    """Lines, and the number of the first, a megabyte at a time: millions of strings would take far more memory."""
    start, number, newline = 0, 1, "\n" if "\n" in text else "\r"
    while start < len(text):
        stop = text.find(newline, start + _CHUNK) + 1 or len(text)
        lines = text[start:stop].replace("\r\r\n", "\n").splitlines()
        yield number, lines
        start, number = stop, number + len(lines)


def _is_missing(cell: str) -> bool:
    """A mark such as NA or #DIV/0!, but not a rule of dashes."""
    return is_blank(cell) and not is_comment(cell) and any(map(str.isalnum, cell))


def _number(cell: str, place: str) -> float:
    try:
        return float(cell) if math.isnan(value := value_of(cell)) else value
    except ValueError:
        raise InputError(f"{place}: {cell[:40]!r} is not one number. Give one sample a line.") from None


def _check_commas(cells: list[tuple[int, str]], name: str) -> None:
    """A comma may also be a thousands mark, or part two columns."""
    marks = decimal_marks(cell for _, cell in cells)
    if unclear := [(number, cell) for number, cell in cells if EITHER.fullmatch(cell) and marks != {","}]:
        place = f"{name}, line {unclear[0][0]}: {unclear[0][1]!r}"
        raise InputError(f"{place} may have a decimal comma or a thousands mark. Save the numbers without commas.")
    wholes = [float(cell.partition(",")[0].lstrip("+-") or 0) for _, cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    if len(steps := np.diff(wholes)) > 4 and steps[0] > 0 and (steps == steps[0]).all():
        place = f"{name}, line {cells[0][0]}: {cells[0][1]!r}"
        raise InputError(f"{place} looks like a counter and a sample. Give one sample a line.")


def sample_text(heading: str, samples: np.ndarray) -> Iterator[bytes]:
    """In pieces, with every digit."""
    yield heading.encode()
    is_whole = bool(np.abs(samples).max() < 2**53) and np.array_equal(samples, np.round(samples))
    for start in range(0, len(samples), 65_536):
        piece = samples[start : start + 65_536]
        yield ("\n".join(map(repr, (piece.astype(np.int64) if is_whole else piece).tolist())) + "\n").encode()
