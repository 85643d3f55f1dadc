"""The public MT files: Phoenix against its reference, the real 60 Hz line, and the 2D model and inversion."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from seepwatch.formats.mt.edi import read_edi
from seepwatch.kinds.mt.processing import east_and_north_m
from seepwatch_core.mt import invert_line
from seepwatch_core.mt._mesh import Mesh, Mode
from support import mt, mt_files
from support.needs import FIELD_DATA

DATA = FIELD_DATA / "mt"

z_error, rho_error = mt_files.phoenix_errors(DATA)
print(
    f"Phoenix, {len(z_error)} periods: Z is off by {np.median(z_error):.1%} (median) and {z_error.max():.1%} (worst);"
)
print(f"  resistivity by {np.median(rho_error):.1%} and {rho_error.max():.1%}")
for stage, (peak, mean) in zip(("before", "after"), mt_files.zonge_line_db(DATA), strict=True):
    print(f"Zonge, 60 Hz {stage}: peak {peak:+.1f} dB and mean {mean:+.1f} dB within 1 Hz, against its surroundings")

table = np.loadtxt(DATA / "commemi_2d1.csv", delimiter=",", skiprows=4)
x_m, depth_m, rho = mt.commemi_mesh()
for column, name in ((1, "TE"), (2, "TM")):
    z, _ = Mode(Mesh(x_m, depth_m), table[:, 0], name == "TE").respond(rho, np.array([0.1]))
    off = np.abs(0.02 * np.abs(z[0]) ** 2 / table[:, column] - 1).max()
    print(f"{name}: COMMEMI 2D-1 within {off:.1%}; flat layers within {mt.flat_layer_error(name == 'TE'):.2%}")

stations = [read_edi(mt_files.file(path)) for path in sorted((DATA / "profile").glob("*.edi"))]
start = time.process_time()
section = invert_line(east_and_north_m([s.location for s in stations]), [s.impedance for s in stations])
print(f"Profile: RMS {section.history[0]:.2f} to {section.rms:.2f} in {len(section.history) - 1} steps,", end=" ")
print(f"{np.isfinite(section.observed).sum()} readings, {time.process_time() - start:.0f} s of CPU")
