"""Magnetotelluric files: which kind one is, and the signals in a set of them."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from seepwatch.errors import InputError
from seepwatch.formats.mt import columns, loggers, phoenix
from seepwatch.formats.mt.signals import File, Recording, from_traces
from seepwatch.formats.tables.workbook import is_workbook
from seepwatch.formats.text import decode
from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.files import as_mseed
from seepwatch.settings.mt import Processing

_BY_SUFFIX = {".edi": "edi", ".tbl": "tbl", ".cts": "cts", ".ats": "ats", ".z3d": "z3d"}
_LEMI_LINE = re.compile(rb"\s*\d{4}( +\d\d){5}( +\S+){12} +[NS] +\S+ +[EW] ")


def kind_of(file: File) -> str:
    """One of edi, ts, tbl, cts, ats, z3d, lemi, waveform and columns."""
    suffix, head = PurePath(file.name).suffix.lower(), file.data[:2000]
    if not file.data:
        raise InputError(f"{file.name}: the file is empty")
    if suffix in (".clb", ".clc"):
        raise InputError(f"{file.name}: CLB and CLC files are not read. Export the calibration as CTS with SysCal.")
    if re.fullmatch(r"\.ts[2-5lh]", suffix):
        return "ts"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if b">HEAD" in head.upper():
        return "edi"
    if _LEMI_LINE.match(head):
        return "lemi"
    if mseed.is_seed(file.data) or head.startswith((b"TIMESERIES", b"\x1f\x8b")) or b"WID2" in head:
        return "waveform"
    try:
        return "columns" if is_workbook(file.data) or decode(head, file.name) else "waveform"
    except InputError:
        return "columns" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "waveform"


def read_recording(files: Sequence[File], settings: Processing) -> Recording:
    """One station's time series. Phoenix tables and calibrations go with the TS files among them."""
    files = list({file.data: file for file in files}.values())  # the same samples twice would halve the errors
    kinds = {kind: [f for f in files if kind_of(f) == kind] for kind in map(kind_of, files)}
    if edi := kinds.get("edi"):
        raise InputError(f"{edi[0].name}: an EDI file holds an impedance, where time series are wanted")
    parts = [phoenix.read(file, kinds.get("tbl", []), kinds.get("cts", [])) for file in kinds.get("ts", [])]
    parts += [loggers.read_ats(file) for file in kinds.get("ats", [])]
    parts += [loggers.read_z3d(file) for file in kinds.get("z3d", [])]
    parts += [loggers.read_lemi(file) for file in kinds.get("lemi", [])]
    end_ns = 0
    for file in kinds.get("columns", []):  # undated, so laid far apart, each as a run of its own
        parts.append(columns.read(file, settings, 3 * end_ns))
        end_ns = max(signal.end_ns for signal in parts[-1].signals)
    if waveforms := kinds.get("waveform"):
        items = [(f, item) for f in waveforms for item in mseed.scan(as_mseed(f.data, f.name), verify=True)]
        notes = [f"{f.name}, byte {i.offset}: {i.cause}; left out." for f, i in items if isinstance(i, mseed.Damage)]
        traces = mseed.traces_of(item for _, item in items if isinstance(item, mseed.Record) and item.count)
        parts += [from_traces(traces, settings.codes), Recording([], notes[:5])]
    if not parts:
        raise InputError(f"{files[0].name}: there are no time series (TS2 to TS5) to go with it")
    return Recording(
        [signal for part in parts for signal in part.signals],
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        all(part.is_dated for part in parts),
        next((part.location for part in parts if part.location), None),
    )
