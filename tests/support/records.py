"""Real monitoring records as evidence, and simulated leaks to lay over them. None has a known leak of its own."""

from dataclasses import dataclass, replace

import numpy as np

from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch_core.change import Dispersions, Soundings, Weather, assess
from seepwatch_core.rayleigh import DispersionCurve, phase_velocity
from seepwatch_core.ves import apparent_resistivity

GROWTH_DAYS = 21


def days(date):
    return float(np.datetime64(date, "D").astype(int))


@dataclass(frozen=True)
class Record:
    evidence: Soundings | Dispersions
    weather: Weather
    watch_m: tuple[float, float]

    def assess(self, **options):
        return assess([self.evidence], self.weather, watch_m=self.watch_m, **options)

    def leaking(self, onset_days, top_m, bottom_m, change):
        """The leak's effect on a plain ground, multiplied into the real readings as it grows."""
        grown = np.clip((self.evidence.time_days - onset_days) / GROWTH_DAYS, 0, 1)
        if isinstance(self.evidence, Soundings):
            ground = [top_m, bottom_m - top_m], [1, 1 + change, 1]
            soundings = [
                replace(s, rho_a_ohm_m=s.rho_a_ohm_m * apparent_resistivity(*ground, s.electrodes) ** g) if g else s
                for s, g in zip(self.evidence.soundings, grown, strict=True)
            ]
            return replace(self, evidence=replace(self.evidence, soundings=soundings))
        before, after = (_plain_curve(top_m, bottom_m, factor) for factor in (1, 1 + change))
        curves = []
        for curve, g in zip(self.evidence.curves, grown, strict=True):
            wavelength_m = curve.velocity_m_s / curve.frequency_hz
            factor = (np.interp(wavelength_m, *after) / np.interp(wavelength_m, *before)) ** g
            curves.append(_by_wavelength(wavelength_m, curve.velocity_m_s * factor))
        return replace(self, evidence=replace(self.evidence, curves=curves))


def _plain_curve(top_m, bottom_m, factor):
    """Wavelength and velocity, where Vs rises evenly with depth."""
    edges_m, frequency_hz = np.union1d(np.arange(17.0), [top_m, bottom_m]), np.geomspace(100, 5, 50)
    vs_m_s = (225 + 7 * edges_m) * np.where((edges_m >= top_m) & (edges_m < bottom_m), factor, 1)
    velocity_m_s = phase_velocity(np.diff(edges_m), vs_m_s, frequency_hz)
    return np.maximum.accumulate(velocity_m_s / frequency_hz), velocity_m_s


def _by_wavelength(wavelength_m, velocity_m_s):
    order = np.argsort(velocity_m_s / wavelength_m)
    return DispersionCurve((velocity_m_s / wavelength_m)[order], velocity_m_s[order])


def _table(path):
    heading, *rows = (line.split(",") for line in path.read_text().splitlines())
    return heading[1:], np.array([days(row[0]) for row in rows]), np.array([row[1:] for row in rows], dtype=float)


def _weather(folder):
    if not (folder / "environment.csv").exists():
        return Weather()
    names, time_days, values = _table(folder / "environment.csv")
    return Weather(**{name: (time_days, column) for name, column in zip(names, values.T, strict=True)})


def railway(field_data, point):
    folder = field_data / "records" / "railway"
    wavelengths, time_days, velocities = _table(folder / f"point{point}.csv")
    curves = [_by_wavelength(np.array(wavelengths, dtype=float), row) for row in velocities]
    return Record(Dispersions("railway", time_days, curves), _weather(folder), (1.75, 7))


def _line(folder, midpoint_m, watch_m):
    paths = sorted(folder.glob("*-*-*.dat*"))
    soundings = [read_soundings(path.read_bytes(), path.name, midpoint_m=midpoint_m)[0].sounding for path in paths]
    evidence = Soundings(folder.name, np.array([days(path.stem[-10:]) for path in paths]), soundings)
    return Record(evidence, _weather(folder), watch_m)


def mulda(field_data, midpoint_m):
    return _line(field_data / "timelapse" / "mulda", midpoint_m, (2, 8))


def hollin_hill(field_data, midpoint_m):
    return _line(field_data / "records" / "hollin_hill", midpoint_m, (2, 10))


def crater_lake(field_data):
    return _line(field_data / "records" / "crater_lake", 4.75, (0.5, 2))
