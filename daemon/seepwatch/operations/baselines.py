"""Starting a new baseline, as after repairs."""

from datetime import datetime, timedelta

from seepwatch.errors import InputError
from seepwatch.kinds.common import rechecks
from seepwatch.project import Project
from seepwatch.store import sites


def set_baseline(project: Project, site_id: str, start: datetime, end: datetime | None, who: str, reason: str) -> None:
    """From `start` on, judge the site against what it is like from then until `end`."""
    if project.settings.find_site(site_id) is None:
        raise InputError(f'There is no site "{site_id}" in the settings.')
    if not (reason.strip() and who.strip()):
        raise InputError("Give your name and a reason for the new baseline.")
    if start > project.now():
        raise InputError("A baseline cannot start in the future. Set it once the repairs are done.")
    if end and not start < end <= project.now() + timedelta(days=731):
        raise InputError("A baseline must end after it starts, and within two years from now.")
    with project.database.write() as db:
        sites.add_baseline(
            db, site=site_id, start_time=start, end_time=end, reason=reason, set_by=who, set_at=project.now()
        )
        rechecks.check_site(project, db, site_id)
