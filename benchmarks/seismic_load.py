"""The CPU time of one simulated station's jobs, at 3 channels of 500 Hz, and what 200 such stations would take."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import tempfile
import time
from datetime import timedelta

import numpy as np

from seepwatch.jobs.runner import TASKS
from seepwatch.kinds.seismic.kind import SEISMIC
from seepwatch.project import Project
from seepwatch.store import jobs
from support.projects import NOW, Clock, rows, send, site, work
from support.waves import START, counts, mseed_of

STATIONS = 200


def cpu_s(project, kind, start, length):
    """Of loading, computing and saving: the least of five runs."""
    runs = []
    for _ in range(5):
        with project.database.write() as db:
            jobs.enqueue(db, kind, "S0", "timed", (start, start + length), NOW)
        (job,) = rows(project, "job", key="timed", kind=kind)
        with project.database.write() as db:
            marks = [time.process_time()]
            compute = TASKS[kind].load(project, db, job)
            marks.append(time.process_time())
            result = compute()
            marks.append(time.process_time())
            TASKS[kind].save(project, db, job, result)
        runs.append(np.diff([*marks, time.process_time()]))
    return np.min(runs, axis=0)


with tempfile.TemporaryDirectory() as folder:
    settings = [site(f"P{n}", **{f"S{k}": "seismic" for k in range(n, n + 4)}) for n in range(0, STATIONS, 4)]
    Path(folder, "seepwatch.toml").write_text("".join(settings))
    project = Project(Path(folder), Clock())
    for station in ("S0", "S1"):
        for k, channel in enumerate(("HHZ", "HHN", "HHE")):
            send(project, station, mseed_of(counts(1_800_000, k), START, 500, station, channel))
    work(project, "noise", "reference")
    print("job      load ms  compute ms  save ms  cores for 200 stations")
    for kind, start, length in (("filter", START + timedelta(minutes=30), 60), ("noise", START, 3600)):
        load, compute, save = cpu_s(project, kind, start, timedelta(seconds=length))
        share = (load + compute + save) * STATIONS / length
        print(f"{kind:8} {1000 * load:7.1f} {1000 * compute:11.1f} {1000 * save:8.1f} {share:10.2f}")
    with project.database.write() as db:
        start = time.process_time()
        for _ in range(20):
            SEISMIC.watch(project, db)
        print(f"rules {(time.process_time() - start) * 50:.1f} ms a check, with two of the stations sending")
