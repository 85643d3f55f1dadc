"""What a station of kind mt does."""

from datetime import datetime

from seepwatch.contracts.kind import Kind
from seepwatch.kinds.common import minutes, stream
from seepwatch.kinds.mt import evidence, figures, section, visits, windows
from seepwatch.project import Project
from seepwatch.settings import MtStation
from seepwatch.store.database import Connection


def _exclusion_changed(project: Project, db: Connection, station: MtStation, start: datetime, end: datetime) -> None:
    visits.exclusion_changed(project, db, station, start, end)
    windows.exclusion_changed(project, db, station, start, end)


MT = Kind(
    accepts={"file": visits.accept, "waveform": stream.accept},
    tasks={
        "filter": minutes.FILTER,
        "mt window": windows.WINDOW,
        "mt day": windows.DAY,
        "mt files": visits.FILES,
        "mt section": section.SECTION,
    },
    survey_changed=visits.survey_changed,
    waveforms_changed=windows.make_due,
    exclusion_changed=_exclusion_changed,
    evidence=evidence.evidence,
    site_panels=figures.site_panels,
    site_sections=figures.site_sections,
    station_sections=figures.station_sections,
    survey_sections=figures.survey_sections,
)
