"""A survey's evidence: its readings and their fit, the profile, the posterior and the search."""

import numpy as np

from seepwatch.drawing.panel import BLUE, ORANGE, RED, Image, Mark, Panel, Series, colour_of
from seepwatch_core.inversion import Profile, Property
from seepwatch_core.masw import Picks
from seepwatch_core.rayleigh import DispersionCurve
from seepwatch_core.ves import Sounding

_RESISTIVITY, _VS = "Resistivity (Ω m)", "Vs (m/s)"


def survey_panels(
    profile: Profile | None,
    sounding: Sounding | None = None,
    curve: DispersionCurve | None = None,
    picks: Picks | None = None,
) -> list[Panel]:
    resistivity, vs = (profile.resistivity, profile.vs) if profile else (None, None)
    panels = [_image(picks)] if picks else []
    if sounding:
        fit = _fit(sounding.electrodes.spacing_m, sounding.rho_a_ohm_m, resistivity)
        axes = "AB/2, or mean spacing (m)", "Apparent resistivity (Ω m)"
        panels.append(Panel(_titled("Sounding", resistivity), *axes, fit, log_x=True, log_y=True))
    if curve:
        fit = _fit(curve.frequency_hz, curve.velocity_m_s, vs, curve.error_m_s)
        panels.append(Panel(_titled("Dispersion", vs), "Frequency (Hz)", "Phase velocity (m/s)", fit, log_x=True))
    if profile:
        found = [(label, item) for label, item in ((_RESISTIVITY, resistivity), (_VS, vs)) if item]
        panels += [_against_depth(profile, item, label) for label, item in found]
        panels += [_histograms(item.samples, label) for label, item in found]
        if profile.thickness_samples_m.size:
            panels.append(_histograms(profile.thickness_samples_m, "Thickness (m)"))
        panels.append(_convergence(profile))
    return panels


def _titled(title: str, found: Property | None) -> str:
    return f"{title}, fitted to {found.rms_percent:.1f}%" if found else title


def _fit(x: np.ndarray, measured: np.ndarray, found: Property | None, error: np.ndarray | None = None) -> list[Series]:
    band = None if error is None else (measured - error, measured + error)
    series = [Series("Measured", x, measured, "points", BLUE, band)]
    if found:
        order = np.argsort(x, kind="stable")
        is_one_curve = len(np.unique(x.round(1))) > 0.75 * len(x)  # mixed arrays share spacings, and would zigzag
        series.append(Series("Best model", x[order], found.fitted[order], "line" if is_one_curve else "points", ORANGE))
        if outliers := list(found.outliers):
            series.append(Series("Outliers", x[outliers], measured[outliers], "points", RED))
    return series


def _image(picks: Picks) -> Panel:
    points = Series("Picks", picks.curve.frequency_hz, picks.curve.velocity_m_s, "points", RED)
    image = Image("Power (0 to 1)", picks.frequency_hz, picks.velocity_m_s, picks.power.T, (0, 1))
    title, series = ("Dispersion image and picks", [points]) if len(points.x) else ("Dispersion image", [])
    return Panel(title, "Frequency (Hz)", "Phase velocity (m/s)", series, image, log_x=True)


def _against_depth(profile: Profile, found: Property, label: str) -> Panel:
    bottom_m = profile.depth_m[-1]
    edges_m = np.concatenate([[0], np.cumsum(profile.best_thickness_m), [bottom_m]]).clip(max=bottom_m)
    low, median, high = found.band.T
    series = [
        Series("Median and 90% band", median, profile.depth_m, band=(low, high)),
        Series("Best model", np.repeat(found.best, 2), np.repeat(edges_m, 2)[1:-1], "dashed", ORANGE),
    ]
    marks = (
        [Mark("Not resolved", found.investigation_depth_m, bottom_m)] if found.investigation_depth_m < bottom_m else []
    )
    return Panel("Profile", label, "Depth (m)", series, marks=marks, log_x=label == _RESISTIVITY, depth=True)


def _histograms(samples: np.ndarray, label: str) -> Panel:
    edges = np.geomspace(0.95 * samples.min(), 1.05 * samples.max(), 61)
    middles = np.sqrt(edges[1:] * edges[:-1])
    series = [
        Series(f"Layer {n + 1}", middles, 100 * np.histogram(layer, edges)[0] / len(layer), "bars", colour_of(n))
        for n, layer in enumerate(samples.T)
    ]
    return Panel("Posterior", label, "Share of samples (%)", series, log_x=True, is_diagnostic=True)


def _convergence(profile: Profile) -> Panel:
    history = profile.search
    iteration = np.arange(len(history.best_misfit))
    spread = np.maximum(history.interquartile_range, 1e-3)
    series = [
        Series("Best", iteration, history.best_misfit),
        Series("Swarm's spread", iteration, spread, colour=ORANGE),
    ]
    return Panel(
        f"Search ({history.method})", "Iteration (count)", "Misfit (%)", series, log_y=True, is_diagnostic=True
    )


def layer_table(profile: Profile) -> list[dict[str, str]]:
    """Medians, with their 90% ranges."""

    def cell(triple: np.ndarray) -> str:
        return "{1:g} ({0:g} to {2:g})".format(*(float(f"{value:.3g}") for value in triple))

    found = {
        label: item for label, item in (("Resistivity, ohm m", profile.resistivity), ("Vs, m/s", profile.vs)) if item
    }
    return [
        {"Layer": str(number + 1), "Thickness, m": thickness}
        | {label: cell(item.layers[number]) for label, item in found.items()}
        for number, thickness in enumerate([*map(cell, profile.thickness_m), "half-space"])
    ]
