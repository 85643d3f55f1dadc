"""The real daemon on a real record: daily dispersion curves beside a railway, through the inbox to a webhook."""

import shutil

import numpy as np
import pytest

from support import records
from support.projects import Daemon, rows, site
from support.servers import free_port, wait_for

ONSET = records.days("2023-06-20")


@pytest.mark.slow
def test_it_is_quiet_on_the_record_and_announces_a_leak_laid_over_it(field_data, make_project, webhook, tmp_path):
    stations = site("AS-IS", "height_m = 7", A="masw") + site("LEAKING", "height_m = 7", B="masw", WELL="environment")
    stations += site("AS-IS", WELL2="environment").partition("\n\n")[2]
    project = make_project(f'[broker]\nport = {free_port()}\n[[notify]]\nurl = "{webhook.url}"\n{stations}')
    record, inbox = records.railway(field_data, 3), project.folder / "inbox"
    for station, curves in (("A", record.evidence), ("B", record.leaking(ONSET, 2.5, 5, -0.25).evidence)):
        (inbox / station).mkdir(parents=True)
        for days, curve in zip(curves.time_days, curves.curves, strict=True):
            table = np.column_stack([curve.frequency_hz, curve.velocity_m_s])
            name = f"{np.datetime64(int(days), 'D')}.csv"
            np.savetxt(inbox / station / name, table, "%g", ",", header="frequency_hz,velocity_m_s", comments="")
    for well in ("WELL", "WELL2"):
        (inbox / well).mkdir()
        shutil.copyfile(field_data / "records" / "railway" / "environment.csv", inbox / well / "level.csv")

    def judged_to_the_end():
        newest = [row.newest_data_at for row in rows(project, "assessment") if row.newest_data_at]
        return [f"{time:%Y-%m-%d}" for time in newest] == ["2023-09-03"] * 2 and not rows(project, "job", kind="assess")

    # The curves' inversions are not needed for an alert, and would only keep the machine busy.
    daemon = Daemon(
        project.folder,
        fault="from seepwatch.jobs.runner import TASKS as T; object.__setattr__(T['invert'], 'load', lambda *_: None)",
    )
    try:
        wait_for(judged_to_the_end, "both records to be judged")
        wait_for(lambda: any("Possible seepage at LEAKING" in title for title in webhook.titles), "the alarm")
    finally:
        daemon.stop()
    (alert,) = [alert for alert in rows(project, "alert", rule="seepage") if alert.state != "withdrawn"]
    assert (alert.site, alert.state) == ("LEAKING", "open")
    assert ONSET < alert.opened_at.timestamp() / 86_400 <= ONSET + 49
    assert not any("seepage at AS-IS" in title for title in webhook.titles)
