"""Judge a site from its surveys and its weather, one survey at a time."""

import io
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._cells import Span, layer_edges_m
from seepwatch_core.change._episodes import OpenEpisode, follow
from seepwatch_core.change._evidence import Dispersions, Evidence, Lines, Readings, Soundings, Weather
from seepwatch_core.change._hourly import HourlyStation
from seepwatch_core.change._lapses import Lapses
from seepwatch_core.change._layered import DispersionMethod, GivenMethod, SoundingMethod
from seepwatch_core.change._line import LineMethod
from seepwatch_core.change._method import Method
from seepwatch_core.change._notes import notes
from seepwatch_core.change._results import Assessment, Episode, Lapse, State
from seepwatch_core.change._station import Station
from seepwatch_core.change._trend import Point, point, trend
from seepwatch_core.change._weather import DRIVERS, Gauge, checked, conditions

# For each kind of evidence, its method and the field that holds its surveys.
_METHODS: dict[type, tuple[Callable[[Any, Span], Method], str]] = {
    Soundings: (SoundingMethod, "soundings"),
    Dispersions: (DispersionMethod, "curves"),
    Lines: (LineMethod, "surveys"),
    Readings: (GivenMethod, "log_values"),
}


def assess(
    evidence: Sequence[Evidence],
    weather: Weather,
    *,
    watch_m: tuple[float, float],
    baseline_end_days: float | None = None,
) -> Assessment:
    """Say whether the ground between the depths `watch_m` is changing in a way that weather does not explain.

    Each survey is judged from the data up to its own time, so adding later data never alters an earlier judgement.
    Surveys up to `baseline_end_days` are learned from, unless they fall in an episode. Without it, the baseline is
    the first year, or the first twelve days of surveys if those take longer.
    """
    return Monitor(watch_m=watch_m, baseline_end_days=baseline_end_days).advance(evidence, weather)


class Monitor:
    """`assess` in steps. It keeps what it has learned, so a survey costs the same however many came before."""

    def __init__(self, *, watch_m: tuple[float, float], baseline_end_days: float | None = None) -> None:
        if not 0 <= watch_m[0] < watch_m[1] < np.inf:
            raise ValueError(f"watch_m must be a top and a deeper bottom, from 0 down, not {watch_m}")
        if baseline_end_days is not None and not np.isfinite(baseline_end_days):
            raise ValueError(f"baseline_end_days must be finite, not {baseline_end_days}")
        self.time_days = -np.inf  # of the latest survey taken
        self._watch_m, self._end_days = (float(watch_m[0]), float(watch_m[1])), baseline_end_days
        self._first_days: list[float] = []
        self._gauges = [Gauge(driver) for driver in DRIVERS]
        self._stations: dict[str, Station] = {}
        self._lapses: dict[str, Lapses] = {}
        self._standing: list[OpenEpisode] = []
        self._ended_episodes: list[Episode] = []
        self._ended_lapses: list[Lapse] = []

    def advance(
        self, evidence: Sequence[Evidence], weather: Weather, until_days: float = np.inf, *, draws: bool = True
    ) -> Assessment:
        """Judge the surveys after `time_days`, up to `until_days`. The trends of the result hold those alone.

        `weather` must reach back to `time_days`. Whatever is given from before then is passed over.
        Unless it `draws`, the trends hold no change, which saves time.
        """
        by_name, series = {one.name: one for one in evidence}, checked(weather)
        if len(by_name) < len(evidence):
            raise ValueError(f"each evidence needs a name of its own, not {sorted(one.name for one in evidence)}")
        points: dict[str, list[Point]] = {}
        for (time_days, name), surveys in sorted(self._due(evidence, until_days).items()):
            station = self._stations.get(name) or _new_station(by_name[name], self._watch_m)
            values, errors = _read(station.method, by_name[name], surveys)
            self.time_days = time_days
            if not np.isfinite(values).any():
                continue
            self._stations[name] = station
            self._count_day(time_days)
            screening = station.judge(
                time_days, values, errors, conditions(self._gauges, series, time_days), self._learned_until_days
            )
            self._ended_episodes += follow(self._standing, self._stations, name)
            lapses = self._lapses.setdefault(name, Lapses(name))
            if station.is_hourly:  # its lapses and its trend are those of its daily series
                station.remember(is_leaking=any(name in episode.witnesses for episode in self._standing))
                continue
            self._ended_lapses += lapses.follow(station)
            station.remember(
                is_leaking=any(
                    name in episode.witnesses or (episode.latest.along_m is None) for episode in self._standing
                )
            )
            points.setdefault(name, []).append(point(station, screening if draws else None))
        return self._assessment(points, sorted(by_name.keys() - self._stations.keys()))

    def _due(self, evidence: Sequence[Evidence], until_days: float) -> dict[tuple[float, str], list[int]]:
        due: dict[tuple[float, str], list[int]] = {}
        for one in evidence:
            time_days = np.asarray(one.time_days, dtype=np.float64)
            if time_days.ndim != 1 or not np.isfinite(time_days).all():
                raise ValueError(f"{one.name}: time_days must be a list of finite times, not {time_days}")
            if (count := len(getattr(one, _METHODS[type(one)][1]))) != len(time_days):
                raise ValueError(f"{one.name}: {len(time_days)} times need as many surveys, not {count}")
            for survey in np.flatnonzero((time_days > self.time_days) & (time_days <= until_days)).tolist():
                due.setdefault((float(time_days[survey]), one.name), []).append(survey)
        return due

    def _count_day(self, time_days: float) -> None:
        days = self._first_days
        if len(days) < k.BASELINE_SURVEY_DAYS and (not days or np.floor(time_days) > days[-1]):
            days.append(time_days)
            if len(days) == k.BASELINE_SURVEY_DAYS and self._end_days is None:
                self._end_days = max(days[0] + k.BASELINE_DAYS, time_days)

    def _baseline_end_days(self) -> float:
        return max(self._first_days[0] + k.BASELINE_DAYS, self.time_days) if self._end_days is None else self._end_days

    def _learned_until_days(self, first_days: Floats) -> Floats:
        """For readings that began at these times."""
        start_days, end_days = self._first_days[0], self._baseline_end_days()
        # A baseline that ends before the site's first survey says nothing of how long to learn.
        length_days = min(end_days - start_days, k.BASELINE_DAYS) if end_days >= start_days else k.BASELINE_DAYS
        is_late = first_days > min(start_days + k.LATE_DAYS, end_days)
        return np.where(is_late, np.maximum(end_days, first_days + length_days), end_days)

    def _assessment(self, points: dict[str, list[Point]], empty: list[str]) -> Assessment:
        stations, edges_m = dict(sorted(self._stations.items())), layer_edges_m(self._watch_m)
        until = {
            name: float(self._learned_until_days(one.learning.first_days[:1])[0]) for name, one in stations.items()
        }
        sentences = notes(stations, until, empty, is_leaking=bool(self._standing))
        if not stations:
            return Assessment("no data", sentences, self._end_days, False, edges_m, (), ())
        episodes = [episode.latest for episode in self._standing]
        lapses = [lapse for name in stations for lapse in self._lapses[name].standing.values()]
        lasting = {name: one for name, one in stations.items() if not one.is_hourly}
        judged = {name: one.judged_days for name, one in lasting.items() if one.judged_days is not None}
        state: State = "normal" if any(days > until[name] for name, days in judged.items()) else "learning"
        if episodes:
            state = "warning" if all(episode.alarm_days is None for episode in episodes) else "alarm"
        elif lapses:
            state = "blind" if any(lapse.answer == "blind" for lapse in lapses) else "sensor"
        return Assessment(
            state=state,
            notes=sentences,
            baseline_end_days=self._baseline_end_days(),
            baseline_frozen=self.time_days > self._baseline_end_days(),
            depth_m=edges_m,
            episodes=tuple(sorted(self._ended_episodes + episodes, key=lambda episode: episode.opened_days)),
            trends=tuple(trend(name, station, points.get(name, [])) for name, station in lasting.items()),
            lapses=tuple(sorted(self._ended_lapses + lapses, key=lambda lapse: lapse.opened_days)),
            judged_days=max(judged.values(), default=None),
        )

    def checkpoint(self) -> bytes:
        """All that it has learned. Only the same version of the rule can restore it."""
        return pickle.dumps(self)

    @staticmethod
    def restore(checkpoint: bytes) -> "Monitor":
        monitor: Monitor = _Unpickler(io.BytesIO(checkpoint)).load()
        return monitor


class _Unpickler(pickle.Unpickler):
    """Builds arrays and the core's classes and nothing else, so that a checkpoint in a database cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        is_array = module.partition(".")[0] == "numpy" and name in (
            "_reconstruct",
            "_frombuffer",
            "ndarray",
            "dtype",
            "scalar",
        )
        if is_array or module.startswith("seepwatch_core."):
            found = super().find_class(module, name)
            if is_array or (
                isinstance(found, type) and found.__module__ == module and not issubclass(found, pickle.Unpickler)
            ):
                return found
        raise ValueError(f"a checkpoint cannot hold {module}.{name}")


def _new_station(evidence: Evidence, watch_m: Span) -> Station:
    method = _METHODS[type(evidence)][0](evidence, watch_m)
    return HourlyStation(method) if isinstance(evidence, Readings) and evidence.is_hourly else Station(method)


def _read(method: Method, evidence: Evidence, surveys: list[int]) -> tuple[Floats, Floats]:
    """Surveys of the same time count as one."""
    parts = [method.read(evidence, survey) for survey in surveys]
    if len(parts) == 1:
        return parts[0]
    values, errors = np.full((2, len(parts), len(parts[-1][0])), np.nan)
    for row, (own_values, own_errors) in enumerate(parts):
        values[row, : len(own_values)], errors[row, : len(own_values)] = own_values, own_errors
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan), np.nanmax(errors, axis=0)
