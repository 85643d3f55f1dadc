"""Electrode lines beside pyGIMLi: readings on a slope, and the fit and CPU time of inversions, each on one thread.

pyGIMLi runs under the Python given as the argument, or else the one that `make bench` installs. Its time covers its
mesh, numerical geometric factors and inversion with 3% errors and its default smoothing. Neither time includes imports.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from seepwatch.formats.resistivity.lines import read_lines
from seepwatch_core.ert import Baseline, LineSolver, LineSurvey, invert_line
from support.lines import layout, two_layers_ohm
from support.needs import FIELD_DATA

LINES = {
    "Hollin Hill": sorted((FIELD_DATA / "records/hollin_hill").glob("line_*"))[:6],
    "Mulda": sorted((FIELD_DATA / "timelapse/mulda").glob("*.data"))[:6],
}
PYGIMLI = """
import json, sys, time
import numpy as np, pygimli as pg
from pygimli.physics import ert

x, z, abmn, resistance = map(np.array, json.load(sys.stdin))
start, data = time.process_time(), pg.DataContainerERT()
data.setSensors(np.c_[x, z])
data.resize(len(abmn))
for name, column in zip("abmn", abmn.T):
    data[name] = column
data["valid"] = np.ones(len(abmn))
if not len(resistance):
    mesh = pg.meshtools.createParaMesh(data, paraDX=0.125, quality=34, boundary=20)
    k = ert.createGeometricFactors(data, numerical=True, mesh=mesh, skipCache=True)
    print(json.dumps((1 / np.array(k)).tolist()))
    sys.exit()
data["k"] = ert.createGeometricFactors(data, numerical=True, skipCache=True)
data["rhoa"], data["err"] = data["k"] * resistance, np.full(len(abmn), 0.03)
manager = ert.ERTManager(data)
manager.fop._core.setThreadCount(1)
manager.invert()
misfit = np.log(manager.inv.response / data["rhoa"])
print(json.dumps([100 * np.sqrt(np.mean(misfit**2)), time.process_time() - start]))
"""


def pygimli(*arrays):
    given = json.dumps([np.asarray(array).tolist() for array in arrays])
    python = sys.argv[1] if sys.argv[1:] else Path(sys.prefix, "pygimli/bin/python")
    done = subprocess.run([python, "-c", PYGIMLI], input=given, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def read(path):
    return read_lines(path.read_bytes(), path.name)[0].survey


x_m, abmn = 2.0 * np.arange(32), layout(32, "wenner", "dipole-dipole")
for run in (3, 2):
    z_m = np.clip(x_m - 20, 0, 20) / run
    apart = 100 * abs(LineSolver(x_m, z_m, abmn).resistance_ohm(1.0) / pygimli(x_m, z_m, abmn, []) - 1)
    print(f"A slope of 1 in {run}: {np.median(apart):.2f}% from pyGIMLi at the median, and {apart.max():.2f}% at most")

for name, paths in LINES.items():
    first, *repeats = map(read, paths)
    invert_line(first.subset(np.arange(30)))
    section, own_s = timed(invert_line, first)
    baseline = Baseline(first, section)
    repeat_s = np.median([timed(baseline.invert, repeat)[1] for repeat in repeats])
    peer_percent, peer_s = pygimli(first.x_m, first.z_m, first.abmn, first.resistance_ohm)
    print(
        f"{name}, {section.readings} readings: {section.rms_percent:.2f}% RMS in {own_s:.2f} s, and a repeat in "
        f"{repeat_s / own_s:.2f} of that. pyGIMLi: {peer_percent:.2f}% in {peer_s:.1f} s, or {peer_s / own_s:.0f} times"
    )

x_m = 2.0 * np.arange(256)
shapes = [(a, 0, (n + 1) * a, (n + 2) * a) for a in range(1, 14) for n in range(1, 9)]
abmn = np.array([np.add(shape, start) for shape in shapes for start in range(256 - max(shape))])[:20_000]
resistance = np.concatenate([two_layers_ohm(x_m, part, 4, 100, 25) for part in np.array_split(abmn, 20)])
noise = np.random.default_rng(0).lognormal(0, 0.02, len(abmn))
section, own_s = timed(invert_line, LineSurvey(x_m, 0 * x_m, abmn, resistance * noise))
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(f"256 electrodes, {section.readings} readings: {section.rms_percent:.1f}% in {own_s:.0f} s and {peak_mb:.0f} MB")
