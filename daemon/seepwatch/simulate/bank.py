"""A simulated bank through the seasons, and the files that crews would send from it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from seepwatch_core.rayleigh import phase_velocity
from seepwatch_core.ves import Electrodes, apparent_resistivity

DAYS = 540
SURVEY_EVERY_DAYS = 14
_CELL_M = 0.5
_DEPTH_M = np.arange(0.25, 16.5, _CELL_M)
_AB2_M = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 6, 8, 10, 12, 15, 15, 20, 25, 30, 40])
_MN2_M = np.array([0.5] * 7 + [1.0] * 5 + [2.5] * 5)
_FREQUENCY_HZ = np.geomspace(6, 50, 20)


@dataclass(frozen=True)
class Section:
    """One site. Values are of the crust, the fill and the foundation."""

    id: str
    name: str
    position_m: tuple[float, float]
    height_m: float
    resistivity_ohm_m: tuple[float, float, float]
    vs_m_s: tuple[float, float, float]
    leak_m: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Climate:
    """A value a day, up to `end`."""

    end: datetime
    season_rad: np.ndarray
    air_c: np.ndarray
    rain_mm: np.ndarray
    level_m: np.ndarray

    def time(self, day: int) -> datetime:
        return self.end - timedelta(days=DAYS - 1 - day)


def _smoothed(values: np.ndarray, days: float) -> np.ndarray:
    weights = np.exp(-np.arange(len(values)) / days)
    return np.asarray(np.convolve(values - values.mean(), weights / weights.sum())[: len(values)] + values.mean())


def make_climate(end: datetime, rng: np.random.Generator) -> Climate:
    season_rad = 2 * np.pi * (end.timetuple().tm_yday - DAYS + np.arange(DAYS) - 105) / 365.25
    rain_mm = rng.gamma(0.25, 9, DAYS)
    air_c = 12 + 8 * np.sin(season_rad) + 5 * _smoothed(rng.standard_normal(DAYS), 3)
    level_m = 3.5 - np.sin(season_rad + 0.5) + 0.6 * (_smoothed(rain_mm, 20) - rain_mm.mean())
    return Climate(end, season_rad, air_c, rain_mm, level_m)


def _table(heading: str, rows: Iterable[Iterable[object]]) -> bytes:
    lines = (",".join(f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows)
    return "\n".join([heading, *lines, ""]).encode()


def weather_table(climate: Climate) -> bytes:
    times = (climate.time(day).isoformat() for day in range(DAYS))
    rows = zip(times, climate.air_c, climate.rain_mm, climate.level_m, strict=True)
    return _table("time,air_temperature_c,rain_mm,water_level_m", rows)


def survey_files(section: Section, climate: Climate, rng: np.random.Generator) -> Iterator[tuple[str, str, bytes]]:
    """Station, file name and content, oldest first."""
    thickness_m, electrodes = np.diff(_DEPTH_M), Electrodes.schlumberger(_AB2_M, _MN2_M)
    for day in reversed(range(DAYS - 1, -1, -SURVEY_EVERY_DAYS)):
        resistivity_ohm_m, vs_m_s = _ground(section, climate, day)
        rho_a = apparent_resistivity(thickness_m, resistivity_ohm_m, electrodes) * rng.lognormal(0, 0.015, len(_AB2_M))
        velocity = phase_velocity(thickness_m, vs_m_s, _FREQUENCY_HZ) * rng.lognormal(0, 0.01, len(_FREQUENCY_HZ))
        name = f"simulated_{climate.time(day):%Y%m%dT%H%M}.csv"
        yield f"{section.id}-VES", name, _table("ab2_m,mn2_m,rho_a_ohm_m", zip(_AB2_M, _MN2_M, rho_a, strict=True))
        yield f"{section.id}-MASW", name, _table("frequency_hz,velocity_m_s", zip(_FREQUENCY_HZ, velocity, strict=True))


def layers(section: Section, climate: Climate, day: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Their thickness and their Vs."""
    return tuple(np.diff(_DEPTH_M)), tuple(_ground(section, climate, day)[1])


def resistivity_at(depth_m: np.ndarray, section: Section, climate: Climate, day: int) -> np.ndarray:
    return np.asarray(np.interp(depth_m, _DEPTH_M, _ground(section, climate, day)[0]))


def _ground(section: Section, climate: Climate, day: int) -> tuple[np.ndarray, np.ndarray]:
    layer = np.digitize(_DEPTH_M, [1.5, section.height_m])
    ground_c = 12 + 8 * np.exp(-_DEPTH_M / 2.6) * np.sin(climate.season_rad[day] - _DEPTH_M / 2.6)
    soaked = np.tanh(_smoothed(climate.rain_mm, 9)[day] / 5) * np.exp(-_DEPTH_M / 0.7)
    water_table_m = section.height_m - 0.4 * _smoothed(climate.level_m, 7)[day]
    saturated = np.clip((_DEPTH_M - water_table_m) / _CELL_M + 0.5, 0, 1) * (layer == 1)
    top_m, bottom_m = section.leak_m or (0, 0)
    leak = np.clip((day - (DAYS - 110)) / 80, 0, 1) * (top_m < _DEPTH_M) * (bottom_m > _DEPTH_M)
    resistivity = np.take(section.resistivity_ohm_m, layer) / (1 + 0.02 * (ground_c - 25))
    resistivity *= (1 - 0.4 * soaked) * (1 - 0.25 * saturated) * (1 - 0.45 * leak)
    vs = np.take(section.vs_m_s, layer) * (1 - 0.07 * soaked) * (1 - 0.04 * saturated) * (1 - 0.14 * leak)
    return resistivity, vs


def instrument_tables(section: Section, climate: Climate, rng: np.random.Generator) -> tuple[bytes, bytes]:
    """A piezometer that is logged daily and a weir that is read weekly. Both follow the water, and any leak."""
    leak = np.clip((np.arange(DAYS) - (DAYS - 110)) / 80, 0, 1) * bool(section.leak_m)
    level_m, times = _smoothed(climate.level_m, 7), [climate.time(day).isoformat() for day in range(DAYS)]
    pressure_kpa = 9.81 * level_m * (0.4 + 0.1 * leak) + rng.normal(0, 0.15, DAYS)
    flow_l_s = 0.1 * level_m * (1 + 0.8 * leak) * rng.lognormal(0, 0.04, DAYS)
    weekly = list(zip(times, flow_l_s, strict=True))[::-7][::-1]
    return _table("time,Pore pressure (kPa)", zip(times, pressure_kpa, strict=True)), _table("time,Flow (L/s)", weekly)
