"""The other two answers: spells in which a station's instrument is at fault, or in which it cannot be judged."""

from dataclasses import replace

from seepwatch_core.change import _constants as k
from seepwatch_core.change._results import Lapse
from seepwatch_core.change._station import FROZEN, FROZEN_OR_DRY, Station


class Lapses:
    """One station's. Each opens and ends on several surveys in a row, so that one bad survey does neither."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.standing: dict[str | None, Lapse] = {}  # by fault, and None for blindness
        self.surveys_against: dict[str | None, int] = {}
        self.inspected: set[str] = set()  # the keys of the faults that the method finds for itself

    def follow(self, station: Station) -> list[Lapse]:
        """Bring them up to the station's latest survey. Returns those that it ends."""
        survey, ended = station.latest, []
        assert survey is not None
        if self._has_turned(None, survey.is_judged if None in self.standing else bool(survey.blind)):
            if survey.blind:
                self.standing[None] = Lapse("blind", self.name, survey.blind, survey.time_days)
            else:
                ended.append(self.standing.pop(None))
        elif survey.blind in (FROZEN, FROZEN_OR_DRY) and None in self.standing:  # frost first shows as unrest
            self.standing[None] = replace(self.standing[None], cause=survey.blind)
        if survey.found and survey.is_judged:
            faults, first = station.method.shapes().faults, len(station.method.cells().zones)
            shown = {faults[one.candidate - first]: one for one in survey.found.anomalies if one.candidate >= first}
            for fault in [fault for fault in self.standing if fault in faults]:
                is_gone = (
                    fault not in shown and abs(survey.found.sigmas[0, first + faults.index(fault)]) < k.SHOWS_SIGMAS
                )
                if self._has_turned(fault, is_gone):
                    ended.append(self.standing.pop(fault))
            for fault, anomaly in shown.items():
                if fault not in self.standing and anomaly.kind == "fault" and station.is_confirmed(anomaly):
                    self.standing[fault] = Lapse("sensor", self.name, fault, survey.time_days)
        if survey.found:
            ended += self._follow_inspection(survey.inspection.faults, survey.time_days)
        return [replace(lapse, ended_days=survey.time_days) for lapse in ended]

    def _follow_inspection(self, faults: dict[str, str], time_days: float) -> list[Lapse]:
        ended = []
        for key in sorted(self.inspected | faults.keys()):
            if self._has_turned(key, (key in faults) != (key in self.standing)):
                if key in faults:
                    self.standing[key] = Lapse("sensor", self.name, faults[key], time_days, key=key)
                else:
                    ended.append(self.standing.pop(key))
            elif key in faults and key in self.standing:
                self.standing[key] = replace(self.standing[key], cause=faults[key])
        self.inspected = {key for key in self.inspected | faults.keys() if key in self.standing or key in faults}
        return ended

    def _has_turned(self, key: str | None, is_against: bool) -> bool:
        count = self.surveys_against.pop(key, 0) + 1
        if is_against and count < k.CONFIRMING_SURVEYS:
            self.surveys_against[key] = count
        return is_against and count >= k.CONFIRMING_SURVEYS
