"""Files that crews send. Those that a logger writes side by side make one survey, in whatever order they come."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from seepwatch import files
from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.contracts.task import provenance, station_task
from seepwatch.errors import InputError
from seepwatch.formats.mt import kind_of, phoenix, read_recording
from seepwatch.formats.mt.edi import read_edi
from seepwatch.formats.mt.signals import File
from seepwatch.formats.waveforms import mseed
from seepwatch.kinds.common import stream, survey
from seepwatch.kinds.mt import estimates, storage, windows
from seepwatch.kinds.mt.processing import from_files
from seepwatch.project import Project
from seepwatch.settings import MtStation
from seepwatch.store import jobs, results, surveys
from seepwatch.store.database import Connection, Row
from seepwatch.store.results import Result

_SAME_VISIT = timedelta(hours=1)
_WAIT_FOR_MORE = timedelta(seconds=3)


def accept(project: Project, station: MtStation, delivery: Delivery) -> Accepted:
    file = File(delivery.name, delivery.read())
    if (kind := kind_of(file)) == "waveform":
        return stream.accept(project, station, delivery)
    if kind == "cts":
        return _accept_calibration(project, station, delivery, file)
    if kind == "edi":
        inside, notes = (edi := read_edi(file)).time, edi.notes
    elif kind == "tbl":
        inside, notes = phoenix.read_table(file).get("FTIM"), ()
    elif kind == "ts":
        inside, notes = phoenix.first_tag(file)[1], phoenix.read_bursts(file)[1]
    else:
        recording = read_recording([file], station)
        inside = mseed.from_ns(min(signal.start_ns for signal in recording.signals)) if recording.is_dated else None
        notes = recording.notes
    dated = survey.time_of(project, delivery, inside)
    sha256 = files.keep(project.surveys, file.data)
    return Accepted(lambda db: _store(project, db, station, delivery, sha256, dated), dated[0], notes)


def _family(name: str) -> str | None:
    """Alike for files that belong together, if they also start together."""
    suffix = name.rpartition(".")[2].lower()
    if suffix in ("tbl", "ts2", "ts3", "ts4", "ts5"):
        return f"phoenix {phoenix.stem(name)}"
    return suffix if suffix in ("ats", "z3d") else None


def _store(
    project: Project, db: Connection, station: MtStation, delivery: Delivery, sha256: str, dated: tuple[datetime, str]
) -> None:
    (time, source), family = dated, _family(delivery.name)
    twin, gains_date = survey.earlier_copy(db, station.id, sha256, dated, _SAME_VISIT)
    if twin:
        if gains_date:
            survey_changed(project, db, station, surveys.change(db, twin.id, time=time, time_source=source))
        return
    near = [
        visit
        for visit in (surveys.listed(db, station.id) if family else ())
        if (abs(visit.time - time) <= _SAME_VISIT or surveys.ARRIVAL in (source, visit.time_source))
        and any(_family(row.name) == family for row in surveys.files(db, visit.id))
    ]
    if near:
        survey_id = near[0].id
        time, source = min(dated, (near[0].time, near[0].time_source), key=lambda d: (d[1] == surveys.ARRIVAL, d))
    else:
        survey_id = surveys.add(db, station.id, time, source, None)
    surveys.add_file(db, survey_id, sha256, delivery.name, delivery.received_at)
    survey_changed(project, db, station, surveys.change(db, survey_id, time=time, time_source=source))


def survey_changed(project: Project, db: Connection, station: MtStation, visit: Row) -> None:
    span = visit.time, visit.time
    jobs.enqueue(db, "mt files", station.id, f"survey {visit.id}", span, project.now(), _WAIT_FOR_MORE)


def exclusion_changed(project: Project, db: Connection, station: MtStation, start: datetime, end: datetime) -> None:
    """A survey is dated at its start, so any earlier one may reach into the span."""
    for visit in surveys.listed(db, station.id):
        if start - timedelta(days=7) <= visit.time < end:
            survey_changed(project, db, station, visit)


def _accept_calibration(project: Project, station: MtStation, delivery: Delivery, file: File) -> Accepted:
    calibration = phoenix.read_calibration(file)
    summary = {"sha256": files.keep(project.surveys, file.data), "file": file.name, "serial": calibration.serial}
    found = Result(calibration.time or delivery.received_at, f"{calibration.serial} {phoenix.stem(file.name)}", summary)

    def store(db: Connection) -> None:
        before = results.load(db, station.id, storage.CALIBRATION)
        results.save(db, station.id, storage.CALIBRATION, [found], provenance())
        after = results.load(db, station.id, storage.CALIBRATION)
        for visit in surveys.listed(db, station.id):
            name = surveys.files(db, visit.id)[0].name
            old, new = (_calibration_for(known, visit, name, calibration.serial) for known in (before, after))
            if (_family(name) or "").startswith("phoenix") and (old and old.summary) != (new and new.summary):
                survey_changed(project, db, station, visit)

    return Accepted(store, min(found.time, delivery.received_at))


def _calibration_for(known: list[Result], visit: Row, name: str, serial: int) -> Result | None:
    """Of its box, and of its name if there is one: the last made before the survey, or else the first after."""
    own = [item for item in known if item.summary["serial"] == serial]
    own = [item for item in own if phoenix.stem(item.summary["file"]) == phoenix.stem(name)] or own
    earlier = [item for item in own if item.time <= visit.time]
    return earlier[-1] if earlier else next(iter(own), None)


def _stored(project: Project, name: str, sha256: str) -> File:
    try:
        return File(name, files.path_of(project.surveys, sha256).read_bytes())
    except FileNotFoundError:
        raise InputError(f"{name} is no longer in {project.surveys}") from None


def _load(project: Project, db: Connection, station: MtStation, job: Row) -> Callable[[], Result] | None:
    site, visit = project.settings.find_site(station.site), surveys.get(db, survey.id_in(job.key))
    if not (site and visit):
        return None
    newest = {row.name: row for row in sorted(surveys.files(db, visit.id), key=lambda row: (row.received_at, row.id))}
    held = [_stored(project, name, row.sha256) for name, row in sorted(newest.items())]
    if series := [file for file in held if kind_of(file) == "ts"]:
        known = results.load(db, station.id, storage.CALIBRATION)
        if chosen := _calibration_for(known, visit, series[0].name, phoenix.first_tag(series[0])[0]):
            held.append(_stored(project, chosen.summary["file"], chosen.summary["sha256"]))
    tables, excluded = windows.calibration_files(project, station), windows.excluded_ns(db, station.id)
    make = partial(from_files, station.id, held, station, tables, None, excluded)
    blank = Result(visit.time, job.key, {"until": visit.time.isoformat()})
    return partial(estimates.summarised, make, station, site.watched_m, blank)


def _save(project: Project, db: Connection, station: MtStation, job: Row, estimate: Result) -> None:
    results.remove(db, station.id, storage.ESTIMATE, name=job.key)  # an earlier file may have moved its time
    estimates.save(db, station, estimate)
    estimates.announce(project, db, station, estimate.time)


FILES = station_task(MtStation, _load, _save)
