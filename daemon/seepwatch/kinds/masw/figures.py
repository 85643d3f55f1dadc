"""What the pages show of a survey of shots."""

from seepwatch.drawing.panel import Section
from seepwatch.kinds.common import profile_figures
from seepwatch.kinds.common.profile_panels import survey_panels
from seepwatch.kinds.masw import shots
from seepwatch.project import Project
from seepwatch.settings import MaswStation
from seepwatch.store import jobs
from seepwatch.store.database import Connection, Row
from seepwatch_core.masw import NoPicksError

_BOUNDS_HINT = (
    "If a ridge is plain here, set the station's `pick_hz` and `pick_m_s` about it, and reprocess the survey."
)


def survey_sections(project: Project, db: Connection, station: MaswStation, visit: Row) -> list[Section]:
    """Shots that were refused store nothing, so their image is made here: it shows the user why."""
    sections = profile_figures.survey_sections(project, db, station, visit)
    is_refused = any(job.state == "failed" for job in jobs.of(db, visit.station, f"survey {visit.id}"))
    if visit.shot_day and is_refused and not sections:
        try:
            shots.picker(project, db, station, visit.id)()
        except NoPicksError as refusal:
            return [Section("", survey_panels(None, picks=refusal.image), [*refusal.image.notes, _BOUNDS_HINT])]
        except (ValueError, OSError):  # the job's own error says what is wrong with the files
            pass
    return sections
