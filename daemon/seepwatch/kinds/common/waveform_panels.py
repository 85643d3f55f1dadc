"""Panels of one record: before and after cleaning, and its modes."""

from collections.abc import Mapping

import numpy as np

from seepwatch.drawing.panel import BLUE, GREY, ORANGE, Mark, Panel, Series, colour_of
from seepwatch_core.emd import Decomposition

_MOST_POINTS = 3000


def _thinned(name: str, samples: np.ndarray, rate_hz: float | None, colour: str, most: int = _MOST_POINTS) -> Series:
    """The lowest and the highest of each stretch, so that no peak is lost."""
    places, values = np.arange(len(samples)), samples
    if len(samples) > most:
        starts = np.arange(0, len(samples), -(-2 * len(samples) // most))
        places = starts.repeat(2)
        values = np.column_stack([np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)]).ravel()
    return Series(name, places / (rate_hz or 1), values.astype(np.float64), colour=colour)


def _time_label(rate_hz: float | None) -> str:
    return "Time (s)" if rate_hz else "Sample"


def waveform_panel(title: str, records: Mapping[str, np.ndarray], rate_hz: float | None, unit: str) -> Panel:
    series = [
        _thinned(name, samples, rate_hz, {"Raw": GREY, "Trend": ORANGE}.get(name, BLUE))
        for name, samples in records.items()
    ]
    return Panel(title, _time_label(rate_hz), unit.capitalize(), series)


def spectrum_panel(raw: np.ndarray, cleaned: np.ndarray, rate_hz: float | None, unit: str) -> Panel:
    series, width = [], min(max(len(raw) // 4, min(len(raw), 64)), 2048)
    taper, per = np.hanning(width + 2)[1:-1], "Hz" if rate_hz else "cycle a sample"
    for name, samples, colour in (("Raw", raw, GREY), ("Cleaned", cleaned, BLUE)):
        windows = np.lib.stride_tricks.sliding_window_view(samples, width)[:: max(width // 2, len(raw) // 500, 1)]
        if len(windows := windows[np.isfinite(windows).all(axis=1)]):
            spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)[:, 1:]
            power = np.mean(np.abs(spectra) ** 2, axis=0) * 2 / (rate_hz or 1) / (taper @ taper)
            decibels = 10 * np.log10(np.where(power > 0, power, np.nan))
            series.append(Series(name, np.fft.rfftfreq(width, 1 / (rate_hz or 1))[1:], decibels, colour=colour))
    x_label = "Frequency (Hz)" if rate_hz else "Frequency (cycles a sample)"
    return Panel("Spectrum", x_label, f"Power (dB re 1 {unit}² per {per})", series, log_x=width > 3 and bool(series))


def modes_panel(title: str, parts: Decomposition, rate_hz: float | None) -> Panel:
    """Each mode about its number, drawn to its own scale, and then the residue."""
    series = []
    for number, mode in enumerate([*parts.modes, parts.residue - parts.residue.mean()], 1):
        scaled = number - 0.45 * mode / (np.abs(mode).max() or 1)
        series.append(
            _thinned("Modes", scaled, rate_hz, colour_of(number - 1) if number <= len(parts.modes) else GREY, 1000)
        )
    return Panel(title, _time_label(rate_hz), "Mode, each to its own scale; residue last", series, depth=True)


def cmse_panel(title: str, cmse: np.ndarray, unit: str, tr: int | None = None) -> Panel:
    numbers = np.arange(1, len(cmse) + 1)
    series = [Series("CMSE", numbers, cmse), Series("CMSE", numbers, cmse, "points")]
    marks = [Mark("First mode of the trend", tr, colour=ORANGE)] if tr else []
    return Panel(title, "Mode", f"Mean square ({unit}²)", series, marks=marks, log_y=bool(len(cmse) and cmse.min() > 0))


def histogram_panel(title: str, samples: np.ndarray, unit: str, colour: str) -> Panel:
    counts, edges = np.histogram(samples[np.isfinite(samples)], 81)
    return Panel(
        title, unit.capitalize(), "Samples", [Series(title, (edges[1:] + edges[:-1]) / 2, counts, "bars", colour)]
    )
