"""A sensor's calibration: a table of frequency, amplitude and phase, or Metronix's text."""

import re

import numpy as np

from seepwatch.errors import InputError
from seepwatch.formats.mt.signals import File
from seepwatch.formats.tables.table import read_tables
from seepwatch.formats.text import decode
from seepwatch_core.mt import Response

_HEADINGS = ("freq|^f( |$)|^hz", "amp|magn|gain|sens", "phase|phi")
_ROW = re.compile(r"^[ \t]*([-+\d.eE]+)[ \t]+([-+\d.eE]+)[ \t]+([-+\d.eE]+)\s*$", re.MULTILINE)


def read_response(file: File, is_chopped: bool = True) -> Response:
    """Metronix gives V/(nT Hz), with the chopper on and off; that comes back as mV/nT."""
    try:
        rows = _metronix(file, is_chopped) if b"chopper" in file.data.lower() else _table(file)
        frequency_hz, amplitude, phase_deg = rows[np.argsort(rows[:, 0])].T
        return Response(frequency_hz, amplitude * np.exp(1j * np.radians(phase_deg)))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{file.name}: {error}") from None


def _metronix(file: File, is_chopped: bool) -> np.ndarray:
    wanted = "on" if is_chopped else "off"
    parts = re.split(r"(?i)chopper\s+(on|off)", decode(file.data, file.name))
    text = "".join(part for state, part in zip(parts[1::2], parts[2::2], strict=True) if state.lower() == wanted)
    if not len(rows := np.array(_ROW.findall(text), dtype=float)):
        raise InputError(f'{file.name}: it has no table under "Chopper {wanted.title()}"')
    rows[:, 1] *= 1000 * rows[:, 0]
    return rows


def _table(file: File) -> np.ndarray:
    table = read_tables(file.data, file.name)[0]
    for block in table.blocks(lambda words: any(re.search(_HEADINGS[2], text) for text in words)):
        found = [next((h for h in block.headings if re.search(form, h.words)), None) for form in _HEADINGS]
        if len(headings := [heading for heading in found if heading]) == len(_HEADINGS):
            rows = np.array([table.numbers(heading, block.body) for heading in headings]).T
            if len(bad := np.argwhere(np.isnan(rows))):
                raise table.error("a number is missing", block.body[bad[0, 0]], headings[bad[0, 1]].column)
            phase_unit = headings[2].unit({"rad|radians?": 180 / np.pi, "mrad": 0.18 / np.pi}) or 1.0
            return np.asarray(rows * [headings[0].unit({"khz": 1e3}) or 1.0, 1.0, phase_unit])
    raise table.error("a calibration needs the headings frequency_hz, amplitude and phase_deg")
