"""What one new survey costs the seepage check, from loading its data to saving its answer, as a site grows old.

python benchmarks/seepage_speed.py [--against SOURCE]

SOURCE is a checkout of another version, such as `git worktree add SOURCE ab97103`, to measure side by side.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

CASES = (("weekly", 7, 2), ("weekly", 7, 10), ("daily", 1, 2), ("daily", 1, 10))
ARRIVALS = 5
SETTINGS = '[[site]]\nid = "P"\n' + "".join(
    f'[[station]]\nid = "{kind}"\nsite = "P"\nkind = "{kind}"\n' for kind in ("ves", "environment")
)


def seconds_per_arrival(interval_days, years):
    from seepwatch.ingest.intake import Delivery, take_in
    from seepwatch.jobs.runner import TASKS
    from seepwatch.project import Project
    from seepwatch.store import jobs
    from seepwatch_core.ves import Electrodes, apparent_resistivity

    rng, now = np.random.default_rng(0), datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    ab2_m = np.geomspace(1.5, 40, 18)
    clean = apparent_resistivity([1.5, 8], [100, 40, 12], Electrodes.schlumberger(ab2_m, 0.5))

    def sounding(at):
        rows = "".join(f"{a:.3f},0.5,{r:.2f}\n" for a, r in zip(ab2_m, clean * rng.lognormal(0, 0.02, 18), strict=True))
        return Delivery("ves", "file", "ves.csv", f"ab2_m,mn2_m,rho_a_ohm_m\n{rows}".encode(), now, at)

    def check():
        started = time.process_time()
        with project.database.write() as db:
            job = jobs.lease(db, jobs.next_due(db, None).id, now)
            result = TASKS["assess"].load(project, db, job)()
            jobs.finish(db, job)
            TASKS["assess"].save(project, db, job, result)
        return time.process_time() - started

    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "seepwatch.toml").write_text(SETTINGS)
        project = Project(Path(folder))
        hours = [now - timedelta(hours=n) for n in range(years * 8766, 0, -1)]
        weather = "".join(f"{at:%Y-%m-%dT%H:%MZ},{rng.normal(10, 3):.1f},{rng.normal(4, 0.1):.2f}\n" for at in hours)
        table = f"time,air_temperature_c,water_level_m\n{weather}".encode()
        soundings = [sounding(at) for at in hours[:: 24 * interval_days]]
        take_in(project, [Delivery("environment", "file", "weather.csv", table, now), *soundings[:-ARRIVALS]])
        check()
        return np.median([take_in(project, [one]) and check() for one in soundings[-ARRIVALS:]])


def measure(source, interval_days, years):
    paths = os.pathsep.join(str(source / part) for part in ("core", "daemon"))
    command = [sys.executable, __file__, "--one", str(interval_days), str(years)]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--one", type=int, nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        sys.exit(print(seconds_per_arrival(*args.one)))
    print("soundings  years  CPU, ms  against two years  times as fast as the other")
    at_two_years = {}
    for name, interval_days, years in CASES:
        seconds = measure(Path(__file__).resolve().parents[1], interval_days, years)
        young = at_two_years.setdefault(name, seconds)
        ratio = f"{measure(args.against, interval_days, years) / seconds:.0f}" if args.against and years == 2 else ""
        print(f"{name:10} {years:5} {1e3 * seconds:8.1f} {seconds / young:18.2f} {ratio:>27}", flush=True)
