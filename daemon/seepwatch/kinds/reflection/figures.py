"""What the dashboard and the commands show of a reflection survey."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch.drawing.panel import BLUE, GREY, Image, Panel, Section, Series, colour_of
from seepwatch.kinds.reflection.views import Comparison, Maps
from seepwatch.kinds.reflection.visits import findings_of
from seepwatch.project import Project
from seepwatch.settings import ReflectionStation
from seepwatch.store.database import Connection, Row


def survey_sections(project: Project, db: Connection, station: ReflectionStation, visit: Row) -> list[Section]:
    if (findings := findings_of(db, visit)) is None:
        return []
    maps, comparison = findings.maps, findings.comparison
    if isinstance(maps, str):
        sections = [Section("Thin beds", warnings=[*findings.notes, f"There are no maps: {maps}."])]
    else:
        notes = [
            f"{describe(maps)} A high first component means energy at low frequencies. The maps show where the "
            "ground differs, not whether water flows there, and raise no alert."
        ]
        if station.window_ms is None:
            notes.append(
                "The window is the whole trace. Set window_ms around the foundation for sharper maps and thickness."
            )
        elif not _has_thickness(maps):
            notes.append("Hardly any trace has two clear notches in the band, so there is no map of thickness.")
        sections = [
            Section("Thin beds", component_panels(maps), notes, [*findings.notes, *maps.notes]),
            Section("Single frequencies", slice_panels(maps)),
        ]
    if isinstance(comparison, str):
        return [*sections, Section("Deconvolution", warnings=[f"There is none: {comparison}."])]
    return [*sections, Section("Deconvolution", comparison_panels(comparison), [describe_q(comparison.q)])]


def describe(maps: Maps) -> str:
    (start, end), (low, high) = maps.window_ms, maps.frequency_hz[[0, -1]]
    return f"From {start:g} to {end:g} ms, and {low:.4g} to {high:.4g} Hz."


def describe_q(q: float | None) -> str:
    if q is None:
        return "The spectrum does not clearly narrow with time, so there is no estimate of Q."
    return f"The loss of high frequencies implies a Q of about {float(f'{q:.2g}'):g}."


def comparison_panels(comparison: Comparison) -> list[Panel]:
    place = f", {comparison.place}" if comparison.place else ""
    panels = [
        Panel(
            title + place,
            comparison.x_label,
            "Two-way time (ms)",
            image=Image("Amplitude / clip", comparison.x, comparison.time_ms, section.astype(np.float32), (-1, 1)),
            depth=True,
        )
        for title, section in zip(("Before", f"After {comparison.method.title()}"), comparison.sections, strict=True)
    ]
    spectra = [
        Series(f"{when}, {half}", comparison.frequency_hz, level, style, colour)  # type: ignore[arg-type]
        for when, colour, halves in zip(("Before", "After"), (GREY, BLUE), comparison.spectra_db, strict=True)
        for half, style, level in zip(("early", "late"), ("line", "dashed"), halves, strict=True)
    ]
    return [*panels, Panel("Spectrum of each half", "Frequency (Hz)", "Power (dB from the peak)", spectra)]


def component_panels(maps: Maps) -> list[Panel]:
    explained = maps.explained_percent[: len(maps.scores)]
    titles = [f"Component {number} ({percent:.0f}% of variance)" for number, percent in enumerate(explained[:3], 1)]
    titles.append(f"Sum of the first {len(explained)} ({explained.sum():.0f}%)")
    panels = [
        _map(maps, title, "Score (%)", scores, _about_zero(scores))
        for title, scores in zip(titles, [*maps.scores[:3], maps.scores.sum(axis=0)], strict=True)
    ]
    if _has_thickness(maps):
        panels.append(_map(maps, "Thickness from notches", "Two-way time (ms)", maps.thickness_ms, is_sparse=True))
    loadings = [
        Series(str(index + 1), maps.frequency_hz, loading, colour=colour_of(index))
        for index, loading in enumerate(maps.loadings[:3])
    ]
    return [*panels, Panel("What each component weighs", "Frequency (Hz)", "Loading (unit vector)", loadings)]


def slice_panels(maps: Maps) -> list[Panel]:
    return [
        _map(maps, f"{title} at {hz:g} Hz", label, values, limits, is_sparse=limits is not None)
        for title, label, slices, limits in (
            ("Amplitude", "Amplitude (file's unit x s)", maps.amplitudes, None),
            ("Phase", "Phase (degrees)", maps.phases_deg, (-180, 180)),
        )
        for hz, values in zip(maps.slice_hz, slices, strict=True)
    ]


def _has_thickness(maps: Maps) -> bool:
    """Noise alone gives a thickness to about one trace in a hundred."""
    return bool(np.isfinite(maps.thickness_ms).sum() > 0.02 * np.isfinite(maps.scores[0]).sum())


def _about_zero(values: NDArray[Any]) -> tuple[float, float]:
    reach = float(np.nanpercentile(np.abs(values), 99.5)) or 1.0
    return -reach, reach


def _map(
    maps: Maps,
    title: str,
    label: str,
    values: NDArray[Any],
    limits: tuple[float, float] | None = None,
    is_sparse: bool = False,
) -> Panel:
    if len(maps.inline) == 1:
        return Panel(
            title, "Trace", label, [Series(title, maps.crossline, values[0], "points" if is_sparse else "line")]
        )
    return Panel(title, "Crossline", "Inline", image=Image(label, maps.crossline, maps.inline, values, limits))
