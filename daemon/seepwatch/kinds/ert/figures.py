"""What the dashboard and the report show of a line."""

from seepwatch.drawing.panel import Section
from seepwatch.kinds.ert import panels, sections
from seepwatch.project import Project
from seepwatch.settings import ErtStation
from seepwatch.store import surveys
from seepwatch.store.database import Connection, Row


def survey_sections(project: Project, db: Connection, station: ErtStation, visit: Row) -> list[Section]:
    notes = [note for curve in surveys.curves(db, visit.id) for note in curve.notes]
    line, stored = sections.readings_of(db, visit.id), sections.load(db, station.id, visit)
    if not stored or len(stored.section.used) != len(line.abmn):
        return [Section("", notes=notes)]
    baseline = surveys.get(db, stored.baseline)
    against = f"the survey of {project.settings.local(baseline.time)}" if baseline else "the baseline"
    drawn = panels.survey_panels(line, stored.section, against)
    return [Section("Section", drawn, notes, panels.cautions(line, stored.section), stacked=True)]
