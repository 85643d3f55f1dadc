"""Pictures of one survey of a line."""

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.drawing.panel import BLUE, GREY, RED, Image, Panel, Series
from seepwatch_core.ert import Grid, LineSurvey, Section

ALONG, DEPTH = "Along the line (m)", "Depth (m)"
# Above this RMS misfit, more than noise is left unexplained.
POOR_FIT_PERCENT = 10


def survey_panels(line: LineSurvey, section: Section, against: str = "the baseline") -> list[Panel]:
    panels = [resistivity_panel(section)]
    if section.change_percent is not None:
        limit = max(10.0, float(np.quantile(np.abs(section.change_percent[_shown(section)]), 0.995)))
        image = section_image(section, section.change_percent, "Change (%)", (-min(limit, 100), min(limit, 100)))
        panels.append(_panel(f"Change from {against}, weather included", section.grid, image))
    return [*panels, _misfit_panel(line, section)]


def resistivity_panel(section: Section, title: str = "Resistivity") -> Panel:
    low, high = np.quantile(section.resistivity_ohm_m[_shown(section)], [0.01, 0.99])
    image = section_image(section, section.resistivity_ohm_m, "Resistivity (Ω m)", (low / 1.05, high * 1.05), log=True)
    return _panel(f"{title}: {section.readings} readings fitted to {section.rms_percent:.1f}%", section.grid, image)


def cautions(line: LineSurvey, section: Section) -> list[str]:
    found = []
    if left_out := len(line.abmn) - section.readings:
        shared = "" if section.change_percent is None else ", not in the baseline"
        found.append(
            f"Left out {left_out} of {len(line.abmn)} readings: below zero, lost in noise{shared}, "
            "at odds with their reciprocals, or far from what the rest allow."
        )
    if section.rms_percent > POOR_FIT_PERCENT:
        found.append(
            f"The fit is poor, at {section.rms_percent:.0f}%, so do not rely on this section. "
            "Check the electrodes' contacts and positions."
        )
    return found


def section_image(section: Section, values: Floats, name: str, limits: tuple[float, float], log: bool = False) -> Image:
    """On even pixels: by elevation under a line with relief, and by depth under a level one."""
    grid = section.grid
    x_m = np.linspace(*_ends(grid), 2 * grid.shape[0] + 1)
    x_m = (x_m[1:] + x_m[:-1]) / 2
    surface_m = np.interp(x_m, grid.x_edges_m, grid.surface_m)
    deepest_m = grid.depth_edges_m[min(np.flatnonzero(_shown(section).any(axis=0))[-1] + 2, grid.shape[1])]
    if _has_relief(grid):
        y_m = np.linspace(surface_m.min() - deepest_m, surface_m.max(), 110)
        depth_m = surface_m - y_m[:, None]
    else:
        y_m = (np.arange(60) + 0.5) * deepest_m / 60
        depth_m = np.tile(y_m[:, None], len(x_m))
    cell = np.searchsorted(grid.x_edges_m[1:-1], x_m), np.searchsorted(grid.depth_edges_m[1:-1], depth_m)
    inside = (depth_m >= 0) & (depth_m <= deepest_m)
    fade = np.where(inside, ~section.resolved[cell], np.nan)
    return Image(name, x_m, y_m, np.where(inside, values[cell], np.nan), limits, fade, log=log)


def _shown(section: Section) -> np.ndarray:
    return section.resolved if section.resolved.any() else ~section.resolved


def _has_relief(grid: Grid) -> bool:
    return bool(np.ptp(grid.surface_m) > 2 * grid.depth_edges_m[1])


def _panel(title: str, grid: Grid, image: Image) -> Panel:
    level = not _has_relief(grid)
    return Panel(title, ALONG, DEPTH if level else "Elevation (m)", image=image, depth=level, x_range=_ends(grid))


def _ends(grid: Grid) -> tuple[float, float]:
    return float(grid.x_edges_m[0]), float(grid.x_edges_m[-1])


def _misfit_panel(line: LineSurvey, section: Section) -> Panel:
    """A bad or misplaced electrode stands out here, since no ground explains its readings."""
    misfit = np.full(len(line.abmn), np.nan)
    misfit[section.used] = 100 * np.abs(section.misfit)
    uses = [(line.abmn == electrode).any(axis=1) for electrode in range(len(line.x_m))]
    typical = [np.median(misfit[own & section.used]) if (own & section.used).any() else np.nan for own in uses]
    lost = [100 * np.mean(~section.used[own]) if own.any() else np.nan for own in uses]
    series = [Series("Median misfit", line.x_m, typical, "points", BLUE)]
    if not section.used.all():
        series.append(Series("Readings left out", line.x_m, lost, "points", RED if np.nanmax(lost) > 50 else GREY))
    return Panel("Each electrode's readings", ALONG, "%", series, x_range=_ends(section.grid))
