"""The work of `seepwatch clean`."""

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from seepwatch.cli.files import blaming, read_file, write_whole
from seepwatch.drawing.panel import BLUE, GREY, Panel
from seepwatch.errors import InputError
from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.files import read_waveforms, repacked, unzipped
from seepwatch.formats.waveforms.samples import read_samples, sample_text
from seepwatch.kinds.common import waveform_panels as figures
from seepwatch_core import emd

_MSEED_SUFFIXES = (".mseed", ".miniseed", ".ms", ".msd")
_MODES_SHOWN_OF = 1 << 16


@dataclass(frozen=True, eq=False)
class _Record:
    channel: str
    rate_hz: float | None
    samples: np.ndarray


def clean_file(
    source: Path, target: Path, rate_hz: float | None, steps: emd.Cleaning, *, with_panels: bool
) -> tuple[list[dict[str, Any]], list[Panel]]:
    """Return a report on each trace, and panels of the longest."""
    for flag, value, least in (
        ("--rate", rate_hz, 0),
        ("--notch", steps.notch_hz, 1),
        ("--strength", steps.strength, 0),
    ):
        if value is not None and not least < value < math.inf:
            raise InputError(f"{flag} must be above {least}, not {value:g}")
    records, encode = _read(source, target, rate_hz)
    if steps.notch_hz and not records[0].rate_hz:
        raise InputError(f"{source}: text has no sample rate, and --notch needs one. Give --rate.")
    if not any(np.isfinite(record.samples).any() for record in records):
        raise InputError(f"{source}: none of its samples is a finite number")
    longest = max(records, key=lambda record: len(record.samples))
    reports, cleaned, panels = [], [], []
    with (
        Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar,
        blaming(source),
    ):
        advance = partial(bar.advance, bar.add_task("Cleaning", total=sum(len(record.samples) for record in records)))
        for record in records:
            found = emd.clean(record.samples, record.rate_hz, steps, advance)
            for note in found.notes:
                print(note, file=sys.stderr)
            cleaned.append(found.samples)
            reports.append(_report(record, found))
            panels += _panels(record, found) if with_panels and record is longest else []
    write_whole(target, encode(cleaned))
    return reports, panels


def _read(
    source: Path, target: Path, rate_hz: float | None
) -> tuple[list[_Record], Callable[[list[np.ndarray]], Iterable[bytes]]]:
    data, name = unzipped(read_file(source), str(source)), str(source)
    wants_mseed = Path(target.name.lower().removesuffix(".gz")).suffix in _MSEED_SUFFIXES
    if (found := read_waveforms(data, name)) is None:
        text = read_samples(data, name)
        if wants_mseed:
            raise InputError(f"{target}: text has no channel or time, so it cannot be written as miniSEED")
        return [_Record("", rate_hz, text.samples)], lambda cleaned: sample_text(text.heading, cleaned[0])
    if other := next((t for t in found.traces if rate_hz and not math.isclose(t.rate_hz, rate_hz, rel_tol=1e-3)), None):
        print(f"{source} says {other.rate_hz:g} Hz, so --rate is not used.", file=sys.stderr)
    encode = partial(repacked, found.traces, name=name) if wants_mseed and not mseed.is_mseed(data) else found.encode
    return [_Record(t.channel, t.rate_hz, t.samples) for t in found.traces], lambda cleaned: [encode(cleaned)]


def _report(record: _Record, cleaned: emd.Cleaned) -> dict[str, Any]:
    report = {"channel": record.channel, "samples": len(cleaned.samples), "spikes": cleaned.spikes}
    spreads = {"rms_before": _spread(record.samples), "rms_after": _spread(cleaned.samples)}
    return report | {"tr": cleaned.detrended and cleaned.detrended.tr} | spreads


def _spread(samples: np.ndarray) -> float:
    finite = samples[np.isfinite(samples)]
    return float(finite.std(dtype=np.float64)) if len(finite) else math.nan


def _panels(record: _Record, found: emd.Cleaned) -> list[Panel]:
    detrended, filtered, cleaned = found.detrended, found.filtered, found.samples
    raw, rate_hz = np.asarray(record.samples, dtype=np.float64), record.rate_hz
    axis, unit = ("counts", "count") if record.samples.dtype.kind == "i" else ("amplitude (the file's unit)", "unit")
    before = {"Raw": raw} | ({"Trend": detrended.trend} if detrended else {})
    panels = [
        figures.waveform_panel(f"{record.channel} Before".strip(), before, rate_hz, axis),
        figures.waveform_panel("After", {"Cleaned": cleaned}, rate_hz, axis),
        figures.spectrum_panel(raw, cleaned, rate_hz, unit),
        figures.histogram_panel("Histogram before", raw, axis, GREY),
        figures.histogram_panel("Histogram after", cleaned, axis, BLUE),
    ]
    if detrended:
        panels.append(figures.cmse_panel("CMSE before detrending", detrended.cmse, unit, detrended.tr))
    if len(shown := np.flatnonzero(np.isfinite(filtered))[:_MODES_SHOWN_OF]):
        parts = emd.decompose(filtered[shown])
        scope = f", first {len(shown):,} samples" if len(filtered) > _MODES_SHOWN_OF else ""
        panels.append(figures.modes_panel(f"Modes before denoising{scope}", parts, rate_hz))
        panels.append(figures.cmse_panel("CMSE before denoising", parts.cmse, unit))
        panels.append(figures.cmse_panel("CMSE after", emd.decompose(cleaned[shown]).cmse, unit))
    return panels
