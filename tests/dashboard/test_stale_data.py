"""Stale data must never look healthy."""

from datetime import UTC, datetime, timedelta

import pytest
from streamlit.testing.v1 import AppTest

from seepwatch.store import jobs, sites, status
from support.projects import SOUNDING, send, site
from support.servers import REPOSITORY


@pytest.mark.parametrize(
    ("seen_s", "job_s", "banner", "headline"),
    [
        (5, 5, None, "No sign of seepage"),
        (300, 5, "The daemon is not running", "The bank is not being watched"),
        (5, 3000, "The daemon is behind", "No sign of seepage"),
    ],
)
def test_the_banner(make_project, serve, seen_s, job_s, banner, headline):
    project, now = make_project(site(V1="ves")), datetime.now(UTC)
    send(project, "V1", SOUNDING)
    with project.database.write() as db:
        for key in ("survey 1", ""):
            jobs.discard(db, "V1" if key else "P1", key)
        jobs.enqueue(db, "filter", "X", "", (now, now), now - timedelta(seconds=job_s))
        jobs.enqueue(db, "invert", "X", "", (now, now), now - timedelta(days=1))  # it delays no alert
        status.note_daemon(db, now - timedelta(seconds=seen_s), is_running=True, faults=[])
        normal = {"state": "normal", "notes": [], "newest_data_at": now, "newest_change": []}
        sites.save_assessment(db, site="P1", provenance={}, result={}, **normal)
    serve(project)
    app = AppTest.from_file(str(REPOSITORY / "dashboard/seepwatch_dashboard/app.py"), default_timeout=120).run()
    assert not app.exception
    assert app.header[0].value == headline
    assert [banner in element.value for element in (*app.error, *app.warning)] == ([True] if banner else [])
    assert any("Normal" in element.value for element in app.markdown) == (seen_s < 60)
