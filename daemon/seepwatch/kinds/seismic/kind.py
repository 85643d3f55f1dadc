"""What a station of kind seismic does."""

from seepwatch.alerts import lifecycle
from seepwatch.contracts.kind import Kind
from seepwatch.kinds.common import stream
from seepwatch.kinds.seismic import events, evidence, faults, figures, noise, triggering, velocity
from seepwatch.project import Project
from seepwatch.settings import SeismicStation
from seepwatch.store.database import Connection


def _watch_channels_and_events(project: Project, db: Connection) -> None:
    stations = {station.id: station for station in project.settings.station if isinstance(station, SeismicStation)}
    faults.check(project, db, stations)
    lifecycle.follow(project, db, "events", events.swarms(project, db, list({s.site for s in stations.values()})))


SEISMIC = Kind(
    accepts={"file": stream.accept, "waveform": stream.accept},
    sends_surveys=False,
    tasks={"filter": triggering.FILTER, "noise": noise.NOISE, "reference": velocity.REMEASURE},
    waveforms_changed=noise.make_due,
    evidence=evidence.evidence,
    watch=_watch_channels_and_events,
    site_panels=figures.site_panels,
    site_sections=figures.site_sections,
    station_sections=figures.station_sections,
)
